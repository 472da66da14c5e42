"""Benchmarking: differences between areas from the census, level and trend from a reported series.

A census covers every small area, but its level of fertility suffers from missed children. A reported series, such as
a sample registration system's, has a better level but covers only large areas. That series is the benchmark.

Areas form a tree. Each is a *part* of a *whole*: a district of its state, or the rural population of its district.
For every year of the series:

1. `smoothed_tfr` gives each area a census TFR, c, from its children of all ages.
2. `with_larger_areas` adds any whole that the census lacks, as the mean of its parts.
3. `benchmark_levels` goes down the tree. A part without a reported figure gets

       TFR(part) = TFR(whole) · r / mean(r),   where r = (c(part) / mean(c)) ^ p.

   The means are over the parts of that whole, weighted by women. p is 1, or `mortality_spread`. If some parts are
   missing, there is no mean to keep, and TFR(part) = TFR(whole) · (c(part) / c(whole)) ^ p.

Any error in the benchmark passes to all the areas below it. After the census, their ratios to it stay constant.
"""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.survival import CHILD_AGES, YEARS, ReverseSurvival

# Parts whose women come this close to their whole's are taken to be all of it.
_COMPLETE = 0.01
NO_ROW = -1


class Smoothed(NamedTuple):
    """Axes are (area, year)."""

    tfr: Array
    children: Array  # the effective number, (Σ w·n)² / Σ w²·n, for the error of small counts
    years_from_centre: Array  # from the date asked for to the weighted mean date of the births


def smoothed_tfr(estimate: ReverseSurvival, years_before_census: Array, half_width: float = YEARS) -> Smoothed:
    """The TFR pooled over all child ages, with weights that fall linearly away from each date.

    So wide a window cancels heaping and displacement, yet lets an area's position drift over the years.
    Shapes: the estimate's arrays (areas, child's age); years_before_census (areas, years).
    """
    age_born_then = np.clip(years_before_census - 0.5, 0, YEARS - 1)
    weights = np.maximum(half_width - np.abs(CHILD_AGES - age_born_then[..., None]), 0)  # (areas, years, child's age)

    def sum_over_ages(by_age: Array, weights: Array) -> Array:
        return (by_age[:, None, :] * weights).sum(axis=-1)

    children = sum_over_ages(estimate.children, weights)
    children_per_unit_tfr = sum_over_ages(estimate.survival * estimate.births_per_unit_tfr, weights)
    centre = (weights * (CHILD_AGES + 0.5)).sum(axis=-1) / weights.sum(axis=-1)
    return Smoothed(
        tfr=ratio(children, children_per_unit_tfr),
        children=ratio(children**2, sum_over_ages(estimate.children, weights**2)),
        years_from_centre=np.abs(years_before_census - centre),
    )


def mortality_spread(survival: Array) -> Array:
    """The power that widens differences between areas which share one mortality figure.

    Child mortality is taken to be proportional to fertility, so a shared figure loses births where they are many.
    """
    return 1 / survival


def benchmark_levels(
    census: Array, women: Array, whole: Integers, reported: Array, spread: Array
) -> tuple[Array, Integers]:
    """Each area's TFR, and the row of the area whose reported figure sets it, or NO_ROW. Both are (areas, years).

    census, reported: TFRs (areas, years), NaN where there is none.
    women: aged 15-49 (areas).
    whole: the row of the area that each is part of, or NO_ROW (areas).
    spread: the power p (areas).
    """
    level = reported.copy()
    benchmark_row = np.where(np.isnan(reported), NO_ROW, np.arange(len(whole))[:, None])
    done = whole == NO_ROW  # the areas at the top have only their own reported figures
    while True:  # one level of the tree at a time
        waiting = np.flatnonzero(~done)
        parts = waiting[done[whole[waiting]]]
        if parts.size == 0:
            return level, benchmark_row
        wholes = whole[parts]
        inherited = level[wholes] * _ratio_to_whole(census, women, parts, wholes, spread)
        has_own = ~np.isnan(reported[parts])
        level[parts] = np.where(has_own, reported[parts], inherited)
        benchmark_row[parts] = np.where(has_own, benchmark_row[parts], benchmark_row[wholes])
        done[parts] = True


def _ratio_to_whole(census: Array, women: Array, parts: Integers, wholes: Integers, spread: Array) -> Array:
    """TFR(part) / TFR(whole), with the axes (part, year). `parts` are rows, and `wholes` the row above each."""
    weights = np.where(np.isnan(census[parts]), 0, women[parts, None])
    women_of_all_parts = _sum_within(wholes, weights)

    def mean_of_parts(values: Array) -> Array:
        return ratio(_sum_within(wholes, weights * np.nan_to_num(values)), women_of_all_parts)

    complete = np.abs(ratio(women_of_all_parts, women[wholes, None]) - 1) <= _COMPLETE
    census_of_whole = np.where(complete, mean_of_parts(census[parts]), census[wholes])
    relative = ratio(census[parts], census_of_whole) ** spread[parts, None]
    return np.where(complete, ratio(relative, mean_of_parts(relative)), relative)


def with_larger_areas(tfr: Array, women: Array, whole: Integers) -> tuple[Array, Array]:
    """Adds the TFR and the women of the wholes that the census lacks, which are taken to be the sum of their parts.

    Shapes: tfr (census areas, years); women (census areas); whole (all areas), with the census's areas first.
    """
    in_census = len(women)
    summed_women = np.zeros(len(whole))
    summed_women_times_tfr = np.zeros((len(whole), tfr.shape[1]))
    # Each census area is added to its whole, then to the whole of that, for as long as the census lacks them.
    areas, above = np.arange(in_census), whole[:in_census]
    while (above >= in_census).any():
        lacking = above >= in_census
        areas, above = areas[lacking], above[lacking]
        np.add.at(summed_women, above, women[areas])
        np.add.at(summed_women_times_tfr, above, women[areas, None] * np.nan_to_num(tfr[areas]))
        above = whole[above]
    mean_tfr = ratio(summed_women_times_tfr, summed_women[:, None])
    return np.concatenate([tfr, mean_tfr[in_census:]]), np.concatenate([women, summed_women[in_census:]])


def _sum_within(groups: Integers, values: Array) -> Array:
    """For each row, the sum over the rows of its group."""
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums[groups]
