"""Majumder's measures for every schedule, their change, and their regressions.

The columns keep Majumder's symbols. `k_a` is the Kullback distance of the age pattern of fertility from a reference,
`k_w` is that of the women's ages, and `i` is their product. `q` is GFR / Σ ASFR, `k` is the share of women aged 15-49
in the population, and `s` is k·q / 5, which turns a TFR into a birth rate. transforms/kullback.py has the equations.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.change.pairs import pair_years
from fertilis.flows.steps.core.age_distributions import FEMALE, age_distributions
from fertilis.flows.steps.core.schedule_rows import schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag, pooled_flags
from fertilis.schemas.project import Change, Kullback
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.change import proportional_decomposition
from fertilis.transforms.kullback import (
    REFERENCE_FERTILITY,
    REFERENCE_NAME,
    REFERENCE_WOMEN,
    kullback_distance,
    majumder_q,
)
from fertilis.transforms.least_squares import f_significance, least_squares

_SERIES = [*AREA, "method", "distance"]
_CENSUS_WITHIN_YEARS = 5
_WOMEN = [f"women_{age}" for age in AGE_GROUPS]


class _Reference(NamedTuple):
    """The population from which distances are measured, by age group."""

    name: str
    rates: Array
    women: Array


@step(writes=(results.KULLBACK, results.KULLBACK_CHANGE, results.KULLBACK_REGRESSION))
def kullback(
    settings: Kullback,
    periods: Change,
    log: Log,
    asfr: pd.DataFrame = needs(core.ASFR),
    population: pd.DataFrame = reads(work.SINGLE_AGES),
    published: pd.DataFrame = reads(core.TFR),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> Tables | None:
    found = schedules_in(asfr)
    units, rates, census = found.units, found.by_group, _nearest_census(found.units, population)
    add_flag(units, "women_from_census", census["ref_date"].notna())
    women = np.where(np.isnan(found.women_by_group).any(axis=1, keepdims=True), census[_WOMEN], found.women_by_group)
    reference = _reference(settings, units, rates, women, log)
    if reference is None or units.empty:
        return None
    units = units.assign(tfr=found.tfr, q=majumder_q(rates, women))
    units["gfr"] = 1000 * units["q"] * rates.sum(axis=1)
    cbr = look_up(units, published.dropna(subset="cbr"), [*AREA, "year"])["cbr"]
    units["k"] = np.where(census["k"].isna(), ratio(cbr, units["gfr"]), census["k"])
    units["s"] = units["k"] * units["q"] / 5
    rows = _distances(units, rates, women, reference)
    return {
        results.KULLBACK: rows,
        results.KULLBACK_CHANGE: _changes(pair_years(rows, _SERIES, periods.pairs, geography)),
        results.KULLBACK_REGRESSION: _regressions(rows),
    }


def _nearest_census(units: pd.DataFrame, population: pd.DataFrame) -> pd.DataFrame:
    """For each schedule, that census's women by age, and `k`, their share of its population."""
    census = age_distributions(population)
    women = five_year_groups(census.people[:, FEMALE, 15:50])
    counted = census.units[[*AREA, "ref_date"]].join(pd.DataFrame(women, columns=_WOMEN))
    counted["k"] = ratio(women.sum(axis=1), census.people.sum(axis=(1, 2)))
    near = units[AREA_YEAR].assign(date=units["ref_date"]).merge(counted[census.groups_until[:, FEMALE] >= 50], on=AREA)
    near["gap"] = (near["date"] - near["ref_date"]).abs()
    return look_up(units, near[near["gap"] <= _CENSUS_WITHIN_YEARS].sort_values("gap", kind="stable"), AREA_YEAR)


def _reference(settings: Kullback, units: pd.DataFrame, rates: Array, women: Array, log: Log) -> _Reference | None:
    geo_id, year = settings.reference_geo_id, settings.reference_year
    if geo_id is None:
        return _Reference(REFERENCE_NAME, REFERENCE_FERTILITY, REFERENCE_WOMEN)
    chosen = (units["geo_id"] == geo_id) & (units["year"] == year) & (units["subgroup"] == "total")
    if chosen.any():
        first = np.flatnonzero(chosen)[0]
        if (rates[first] > 0).all() and not (women[first] == 0).any():
            if np.isnan(women[first]).any():
                return _Reference(f"{geo_id} {year}; women spread evenly", rates[first], REFERENCE_WOMEN)
            return _Reference(f"{geo_id} {year}", rates[first], women[first])
        fault = "has an age group without births or women, from which every distance would be infinite"
    else:
        fault = "has no schedule in results.asfr"
    log.bad_setting(f"The Kullback reference, {geo_id} in {year}, {fault}.", "Choose another.")
    return None


def _distances(units: pd.DataFrame, rates: Array, women: Array, reference: _Reference) -> pd.DataFrame:
    k_a = np.stack([kullback_distance(rates, reference.rates, absolute) for absolute in (True, False)], axis=-1)
    k_w = np.stack([kullback_distance(women, reference.women, absolute) for absolute in (True, False)], axis=-1)
    k_w[np.isnan(women).any(axis=1)] = np.nan
    columns = {"k_a": k_a, "k_w": k_w, "i": k_a * k_w}
    return spread(units.assign(reference=reference.name), "distance", ("absolute", "signed"), columns)


def _changes(pairs: pd.DataFrame) -> pd.DataFrame:
    earlier = {"k_a": pairs["k_a_from"], "k_w": pairs["k_w_from"]}
    later = {"k_a": pairs["k_a_to"], "k_w": pairs["k_w_to"]}
    parts = proportional_decomposition(earlier, later)
    parts["i"] = parts.pop("total")
    return pairs.assign(**{f"change_{name}": values for name, values in parts.items()})


def _regressions(rows: pd.DataFrame) -> pd.DataFrame:
    """Each area over its years. Areas with equally many years are fitted together."""
    frames = []
    for response, regressors in (("tfr", ["k_a"]), ("gfr", ["k_a", "k_w"])):
        usable = rows.dropna(subset=[response, *regressors]).drop_duplicates([*_SERIES, "year"])
        usable = usable.sort_values([*_SERIES, "year"])
        years = usable.groupby(_SERIES)["year"]
        usable = usable.assign(
            observations=years.transform("size"),
            year_from=years.transform("min"),
            year_to=usable["year"],
            flags=pooled_flags(usable, _SERIES),
        )
        enough = usable[usable["observations"] > len(regressors) + 1]
        frames += [_fitted(alike, size, response, regressors) for size, alike in enough.groupby("observations")]
    return pd.concat(frames) if frames else pd.DataFrame()


def _fitted(rows: pd.DataFrame, size: int, response: str, regressors: list[str]) -> pd.DataFrame:
    """`rows` has `size` years for each series in turn. A series whose regressors are collinear is left out."""
    design = rows.assign(constant=1.0)[["constant", *regressors]].to_numpy().reshape(-1, size, len(regressors) + 1)
    fit = least_squares(design, rows[response].to_numpy().reshape(-1, size))
    fitted = rows.drop_duplicates(_SERIES, keep="last").assign(
        response=response,
        r2=fit.r2,
        adjusted_r2=fit.adjusted_r2,
        f_significance=f_significance(fit.r2, size, len(regressors)),
        **dict(zip(("intercept", "slope_k_a", "slope_k_w"), fit.coefficients.T, strict=False)),
    )
    return fitted[np.linalg.matrix_rank(design) == design.shape[-1]]
