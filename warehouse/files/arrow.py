"""Tables on disk between steps, as Arrow streams.

Text is stored as a dictionary: the distinct texts once, and for each row a small number. A missing figure is NaN, as
in pandas, and becomes null only in the warehouse. A column without any value is left out.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.table import Table

_TEXT = pa.dictionary(pa.int32(), pa.string())
_TYPES = {"text": _TEXT, "integer": pa.int32(), "number": pa.float64(), "boolean": pa.bool_(), "flags": _TEXT}
# The other core is busy loading the warehouse.
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


@cache
def _schema(name: str) -> pa.Schema:
    return pa.schema([(column, _TYPES[field.kind]) for column, field in BY_NAME[name].fields.items()])


def write_frames(table: Table, frames: Sequence[pd.DataFrame], path: Path) -> None:
    """The frames have the table's declared columns and types."""
    parts = [_as_arrow(table, frame) for frame in frames if len(frame)]
    rows = _joined(parts)
    with path.open("wb") as file, pa.ipc.new_stream(file, rows.schema, options=_COMPRESSED) as stream:
        stream.write_table(rows)


def _as_arrow(table: Table, frame: pd.DataFrame) -> pa.Table:
    columns = {}
    for field in _schema(table.name):
        column = frame[field.name]
        if field.type == _TEXT:
            array = _as_dictionary(column.array)
        elif field.type == _TYPES["number"]:
            array = _as_figures(column.to_numpy())
        else:
            array = pa.array(column.array, field.type)
        if array.null_count < len(array):
            columns[field.name] = array
    return pa.table(columns)


def _as_figures(values: NDArray[np.float64]) -> pa.Array:
    is_empty = np.isnan(values[0]) and np.isnan(values).all()
    return pa.nulls(len(values)) if is_empty else pa.array(values)


def _as_dictionary(column: pd.Categorical) -> pa.DictionaryArray:
    """The row numbers keep the width that pandas gave them, which is mostly one byte."""
    texts = pa.array(column.categories.array)
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    is_null = column.codes < 0
    # pandas marks a null with -1. When Arrow joins dictionaries it also looks up the number under a null, and -1 would
    # make it read outside its memory, which now and then kills the process.
    places = pa.array(np.maximum(column.codes, 0), mask=is_null if is_null.any() else None)
    return pa.DictionaryArray.from_arrays(places, texts.cast(pa.string()), safe=False)


def _joined(parts: Sequence[pa.Table]) -> pa.Table:
    """One after another, with one dictionary for each column. That may need wider numbers than any one part has."""
    if len(parts) == 1:
        return parts[0]
    widened = [part.cast(_with_text_as(_TEXT, part.schema)) for part in parts]
    return pa.concat_tables(widened, promote_options="default").unify_dictionaries().combine_chunks()


def _with_text_as(kind: pa.DataType, schema: pa.Schema) -> pa.Schema:
    return pa.schema([field.with_type(kind) if pa.types.is_dictionary(field.type) else field for field in schema])


def read_arrow(name: str, paths: Sequence[Path], columns: Sequence[str] = ()) -> pa.Table:
    """The rows of these files, one after another, with these `columns` or else every declared one."""
    schema = pa.schema(field for field in _schema(name) if field.name in columns or not columns)
    if not paths:
        return schema.empty_table()
    rows = _joined([_read_stream(path.read_bytes(), schema.names) for path in paths])
    stored = set(rows.column_names)
    nulls = {kind: pa.nulls(len(rows), kind) for kind in {field.type for field in schema if field.name not in stored}}
    return pa.table({field.name: rows[field.name] if field.name in stored else nulls[field.type] for field in schema})


def _read_stream(content: bytes, names: list[str]) -> pa.Table:
    wanted = [at for at, name in enumerate(pa.ipc.open_stream(content).schema.names) if name in names]
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=wanted)
    return pa.ipc.open_stream(content, options=options).read_all()


def read_frame(name: str, paths: Sequence[Path], categorical: bool, columns: tuple[str, ...] = ()) -> pd.DataFrame:
    """Integers come as floats where any is null. Plain text is easier to join; categorical text is faster."""
    if not paths:
        return _empty_frame(name, categorical, columns).copy(deep=False)
    return _as_frame(read_arrow(name, paths, columns), categorical)


@cache
def _empty_frame(name: str, categorical: bool, columns: tuple[str, ...]) -> pd.DataFrame:
    """Most of the tables that a step may read are empty in any one project."""
    return _as_frame(read_arrow(name, [], columns), categorical)


def _as_frame(table: pa.Table, categorical: bool) -> pd.DataFrame:
    if not categorical:
        table = table.cast(_with_text_as(pa.large_string(), table.schema))
    return table.to_pandas(use_threads=False)
