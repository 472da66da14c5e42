"""Fertility from the births of the year before a census: as reported, by the P/F ratio, and by Gompertz."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, step
from fertilis.flows.steps.children.counts import counts_in
from fertilis.flows.steps.frames import AREA, spread
from fertilis.schemas import results, work
from fertilis.schemas.defaults import AGE_GROUPS, HIGHEST_TFR
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import Flags, add_flag, flag, united, without
from fertilis.schemas.project import Children
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.childbearing import childbearing_from_schedule
from fertilis.transforms.indirect import errors
from fertilis.transforms.indirect.gompertz import GOOD_FIT, relational_gompertz
from fertilis.transforms.indirect.pf import at_age_of_birth, pf_ratio

_FEW_BIRTHS = 200
_EDGES = np.arange(10, 55, 5)
_OF_PARITIES = (
    *("parities_fall", "early_parities_high", "parities_recoded", "el_badry_corrected", "parity_not_stated"),
    "highest_parities_assumed",
)


class _Estimate(NamedTuple):
    """`rates` are those published, and `by_age_at_birth` the same births by the mother's age then. Both end at 49."""

    rates: Array
    by_age_at_birth: Array
    chance: Array
    assumed_error: Array
    flags: Flags


@step(writes=(work.FROM_BIRTHS, work.BIRTHS_ASFR, work.BIRTHS_CHILDBEARING, work.OWN_PATTERNS, *results.DIAGNOSTICS))
def recent_births(settings: Children, log: Log, mothers: pd.DataFrame = needs(work.MOTHERS)) -> Tables | None:
    units, counts = counts_in(mothers)
    usable = (ratio(counts["births"], counts["women"]).sum(axis=1) > 0) & (units["sex"] == "both").to_numpy()
    if not usable.any():
        return None
    units = units[usable].reset_index(drop=True)
    _warn_of_registration(units, log)
    women, births, parity = (counts[name][usable] for name in ("women", "births", "mean_parity"))
    reported = births / women
    add_flag(units, "small_counts", births.sum(axis=1) < _FEW_BIRTHS)

    at_birth = settings.age_at_birth
    pattern = reported if at_birth else at_age_of_birth(reported)
    pf = pf_ratio(parity, reported, settings.pf_ages, age_at_birth=at_birth, multipliers=settings.pf_multipliers)
    fit = relational_gompertz(reported, parity, settings.gompertz_oldest_age, 0 if at_birth else 0.5)
    doubts = united(units["flags"], flag("fertility_fell", pf.rise > errors.NOTABLE_RISE))
    misfit = united(doubts, flag("poor_fit", fit.rmse > GOOD_FIT))
    of_young = errors.by_chance(births[:, :2], women[:, :2])  # whose few births decide the level
    unadjusted = united(without(units["flags"], *_OF_PARITIES), flag("births_as_reported"))
    estimates = {
        "recent_births": _Estimate(
            reported, pattern, errors.by_chance(births, women), errors.of_recent_births(pf.factor), unadjusted
        ),
        "pf_ratio": _Estimate(pf.asfr, pf.factor[:, None] * pattern, of_young, errors.of_pf_ratio(pf.rise), doubts),
        "gompertz": _Estimate(fit.asfr, fit.asfr, of_young, errors.of_gompertz(pf.rise), misfit),
    }
    units = units.assign(ref_date=units["ref_date"] - 0.5, women=women.sum(axis=1))
    each = [_rows(units.assign(method=name), estimate, women) for name, estimate in estimates.items()]
    fertility, by_age, childbearing = (pd.concat(frames, ignore_index=True) for frames in zip(*each, strict=True))

    ratios = {"mean_parity": parity, "cumulated_fertility": pf.cumulated, "pf_ratio": pf.ratios}
    own = spread(units.assign(flags=unadjusted), "age", AGE_GROUPS, {"asfr": pattern, "women": women})
    own = own[np.repeat(births.sum(axis=1) >= _FEW_BIRTHS, len(AGE_GROUPS))]
    line = {name: getattr(fit, name) for name in ("alpha", "beta", "rmse", "oldest_age", "tfr")}
    return {
        work.FROM_BIRTHS: fertility,
        work.BIRTHS_ASFR: by_age,
        work.BIRTHS_CHILDBEARING: childbearing,
        work.OWN_PATTERNS: own.assign(method="recent_births", age_end=own["age"] + 5),
        results.PF_RATIOS: spread(units.assign(flags=doubts), "age", AGE_GROUPS, ratios).dropna(subset="pf_ratio"),
        results.GOMPERTZ: units.assign(flags=misfit, **line)[fit.tfr > 0],
    }


def _warn_of_registration(units: pd.DataFrame, log: Log) -> None:
    yearly = units[units.sort_values("year").groupby(AREA)["year"].diff().eq(1).fillna(False).sort_index()]
    if len(yearly):
        log.warn(
            f"{listed(yearly['geo_id'].unique())} has births in successive years, each taken for a census's.",
            'If they are registered births, set table = "asfr" for their file in a [[source]].',
        )


def _rows(units: pd.DataFrame, estimate: _Estimate, women: Array) -> tuple[pd.DataFrame, ...]:
    """For the TFR, the rates by age, and the childbearing indices. An impossible rate leaves no estimate."""
    rates, edges = estimate.rates, _EDGES[-estimate.rates.shape[1] - 1 :]
    tfr, births = 5 * rates.sum(axis=1), (rates[:, -len(AGE_GROUPS) :] * women).sum(axis=1)
    possible = (tfr > 0) & (tfr <= HIGHEST_TFR) & (np.maximum(rates, estimate.by_age_at_birth) <= 1).all(axis=1)
    error = np.hypot(estimate.chance, estimate.assumed_error)
    low, high = uncertainty.interval(tfr, error)
    rows = units.assign(
        flags=estimate.flags,
        tfr=tfr,
        tfr_se=tfr * error,
        tfr_se_unshared=tfr * estimate.chance,
        tfr_low=low,
        tfr_high=high,
        births=births,
        gfr=1000 * births / units["women"],
    )[possible]
    by_age = spread(rows, "age", edges[:-1].tolist(), {"asfr": rates[possible], "age_end": edges[1:]})
    indices = childbearing_from_schedule(estimate.by_age_at_birth[possible], edges)
    return rows, by_age, rows.assign(model="schedule", **indices)
