"""The women of each age in the middle of a year of births, from the counts of the same area.

Between two counts, each age is interpolated in a straight line. One count serves as it is for about a year. Further
away its cohorts are followed, with no deaths and no migration: k years before a count, W(a) is the count's W(a + k).
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA, AREA_YEAR
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.keys import distinct
from fertilis.transforms.arrays import Array, Integers

AGES = np.arange(15, 50)
_NEAR_YEARS = 1.01  # a lone count of women serves for births within this time of it
_LONGEST_INTERVAL = 11  # years between two censuses
# Cohorts are followed back as far as reverse survival goes. Forward they would soon rest on the counts of young girls.
_MOST_YEARS_BACK, _MOST_YEARS_FORWARD = 15, 5
_AGES_KEPT = 50 + _MOST_YEARS_BACK


def fill_by_single_age(target: Array, row: Integers, first: pd.Series, width: pd.Series, count: pd.Series) -> None:
    """Spreads each group's count evenly over `width` columns of its row, from the column `first`."""
    widths = width.to_numpy()
    offset = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    columns = np.repeat(first.to_numpy(dtype=int), widths) + offset
    target[np.repeat(row, widths), columns] = np.repeat(count / width, widths)


def find_mid_year_women(units: pd.DataFrame, population: pd.DataFrame) -> Array:
    """Gives the women (unit, AGES), and NaN where no count is near enough.

    It adds three columns to the units: `has_single_women`, `is_far` and `years_followed`.
    """
    counts, by_age = _tabulate_counts(population)
    in_order = units[[*AREA, "ref_date"]].astype(dict.fromkeys(AREA, "str")).sort_values("ref_date")
    dated = counts[[*AREA, "ref_date"]].assign(at=np.arange(len(counts)), counted=counts["ref_date"])
    dated = dated[~np.isnan(by_age[:-1, AGES]).any(axis=1)].astype(dict.fromkeys(AREA, "str")).sort_values("ref_date")
    before, after = (
        pd.merge_asof(in_order, dated, on="ref_date", by=AREA, direction=way).set_axis(in_order.index).sort_index()
        for way in ("backward", "forward")
    )
    since, until = units["ref_date"] - before["counted"], after["counted"] - units["ref_date"]
    is_between, nearest = since + until <= _LONGEST_INTERVAL, np.fmin(since, until)
    share_after = (since / (since + until)).fillna(0).where(is_between, until == nearest).astype(float)

    years_to_count = until.where(until == nearest, -since).round()
    shift = years_to_count.where(~is_between & (nearest > _NEAR_YEARS), 0)
    is_reached = shift.between(-_MOST_YEARS_FORWARD, _MOST_YEARS_BACK)
    shift = shift.where(is_reached, 0).to_numpy(dtype=int)

    earlier = before["at"].where(share_after < 1, after["at"]).where(is_reached)
    later = after["at"].where(share_after > 0, earlier)
    earlier, later = (each.where(earlier.notna(), len(counts)).to_numpy(dtype=int) for each in (earlier, later))

    is_assumed = np.append(has(counts["flags"], "census_date_assumed"), False)
    is_single = np.append(counts["is_single"], True)
    add_flag(units, "census_date_assumed", is_assumed[earlier] | is_assumed[later])
    units["has_single_women"] = is_single[earlier] & is_single[later] & (shift == 0)
    units["is_far"] = (nearest > np.where(is_between, _NEAR_YEARS, 0.25)) & (shift == 0)
    units["years_followed"] = np.abs(shift)

    at_earlier, at_later = (by_age[count[:, None], AGES + shift[:, None]] for count in (earlier, later))
    return at_earlier + share_after.to_numpy()[:, None] * (at_later - at_earlier)


def _tabulate_counts(population: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Gives a row for each count, and its females by single age from 0. A last row of NaN stands for no count."""
    age, end = population["age"].astype(float), population["age_end"].astype(float)
    is_usable = (population["sex"] == "female") & (end <= _AGES_KEPT) & (age // 5 == (end - 1) // 5)
    rows = population[is_usable & ~has(population["flags"], "projected")]
    counts, count = distinct(rows, AREA_YEAR)
    by_age = np.full((len(counts) + 1, _AGES_KEPT), np.nan)
    fill_by_single_age(by_age, count, age[rows.index], (end - age)[rows.index].astype(int), rows["population"])
    rows_at_15_to_49 = np.bincount(count, age[rows.index].between(15, 49), len(counts))
    return counts.assign(is_single=rows_at_15_to_49 == len(AGES)), by_age
