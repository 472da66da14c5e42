"""Splitting a change in a product, such as TFR = Cm·Cc·Ci·Ca·TF, among its factors."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, floats, log, ratio


def aarg(earlier: ArrayLike, later: ArrayLike, years: ArrayLike) -> Array:
    """The average annual rate of growth, ln(later / earlier) / years. The factors' rates sum to their product's."""
    return ratio(log(later) - log(earlier), years)


def proportional_decomposition(earlier: Mapping[str, ArrayLike], later: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Each factor's proportional change, the product's ("total"), and what the factors leave ("interaction")."""
    changes = {name: ratio(later[name], earlier[name]) - 1 for name in earlier}
    stacked = floats(np.broadcast_arrays(*changes.values()))
    total = (stacked + 1).prod(axis=0) - 1
    return changes | {"interaction": total - stacked.sum(axis=0), "total": total}
