"""Benchmarking: differences between areas from the census, level and trend from a reported series."""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask, ratio
from fertilis.transforms.survival import CHILD_AGES, YEARS, ReverseSurvival

# Parts whose women come this close to their whole's are taken to be all of it.
_COMPLETE = 0.01


class Smoothed(NamedTuple):
    """Axes are (area, year)."""

    tfr: Array
    children: Array
    years_from_centre: Array


def smoothed_tfr(estimate: ReverseSurvival, years_before_census: Array, half_width: float = YEARS) -> Smoothed:
    """The TFR pooled over all child ages, with weights that fall linearly away from each date.

    So wide a window cancels heaping and displacement, yet lets an area's position drift over the years.
    """
    peak = np.clip(years_before_census - 0.5, 0, YEARS - 1)
    weights = np.maximum(half_width - np.abs(CHILD_AGES - peak[..., None]), 0)

    def weighted(by_age: Array, by: Array = weights) -> Array:
        return (by_age[:, None, :] * by).sum(axis=-1)

    children = weighted(estimate.children)
    centre = (weights * (CHILD_AGES + 0.5)).sum(axis=-1) / weights.sum(axis=-1)
    return Smoothed(
        ratio(children, weighted(estimate.survival * estimate.births_per_unit_tfr)),
        ratio(children**2, weighted(estimate.children, weights**2)),
        np.abs(years_before_census - centre),
    )


def mortality_spread(survival: Array) -> Array:
    """The power that widens differences between areas which share one mortality figure.

    Child mortality is taken to be proportional to fertility, so a shared figure loses births where they are many.
    """
    return 1 / survival


def benchmark_levels(
    census: Array, women: Array, whole: Integers, reported: Array, spread: Array
) -> tuple[Array, Integers]:
    """Each area's TFR, and the row of the area whose `reported` figure sets it (-1 if none). Axes are (area, year).

    `whole` is the row of the area that each is part of, or -1. Working down from each reported figure, the parts of
    an area are scaled to average to it, weighted by women. Where parts are missing, each keeps its census ratio to
    the whole.
    """
    level = reported.copy()
    anchor = np.where(np.isnan(reported), -1, np.arange(len(whole))[:, None])
    placed: Mask = whole < 0
    while (parts := np.flatnonzero(~placed & placed[whole])).size:
        above = whole[parts]
        weights = np.where(np.isnan(census[parts]), 0, women[parts, None])
        counted = _sum_within(above, weights)
        complete = np.abs(ratio(counted, women[above, None]) - 1) <= _COMPLETE
        average = ratio(_sum_within(above, weights * np.nan_to_num(census[parts])), counted)
        relative = ratio(census[parts], np.where(complete, average, census[above])) ** spread[parts, None]
        mean_relative = ratio(_sum_within(above, weights * np.nan_to_num(relative)), counted)
        inherited = level[above] * np.where(complete, ratio(relative, mean_relative), relative)
        own = ~np.isnan(reported[parts])
        level[parts] = np.where(own, reported[parts], inherited)
        anchor[parts] = np.where(own, anchor[parts], anchor[above])
        placed[parts] = True
    return level, anchor


def with_larger_areas(tfr: Array, women: Array, whole: Integers) -> tuple[Array, Array]:
    """Extends both to the further areas in `whole`, which the census lacks and are taken to be their parts' sum."""
    weights, weighted = np.zeros(len(whole)), np.zeros((len(whole), tfr.shape[1]))
    rows, above = np.arange(len(women)), whole[: len(women)]
    while (outside := above >= len(women)).any():
        rows, above = rows[outside], above[outside]
        np.add.at(weights, above, women[rows])
        np.add.at(weighted, above, women[rows, None] * np.nan_to_num(tfr[rows]))
        above = whole[above]
    means = ratio(weighted, weights[:, None])
    return np.concatenate([tfr, means[len(women) :]]), np.concatenate([women, weights[len(women) :]])


def _sum_within(groups: Integers, values: Array) -> Array:
    """For each row, the sum over the rows of its group."""
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums[groups]
