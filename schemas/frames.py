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
    if isinstance(values, pd.Series):
        values = values.array
    if kind in ("text", "flags"):
        if values is None or isinstance(values, str):
            codes = np.full(count, -1 if values is None else 0, dtype=np.int8)
            return pd.Categorical.from_codes(codes, dtype=_only(values), validate=False)
        if isinstance(values, pd.Categorical):
            return values
        codes, labels = pd.factorize(pd.array(values, dtype="str"))
        return pd.Categorical.from_codes(codes, pd.Index(labels, dtype="str"), validate=False)
    if values is None:
        values = np.nan
    if np.ndim(values) == 0:
        values = np.full(count, values)
    if kind == "integer" and np.asarray(values).dtype.kind in "if":
        missing = np.isnan(values := np.asarray(values))
        if ((whole := np.where(missing, 0, values).astype(np.int32)) == values).sum() + missing.sum() == count:
            return pd.arrays.IntegerArray(whole, missing)  # much faster than the general cast, which refuses the rest
    if kind in ("integer", "boolean"):
        return pd.array(values, dtype=DTYPES[kind])
    if isinstance(values, pd.api.extensions.ExtensionArray) and kind == "number":
        return values.to_numpy(dtype="float64", na_value=np.nan)
    return np.asarray(values, dtype=DTYPES[kind])
