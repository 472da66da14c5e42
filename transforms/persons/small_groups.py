"""Choosing age groups and parities that are wide enough to show no single person.

A count is *safe* if it rests on FEWEST_RECORDS records or more, or on none.
"""

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask

FEWEST_RECORDS = 5
_LOWEST_OPEN_AGE = 65  # the mothers of the oldest children may be 64
_CHILDHOOD = 15


def is_safe(records: Array) -> Mask:
    return (records == 0) | (records >= FEWEST_RECORDS)


def _safe_for_both_sexes(records: Array) -> Mask:
    return np.asarray(is_safe(records).all(axis=1))


def _from_each_onwards(values: Array) -> Array:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _safe_until(safe: Mask) -> Integers:
    """How many entries at the start of the last axis are true."""
    count: Integers = np.logical_and.accumulate(safe, axis=-1).sum(axis=-1)
    return count


def age_limits(records: Array, oldest: int) -> tuple[Integers, Integers]:
    """The age at which each unit's single years end, and that at which its open group starts. Five-year groups lie
    between. `records` has the axes (unit, sex, age), and `oldest` is the highest age in the file.

    A five-year group under 65 may still be unsafe, since the methods cannot do with wider ones.
    """
    highest = oldest // 5 * 5  # the highest age may stand for all who are older
    lowest = min(_LOWEST_OPEN_AGE, highest)
    onwards = _from_each_onwards(records)[..., : highest + 1 : 5]
    groups_are_safe = _safe_for_both_sexes(-np.diff(onwards))
    starts = np.arange(0, highest + 1, 5)
    last_start = lowest + 5 * _safe_until(groups_are_safe[:, lowest // 5 :])
    may_be_open = _safe_for_both_sexes(onwards) & (starts <= last_start[:, None])
    open_from = np.maximum((may_be_open * starts).max(axis=1), lowest)

    single_until = np.minimum(_safe_until(_safe_for_both_sexes(records)) // 5 * 5, open_from)
    return np.where(single_until < _CHILDHOOD, 0, single_until), open_from


def open_parity(records: Array) -> Integers:
    """The parity at which the last group starts; or 0, if even the childless or the mothers are too few.

    Shapes: records (..., parity); the result (...).
    """
    parities = np.arange(records.shape[-1])
    onwards = _from_each_onwards(records)
    may_be_open = (onwards >= FEWEST_RECORDS) & (parities <= _safe_until(is_safe(records))[..., None])
    nobody_is_a_mother = (onwards[..., 1] == 0) & is_safe(records[..., 0])
    return np.where(nobody_is_a_mother, 1, (may_be_open * parities).max(axis=-1))
