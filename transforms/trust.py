"""How badly a count's ages are likely to be reported, where they come only in five-year groups.

The answer is a *roughness*, which single ages would show directly (see combined/age_errors.py). Groups of people differ
in size for real reasons, such as a fall in births. But both sexes share those, so they cancel in the sex ratio, and
what is left is mostly misreporting. With s for ln(males / females) in each group,

    jaggedness^2 = mean((s[g - 1] - 2 s[g] + s[g + 1])^2) / 6 - the Poisson variance of s
    roughness^2  = (ROUGHNESS_PER_JAGGEDNESS jaggedness)^2 + (ROUGHNESS_PER_MORTALITY q5)^2

The second term is there because a count may have been smoothed. Where many children die, ages are seldom well known.
"""

import numpy as np

from fertilis.transforms.arrays import Array, Mask, log, ratio
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.age_errors import SECOND_DIFFERENCE_VARIANCE

_USUAL_DAYS = np.array([0, 0.5, 1])  # 1 January, 30 June or 1 July, and 31 December, as shares of a year
_TWO_AND_A_HALF_DAYS = 2.5 / 365


def jaggedness(males: Array, females: Array) -> Array:
    """Shapes: males and females (..., five-year groups), with NaN for a group that is not known; the result (...).

    It is NaN where no three neighbouring groups have both sexes.
    """
    second_differences = np.diff(log(ratio(males, females)), n=2)
    poisson_variance = (ratio(1, males) + ratio(1, females))[..., 1:-1]
    excess = second_differences**2 / SECOND_DIFFERENCE_VARIANCE - poisson_variance
    mean_excess = ratio(np.nansum(excess, axis=-1), np.isfinite(excess).sum(axis=-1))
    return np.sqrt(np.maximum(mean_excess, 0))


def seen_roughness(jagged: Array, is_register: Mask) -> Array:
    """A register knows dates of birth, so its sex ratios are jagged only through migration."""
    return np.where(is_register, 0, constants.ROUGHNESS_PER_JAGGEDNESS * jagged)


def likely_roughness(seen: Array, q5: Array) -> Array:
    """It is at most ASSUMED_ROUGHNESS, which is also the answer where nothing could be seen."""
    return np.fmin(np.hypot(seen, constants.ROUGHNESS_PER_MORTALITY * q5), constants.ASSUMED_ROUGHNESS)


def looks_like_a_register(ref_date: Array, q5: Array) -> Mask:
    """Registers and official estimates are dated at the start, middle or end of a year, and need registered births."""
    distance = np.abs((ref_date % 1)[..., None] - _USUAL_DAYS).min(axis=-1)
    is_on_usual_day: Mask = distance < _TWO_AND_A_HALF_DAYS
    return is_on_usual_day & (q5 < constants.MAX_REGISTER_MORTALITY)
