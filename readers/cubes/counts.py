"""The last steps for a cube's counts: a population by sex and age, and births by the mother's age.

An office's own total is what allows a gap to be filled. Where the ages that are given sum to it exactly, the others
are zero. Where they fall a little short in the whole table, the rest are of unstated age.
"""

import numpy as np
import pandas as pd

from fertilis.readers.cubes.age_groups import SERIES, Series, series_of, with_open_ends
from fertilis.readers.cubes.context import Context
from fertilis.readers.cubes.measures import COUNTS, report_cells
from fertilis.readers.formats.sheet import NO_CELL
from fertilis.readers.tables.ages import OPEN, UNSTATED_AGE
from fertilis.readers.tables.long_rows import group_ends, with_age_widths
from fertilis.readers.tables.numbers import DASH_REMEDY
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.keys import first_matches
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES

_MOST_UNSTATED = 0.1
_ROUNDED_BIRTHS, _ROUNDED_SHARE = 25, 0.01  # by which births may differ from their total
_MAIN_AGES = 15, 45  # outside which a missing row of births matters little


def with_dashes_as_zero(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Many offices write a dash for nobody. It is read so where a total over the ages will show if that is wrong."""
    is_dash = rows["is_dash"] & rows["measure"].isin(COUNTS)
    if not is_dash.any():
        return rows
    series = [rows[name] for name in ("measure", *SERIES)]
    has_figures = rows["value"].notna().groupby(series).transform("any")
    whole = [rows[name] for name in ("measure", "area", "year")]
    has_a_total = (rows["value"].notna() & (rows["age"] == ALL_AGES)).groupby(whole).transform("any")
    report_cells(rows[is_dash & has_figures & ~has_a_total], "may mean zero or unknown.", DASH_REMEDY, context)
    if (is_dash & has_a_total).any():
        context.told.append("a dash is read as 0, which the totals check")
    return rows.assign(value=rows["value"].mask(is_dash & has_a_total, 0))


def population_rows(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    ledger = context.ledger
    rows = with_open_ends(with_age_widths(rows.assign(geo_id=rows["area"]))).dropna(subset="value")
    is_by_age_and_sex = (rows["age"] >= 0) & (rows["sex"] != "both")
    is_usable = is_by_age_and_sex.groupby([rows["area"], rows["year"], rows["subgroup"]]).transform("any")
    rows = ledger.without(rows, ~is_usable, "population not by sex and age")
    if rows.empty:
        return rows
    series = series_of(rows, 0, OPEN)
    if (is_misprinted := _misprinted_persons(series)).any():
        where = _places(series.first_rows[is_misprinted])
        context.say("warning", f"Males and females add up, but both together do not, and are not used: {where}.")
        rows = ledger.without(rows, is_misprinted[series.of_row], "sums of the sexes that do not add up")
        series = series_of(rows, 0, OPEN)
    has_ages = np.bincount(series.of_row, series.is_finest) > 0
    is_complete = np.array([not gaps for gaps in series.gaps])
    zeros = _zeros(series, has_ages & ~is_complete & (series.summed == series.stated))
    unstated = _unstated(rows, series, is_complete, context)
    rows = ledger.without(rows, series.overlaps, "age groups that overlap the others")
    rows = pd.concat([rows, zeros, unstated], ignore_index=True)
    return rows.assign(age_end=rows["age_end"].mask(rows["age_end"] == OPEN))


def _misprinted_persons(series: Series) -> np.ndarray:
    """For each series: whether it is of both sexes and misses its total, while each sex meets its own exactly."""
    units = series.first_rows
    is_right = pd.Series((series.summed == series.stated) & (units["sex"] != "both").to_numpy(), units.index)
    sexes_are_right = is_right.groupby([units[name] for name in SERIES[:3]]).transform("sum").to_numpy() >= 2
    is_wrong = (series.summed > 0) & (np.abs(series.summed - series.stated) > 0.5)
    return sexes_are_right & is_wrong & (units["sex"] == "both").to_numpy()


def _places(rows: pd.DataFrame) -> str:
    return listed(
        f"{row.column} in row {row.row:.0f}" if row.row > 0 else f"an area in {row.year:.0f}"
        for row in rows.itertuples()
    )


def _zeros(series: Series, chosen: np.ndarray) -> pd.DataFrame:
    gaps = [(at, *gap) for at in np.flatnonzero(chosen) for gap in series.gaps[at]]
    positions, starts, ends = np.array(gaps, dtype=int).reshape(-1, 3).T
    return series.first_rows.iloc[positions].assign(age=starts, age_end=ends, value=0.0, cell=NO_CELL)


def _unstated(rows: pd.DataFrame, series: Series, is_complete: np.ndarray, context: Context) -> pd.DataFrame:
    """A remainder that is negative anywhere comes from rounding, and is no count of people."""
    remainder = np.where(is_complete & ~series.has_unstated, series.stated - series.summed, np.nan)
    is_short = (remainder > 0) & (remainder <= _MOST_UNSTATED * series.stated)
    if (remainder < 0).sum() > is_short.sum() / 20 or not (remainder[is_short] > 0.001 * series.stated[is_short]).any():
        return rows.head(0)
    # The sexes must still add up, so every series of such an area gets the row, even with nobody in it.
    units = series.first_rows[SERIES[:2]]
    chosen = (first_matches(units, units[is_short], SERIES[:2]) >= 0) & (remainder >= 0)
    found = series.first_rows[chosen].assign(
        age=UNSTATED_AGE.start, age_end=OPEN, value=remainder[chosen], cell=NO_CELL
    )
    add_flag(found, "unstated_from_total", found["value"] > 0)
    share = (remainder[is_short] / series.stated[is_short]).max()
    context.say(
        "warning", f"Some totals exceed their ages, by up to {share:.1%}. The rest are taken to be of unstated age."
    )
    return found


def birth_rows(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The finest groups, and those of unstated age. A series that does not add up, or has a gap, is left out."""
    ledger = context.ledger
    rows = rows.assign(age_end=group_ends(rows.assign(geo_id=rows["area"]))).dropna(subset="value")
    if rows.empty:
        return rows
    series = series_of(rows, *_MAIN_AGES)
    has_gaps = np.array([bool(gaps) for gaps in series.gaps])
    unstated = _unstated(rows, series, ~has_gaps, context)
    summed = series.summed.copy()
    summed[first_matches(unstated, series.first_rows, SERIES)] += unstated["value"].to_numpy()
    differs = np.abs(series.stated - summed) > _ROUNDED_BIRTHS + _ROUNDED_SHARE * series.stated
    is_faulty = differs | (has_gaps & (summed != series.stated))
    has_ages = np.bincount(series.of_row, series.is_finest) > 0
    if (is_faulty & has_ages).any():
        where = _places(series.first_rows[is_faulty & has_ages])
        context.say("warning", f"These births lack an age group or do not add up, and are left out: {where}.")
    is_kept = series.is_finest | (rows["age"] == AGE_NOT_STATED).to_numpy()
    ledger.pass_over(rows[(is_faulty | ~has_ages)[series.of_row]], "births that lack an age group or do not add up")
    ledger.check(rows[rows["age"] == ALL_AGES])
    ledger.pass_over(rows[~is_kept], "subtotals of ages")
    rows = pd.concat([rows[is_kept & ~is_faulty[series.of_row]], unstated], ignore_index=True)
    return rows.assign(age=rows["age"].where(rows["age"] >= 0), age_end=rows["age_end"].mask(rows["age_end"] == OPEN))


def with_sum_of_areas(rows: pd.DataFrame, area_count: int) -> pd.DataFrame:
    """Adds the whole, as the area numbered `area_count`, for each year in which every area has the same age groups."""
    key = ["year", "subgroup", "sex", "age", "age_end"]
    groups = rows.groupby(key, dropna=False)["value"]
    sums = rows.assign(value=groups.transform("sum"), parts=groups.transform("size")).drop_duplicates(key)
    is_alike = (sums["parts"] == area_count) | ~(sums["age"] >= ALL_AGES)
    sums = sums[is_alike.groupby([sums["year"], sums["subgroup"]]).transform("all")]
    sums = sums.assign(area=area_count, cell=NO_CELL, file="(the sum of its parts)", row=np.nan, column=None)
    return pd.concat([rows, sums.drop(columns="parts")], ignore_index=True)
