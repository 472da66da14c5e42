"""What each figure says of a series of ln TFR, and how the errors of one unit's figures hang together."""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import age_errors
from fertilis.transforms.combined.age_errors import AgeErrors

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
    return figures.visible[..., None] * overlap / (end - start)


def covariances(figures: Evidence, part: AgeErrors) -> tuple[Array, Array]:
    """From arrays (unit, figure): the errors that are known, and each of ERRORS on a second axis."""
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
            least, rough = (habit * _outer(applies * each) for each in (1.0, figures.roughness))
            level += least * errors.least.level**2 + rough * errors.per_roughness.level**2
            shape += least * errors.least.shape[ages] + rough * errors.per_roughness.shape[ages]
    shape *= _outer(figures.likeness)
    # A census that disagrees with one series is taken to be wrong. It takes two series to put either in doubt.
    rivals = (~same_series & _outer(figures.bias).astype(bool)).any(axis=(-1, -2), keepdims=True)
    return known, np.stack([level, shape, identity * _outer(figures.unstated), bias * rivals], axis=-3)
