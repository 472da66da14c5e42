"""The error of a group's TFR, which is the mean of its members' TFRs, weighted by their women.

Each member's ln TFR is its parent's plus a deviation of its own, and so on up the tree. Take the deviations to be
independent, and let S be the share of the group's births that lies within an area. Then, summing over the members and
all the areas above them,

    Var(ln TFR of the group) = sum(weight * Var(ln TFR of the area)),    weight = S^2 - sum(S^2 of the area's children)

The weights sum to 1. So a group of many small members is nearly as certain as their parent, and never more so.
"""

import numpy as np

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined.tree import NO_UNIT


def weigh_variances(share_of_births: Array, parent_row: Integers) -> Array:
    """Gives each area's weight. `parent_row` is the position of its parent, or NO_UNIT."""
    squares, has_parent = share_of_births**2, parent_row != NO_UNIT
    of_children = np.bincount(parent_row[has_parent], squares[has_parent], minlength=len(squares))
    return np.maximum(squares - of_children, 0)
