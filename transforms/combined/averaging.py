"""The constraint that the TFRs of a partition's members, weighted by their women, average to their parent's:

    exp(x_parent) = sum(share * exp(x))        in every year

It is not linear in x, so it is met in two stages. posterior.py conditions on its tangent (`linearised`), which
moves each unit in proportion to its uncertainty. Raking (`raked`) then scales away the small gap that is left.

Shapes: every series is (units, years).
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import Partitions, Tree, generations, group_totals


@dataclass(frozen=True)
class LinearAverages:
    """The constraint x_parent = sum(weight * x - offset), where the sum is over the members of a partition."""

    partition: Integers  # (units,) NO_PARTITION for a unit that is in none
    weight: Array
    offset: Array

    def take(self, units: Integers) -> "LinearAverages":
        return LinearAverages(self.partition[units], self.weight[units], self.offset[units])


def linearised(log_tfr: Array, partitions: Partitions) -> LinearAverages:
    """The constraint's tangent at `log_tfr`.

    A member's weight is in effect its share of the births, share * TFR / sum(share * TFR). Its offset is
    weight * ln(weight / share).
    """
    members = partitions.is_member
    share, tfr = partitions.share[members], np.exp(log_tfr[members])
    tfr_over_average = tfr / group_totals(partitions.number[members], share * tfr)

    weight, offset = np.zeros_like(log_tfr), np.zeros_like(log_tfr)
    weight[members] = share * tfr_over_average
    offset[members] = weight[members] * np.log(tfr_over_average)
    return LinearAverages(partitions.number, weight, offset)


def raked(log_tfr: Array, tree: Tree) -> Array:
    """Scales the TFRs so that the constraint holds exactly, from the top of the tree down.

    Subgroups have two margins to meet. A district's rural and urban parts average to the district, and the rural parts
    of a region's districts average to the region's rural part. The two are scaled in turn until they agree (iterative
    proportional fitting).
    """
    tfr = np.exp(log_tfr)
    for units in generations(tree.parent):
        members = units[tree.partitions.is_member[units]]
        subgroup_members = units[tree.subgroup_partitions.is_member[units]]
        for _ in range(constants.MAX_RAKING_ITERATIONS):
            before = tfr[subgroup_members]
            _scale_to_parents(tfr, subgroup_members, tree.subgroup_parent, tree.subgroup_partitions)
            _scale_to_parents(tfr, members, tree.parent, tree.partitions)
            if np.allclose(tfr[subgroup_members], before, rtol=constants.RAKING_TOLERANCE, atol=0):
                break
    return np.log(tfr)


def _scale_to_parents(tfr: Array, members: Integers, parent: Integers, partitions: Partitions) -> None:
    """Multiplies the `members` in place by their parent's TFR over their partition's average."""
    if len(members):
        average = group_totals(partitions.number[members], partitions.share[members] * tfr[members])
        tfr[members] *= tfr[parent[members]] / average
