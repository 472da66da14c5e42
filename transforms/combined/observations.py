"""The observation equation: what each observation says about a unit's series.

    y = H x + e    for an absolute observation
    y = H d + e    for a relative one, where d = x - x_parent

H is the design matrix, with a row for each observation and a column for each calendar year. errors.py gives the
covariance of e.
"""

from dataclasses import dataclass, fields

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask

NO_AGE_RANGE = -1  # marks an observation that is not a child count


@dataclass(frozen=True)
class Observations:
    """All the arrays have one shape: (observations,) for a list, or (units, observations) for a batch.

    An `_sd` is the standard deviation of one part of the error in ln TFR.
    """

    unit: Integers
    series: Integers  # the same number for all observations from one census, survey or reported series
    start: Array  # of the period, as a decimal year
    end: Array
    value: Array  # y
    is_relative: Mask
    independent_sd: Array  # independent of every other observation's error
    assumed_sd: Array  # also independent, but only a guess, which empirical Bayes may lower
    bias_sd: Array  # shared by the observations of one survey or reported series

    # The rest describe child counts. Other observations have NO_AGE_RANGE, a survival_factor of 1, and otherwise 0.
    age_range: Integers  # a row of age_errors.RANGES
    is_sparse: Mask  # it has too few women to say how much areas differ
    poisson_sd: Array  # of one year's births
    mortality_sd: Array  # from the mortality and the age pattern of fertility that reverse survival assumed
    level_sd: Array  # shared by all the ages of a count, beyond what its roughness implies
    migration_sd: Array  # for each year of the children's age
    roughness: Array  # how badly the census's ages are reported: see age_errors
    shape_scale: Array  # multiplies the systematic errors that vary with age
    survival_factor: Array  # the share of a true deviation that shows when the parent's mortality is used
    level_attenuation: Array  # the share of the deviation's mean that omission of children removes besides

    @property
    def is_child_count(self) -> Mask:
        return self.age_range != NO_AGE_RANGE

    @property
    def is_relative_child_count(self) -> Mask:
        return self.is_child_count & self.is_relative

    def take(self, index: Integers | Mask) -> "Observations":
        """Indexes every array alike."""
        return Observations(**{field.name: getattr(self, field.name)[index] for field in fields(self)})


def period_weights(start: Array, end: Array, years: Integers) -> Array:
    """The share of each period that falls in each calendar year, with the shape (..., observations, years)."""
    start, end = start[..., None], end[..., None]
    overlap = np.maximum(np.minimum(end, years + 1) - np.maximum(start, years), 0)
    return overlap / (end - start)


def design_matrix(batch: Observations, years: Integers) -> Array:
    """H, with the shape (units, observations, years).

        H[i] = survival_factor[i] * (w[i] - level_attenuation[i] * w_mean)

    w[i] is the period weights of observation i, and w_mean is their mean over the unit's attenuated observations. For
    all but relative child counts, H[i] is simply w[i].
    """
    weights = period_weights(batch.start, batch.end, years)
    attenuation = batch.level_attenuation[..., None]
    summed_weights = np.where(attenuation > 0, weights, 0.0).sum(axis=-2, keepdims=True)
    attenuated_count = summed_weights.sum(axis=-1, keepdims=True)  # since each observation's weights sum to 1
    mean_weights = summed_weights / np.maximum(attenuated_count, 1)
    return batch.survival_factor[..., None] * (weights - attenuation * mean_weights)
