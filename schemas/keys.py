"""Telling rows apart by several columns. On a census, pandas' own ways took a tenth of the run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def key_numbers(rows: pd.DataFrame, key: Sequence[str]) -> NDArray[np.int64]:
    """A number for each row, which is the same exactly where the key is. Null counts as a value."""
    numbers, possible = np.zeros(len(rows), dtype=np.int64), 1
    for name in key:
        column = rows[name].array
        codes, values = (column.codes, column.categories) if column.dtype == "category" else pd.factorize(rows[name])
        if possible * (len(values) + 1) >= 2**62:  # the next digit might not fit
            numbers, possible = pd.factorize(numbers)[0], len(rows)
        numbers *= len(values) + 1
        numbers += codes
        possible *= len(values) + 1
    return numbers


def has_repeats(rows: pd.DataFrame, key: Sequence[str]) -> bool:
    """As `rows.duplicated(key).any()`."""
    in_order = np.sort(key_numbers(rows, key))
    return bool((in_order[1:] == in_order[:-1]).any())


def distinct(rows: pd.DataFrame, key: Sequence[str]) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """As `rows.drop_duplicates(key)`; and for each row, the place of its key among those."""
    places, _ = pd.factorize(key_numbers(rows, key))
    is_first = np.diff(np.maximum.accumulate(places), prepend=-1) > 0
    return rows[is_first], places
