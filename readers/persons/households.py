"""Blocks that hold whole households, so that a child and its mother are never parted.

Most files list each household's persons together, and are read straight through. If one turns out not to, DuckDB sorts
the needed columns on disk, and the reading starts again.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fertilis.readers.formats.fixed_width import ROW
from fertilis.readers.persons.variables import column_of
from fertilis.schemas.findings import refusal

Mask = NDArray[np.bool_]
_MOST_TOGETHER = 1_000_000
_ROWS_AT_ONCE = 2**17
_SORTING: dict[str, Any] = {"memory_limit": "900MB", "threads": 2, "autoinstall_known_extensions": False}


class NotInOrder(Exception):
    """Some household's persons are in more than one part of the file."""


def changes(block: pa.Table, names: Iterable[str]) -> Mask:
    """True for the first record, and for each that differs from the one before it in any of these variables."""
    differs = np.zeros(len(block), dtype=bool)
    differs[:1] = True
    for name in names:
        column = column_of(block, name)
        unequal = pc.not_equal(column[1:], column[:-1])
        if column.null_count:
            unequal = pc.coalesce(unequal, pc.xor(column[1:].is_null(), column[:-1].is_null()))
        differs[1:] |= unequal.to_numpy(zero_copy_only=False)
    return differs


def is_blank(block: pa.Table, name: str) -> Mask:
    column = column_of(block, name)
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    blank = column.is_null() if is_number else pc.equal(pc.binary_length(column), 0).fill_null(True)
    return np.asarray(blank.to_numpy(zero_copy_only=False))


def starts_of(block: pa.Table, ids: Sequence[str], of_places: Mask) -> Mask:
    """Where a household or a cluster starts. An id may be used again in another place. One without an id is alone."""
    return of_places | changes(block, ids) | is_blank(block, ids[-1])


def kept_whole(blocks: Iterable[pa.Table], ids: Sequence[str]) -> Iterator[pa.Table]:
    """The same records, in blocks that end only where these ids change."""
    rest = None
    for read in blocks:
        block = (
            read if rest is None else pa.concat_tables([rest, read], promote_options="permissive")
        ).combine_chunks()
        last_start = np.flatnonzero(changes(block, ids) | is_blank(block, ids[-1]))[-1]
        rest = block.slice(last_start)
        if len(rest) > _MOST_TOGETHER:
            message = f"Over {_MOST_TOGETHER:,} persons in a row have the same value, so it is no household or cluster."
            raise refusal(message, "Correct columns in the [[source]].", rest[ROW][0].as_py(), ids[-1])
        if last_start:
            yield block.slice(0, last_start)
    if rest is not None:
        yield rest


class Seen:
    """The households or clusters that have been met, as hashes. One that starts twice is not in order."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._hashes = [np.zeros(0, dtype=np.uint64)]

    def add(self, block: pa.Table, place: NDArray[np.int64], starts: Mask) -> None:
        rows = np.flatnonzero(starts & ~is_blank(block, self._ids[-1]))
        keys = {name: _comparable(column_of(block, name).take(rows)) for name in self._ids}
        frame = pd.DataFrame(keys | {ROW: place[rows]}, copy=False)
        self._hashes.append(pd.util.hash_pandas_object(frame, index=False, categorize=False).to_numpy())
        _check_distinct(self._hashes[-1].copy())  # a file that is shuffled shows it at once

    def check(self) -> None:
        hashes, self._hashes = np.concatenate(self._hashes), []
        _check_distinct(hashes)


def _comparable(ids: pa.Array) -> NDArray[np.generic]:
    """Whole numbers stay so in a block that has a blank, since they would otherwise get other hashes."""
    filled = ids.fill_null(0) if pa.types.is_integer(ids.type) else ids
    return np.asarray(filled.to_numpy(zero_copy_only=False))


def _check_distinct(hashes: NDArray[np.uint64]) -> None:
    hashes.sort()
    if (hashes[1:] == hashes[:-1]).any():
        raise NotInOrder


def in_order_of(blocks: Iterable[pa.Table], names: Sequence[str], scratch: Path | None) -> Iterator[pa.Table]:
    """The same records, sorted by these variables and then by their rows. The copy on disk is removed afterwards."""
    import duckdb
    import pyarrow.parquet as pq

    with TemporaryDirectory(dir=scratch) as folder:
        path, columns, writer = Path(folder, "unsorted.parquet"), [], None
        for block in blocks:
            columns = block.column_names
            numbered = block.rename_columns([f"c{at}" for at in range(len(columns))])  # a user's text stays out of SQL
            writer = writer or pq.ParquetWriter(path, numbered.schema)
            writer.write_table(numbered)
        if writer is None:
            return
        writer.close()
        order = ", ".join(f"c{columns.index(name)}" for name in dict.fromkeys([*names, ROW]))
        with closing(duckdb.connect(config={**_SORTING, "temp_directory": folder})) as connection:
            pattern = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))
            records = connection.read_parquet(pattern, hive_partitioning=False).order(order)
            for batch in records.to_arrow_reader(_ROWS_AT_ONCE):
                yield pa.table(batch.columns, names=columns)
