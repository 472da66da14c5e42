"""Making parts average to their whole, with their women as weights."""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined.tree import Averages, depths, sums_by

_MOST_ROUNDS, _CLOSE_ENOUGH = 50, 1e-7


class Families(NamedTuple):
    """Sets of parts that make up a whole. `family` is -1 for a unit in none; `share` is of women, by year."""

    family: Integers
    share: Array


def _family_sums(family: Integers, values: Array) -> Array:
    distinct, sums = sums_by(family, values)
    return sums[np.searchsorted(distinct, family)]


def linearised(log_tfr: Array, families: Families) -> Averages:
    """The average of rates as a sum of their logarithms, which is exact near `log_tfr`."""
    women = np.where(families.family[:, None] >= 0, families.share, 1)
    births = women * np.exp(log_tfr)
    births /= _family_sums(families.family, births)
    return Averages(families.family, births, births * np.log(births / women))


def raked(log_tfr: Array, whole: Integers, families: Families, pattern: Integers, across: Families) -> Array:
    """Scales away what the linear average leaves, and makes each subgroup average to that of the area above."""
    tfr, depth = np.exp(log_tfr), depths(whole)

    def scale(members: Integers, wholes: Integers, within: Families) -> None:
        if len(members):
            averages = _family_sums(within.family[members], within.share[members] * tfr[members])
            tfr[members] *= tfr[wholes[members]] / averages

    for level in range(1, depth.max() + 1):
        parts, alike = (np.flatnonzero((depth == level) & (each.family >= 0)) for each in (families, across))
        for _ in range(_MOST_ROUNDS):
            before = tfr[alike]
            scale(alike, pattern, across)
            scale(parts, whole, families)
            if np.allclose(tfr[alike], before, rtol=_CLOSE_ENOUGH, atol=0):
                break
    return np.log(tfr)
