"""Errors of census-based TFRs, as variances of ln(TFR). They are computed, not sampled, so every run agrees.

The multipliers are this package's. benchmarks/accuracy.py measures the coverage that they give.
"""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, log, ratio
from fertilis.transforms.survival import CHILD_AGES, YEARS, ReverseSurvival

Z_95 = 1.959964
_LARGEST_ERROR = 10  # of a logarithm. A larger one says no more, and its interval would have no finite end

# Relative errors of under-five mortality. 0.4 is the spread of ln(infant mortality) among India's larger states.
OWN_MORTALITY_ERROR = 0.1
BRASS_MORTALITY_ERROR = 0.15
ANCESTOR_MORTALITY_ERROR = 0.3
DEFAULT_MORTALITY_ERROR = 0.4

_OMISSION = 0.03  # children missed evenly over several ages leave no trace in the age distribution
_SINGLE_YEAR_MISREPORTING = 1.0
_POOLED_MISREPORTING = 0.3
_RELATIVE_MISREPORTING = 0.1
RELATIVE_OMISSION = 0.02  # an error that an area shares with its benchmark cancels
YEARLY_DRIFT = 0.004  # how fast an area's ln(TFR) may move against its benchmark's, unseen


class LogVariance(NamedTuple):
    """`shared` is common to all years of a series, and so cancels from a rate of change."""

    shared: Array
    unshared: Array

    @property
    def total(self) -> Array:
        return self.shared + self.unshared


def misreporting(estimate: ReverseSurvival, record_weight: Array | float = 1) -> Array:
    """The standard deviation of the 15 yearly ln(TFR)s about a straight line, beyond what small counts explain."""
    records = estimate.children / np.asarray(record_weight)[..., None]
    children = records + 0.5  # so that an age with nobody counts as scatter
    log_tfr = log(ratio(children, estimate.survival * estimate.births_per_unit_tfr))
    design = np.vander(CHILD_AGES, 2)  # a slope and an intercept
    fitted = log_tfr @ (design @ np.linalg.pinv(design))
    residual_variance = ((log_tfr - fitted) ** 2).sum(axis=-1) / (YEARS - 2)
    poisson_variance = (1 / children).mean(axis=-1)
    return np.sqrt(np.maximum(residual_variance - poisson_variance, 0))


def _mortality_variance(survival: Array, mortality_error: Array) -> Array:
    """A relative error e in the share who died, 1 - S, is an error of e·(1 - S) / S in ln(births)."""
    return ((1 / survival - 1) * mortality_error) ** 2


def direct_variance(
    children: Array, survival: Array, scatter: Array, mortality_error: Array, pooled: bool
) -> LogVariance:
    """For a TFR taken straight from `children`, of one age or of several."""
    misreported = (_POOLED_MISREPORTING if pooled else _SINGLE_YEAR_MISREPORTING) * scatter
    half_omission = _OMISSION**2 / 2  # it differs by age, but only in part
    shared = _mortality_variance(survival, mortality_error) + half_omission
    return LogVariance(shared, ratio(1, children) + misreported**2 + half_omission)


def relative_variance(
    children: Array, survival: Array, scatter: Array, mortality_error: Array, years_from_centre: Array
) -> Array:
    """For an area's TFR relative to its benchmark, of which the census shows only an average over the years."""
    counting = ratio(1, children) + (_RELATIVE_MISREPORTING * scatter) ** 2 + RELATIVE_OMISSION**2
    return counting + _mortality_variance(survival, mortality_error) + (YEARLY_DRIFT * years_from_centre) ** 2


def interval(value: Array, relative_error: Array) -> tuple[Array, Array]:
    """The 95 % interval of a quantity whose logarithm is normal."""
    margin = Z_95 * np.minimum(relative_error, _LARGEST_ERROR)
    return value * np.exp(-margin), value * np.exp(margin)
