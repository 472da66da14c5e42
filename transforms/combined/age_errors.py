"""The systematic errors in a census's counts of children, and the measure of roughness that scales them.

The error in the logarithm of the count at age a = 0..14 is the sum of four independent kinds:

    level     The same at all ages: from omission, or a wrong count of women.
    youngest  In proportion to exp(-a / YOUNGEST_DECAY_AGES), less its mean over the ages: infants are missed most.
    tilt      In proportion to a / 7 - 1, so it is opposite at ages 0 and 14.
    wave      Shared by neighbouring ages, with the correlation exp(-(a - b)^2 / (2 WAVE_LENGTH_AGES^2)).

The last three together are the error in *shape*. The error of a range of ages is the mean of its single ages' errors.

None of these can be seen in one census. What can be seen is *roughness*: the standard deviation of the noise from one
age to the next. A census that is rough is taken to have large systematic errors too. So the standard deviation of
each kind is a constant times the roughness.

Real cohorts also differ in size from year to year. That part of the roughness is called *unevenness*, and is no error.
"""

import numpy as np

from fertilis.transforms.arrays import Array, shares
from fertilis.transforms.combined import constants
from fertilis.transforms.survival import CHILD_AGES, YEARS

# The first and last age of each range that a census may give: single ages, five-year groups, and ages 0-6.
RANGES = np.array([*((age, age) for age in range(YEARS)), (0, 4), (5, 9), (10, 14), (0, 6)])
FIRST_AGE, LAST_AGE = RANGES.T
# (ranges, ages): 1 where the age is in the range.
IN_RANGE: Array = np.where((FIRST_AGE[:, None] <= CHILD_AGES) & (LAST_AGE[:, None] >= CHILD_AGES), 1.0, 0.0)
AGE_GAPS = np.abs(CHILD_AGES[:, None] - CHILD_AGES)

# z[a - 1] - 2 z[a] + z[a + 1] has 1 + 4 + 1 times the variance of independent noise z.
SECOND_DIFFERENCE_VARIANCE = 6


def shape_covariance() -> Array:
    """The covariance (ranges, ranges) of the error in shape, which is all but the level, at a roughness of 1."""
    youngest = constants.YOUNGEST_PER_ROUGHNESS * _youngest_profile()
    tilt = constants.TILT_PER_ROUGHNESS * (CHILD_AGES / CHILD_AGES.mean() - 1)
    wave = constants.WAVE_PER_ROUGHNESS**2 * np.exp(-(AGE_GAPS**2) / (2 * constants.WAVE_LENGTH_AGES**2))
    return by_ranges(np.outer(youngest, youngest) + np.outer(tilt, tilt) + wave)


def _youngest_profile() -> Array:
    decay = np.exp(-CHILD_AGES / constants.YOUNGEST_DECAY_AGES)
    return decay - decay.mean()


def expected_shortfall(seen_roughness: Array, q5: Array) -> Array:
    """How far a count's ln TFR is expected to be too low (counts, ranges).

    The youngest error has a direction: a rough census has too few infants, and so many more older children. Ages can
    also look rough through migration, so the roughness counts only up to the under-five mortality.
    """
    size = constants.SHORTFALL_PER_ROUGHNESS * np.minimum(seen_roughness, q5)
    return np.outer(size, shares(IN_RANGE) @ _youngest_profile())


def by_ranges(covariance: Array) -> Array:
    """From single ages (ages, ages) to their means (ranges, ranges)."""
    range_mean = shares(IN_RANGE)
    return range_mean @ covariance @ range_mean.T


def roughness(logs_by_age: Array, poisson_variance: Array) -> Array:
    """The standard deviation of the noise in 15 single ages, beyond what small counts explain.

    It is estimated from second differences, which a straight trend does not affect. The largest are dropped, so that
    one true change in fertility is not taken for misreporting.

    Shapes: logs_by_age (..., 15); poisson_variance and the result (...).
    """
    squares = np.sort(np.diff(logs_by_age, n=2) ** 2)

    def trimmed_variance(dropped: int, variance_share: float) -> Array:
        kept = squares.shape[-1] - dropped
        return squares[..., :kept].mean(axis=-1) / (SECOND_DIFFERENCE_VARIANCE * variance_share)

    variance = np.minimum(
        trimmed_variance(constants.LIGHT_TRIM_COUNT, constants.LIGHT_TRIM_VARIANCE_SHARE),
        trimmed_variance(constants.HEAVY_TRIM_COUNT, constants.HEAVY_TRIM_VARIANCE_SHARE),
    )
    return np.sqrt(np.maximum(variance - poisson_variance, 0))


def untrimmed_roughness(logs_by_age: Array, poisson_variance: Array) -> Array:
    """As `roughness`, but from all the second differences."""
    variance = (np.diff(logs_by_age, n=2) ** 2).mean(axis=-1) / SECOND_DIFFERENCE_VARIANCE
    return np.sqrt(np.maximum(variance - poisson_variance, 0))


def true_unevenness(people: Array) -> Array:
    """The roughness of real cohorts, judged from adults. It is 0 where their ages are heaped, and so cannot show it.

    Shapes: people (..., single ages from 0); the result (...).
    """
    first_age, last_age = constants.FIRST_ADULT_AGE, constants.FIRST_ADULT_AGE + 2 * YEARS
    adults = people[..., first_age : last_age + 1] + constants.CONTINUITY_CORRECTION
    logs = np.log(adults)

    excess_over_neighbours = -np.diff(logs, n=2) / 2
    is_round_age = np.arange(first_age + 1, last_age) % 5 == 0
    heaping = excess_over_neighbours[..., is_round_age].mean(axis=-1)

    poisson_variance = 1 / adults.mean(axis=-1)
    younger = roughness(logs[..., :YEARS], poisson_variance)
    older = roughness(logs[..., YEARS : 2 * YEARS], poisson_variance)
    return np.where(np.abs(heaping) < constants.ADULT_HEAPING_LIMIT, (younger + older) / 2, 0)


def beyond_unevenness(measured_roughness: Array, unevenness: Array) -> Array:
    """The part of the children's roughness that is misreporting, given the `unevenness` of the adults."""
    real_roughness = constants.BIRTHS_PER_ADULT_UNEVENNESS * unevenness
    return np.sqrt(np.maximum(measured_roughness**2 - real_roughness**2, 0))
