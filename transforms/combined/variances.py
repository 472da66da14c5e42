"""How far series move and stray from their wholes, and the fitting of that to the data (empirical Bayes)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, shares
from fertilis.transforms.combined.tree import inverse, times

# Standard deviations before any data: of the level, of the yearly trend, and of one year's own change.
MOVEMENTS = ("level", "trend", "bends")
ROOT = np.array([10.0, 0.024, 0.01])
PART = np.array([0.15, 0.007, 0.005])
TYPICAL_TFR = 3.0
# The mean yearly change of ln TFR in the 236 countries of World Population Prospects 2024, from 1970-75 to 2020-25.
TYPICAL_TREND = -0.0145

_YEARS_THAT_A_TREND_LASTS = 12
_BEND_KEPT_EACH_YEAR = 0.85
_ROUNDS = 10


class Sample(NamedTuple):
    """Units whose residuals have the covariance known + sum(multiple · component), with multiples by `group`."""

    group: Integers
    residuals: Array
    known: Array
    components: Array


def movements(years: Integers) -> Array:
    """The covariance of each of MOVEMENTS at a standard deviation of 1, once it is taken `about` some years.

    The level is constant and the bends are an AR(1). Half of the trend lasts, and half is itself an AR(1).
    """
    apart = np.abs(years[:, None] - years)
    lapse = apart / _YEARS_THAT_A_TREND_LASTS
    variance_of_change = apart**2 / 2 + _YEARS_THAT_A_TREND_LASTS**2 * (lapse + np.expm1(-lapse))
    bends = _BEND_KEPT_EACH_YEAR**apart / (1 - _BEND_KEPT_EACH_YEAR**2)
    return np.stack([np.ones_like(lapse), -variance_of_change / 2, bends])


def about(design: Array, kernel: Array) -> Array:
    """The covariance of a movement's departures from its mean over the years of each unit's figures.

    Then areas that differ in level alone are not taken to differ in trend too.
    """
    centre = shares(design.sum(axis=-2))
    with_mean = times(kernel, centre)
    half = with_mean - (with_mean * centre).sum(axis=-1, keepdims=True) / 2
    return kernel - half[..., None] - half[..., None, :]


def fitted(samples: Sequence[Sample], first_guess: Array, weight: Array, most: Array) -> Array:
    """The multiples (group, component) that make the residuals likeliest, by MacKay's iteration.

    The first guess counts as `weight` observations of each component, so it stands where the data are silent.
    """
    multiples = first_guess
    for _ in range(_ROUNDS):
        seen, freedom = weight * first_guess, weight * np.ones_like(first_guess)
        for group, residuals, known, components in samples:
            own = multiples[group]
            precision = inverse(known + np.einsum("uc,ucij->uij", own, components))
            pull = times(precision, residuals)
            np.add.at(seen, group, own**2 * (times(components, pull[:, None]) * pull[:, None]).sum(axis=-1))
            np.add.at(freedom, group, own * np.einsum("uij,ucij->uc", precision, components))
        multiples = np.minimum(seen / freedom, most)
    return multiples
