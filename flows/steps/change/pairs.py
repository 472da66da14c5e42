"""Which two rows of a series are compared when change is measured."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import first_rows, group_numbers, positions, take
from fertilis.schemas.flags import Flags, flag, has
from fertilis.transforms.arrays import Array, Integers


class Pairs(NamedTuple):
    earlier: Integers
    later: Integers
    rows: pd.DataFrame  # the key, year_from, year_to, years, source_from and flags

    def ends(self, values: pd.Series | Array) -> tuple[Array, Array]:
        array = np.asarray(values)
        return array[self.earlier], array[self.later]


def series_numbers(rows: pd.DataFrame, key: Sequence[str]) -> Integers:
    """A source with several years is a series by itself. Those of one year, such as survey rounds, form one."""
    own = group_numbers(rows, [*key, "source"])
    return np.where(np.bincount(own)[own] > 1, own, len(rows) + group_numbers(rows, key))


def _in_order(series: Integers, years: Integers) -> Integers:
    """Rows by series and year, taking the first where a year comes twice."""
    return np.unique(series * 10_000 + years, return_index=True)[1]


def _within(series: Integers, years: Integers, named: Sequence[tuple[int, int]], neighbours: bool) -> Integers:
    order = _in_order(series, years)
    continues = np.diff(series[order]) == 0
    found = [np.stack([order[np.append(True, ~continues)], order[np.append(~continues, True)]])]
    if neighbours:
        found.append(np.stack([order[:-1][continues], order[1:][continues]]))
    for first, last in named:
        starts, ends = order[years[order] == first], order[years[order] == last]
        _, at_start, at_end = np.intersect1d(series[starts], series[ends], return_indices=True)
        found.append(np.stack([starts[at_start], ends[at_end]]))
    pairs = np.concatenate(found, axis=1)
    return np.unique(pairs[:, pairs[0] != pairs[1]].T @ [len(series), 1])


def pairs_in(
    rows: pd.DataFrame, key: Sequence[str], named: Sequence[tuple[int, int]], parents: Mapping[str, str]
) -> Pairs:
    """First to last, neighbours and named pairs within each series; and across series where none has the pair."""
    group, series, years = group_numbers(rows, key), series_numbers(rows, key), rows["year"].to_numpy(dtype=np.int64)
    within = _within(series, years, named, neighbours=True)
    earlier, later = np.divmod(np.concatenate([within, _within(group, years, named, neighbours=False)]), len(rows))
    periods = pd.factorize((group[later] * 10_000 + years[earlier]) * 10_000 + years[later])[0]
    kept = np.arange(len(periods)) < len(within)
    kept[first_rows(periods)] = True
    dates = rows["ref_date"].to_numpy()
    kept &= dates[later] > dates[earlier]
    earlier, later = earlier[kept], later[kept]

    flags = rows["flags"].to_numpy()
    pairs = take(rows, later, ["source", *key]).assign(
        year_from=years[earlier],
        year_to=years[later],
        years=dates[later] - dates[earlier],
        source_from=rows["source"].array.take(earlier),
        flags=flags[earlier] | flags[later] | flag("different_sources", series[earlier] != series[later]),
    )
    pairs["flags"] |= _boundary_doubts(rows, earlier, later, parents)
    return Pairs(earlier, later, pairs)


def _boundary_doubts(rows: pd.DataFrame, earlier: Integers, later: Integers, parents: Mapping[str, str]) -> Flags:
    """Where two sources list different areas under one parent, an area of the same name may not be the same land."""
    source = group_numbers(rows, ["source"])
    across = source[earlier] != source[later]
    if not across.any():
        return flag("boundary_unverified", across)
    # Parts that a crosswalk sums into another area are not extra neighbours.
    areas = rows[["source", "geo_id"]].astype("str")
    listed = areas[~has(rows["flags"], "boundary_changed")].drop_duplicates()
    listed = listed.assign(parent=listed["geo_id"].map(parents)).dropna(subset="parent")
    lists = listed.groupby(["source", "parent"], as_index=False)["geo_id"].agg(frozenset)
    found = positions(areas.assign(parent=areas["geo_id"].map(parents).astype("str")), lists, ["source", "parent"])
    neighbours = np.append(pd.factorize(lists["geo_id"])[0], -1)[found]
    return flag("boundary_unverified", across & (neighbours[earlier] != neighbours[later]))
