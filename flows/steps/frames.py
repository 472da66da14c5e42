"""Joining frames on named columns, and moving between long frames and the arrays that the transforms take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, Severity
from fertilis.transforms.arrays import Array, Integers

AREA = ["geo_id", "subgroup"]
AREA_YEAR = ["source", *AREA, "year"]


def look_up(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A left merge that keeps the index: for each row, the first of `others` with the same key, or else nulls."""
    firsts = others.drop_duplicates(key).reset_index(drop=True)
    return rows[key].reset_index(drop=True).merge(firsts, on=key, how="left").set_axis(rows.index)


def is_in(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.Series:
    return look_up(rows, others[key].assign(found=1), key)["found"].notna()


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
    long[name] = pd.Series(labels).array.take(np.tile(np.arange(len(labels)), len(units)))
    return long.assign(**{column: np.broadcast_to(values, shape).ravel() for column, values in columns.items()})


def finding_at(
    row: pd.Series, message: str, remedy: str, column: str | None = None, severity: Severity = "error"
) -> Finding:
    """A finding placed at a row that was read from a file."""
    label = row["column"] if pd.notna(row.get("column")) else column
    return Finding(severity, message, remedy, row["file"], None if pd.isna(row["row"]) else int(row["row"]), label)


def _combined_codes(frame: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """A number for each row that is equal where these columns are. Null is a value like any other."""
    numbers, count = np.zeros(len(frame), dtype=np.int64), 1
    for name in columns:
        column = frame[name].array
        codes = column.codes if isinstance(column, pd.Categorical) else _codes(frame[name])
        size = int(codes.max(initial=0)) + 2
        if count * size > 2**62:
            numbers, count = pd.factorize(numbers)[0], len(frame)
        numbers *= size
        numbers += codes
        count *= size
    return numbers


def _codes(values: Any) -> Integers:
    """Rows come in long runs of one area, so only the first of each run is hashed."""
    if not isinstance(values.dtype, np.dtype) or values.dtype == object or not len(values):
        return pd.factorize(values)[0]
    array = np.asarray(values)
    starts = np.flatnonzero(np.append(True, array[1:] != array[:-1]))
    if len(starts) > len(array) // 4:
        return pd.factorize(array)[0]
    return np.repeat(pd.factorize(array[starts])[0], np.diff(starts, append=len(array)))


def group_numbers(frame: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """Numbers the distinct combinations from 0, in order of first appearance."""
    return _codes(_combined_codes(frame, columns))


def has_repeats(frame: pd.DataFrame, columns: Sequence[str]) -> bool:
    return not np.diff(np.sort(_combined_codes(frame, columns))).all()


def first_rows(numbers: Integers) -> Integers:
    """The first row of each group, for groups numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def take(frame: pd.DataFrame, rows: Any, columns: Sequence[str] | None = None) -> pd.DataFrame:
    return (frame if columns is None else frame[list(columns)]).take(rows).reset_index(drop=True)


def positions(wanted: pd.DataFrame, within: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """For each wanted row, the first row of `within` that has the same values, or -1."""
    if wanted.empty or within.empty:
        return np.full(len(wanted), -1)
    numbers = group_numbers(pd.concat([within[list(columns)], wanted[list(columns)]], ignore_index=True), columns)
    first = first_rows(numbers)[numbers[len(within) :]]
    return np.where(first < len(within), first, -1)


def values_at(values: Any, rows: Integers, absent: float = np.nan) -> Any:
    """The values at these rows, or `absent` where the row is -1."""
    array = np.asarray(values)
    return np.concatenate([array, np.full((1, *array.shape[1:]), absent)])[rows]


def by_age_old(
    units: pd.DataFrame, rows: pd.DataFrame, columns: Sequence[str], key: Sequence[str] = AREA_YEAR
) -> Array:
    """The figures with axes (column, unit, age group 15-19..45-49), NaN where there is no row."""
    unit = positions(rows, units, key)
    kept = (unit >= 0) & rows["age"].isin(AGE_GROUPS).to_numpy()
    wide = np.full((len(columns), len(units), len(AGE_GROUPS)), np.nan)
    wide[:, unit[kept], (rows["age"].to_numpy()[kept].astype(int) - 15) // 5] = rows[list(columns)].to_numpy()[kept].T
    return wide


def parents_of(geography: pd.DataFrame) -> dict[str, str]:
    known = geography.dropna(subset="parent_id")
    return dict(zip(known["geo_id"].tolist(), known["parent_id"].tolist(), strict=True))


def lineage(geo_id: str, parents: Mapping[str, str]) -> list[str]:
    """The area, its parent, and so on upwards."""
    chain = [geo_id]
    while chain[-1] in parents:
        chain.append(parents[chain[-1]])
    return chain
