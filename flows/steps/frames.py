"""Joining frames on named columns, and moving between long frames and the arrays that the transforms take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, Severity
from fertilis.transforms.arrays import Array

AREA = ["geo_id", "subgroup"]
AREA_YEAR = ["source", *AREA, "year"]


def look_up(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A left merge that keeps the index: for each row, the first of `others` with the same key, or else nulls."""
    firsts = others.drop_duplicates(key).reset_index(drop=True)
    return rows[key].reset_index(drop=True).merge(firsts, on=key, how="left").set_axis(rows.index)


def is_in(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.Series:
    return look_up(rows, others[key].assign(found=1), key)["found"].notna()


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
    every_label = pd.DataFrame({name: list(labels)})
    figures = look_up(units[key].merge(every_label, how="cross"), rows, [*key, name]).select_dtypes("float")
    return {column: figures[column].to_numpy().reshape(len(units), len(every_label)) for column in figures}


def by_age(units: pd.DataFrame, rows: pd.DataFrame, key: list[str] = AREA_YEAR) -> dict[str, Array]:
    """With the axes (unit, age group 15-19..45-49)."""
    return widen(units, rows, key, "age", AGE_GROUPS)


def spread(units: pd.DataFrame, name: str, labels: Sequence[Any], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each unit and label, from arrays that broadcast to (unit, label)."""
    shape = len(units), len(labels)
    long = units.take(np.repeat(np.arange(len(units)), len(labels))).reset_index(drop=True)
    long[name] = (pd.Categorical(labels) if isinstance(labels[0], str) else np.array(labels)).take(
        np.tile(np.arange(len(labels)), len(units))
    )
    return long.assign(**{column: np.broadcast_to(values, shape).ravel() for column, values in columns.items()})


def finding_at(
    row: pd.Series, message: str, remedy: str, column: str | None = None, severity: Severity = "error"
) -> Finding:
    """A finding placed at a row that was read from a file."""
    label = row["column"] if pd.notna(row.get("column")) else column
    return Finding(severity, message, remedy, row["file"], None if pd.isna(row["row"]) else int(row["row"]), label)
