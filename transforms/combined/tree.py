"""The tree of units. Units are numbered from 0, and every array here has one entry for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.transforms.arrays import Array, Integers, Mask

# These mark a missing entry, such as the parent of a root. They are never used as an index: see `value_at`.
NO_UNIT = -1
NO_PARTITION = -1


@dataclass(frozen=True)
class Partitions:
    """Sets of units that together make up another unit, such as all the districts of a region."""

    number: Integers  # (units,) the set that the unit is in, or NO_PARTITION
    share: Array  # (units, years) its share of that set's women aged 15-49

    @property
    def is_member(self) -> Mask:
        return self.number != NO_PARTITION


@dataclass(frozen=True)
class Tree:
    """How the units are related.

    The rural part of a district has that district as its `parent`. Its `subgroup_parent` is the rural part of the
    district's region. That second link is no edge of the tree: it serves only the prior mean and the raking.
    """

    parent: Integers  # NO_UNIT for a root
    subgroup_parent: Integers  # NO_UNIT for an area, and where the larger area lacks the subgroup
    peer_group: Integers  # the same number for units that are expected to deviate from their parents as widely
    partitions: Partitions  # those that make up a `parent`
    subgroup_partitions: Partitions  # those that make up a `subgroup_parent`

    @property
    def is_root(self) -> Mask:
        return self.parent == NO_UNIT


def value_at(values: NDArray[Any], units: Integers, otherwise: float) -> NDArray[Any]:
    """values[units], but `otherwise` where the unit is NO_UNIT."""
    exists = units != NO_UNIT
    found = np.full(units.shape + values.shape[1:], otherwise, dtype=values.dtype)
    found[exists] = values[units[exists]]
    return found


def depths(parent: Integers) -> Integers:
    """The number of ancestors of each unit, which is 0 for a root."""
    depth = np.zeros_like(parent)
    ancestor = parent
    while (ancestor != NO_UNIT).any():
        depth[ancestor != NO_UNIT] += 1
        ancestor = value_at(parent, ancestor, otherwise=NO_UNIT)
    return depth


def generations(parent: Integers) -> list[Integers]:
    """The units at each depth: the roots, then their children, and so on."""
    depth = depths(parent)
    return [np.flatnonzero(depth == each) for each in range(depth.max() + 1)]


def roots(parent: Integers) -> Integers:
    """The root above each unit. A root's is itself."""
    root = np.arange(len(parent))
    while (parent[root] != NO_UNIT).any():
        root = np.where(parent[root] != NO_UNIT, parent[root], root)
    return root


def sums_by(groups: Integers, values: Array | Mask) -> tuple[Integers, Array]:
    """The distinct groups in ascending order, and the sum of each one's values along the first axis."""
    order = np.argsort(groups, kind="stable")
    distinct, starts = np.unique(groups[order], return_index=True)
    return distinct, np.add.reduceat(values[order], starts)


def group_totals(groups: Integers, values: Array) -> Array:
    """For each entry, the sum of the values of its group."""
    distinct, sums = sums_by(groups, values)
    return sums[np.searchsorted(distinct, groups)]
