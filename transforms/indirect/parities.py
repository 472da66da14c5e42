"""From women by their number of children to mean parities, with El-Badry's correction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.transforms.arrays import Array, Mask, checked, floats, ratio

# A birth every 18 months from age 12, by the end of each group: the rule of the R package fertestr.
HIGHEST_PARITY = np.floor(2 / 3 * (floats(AGE_GROUPS) + 5) - 8 + 1e-9)
HIGHEST_PARITY_AT_AGE = dict(enumerate(np.repeat(HIGHEST_PARITY, 5), AGE_GROUPS[0]))
NOTABLY_UNSTATED = 0.02  # of those who stated a parity; fertestr advises the correction above this
_STRAIGHT_ENOUGH = 0.9


class ElBadry(NamedTuple):
    """`childless` and `unstated` are the corrected numbers of women. `intercept` is the share truly unstated."""

    childless: Array
    unstated: Array
    parity: Array
    intercept: Array
    r2: Array
    applies: Mask


def el_badry(women: ArrayLike, childless: ArrayLike, unstated: ArrayLike, children_born: ArrayLike) -> ElBadry:
    """Moves the childless women who were recorded as "not stated". `women` are all, with the unstated.

    The share unstated is regressed on the share childless. It `applies` if over 2 % are unstated at some age, and the
    line rises with an R² of 0.9. An intercept below zero is taken as zero.
    """
    everyone = checked(women, "women", length=7)
    stated_childless, not_stated = checked(childless, "childless", length=7), checked(unstated, "unstated", length=7)
    if (stated_childless + not_stated > everyone * (1 + 1e-9)).any():
        raise ValueError("women must include the childless and the unstated")
    x, y = ratio(stated_childless, everyone), ratio(not_stated, everyone)
    dx, dy = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    slope = ratio((dx * dy).sum(axis=-1), (dx**2).sum(axis=-1))
    r2 = ratio(slope**2 * (dx**2).sum(axis=-1), (dy**2).sum(axis=-1))
    intercept = np.maximum(y.mean(axis=-1) - slope * x.mean(axis=-1), 0)
    truly_unstated = intercept[..., None] * everyone
    needed = (not_stated > NOTABLY_UNSTATED * (everyone - not_stated)).any(axis=-1)
    return ElBadry(
        childless=np.maximum(stated_childless + not_stated - truly_unstated, 0),
        unstated=truly_unstated,
        parity=ratio(checked(children_born, "children_born", length=7), everyone - truly_unstated),
        intercept=intercept,
        r2=r2,
        applies=needed & (slope > 0) & (r2 >= _STRAIGHT_ENOUGH),
    )


def mean_of_open_group(first: Array, in_group: Array, one_below: Array, highest: Array) -> Array:
    """The mean parity of those with `first` or more, if each goes on as often as those one below the group did."""
    return np.minimum(first + ratio(in_group, one_below, otherwise=0), np.maximum(highest, first))
