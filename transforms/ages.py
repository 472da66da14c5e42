"""Regrouping counts by age. Age groups run along the last axis, and are NaN for an area that does not use them."""

import numpy as np

from fertilis.schemas.defaults import AGES_KEPT
from fertilis.transforms.arrays import Array, Integers

OPEN = 999  # the end of the open age group
AGES = np.arange(AGES_KEPT)


def _closed(starts: Integers, ends: Integers) -> Integers:
    return np.where(ends == OPEN, starts + 1, ends)


def to_single_ages(counts: Array, starts: Integers, ends: Integers) -> Array:
    """A wider group is spread evenly over its ages, and the open group sits at its first."""
    ends = _closed(starts, ends)
    inside = (starts[:, None] <= AGES) & (ends[:, None] > AGES)
    return (np.nan_to_num(counts) / (ends - starts)) @ inside


def five_year_groups(by_single_age: Array) -> Array:
    return by_single_age.reshape(*by_single_age.shape[:-1], by_single_age.shape[-1] // 5, 5).sum(axis=-1)


def known_until(counts: Array, starts: Integers, ends: Integers, width: int) -> Integers:
    """The age up to which the counts can be put into groups of this width."""
    used = ~np.isnan(counts)
    too_wide = (ends == OPEN) | (starts // width != (ends - 1) // width)
    last = np.where(used, _closed(starts, ends), 0).max(axis=-1, initial=0)
    first_too_wide = np.where(used & too_wide, starts, OPEN).min(axis=-1, initial=OPEN)
    return np.minimum(last, first_too_wide) // width * width


def with_older_groups(groups: Array, closed: Integers) -> Array:
    """Five-year groups of which only the first `closed` are known. The others go on shrinking as the last four do."""
    rows, beyond = np.arange(len(groups)), np.arange(groups.shape[-1]) - closed[:, None] + 1
    last, earlier = groups[rows, closed - 1], groups[rows, closed - 4]
    shrinking = np.clip(np.cbrt((last + 0.5) / (earlier + 0.5)), 0.5, 1)
    return np.where(beyond > 0, last[:, None] * shrinking[:, None] ** np.maximum(beyond, 0), groups)
