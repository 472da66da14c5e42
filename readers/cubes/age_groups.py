"""The age groups of counts, which an office may give several times over: single years, groups, and open groups.

A *series* is the counts by age of one area, date, residence and sex. Its *finest* groups are the longest chain in which
each group starts where the one before ends. A *subtotal* is a sum of some of those. Any other group *overlaps* them, as
"90+" does where the finest groups end with "85+".
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.tables.ages import OPEN
from fertilis.schemas.keys import distinct
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES

SERIES = ["area", "year", "subgroup", "sex"]
Group = tuple[int, int]


class Series(NamedTuple):
    """The first three have an entry for each row, and the others for each series."""

    of_row: Any
    is_finest: Any
    overlaps: Any
    first_rows: pd.DataFrame
    summed: Any  # the finest groups, with those of unstated age
    stated: Any  # the total of all ages, or NaN
    has_unstated: Any
    gaps: list[list[Group]]


def _finest(groups: list[Group]) -> list[Group]:
    """With a gap there is no chain, and they are the groups that have no other inside them."""
    chains: dict[int, list[Group]] = {min(groups)[0]: []}
    for start, end in sorted(groups):
        if start in chains and len(chains[start]) + 1 > len(chains.get(end, [])):
            chains[end] = [*chains[start], (start, end)]
    innermost = [
        one for one in groups if not any(one != other and one[0] <= other[0] and other[1] <= one[1] for other in groups)
    ]
    chain = chains.get(max(end for _, end in groups), [])
    return chain if len(chain) > len(innermost) / 2 else sorted(innermost)


def series_of(rows: pd.DataFrame, first_age: int, last_age: int) -> Series:
    """Every row has a value and an `age_end`. The gaps are those from `first_age` up to `last_age`."""
    first_rows, series = distinct(rows, SERIES)
    group_rows, group = distinct(rows, ["age", "age_end"])
    groups = list(zip(group_rows["age"].astype(int), group_rows["age_end"].astype(int), strict=True))
    present = np.zeros((len(first_rows), len(groups)), dtype=bool)
    present[series, group] = True
    pattern_of_series, _ = pd.factorize(np.array([each.tobytes() for each in present], dtype=object))
    patterns = present[np.unique(pattern_of_series, return_index=True)[1]]

    is_finest, overlaps, gaps = np.zeros_like(patterns), np.zeros_like(patterns), []
    for at, pattern in enumerate(patterns):
        own = [each for each, is_present in zip(groups, pattern, strict=True) if is_present and each[0] >= 0]
        finest = _finest(own) if own else []
        bounds = {age for each in finest for age in each}
        is_finest[at] = [each in finest for each in groups]
        overlaps[at] = [each[0] >= 0 and not bounds.issuperset(each) for each in groups]
        ends, starts = [first_age, *(end for _, end in finest)], [*(start for start, _ in finest), last_age]
        gaps.append(
            [
                (end, start)
                for end, start in zip(ends, starts, strict=True)
                if end < min(start, last_age) and start > first_age
            ]
        )

    finest_row = is_finest[pattern_of_series[series], group]
    is_unstated, is_total = (rows["age"].to_numpy() == code for code in (AGE_NOT_STATED, ALL_AGES))
    values = rows["value"].to_numpy()
    stated = np.full(len(first_rows), np.nan)
    stated[series[is_total]] = values[is_total]
    return Series(
        of_row=series,
        is_finest=finest_row,
        overlaps=overlaps[pattern_of_series[series], group],
        first_rows=first_rows,
        summed=np.bincount(series, values * (finest_row | is_unstated)),
        stated=stated,
        has_unstated=np.bincount(series, is_unstated) > 0,
        gaps=[gaps[pattern] for pattern in pattern_of_series],
    )


def with_open_ends(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(age_end=rows["age_end"].fillna(OPEN))
