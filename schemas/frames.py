"""Giving a frame the columns and types that its table declares."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fertilis.schemas.fields import Kind
from fertilis.schemas.table import Table

# Text is categorical because nearly every text column repeats a few values over many rows.
DTYPES: dict[Kind, str] = {
    "text": "category",
    "integer": "Int32",
    "number": "float64",
    "boolean": "boolean",
    "flags": "category",
}


@lru_cache(maxsize=1024)
def _only(text: str | None) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index([] if text is None else [text], dtype="str"))


def conform(table: Table, columns: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    """The declared columns in order. An absent one is null, an undeclared one is dropped, a scalar is repeated."""
    if isinstance(columns, pd.DataFrame):
        count = len(columns)
    else:
        count = max((len(values) for values in columns.values() if np.ndim(values)), default=0)
    typed = {name: _typed(columns.get(name), field.kind, count) for name, field in table.fields.items()}
    return pd.DataFrame(typed, copy=False)


def _typed(values: Any, kind: Kind, count: int) -> Any:
    """`values` is a column, a single value for all rows, or None."""
    if isinstance(values, pd.Series):
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    if kind in ("text", "flags"):
        return _as_text(values, count)
    if values is None:
        values = np.nan
    if np.ndim(values) == 0:
        values = np.full(count, values)
    if kind == "integer":
        return _as_integers(values)
    if kind == "boolean":
        return pd.array(values, dtype=DTYPES[kind])
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return values.to_numpy(dtype="float64", na_value=np.nan)
    return np.asarray(values, dtype="float64")


def _as_text(values: Any, count: int) -> pd.Categorical:
    if isinstance(values, pd.Categorical):
        return values
    if values is None or isinstance(values, str):
        code = -1 if values is None else 0  # -1 is pandas' code for null
        return pd.Categorical.from_codes(np.full(count, code, dtype=np.int8), dtype=_only(values), validate=False)
    codes, labels = pd.factorize(pd.array(values, dtype="str", copy=False))
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype="str"), validate=False)


def _as_integers(values: Any) -> Any:
    """Whole numbers take a short cut. pandas' general cast is slow, and refuses the rest."""
    numbers = np.asarray(values)
    if numbers.dtype.kind in "if":
        is_null = np.isnan(numbers)
        filled = np.where(is_null, 0, numbers) if is_null.any() else numbers
        whole = filled.astype(np.int32)
        if (whole == filled).all():
            return pd.arrays.IntegerArray(whole, is_null)
    return pd.array(values, dtype=DTYPES["integer"])
