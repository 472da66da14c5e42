"""Regrouping counts by age. Age groups run along the last axis, and are NaN for an area that does not use them."""

import numpy as np

from fertilis.schemas.defaults import AGES_KEPT
from fertilis.transforms.arrays import Array, Integers

OPEN = 999  # the end of the open age group
AGES = np.arange(AGES_KEPT)
_STEEPEST_DECLINE = 0.5  # an assumed five-year group is at least this share of the one before it


def _closed(starts: Integers, ends: Integers) -> Integers:
    return np.where(ends == OPEN, starts + 1, ends)


def to_single_ages(counts: Array, starts: Integers, ends: Integers) -> Array:
    """A wider group is spread evenly over its ages, and the open group is put at its first age.

    Shapes: counts (..., groups); starts and ends (groups), where an end is the next group's start; result (..., AGES).
    """
    ends = _closed(starts, ends)
    age_is_in_group = (starts[:, None] <= AGES) & (ends[:, None] > AGES)
    return (np.nan_to_num(counts) / (ends - starts)) @ age_is_in_group


def five_year_groups(by_single_age: Array) -> Array:
    *areas, ages = by_single_age.shape
    return by_single_age.reshape(*areas, ages // 5, 5).sum(axis=-1)


def known_until(counts: Array, starts: Integers, ends: Integers, width: int) -> Integers:
    """The age up to which the counts can be put into groups of this width."""
    used = ~np.isnan(counts)
    too_wide = (ends == OPEN) | (starts // width != (ends - 1) // width)
    last = np.where(used, _closed(starts, ends), 0).max(axis=-1, initial=0)
    first_too_wide = np.where(used & too_wide, starts, OPEN).min(axis=-1, initial=OPEN)
    return np.minimum(last, first_too_wide) // width * width


def with_older_groups(groups: Array, closed: Integers) -> Array:
    """Fills in the five-year groups of an open age interval, by continuing the decline of the last four known groups.

    Shapes: groups (areas, groups); closed (areas), the number of groups that are known.
    """
    areas = np.arange(len(groups))
    last, three_before = groups[areas, closed - 1], groups[areas, closed - 4]
    # Half a person is added, so that an empty group does not divide by zero.
    decline = np.clip(np.cbrt((last + 0.5) / (three_before + 0.5)), _STEEPEST_DECLINE, 1)
    groups_after_last = np.arange(groups.shape[1]) - closed[:, None] + 1
    assumed = last[:, None] * decline[:, None] ** np.maximum(groups_after_last, 0)
    return np.where(groups_after_last > 0, assumed, groups)
