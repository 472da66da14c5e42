"""Telling rows apart by several columns. pandas' own ways took a tenth of a census's run, and more of a small one.

Each column's values are numbered from 1, with 0 for null. A row's numbers are then read as the digits of one number,
so that rows with the same key, and only those, get the same number.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.int64]
NOT_FOUND = -1
_LARGEST_NUMBER = 2**62


def _codes(column: pd.Series) -> tuple[NDArray[Any], pd.Index]:
    """Each row's place among the distinct values, which is -1 for null; and those values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.array.categories
    return pd.factorize(column)


def _combined(columns: Iterable[tuple[NDArray[Any], int]], row_count: int) -> Integers:
    """`columns` gives each column's codes, and how many values it has."""
    numbers, possible = np.zeros(row_count, dtype=np.int64), 1
    for codes, value_count in columns:
        base = value_count + 1
        if possible * base >= _LARGEST_NUMBER:  # the next digit might not fit, so those so far are numbered anew
            numbers, possible = pd.factorize(numbers)[0], row_count
        numbers *= base
        numbers += codes
        numbers += 1
        possible *= base
    return numbers


def key_numbers(rows: pd.DataFrame, key: Sequence[str]) -> Integers:
    """A number for each row, which is the same exactly where the key is. Null counts as a value."""
    coded = (_codes(rows[name]) for name in key)
    return _combined(((codes, len(values)) for codes, values in coded), len(rows))


def has_repeats(rows: pd.DataFrame, key: Sequence[str]) -> bool:
    """As `rows.duplicated(key).any()`."""
    in_order = np.sort(key_numbers(rows, key))
    return bool((in_order[1:] == in_order[:-1]).any())


def _is_first(places: Integers) -> NDArray[np.bool_]:
    """pd.factorize numbers values as they appear, so a value is new where its number is the highest so far."""
    return np.diff(np.maximum.accumulate(places), prepend=-1) > 0


def distinct(rows: pd.DataFrame, key: Sequence[str]) -> tuple[pd.DataFrame, Integers]:
    """As `rows.drop_duplicates(key)`; and for each row, the place of its key among those."""
    places, _ = pd.factorize(key_numbers(rows, key))
    return rows[_is_first(places)], places


def first_matches(rows: pd.DataFrame, others: pd.DataFrame, key: Sequence[str]) -> Integers:
    """For each row, the position of the first of `others` with the same key, or NOT_FOUND. Null matches null."""
    if not len(rows) or not len(others):
        return np.full(len(rows), NOT_FOUND)
    # `others` come first, so a key that they have is numbered before any that they lack.
    numbers = _combined((_shared_codes(others[name], rows[name]) for name in key), len(others) + len(rows))
    places, keys = pd.factorize(numbers)
    firsts = np.flatnonzero(_is_first(places[: len(others)]))
    match_of_key = np.full(len(keys), NOT_FOUND)
    match_of_key[: len(firsts)] = firsts
    return match_of_key[places[len(others) :]]


def _shared_codes(first: pd.Series, second: pd.Series) -> tuple[NDArray[Any], int]:
    """The codes of both columns, one after the other. All values that the first lacks share one further code."""
    first_codes, first_values = _codes(first)
    second_codes, second_values = _codes(second)
    code_of = {value: code for code, value in enumerate(first_values.tolist())}
    lacking = len(first_values)
    recoded = [code_of.get(value, lacking) for value in second_values.tolist()]
    null = -1  # as the last entry, it is also where a code of -1 leads
    return np.concatenate([first_codes, np.array([*recoded, null])[second_codes]]), lacking + 1
