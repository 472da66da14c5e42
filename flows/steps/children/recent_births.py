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
from fertilis.schemas.flagging import Flags, add_flag, flag, has, united, without
from fertilis.schemas.project import Children
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.childbearing import childbearing_from_schedule
from fertilis.transforms.indirect import errors
from fertilis.transforms.indirect.gompertz import GOOD_FIT, relational_gompertz
from fertilis.transforms.indirect.pf import at_age_of_birth, pf_ratio

_FEW_BIRTHS = 200
_FLAGS_OF_PARITIES = (
    *("parities_fall", "early_parities_high", "parities_recoded", "el_badry_corrected", "parity_not_stated"),
    "highest_parities_assumed",
)


class _Estimate(NamedTuple):
    """One method's rates, with the axes (unit, age group). They end at 45-49, and Gompertz's begin at 10-14."""

    rates: Array  # as they are published
    by_age_at_birth: Array  # the same births, by the mother's age when they took place
    chance: Array  # the error of ln(TFR) that comes from the number of births
    assumed_error: Array  # and that which is assumed for the method
    flags: Flags


class _Rows(NamedTuple):
    fertility: pd.DataFrame
    asfr: pd.DataFrame
    childbearing: pd.DataFrame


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
    records_of_births = births / counts["record_weight"][usable]
    add_flag(units, "small_counts", records_of_births.sum(axis=1) < _FEW_BIRTHS)

    at_birth = settings.age_at_birth
    pattern = reported if at_birth else at_age_of_birth(reported)
    pf = pf_ratio(parity, reported, settings.pf_ages, age_at_birth=at_birth, multipliers=settings.pf_multipliers)
    fit = relational_gompertz(reported, parity, settings.gompertz_oldest_age, shift=0 if at_birth else 0.5)
    reported_flags = united(without(units["flags"], *_FLAGS_OF_PARITIES), flag("births_as_reported"))
    pf_flags = united(units["flags"], flag("fertility_fell", pf.rise > errors.NOTABLE_RISE))
    gompertz_flags = united(pf_flags, flag("poor_fit", fit.rmse > GOOD_FIT))
    chance_under_25 = errors.by_chance(
        records_of_births[:, :2], women[:, :2]
    )  # their few births decide an adjusted level
    estimates = {
        "recent_births": _Estimate(
            rates=reported,
            by_age_at_birth=pattern,
            chance=errors.by_chance(records_of_births, women),
            assumed_error=errors.of_recent_births(pf.factor),
            flags=reported_flags,
        ),
        "pf_ratio": _Estimate(
            rates=pf.asfr,
            by_age_at_birth=pf.factor[:, None] * pattern,
            chance=chance_under_25,
            assumed_error=errors.of_pf_ratio(pf.rise),
            flags=pf_flags,
        ),
        "gompertz": _Estimate(
            rates=fit.asfr,
            by_age_at_birth=fit.asfr,
            chance=chance_under_25,
            assumed_error=errors.of_gompertz(pf.rise),
            flags=gompertz_flags,
        ),
    }
    units = units.assign(ref_date=units["ref_date"] - 0.5, women=women.sum(axis=1))
    by_method = [_rows(units.assign(method=name), estimate, women) for name, estimate in estimates.items()]

    ratios = {"mean_parity": parity, "cumulated_fertility": pf.cumulated, "pf_ratio": pf.ratios}
    patterns = spread(units.assign(flags=reported_flags), "age", AGE_GROUPS, {"asfr": pattern, "women": women})
    patterns = patterns[np.repeat(records_of_births.sum(axis=1) >= _FEW_BIRTHS, len(AGE_GROUPS))]
    line = {name: getattr(fit, name) for name in ("alpha", "beta", "rmse", "oldest_age", "tfr")}
    return {
        work.FROM_BIRTHS: pd.concat([rows.fertility for rows in by_method], ignore_index=True),
        work.BIRTHS_ASFR: pd.concat([rows.asfr for rows in by_method], ignore_index=True),
        work.BIRTHS_CHILDBEARING: pd.concat([rows.childbearing for rows in by_method], ignore_index=True),
        work.OWN_PATTERNS: patterns.assign(method="recent_births", age_end=patterns["age"] + 5),
        results.PF_RATIOS: spread(units.assign(flags=pf_flags), "age", AGE_GROUPS, ratios).dropna(subset="pf_ratio"),
        results.GOMPERTZ: units.assign(flags=gompertz_flags, **line)[fit.tfr > 0],
    }


def _warn_of_registration(units: pd.DataFrame, log: Log) -> None:
    units = units[~has(units["flags"], "from_sample")]  # a continuous survey asks the question every year
    years_since_previous = units.sort_values("year").groupby(AREA)["year"].diff().sort_index()
    yearly = units[years_since_previous.eq(1).fillna(False)]
    if len(yearly):
        log.warn(
            f"{listed(yearly['geo_id'].unique())} has births in successive years, each taken for a census's.",
            'If they are registered births, set table = "asfr" for their file in a [[source]].',
        )


def _rows(units: pd.DataFrame, estimate: _Estimate, women: Array) -> _Rows:
    """An impossible rate leaves a unit without an estimate."""
    rates = estimate.rates
    first_age = 50 - 5 * rates.shape[1]
    edges = np.arange(first_age, 55, 5)
    tfr = 5 * rates.sum(axis=1)
    rates_from_15 = rates[:, (15 - first_age) // 5 :]
    births = (rates_from_15 * women).sum(axis=1)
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
    return _Rows(fertility=rows, asfr=by_age, childbearing=rows.assign(model="schedule", **indices))
