"""core.births, and the rates that registered births give with a population of the same areas.

With B(a) the year's births to women of the ages a, W(a) those women in the middle of the year, and n(a) the group's
width:

    f(a) = B(a) / W(a)                     its standard error is √B(a) / W(a), since births are taken as Poisson
    TFR  = Σ n(a)·f(a)                     its variance is Σ n(a)²·B(a) / W(a)²

Births under 15 count with the youngest group, and those from 50 with the oldest. Births of unstated age are shared out
in proportion. The ages are single years if both files have them, and otherwise five-year groups.
mid_year_women.py finds W(a). Where it follows cohorts from a distant count, the errors grow with each year between.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.core.mid_year_women import AGES, fill_by_single_age, find_mid_year_women
from fertilis.flows.steps.core.raw_rows import each_once, matched_rows
from fertilis.flows.steps.frames import AREA_YEAR, spread
from fertilis.schemas import core, raw, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has, pooled_flags
from fertilis.schemas.keys import distinct
from fertilis.transforms.arrays import Array, Mask

# The relative error that each year of following a cohort adds, by judgement. Most migration is within a country.
_YEARLY_ERROR_OF_A_COUNTRY, _YEARLY_ERROR_OF_A_PART = 0.002, 0.02
_FEW_BIRTHS = 200
_NOTABLY_UNSTATED = 0.02


@step(writes=(core.BIRTHS, work.REGISTERED_ASFR, work.REGISTERED_TFR))
def check_births(
    log: Log,
    rows: pd.DataFrame = needs(raw.OF[core.BIRTHS]),
    matches: pd.DataFrame = reads(core.AREA_MATCHES),
    crosswalk: pd.DataFrame = reads(core.CROSSWALK),
    population: pd.DataFrame = reads(core.POPULATION, categorical=True),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> Tables | None:
    rows = each_once(core.BIRTHS, matched_rows(core.BIRTHS, rows, matches, log), core.BIRTHS.key_columns, log)
    if log.failed:
        return None
    rows = with_combined_areas(core.BIRTHS, rows, crosswalk, None, log).sort_values(core.BIRTHS.key_columns)
    units, births, own_women = _births_by_age(rows.reset_index(drop=True), log)
    women = find_mid_year_women(units, population[~has(population["flags"], "relative_weights")])
    has_own = ~np.isnan(own_women).any(axis=1)
    women[has_own] = own_women[has_own]
    units["is_single"] &= has_own | units["has_single_women"]
    add_flag(units, "women_of_another_date", units["is_far"] & ~has_own)
    add_flag(units, "women_from_cohorts", (units["years_followed"] > 0) & ~has_own)
    is_part = units["geo_id"].isin(parents_of(geography).index) | (units["subgroup"] != "total")
    yearly_error = np.where(is_part, _YEARLY_ERROR_OF_A_PART, _YEARLY_ERROR_OF_A_COUNTRY)
    units["error_of_women"] = np.where(has_own, 0, units["years_followed"] * yearly_error)
    _warn_of_no_women(units, np.isnan(women.sum(axis=1)), log)

    is_single = (units["is_single"] & (women > 0).all(axis=1)).to_numpy()
    single, grouped = (
        _rates(units[chosen], births[chosen], women[chosen], width, log)
        for chosen, width in ((is_single, 1), (~is_single, 5))
    )
    return {core.BIRTHS: rows} | {table: pd.concat([single[table], grouped[table]]) for table in single}


def _births_by_age(rows: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, Array, Array]:
    """A unit is an area in one year. The arrays are (unit, age): a group's births stand at its first age."""
    units, unit = distinct(rows.assign(flags=pooled_flags(rows, AREA_YEAR)), AREA_YEAR)
    units = units[[*AREA_YEAR, "ref_date", "flags", "file", "row"]].reset_index(drop=True)
    age, end = rows["age"].astype(float), rows["age_end"].astype(float)
    first = age.clip(15, 49)
    last = (end - 1).fillna(first).clip(15, 49)  # an open group is taken for its first ages
    is_stated = age.notna().to_numpy()

    def any_in_unit(condition: pd.Series) -> Mask:
        return np.bincount(unit, condition.to_numpy() & is_stated, len(units)) > 0

    births, women = np.zeros((len(units), len(AGES))), np.full((len(units), len(AGES)), np.nan)
    np.add.at(births, (unit[is_stated], first[is_stated].astype(int) - 15), rows["births"][is_stated])
    with_women = rows[age.between(15, 49) & rows["women"].notna()]
    width = (end.fillna(age + 5).clip(upper=50) - age)[with_women.index].astype(int)
    fill_by_single_age(women, unit[with_women.index], age[with_women.index] - 15, width, with_women["women"])

    total, stated = np.bincount(unit, rows["births"]), births.sum(axis=1)
    births *= np.divide(total, stated, out=np.ones(len(units)), where=stated > 0)[:, None]
    add_flag(units, "age_not_stated", stated < (1 - _NOTABLY_UNSTATED) * total)
    add_flag(units, "incomplete_schedule", ~any_in_unit((last >= 45) | end.isna()))
    units["is_single"] = ~any_in_unit((last > first) | (end.isna() & (age < 49)))
    too_wide = any_in_unit((first // 5 != last // 5) | (end.isna() & (age < 40)))
    if too_wide.any():
        sources = listed(units["source"][too_wide].unique())
        log.warn(f"In {sources}, some age groups of mothers are too wide for rates.", "Give five-year groups or less.")
    return units[~too_wide].reset_index(drop=True), births[~too_wide], women[~too_wide]


def _warn_of_no_women(units: pd.DataFrame, lacks_women: np.ndarray, log: Log) -> None:
    for source, own in units.assign(lacks=lacks_women).groupby("source"):
        areas, years = (own.groupby(name)["lacks"].all() for name in ("geo_id", "year"))
        remedy = "Add a population by sex and age, for the same areas and years."
        if areas.all():
            log.warn(
                f"The births in {source} give no rates, since no file has the women of their areas and years.", remedy
            )
            continue
        if areas.any():
            remedy_for_names = "If their names differ between the files, add a table of aliases."
            log.warn(f"The births of {listed(areas.index[areas])} give no rates, for want of women.", remedy_for_names)
        if years.any():
            log.warn(f"The births of {listed(years.index[years], 3)} give no rates, for want of women.", remedy)


def _rates(units: pd.DataFrame, births: Array, women: Array, width: int, log: Log) -> Tables:
    births, women = (each.reshape(len(units), len(AGES) // width, width).sum(axis=2) for each in (births, women))
    is_impossible = (births > women).any(axis=1)
    if is_impossible.any():
        message = (
            f"At some age, {listed(units['geo_id'][is_impossible].unique())} has more births than women, and no rates."
        )
        log.warn(message, "Check that the two files have the same areas and units.")
    usable = (women > 0).all(axis=1) & ~is_impossible
    units, births, women = units[usable].assign(method="reported"), births[usable], women[usable]
    add_flag(units, "registered_births")
    add_flag(units, "small_counts", births.sum(axis=1) < _FEW_BIRTHS)

    rates, errors = births / women, np.sqrt(births) / women
    error_of_women = units["error_of_women"].to_numpy()
    ages = AGES[::width]
    asfr_se = np.hypot(errors, rates * error_of_women[:, None])
    asfr = spread(
        units, "age", ages.tolist(), {"age_end": ages + width, "asfr": rates, "asfr_se": asfr_se, "women": women}
    )
    has_births = births.any(axis=1)
    total = np.where(has_births, width * rates.sum(axis=1), np.nan)
    tfr = units.assign(
        tfr=total,
        tfr_se=np.hypot(width * np.sqrt((errors**2).sum(axis=1)), total * error_of_women),
        gfr=1000 * births.sum(axis=1) / women.sum(axis=1),
    )
    add_flag(tfr, "no_events", ~has_births)
    return {work.REGISTERED_ASFR: asfr, work.REGISTERED_TFR: tfr}
