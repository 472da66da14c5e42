"""Tables on disk between steps, as compressed Arrow streams. A column without a value is left out."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.table import Table

TEXT = pa.dictionary(pa.int32(), pa.string())
_TYPES = {"text": TEXT, "integer": pa.int32(), "number": pa.float64(), "boolean": pa.bool_(), "flags": TEXT}
# The other core is busy loading the warehouse.
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)


@cache
def _schema(name: str) -> pa.Schema:
    return pa.schema([(column, _TYPES[field.kind]) for column, field in BY_NAME[name].fields.items()])


def _array(column: pd.Series, kind: pa.DataType) -> pa.Array:
    if kind != TEXT:
        return pa.array(column, kind, from_pandas=True)
    codes, labels = column.array.codes, pa.array(column.array.categories.array)
    labels = labels.combine_chunks() if isinstance(labels, pa.ChunkedArray) else labels
    indices = pa.array(codes.astype("int32"), mask=codes < 0 if codes.min() < 0 else None)
    return pa.DictionaryArray.from_arrays(indices, labels.cast(pa.string()), safe=False)


def write_frames(table: Table, frames: Sequence[pd.DataFrame], path: Path) -> None:
    frames = [frame for frame in frames if len(frame)]
    schema = pa.schema(each for each in _schema(table.name) if any(_has_values(frame[each.name]) for frame in frames))
    with path.open("wb") as file, pa.ipc.new_stream(file, schema, options=_COMPRESSED) as out:
        for frame in frames:
            out.write_batch(pa.record_batch([_array(frame[each.name], each.type) for each in schema], schema=schema))


def _has_values(column: pd.Series) -> bool:
    return not column.array.isna().all()


def read_arrow(name: str, paths: Sequence[Path]) -> pa.Table:
    schema = _schema(name)
    if not paths:
        return schema.empty_table()
    parts = [pa.ipc.open_stream(path.read_bytes(), options=_ONE_THREAD).read_all() for path in paths]
    rows = pa.concat_tables(parts, promote_options="default").unify_dictionaries().combine_chunks()
    nulls = cache(partial(pa.nulls, len(rows)))
    return pa.table(
        [rows[each.name] if each.name in rows.schema.names else nulls(each.type) for each in schema], schema=schema
    )


def read_frame(name: str, paths: Sequence[Path], categorical: bool) -> pd.DataFrame:
    """Integers come as floats where any is null. Plain text is easier to join; categorical text is faster."""
    if not paths:
        return _empty_frame(name, categorical).copy(deep=False)
    return _as_frame(read_arrow(name, paths), categorical)


@cache
def _empty_frame(name: str, categorical: bool) -> pd.DataFrame:
    """Most of the tables that a step may read are empty in any one project."""
    return _as_frame(read_arrow(name, []), categorical)


def _as_frame(table: pa.Table, categorical: bool) -> pd.DataFrame:
    if not categorical:
        table = table.cast(
            pa.schema([each.with_type(pa.large_string()) if each.type == TEXT else each for each in table.schema])
        )
    return table.to_pandas(use_threads=False)
