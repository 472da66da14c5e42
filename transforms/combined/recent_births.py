"""The observation from a census's question on births in the last year.

Two methods give a TFR from those births: as they were reported, and adjusted by the P/F ratio. They rest on the same
answers, so they make one observation. It is the mean of their logarithms, each weighted by its precision:

    precision = 1 / ((scale * systematic_sd)^2 + sampling_sd^2)

The scale is 1 for an absolute observation, and less for a relative one. The two methods' errors are not independent,
so the mean's error has a floor.
"""

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants


def split_error(tfr: Array, tfr_se: Array, tfr_se_unshared: Array) -> tuple[Array, Array]:
    """Gives the sampling error of ln TFR, and its systematic error, which is the rest of the standard error."""
    return tfr_se_unshared / tfr, np.sqrt(tfr_se**2 - tfr_se_unshared**2) / tfr


def pool_methods(
    observation: Integers, value: Array, sampling_sd: Array, systematic_sd: Array, is_relative: Mask
) -> tuple[Array, Array]:
    """Gives the value and the SD of each observation.

    The arguments have an entry for each method's estimate. `observation` numbers their observations from 0.
    """
    scale = np.where(is_relative, constants.RELATIVE_RECENT_BIRTHS_SCALE, 1)
    precision = 1 / ((scale * systematic_sd) ** 2 + sampling_sd**2)
    total_precision = np.bincount(observation, precision)

    floor = np.full(len(total_precision), np.inf)
    np.minimum.at(floor, observation, np.hypot(scale * constants.MIN_RECENT_BIRTHS_SD, sampling_sd))
    return np.bincount(observation, precision * value) / total_precision, np.maximum(total_precision**-0.5, floor)
