"""How a census errs in its count of children, as covariances of logarithms between ranges of ages.

The constants are this package's. benchmarks/combined.py fits the sizes of PART; the others are judgements.
"""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, shares
from fertilis.transforms.survival import CHILD_AGES, YEARS

# The first and last age of each range that a census may give.
RANGES = np.array([*((age, age) for age in range(YEARS)), (0, 4), (5, 9), (10, 14), (0, 6)])
IN_RANGE: Array = ((RANGES[:, :1] <= CHILD_AGES) & (RANGES[:, 1:] >= CHILD_AGES)).astype(float)
BETWEEN_CENSUSES = 0.6  # the correlation of two censuses' errors at one age: habits of reporting last

_MEAN_OF = shares(IN_RANGE)
_FADING = np.exp(-CHILD_AGES / 2.5)
_YOUNGEST = _MEAN_OF @ (_FADING - _FADING.mean())
_TILT = _MEAN_OF @ (CHILD_AGES / 7 - 1)
_WAVES = _MEAN_OF @ np.exp(-((CHILD_AGES[:, None] - CHILD_AGES) ** 2) / 18) @ _MEAN_OF.T
# How many of the 13 second differences are left out, and the share of a normal variance that the others then show.
# The second share is halved, so that it decides only where nearly all ages are smooth.
_TRIMMINGS = (2, 0.6), (4, 0.19)
_LEAST_HEAPING = 0.04


class Sizes(NamedTuple):
    """Standard deviations of the ways in which a count goes wrong."""

    level: float  # at all ages alike: omission, migration, or the count of women
    youngest: float  # at age 0 against the oldest, fading with age
    tilt: float  # at age 14, and the opposite at age 0
    waves: float  # over some neighbouring ages

    @property
    def shape(self) -> Array:
        """The covariance of all but the level, with the axes (range, range)."""
        youngest, tilt = self.youngest * _YOUNGEST, self.tilt * _TILT
        return np.outer(youngest, youngest) + np.outer(tilt, tilt) + self.waves**2 * _WAVES


class AgeErrors(NamedTuple):
    least: Sizes  # in a census whose ages look perfect
    per_roughness: Sizes


WHOLE = AgeErrors(Sizes(0.025, 0.025, 0.012, 0.005), Sizes(0.6, 1.6, 0.8, 0.4))
# Of a part against its whole, from which the errors that they share cancel.
PART = AgeErrors(Sizes(0.011, 0.004, 0.002, 0.001), Sizes(0.66, 1.11, 0.64, 0.56))
# The single ages of India's districts stray from their state's half as far as the states' do from India's. So below
# the regions, errors that vary with age are halved. That of the level is not: more people move between districts.
SMALLER_PART = 0.5


def roughness(by_age: Array, counting_variance: Array) -> Array:
    """The error of single ages that is left in the second differences of their logarithms, beyond small counts.

    The largest are left out, so that one true bend in fertility is not taken for misreporting.
    """
    squares = np.sort(np.diff(by_age, 2) ** 2)
    variance = np.min([squares[..., :-trimmed].mean(axis=-1) / (6 * left) for trimmed, left in _TRIMMINGS], axis=0)
    return np.sqrt(np.maximum(variance - counting_variance, 0))


def true_unevenness(people: Array) -> Array:
    """How rough real cohorts are, judged at ages 15-44. It is 0 where round ages are favoured."""
    adults = people[..., 15:46] + 0.5
    logs = np.log(adults)
    heaping = -np.diff(logs, 2)[..., 4::5].mean(axis=-1) / 2
    halves = [roughness(logs[..., start : start + YEARS], 1 / adults.mean(axis=-1)) for start in (0, YEARS)]
    return np.where(np.abs(heaping) < _LEAST_HEAPING, np.mean(halves, axis=0), 0)


def beyond_unevenness(rough: Array, unevenness: Array) -> Array:
    """The roughness of children that is misreporting. Adult cohorts are smoother than births were."""
    return np.sqrt(np.maximum(rough**2 - (2 * unevenness) ** 2, 0))
