"""How far the TFRs from last year's births may be off, as standard deviations of their logarithms.

The sizes are this package's own. benchmarks/census_questions.py measures the coverage that they give.
"""

import numpy as np

from fertilis.transforms.arrays import Array, log, ratio

NOTABLE_RISE = 0.05  # of the P/F ratios with age. On simulated districts, it parts falling from constant fertility
_UNCHECKED_BIRTHS, _CHECKED_BIRTHS = 0.25, 0.1
_PF, _PF_PER_RISE = 0.06, 0.8
_GOMPERTZ, _GOMPERTZ_PER_RISE = 0.08, 1.2
_RISE_IF_UNSEEN = 0.15


def by_chance(births: Array, women: Array) -> Array:
    """The relative error of the sum of the rates, if births are Poisson counts. Age groups are the last axis."""
    return ratio(np.sqrt(ratio(births, women**2).sum(axis=-1)), ratio(births, women).sum(axis=-1))


def of_recent_births(factor: Array) -> Array:
    """Births are missed, or the year is misjudged, by as much as the P/F ratio shows."""
    return np.nan_to_num(np.maximum(np.abs(log(factor)), _CHECKED_BIRTHS), nan=_UNCHECKED_BIRTHS)


def of_pf_ratio(rise: Array) -> Array:
    return np.hypot(_PF, _PF_PER_RISE * np.nan_to_num(rise, nan=_RISE_IF_UNSEEN))


def of_gompertz(rise: Array) -> Array:
    return np.hypot(_GOMPERTZ, _GOMPERTZ_PER_RISE * np.nan_to_num(rise, nan=_RISE_IF_UNSEEN))
