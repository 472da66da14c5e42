"""What each figure says of a series of ln TFR, and how the errors of one unit's figures hang together."""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import age_errors
from fertilis.transforms.combined.age_errors import AgeErrors
from fertilis.transforms.combined.tree import times, turned

# The kinds of error whose size is fitted, as multiples of the variance that is first assumed.
ERRORS = ("census_level", "census_shape", "unstated", "disagreement")
_YEARS_THAT_A_BIAS_LASTS = 40


class Evidence(NamedTuple):
    """An entry for each figure, in the order of `unit`. Errors are standard deviations of logarithms."""

    unit: Integers
    series: Integers  # a number for the census, survey or reported series
    start: Array
    end: Array
    value: Array  # ln TFR over that period; if `relative`, less that of the unit's whole in the same source
    relative: Mask
    error: Array  # independent of every other figure's
    unstated: Array  # the same, but only assumed
    bias: Array  # shared by a survey's or a series' figures
    # For a census. Elsewhere ages is -1, visible 1, and the rest 0.
    ages: Integers  # the place in age_errors.RANGES
    counting: Array  # of one year's births, by chance
    roughness: Array
    mortality: Array
    likeness: Array  # a multiple of the errors that vary with age
    visible: Array  # how much of a true difference from the whole shows in the count
    hidden: Array  # the share of the difference in level, over the census's years, that omission hides besides

    def take(self, places: Integers | Mask) -> "Evidence":
        return Evidence._make(column[places] for column in self)


def _outer(values: Array) -> Array:
    return values[..., :, None] * values[..., None, :]


def _equal(values: Integers | Mask) -> Mask:
    return values[..., :, None] == values[..., None, :]


def design(figures: Evidence, years: Integers) -> Array:
    """The weight of each calendar year in each figure, with the axes (..., figure, year)."""
    start, end = figures.start[..., None], figures.end[..., None]
    overlap = np.maximum(np.minimum(end, years + 1) - np.maximum(start, years), 0)
    weights, hidden = overlap / (end - start), figures.hidden[..., None]
    counted = (weights * (hidden > 0)).sum(axis=-2, keepdims=True)
    level = counted / np.maximum(counted.sum(axis=-1, keepdims=True), 1)
    return figures.visible[..., None] * (weights - hidden * level)


class Errors(NamedTuple):
    known: Array  # (unit, figure, figure)
    fitted: Array  # the same, with each of ERRORS on a second axis
    unseen: Array  # the variance of the part of a unit's level that its censuses do not show


def covariances(figures: Evidence, part: AgeErrors) -> Errors:
    """`figures` has the axes (unit, figure)."""
    alike, same_series = _equal(figures.relative), _equal(figures.series)
    identity, counted = np.eye(figures.unit.shape[-1]), figures.ages >= 0
    # Two censuses that count one cohort share the luck of its births.
    start, end = figures.start, figures.end
    overlap = np.minimum(end[..., None], end[..., None, :]) - np.maximum(start[..., None], start[..., None, :])
    counting = np.maximum(overlap, 0) * _outer(figures.counting / (end - start))
    habit = alike * np.where(same_series, 1, age_errors.BETWEEN_CENSUSES)
    apart = np.abs(start[..., None] - start[..., None, :])
    bias = alike * same_series * _outer(figures.bias) * np.exp(-apart / _YEARS_THAT_A_BIAS_LASTS)
    known = identity * _outer(figures.error) + alike * counting + habit * _outer(figures.mortality) + bias

    level, shape = np.zeros_like(known), np.zeros_like(known)
    ages = figures.ages[..., :, None], figures.ages[..., None, :]
    for errors, applies in ((age_errors.WHOLE, counted & ~figures.relative), (part, counted & figures.relative)):
        if applies.any():
            least, rough = (habit * _outer(np.where(applies, each, 0.0)) for each in (1.0, figures.roughness))
            level += least * errors.least.level**2 + rough * errors.per_roughness.level**2
            shape += least * errors.least.shape[ages] + rough * errors.per_roughness.shape[ages]
    shape *= _outer(figures.likeness)
    level, unseen = _without_lasting_part(level, counted & figures.relative)
    # A census that disagrees with one series is taken to be wrong. It takes two series to put either in doubt.
    rivals = (~same_series & _outer(figures.bias).astype(bool)).any(axis=(-1, -2), keepdims=True)
    return Errors(known, np.stack([level, shape, identity * _outer(figures.unstated), bias * rivals], axis=-3), unseen)


def _without_lasting_part(level: Array, chosen: Mask) -> tuple[Array, Array]:
    """Takes out the mean error of the chosen figures, and gives its variance.

    Children are missed where they are many, so a part's count is no further from its whole's than the truth is. That
    error therefore widens the interval (a Berkson error), and is no reason to draw the level towards the whole's.
    """
    mean = chosen / np.maximum(chosen.sum(axis=-1, keepdims=True), 1)
    rest = np.eye(chosen.shape[-1]) - chosen[..., None] * mean[..., None, :]
    return rest @ level @ turned(rest), (mean * times(level, mean)).sum(axis=-1)
