"""The aggregate target-setting model: from prevalence to TFR, and back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import STERILITY
from fertilis.transforms.arrays import Array, checked, floats, ratio
from fertilis.transforms.bongaarts import abortion_index, births_averted_per_abortion, contraception_index


def potential_fertility(
    tfr: ArrayLike,
    prevalence: ArrayLike,
    effectiveness: ArrayLike,
    abortion_rate: ArrayLike = 0,
    sterility: ArrayLike = STERILITY,
) -> Array:
    """TFR / (Cc·Ca): fertility without contraception or abortion. Scale it by any expected change in Cm or Ci."""
    cc = contraception_index(prevalence, effectiveness, sterility)
    return ratio(checked(tfr, "tfr"), np.where(cc > 0, cc, np.nan) * abortion_index(tfr, prevalence, abortion_rate))


def projected_tfr(
    potential: ArrayLike,
    prevalence: ArrayLike,
    effectiveness: ArrayLike,
    abortion_rate: ArrayLike = 0,
    sterility: ArrayLike = STERILITY,
) -> Array:
    """TFR = potential·Cc·Ca. With Ca written out, that is potential·Cc less the births that abortions avert."""
    conceived = floats(potential) * contraception_index(prevalence, effectiveness, sterility)
    return np.maximum(conceived - births_averted_per_abortion(prevalence) * floats(abortion_rate), 0)


def required_prevalence(
    potential: ArrayLike,
    target_tfr: ArrayLike,
    effectiveness: ArrayLike,
    abortion_rate: ArrayLike = 0,
    sterility: ArrayLike = STERILITY,
) -> Array:
    """The exact inverse of `projected_tfr`, which is linear in prevalence. A result above 1 is unattainable.

    Given one age group's rates and sterility factor, this is the Population Council's age-specific version.
    """
    averted = births_averted_per_abortion(0) * floats(abortion_rate)
    protected = floats(potential) * floats(sterility) * checked(effectiveness, "effectiveness", 1)
    return ratio(floats(potential) - checked(target_tfr, "target_tfr") - averted, protected + averted)


class Aim(NamedTuple):
    """A target year. `prevalence` is NaN where the target is unattainable."""

    status: np.ndarray[tuple[int, ...], np.dtype[np.str_]]
    tfr: Array
    prevalence: Array
    lowest_tfr: Array


def solve_aim(
    base_tfr: Array,
    potential: Array,
    target_tfr: Array,
    target_prevalence: Array,
    effectiveness: Array,
    abortion_rate: Array,
    sterility: ArrayLike,
) -> Aim:
    """Each row has a target TFR or a target prevalence. The other is NaN, and is solved for."""
    projecting = np.isnan(target_tfr)
    needed = required_prevalence(potential, target_tfr, effectiveness, abortion_rate, sterility)
    beyond_reach = needed > 1 + 1e-12  # a target that needs exactly 100 % must survive rounding
    prevalence = np.select([projecting, beyond_reach], [target_prevalence, np.nan], np.clip(needed, 0, 1))
    projected = projected_tfr(potential, prevalence, effectiveness, abortion_rate, sterility)
    status = np.select(
        [projecting, beyond_reach, base_tfr <= target_tfr], ["projected", "unattainable", "already_met"], "attainable"
    )
    lowest = projected_tfr(potential, 1, effectiveness, abortion_rate, sterility)
    return Aim(status, np.where(projecting, projected, target_tfr), prevalence, lowest)


def cbr_nortman(prevalence: Array) -> Array:
    """Nortman's (1980) regression, as the Bangladesh monograph quotes it."""
    return 46.9 - 42.0 * prevalence


def cbr_mauldin_segal(prevalence: Array) -> Array:
    """Mauldin and Segal's (1986) regression, as the Bangladesh monograph quotes it."""
    return 49.07 - 43.0 * prevalence
