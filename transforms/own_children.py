"""Fertility by age from the children who live with their mothers (Timæus 2021, Demographic Research 45(25), eq. 4).

The children aged x were born x + ½ years before the census. Their mothers' ages then follow from their ages now:

    births(x, g) = linked(x, g) / (k(x)·S(x))
    women(x, g)  = counted(x, g) / P(x, g)
    f(x, g)      = births(x, g) / women(x, g)

g is an age group at the date of the births. linked(x, g) is the children aged x whose mothers were then in group g, and
k(x) is the share of all children aged x who are linked to a mother. S(x) is their survival, as in reverse survival.
counted(x, g) is the women in the census who were then in group g, and P(x, g) is their survival since.

Ages are known only in completed years. A woman aged a was between a - x - 1 and a - x + 1 when her child of age x was
born. So half of her counts at the age a - x - 1, and half at a - x.

Children who are not linked are taken to have mothers of the same ages as those who are.
"""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, floats, ratio
from fertilis.transforms.life_tables import Standard, adult_level, logit, survivors_at
from fertilis.transforms.survival import CHILD_AGES

EDGES = np.arange(15, 55, 5)  # of the age groups at the date of the births
YOUNGEST_MOTHER, OLDEST_MOTHER = 15, 64  # at the census
_AGES_OF_STANDARD = np.arange(10, 70, 5)


def groups_at_birth(womans_age: Integers, childs_age: Integers, edges: Integers = EDGES) -> tuple[Integers, Integers]:
    """The groups of a woman's two halves. They are counted from 1: 0 is too young, and the last is too old."""
    group_of_age = np.searchsorted(edges, np.arange(edges[-1] + 1), side="right")
    years_apart = womans_age - childs_age
    return group_of_age.take(years_apart - 1, mode="clip"), group_of_age.take(years_apart, mode="clip")


def by_age_at_birth(counts: Array, edges: Integers = EDGES) -> Array:
    """Regroups by the age that the women had when the children were born.

    Shapes: counts (..., child's age or 1, woman's age at the census from 0); the result (..., child's age, group).
    """
    groups = np.arange(1, len(edges))
    younger, older = groups_at_birth(np.arange(counts.shape[-1]), CHILD_AGES[:, None], edges)
    share_in_group = ((younger[..., None] == groups) * 0.5) + ((older[..., None] == groups) * 0.5)
    regrouped: Array = np.einsum("...xa,xag->...xg", counts, share_in_group)
    return regrouped


def womens_survival(q45_15: Array, standard: Standard) -> Array:
    """P(x, g), for a woman in the middle of the group.

    Shapes: q45_15 (..., child's age), the level of mortality since those births; the result (..., child's age, group).
    """
    level = adult_level(q45_15, standard)[..., None]

    def survivors(ages: Array) -> Array:
        return survivors_at(level + np.interp(ages, _AGES_OF_STANDARD, logit(standard.women)))

    age_then = floats(EDGES[:-1] + EDGES[1:]) / 2
    return survivors(age_then + CHILD_AGES[:, None] + 0.5) / survivors(age_then)


class OwnChildren(NamedTuple):
    """Each array has the axes (..., child's age, group)."""

    children: Array  # with the unlinked shared out
    births: Array
    women: Array

    def rates(self, first_age: int, last_age: int) -> Array:
        """Pooled over the years in which the children of these ages were born. The axes are (..., group)."""
        years = np.s_[..., first_age : last_age + 1, :]
        return ratio(self.births[years].sum(axis=-2), self.women[years].sum(axis=-2))


def own_children(
    linked: Array, share_linked: Array, women: Array, child_survival: Array | float, women_survival: Array | float
) -> OwnChildren:
    """`share_linked` and `child_survival` have the axes (..., child's age). The others also have the group.

    A year whose children are all unlinked has no rates, and adds no women to a pooled rate.
    """
    is_known = (share_linked > 0)[..., None]
    children = np.where(is_known, ratio(linked, share_linked[..., None]), 0)
    births = children / np.asarray(child_survival)[..., None]
    return OwnChildren(children, births, np.where(is_known, women / women_survival, 0))
