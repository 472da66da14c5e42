"""Joining frames on named columns, and moving between long frames and the arrays that the transforms take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, Severity
from fertilis.schemas.keys import NOT_FOUND, first_matches
from fertilis.transforms.arrays import Array

AREA = ["geo_id", "subgroup"]
AREA_YEAR = ["source", *AREA, "year"]


def look_up(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A left merge that keeps the index: for each row, the first of `others` with the same key, or else nulls."""
    matches = first_matches(rows, others, key)
    found = others.drop(columns=key).reset_index(drop=True).reindex(matches)  # NOT_FOUND is no row, and gives nulls
    return pd.concat([rows[key], found.set_axis(rows.index)], axis="columns")


def is_in(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.Series:
    return pd.Series(first_matches(rows, others, key) != NOT_FOUND, rows.index)


def concat(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As pandas' own, but a column that is categorical in the first frame stays so."""
    frames = [frame.copy(deep=False) for frame in frames]
    for name in frames[0].select_dtypes("category"):
        labels = [pd.Index(frame[name].astype("category").cat.categories, "str") for frame in frames if name in frame]
        shared = pd.CategoricalDtype(labels[0].append(labels[1:]).unique())
        for frame in (frame for frame in frames if name in frame):
            frame[name] = frame[name].astype(shared)
    return pd.concat(frames, ignore_index=True)


def widen(
    units: pd.DataFrame, rows: pd.DataFrame, key: list[str], name: str, labels: Iterable[int]
) -> dict[str, Array]:
    """Each column of figures in `rows`, with the axes (unit, label). NaN where there is no row."""
    labels = list(labels)
    figures = look_up(spread(units[key], name, labels, {}), rows, [*key, name]).select_dtypes("float")
    return {column: figures[column].to_numpy().reshape(len(units), len(labels)) for column in figures}


def by_age(units: pd.DataFrame, rows: pd.DataFrame, key: list[str] = AREA_YEAR) -> dict[str, Array]:
    """With the axes (unit, age group 15-19..45-49)."""
    return widen(units, rows, key, "age", AGE_GROUPS)


def spread(
    units: pd.DataFrame, name: str, labels: Sequence[Any], columns: Mapping[str, Any], where: Any = True
) -> pd.DataFrame:
    """A row for each unit and label for which `where` is true. All the arrays broadcast to (unit, label)."""
    shape = len(units), len(labels)
    kept = np.broadcast_to(where, shape)
    unit_of_row, label_of_row = np.nonzero(kept)
    are_texts = any(isinstance(label, str) for label in labels)
    long = units.take(unit_of_row).reset_index(drop=True)
    long[name] = (pd.Categorical(labels) if are_texts else np.array(labels)).take(label_of_row)
    return long.assign(**{column: np.broadcast_to(values, shape)[kept] for column, values in columns.items()})


def finding_at(
    row: pd.Series, message: str, remedy: str, column: str | None = None, severity: Severity = "error"
) -> Finding:
    """A finding placed at a row that was read from a file."""
    label = row["column"] if pd.notna(row.get("column")) else column
    return Finding(severity, message, remedy, row["file"], None if pd.isna(row["row"]) else int(row["row"]), label)
