"""Files with a row for each person of a census, read a block at a time. They may be far larger than memory."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fertilis.readers.formats import limits
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.ddi import Ddi
from fertilis.readers.formats.delimited import delimiter_of
from fertilis.readers.formats.encodings import evident_encoding
from fertilis.readers.formats.fixed_width import ROW, fixed_width_blocks
from fertilis.readers.formats.sheet import decoded_text
from fertilis.readers.formats.signatures import HEAD_BYTES
from fertilis.readers.formats.spss import SpssFile
from fertilis.readers.formats.stata import StataFile
from fertilis.readers.formats.workbooks import parsing
from fertilis.schemas.findings import refusal
from fertilis.schemas.project import Reading

KINDS = ("text", "parquet", "stata", "spss")
Labels = Mapping[str, Mapping[Any, str]]
_BYTES_AT_ONCE = 2**23
_ROWS_AT_ONCE = 2**17
_SPSS_ROWS_AT_ONCE = 1_000_000  # ReadStat goes through the file again for each block


@dataclass(frozen=True)
class BlockFile:
    """A block has the wanted columns and ROW. A column holds numbers, text, or the bytes of a text."""

    names: list[str]
    blocks: Callable[[Collection[str]], Iterator[pa.Table]]
    labels: Callable[[Collection[str]], Labels] = lambda _: {}
    settings: tuple[str, ...] = ()  # those that are obeyed in reading it


@contextmanager
def open_blocks(item: Item, ddi: Ddi | None, options: Reading, scratch: Path | None) -> Iterator[BlockFile]:
    if item.kind == "text":
        yield _text_file(item, ddi, options)
    elif item.kind == "stata":
        yield _stata_file(item, options)
    else:
        with item.on_disk(limits.SURVEY_BYTES, scratch) as path:
            yield _parquet_file(path, ddi) if item.kind == "parquet" else _spss_file(path, options)


def read_ahead(blocks: Iterator[pa.Table]) -> Generator[pa.Table, None, None]:
    """Another thread unpacks and parses the next block while this one is used. Both take about equally long."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = reader.submit(next, blocks, None)
            yield block


def text_in_block(raw: bytes, options: Reading) -> str:
    """A file in UTF-16 or UTF-32 has already become UTF-8, whatever the setting says."""
    is_converted = codecs.lookup(options.encoding or "utf-8").name.startswith(("utf-16", "utf-32"))
    return decoded_text(raw, None if is_converted else options.encoding)


def _numbered(blocks: Iterable[pa.Table], first_row: int = 1) -> Iterator[pa.Table]:
    for block in blocks:
        if len(block):
            yield block.append_column(ROW, pa.array(first_row + np.arange(len(block))))
        first_row += len(block)


def _with_labels_of(ddi: Ddi | None, file: BlockFile) -> BlockFile:
    if ddi is None:
        return file
    labels = {name.upper(): variable.labels for name, variable in ddi.variables.items()}
    return replace(file, labels=lambda wanted: {name: labels.get(name.upper(), {}) for name in wanted})


def _from_arrays(columns: Mapping[str, Any]) -> pa.Table:
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _stata_file(item: Item, options: Reading) -> BlockFile:
    """The labels follow the rows but are needed before them, so the file is opened anew for each."""

    def labels(wanted: Collection[str]) -> Labels:
        with item.stream() as stream:
            return StataFile(stream, options.encoding).labels(wanted)

    def blocks(wanted: Collection[str]) -> Iterator[pa.Table]:
        with item.stream() as stream:
            for block in _numbered(map(_from_arrays, StataFile(stream, options.encoding).blocks(wanted))):
                if unread := set(wanted) - set(block.column_names):
                    raise refusal("A long string (strL) cannot be read.", "Use Stata's compress.", column=min(unread))
                yield block

    with item.stream() as stream:
        return BlockFile(StataFile(stream, options.encoding).names, blocks, labels, ("encoding",))


def _spss_file(path: Path, options: Reading) -> BlockFile:
    file = SpssFile(path, options.encoding)

    def blocks(wanted: Collection[str]) -> Iterator[pa.Table]:
        return _numbered(map(_from_arrays, file.blocks(wanted, _SPSS_ROWS_AT_ONCE)))

    return BlockFile(file.names, blocks, lambda _: file.labels, ("encoding",))


def _parquet_file(path: Path, ddi: Ddi | None) -> BlockFile:
    import pyarrow.parquet as pq  # slow to import, and seldom needed

    def batches(wanted: Collection[str]) -> Iterator[pa.Table]:
        with pq.ParquetFile(path) as file:
            each_batch = file.iter_batches(_ROWS_AT_ONCE, columns=list(wanted), use_threads=False)
            while True:
                with parsing("Parquet file"):
                    batch = next(each_batch, None)
                if batch is None:
                    return
                yield pa.table({name: _plain(batch[name], name) for name in wanted})

    with parsing("Parquet file"):
        names = pq.read_schema(path).names
    return _with_labels_of(ddi, BlockFile(names, lambda wanted: _numbered(batches(wanted))))


def _plain(column: pa.Array, name: str) -> pa.Array:
    """As numbers or text."""
    if pa.types.is_integer(column.type):
        return column
    try:
        if pa.types.is_floating(column.type):
            return pa.array(column.cast(pa.float64()).to_numpy(zero_copy_only=False), from_pandas=True)
        return column.cast(pa.int8() if pa.types.is_boolean(column.type) else pa.string())
    except pa.ArrowException:
        raise refusal("The column holds neither numbers nor text.", "Name another in columns.", column=name) from None


def _text_file(item: Item, ddi: Ddi | None, options: Reading) -> BlockFile:
    with _as_utf8(item) as stream:
        header = text_in_block(stream.readline(limits.LINE_BYTES).removeprefix(codecs.BOM_UTF8), options)
    header = header.partition("\r")[0].rstrip("\n")
    delimiter = options.delimiter or delimiter_of([header])
    names = next(csv.reader([header[: csv.field_size_limit()].replace("\0", "")], delimiter=delimiter), [])
    # The codebook of a CSV file may still describe a fixed-width one, so the file itself decides.
    if ddi and ddi.variables.keys().isdisjoint(name.upper() for name in names):
        return _with_labels_of(ddi, BlockFile(list(ddi.variables), partial(_fixed_width, item, ddi)))

    def blocks(wanted: Collection[str]) -> Iterator[pa.Table]:
        with _as_utf8(item) as stream:
            stream.readline()
            numbered = _numbered(_delimited_blocks(stream, names, delimiter, wanted), first_row=2)
            yield from filter(len, map(_without_empty_rows, numbered))

    return _with_labels_of(ddi, BlockFile(names, blocks, settings=("encoding", "delimiter", "decimal")))


def _fixed_width(item: Item, ddi: Ddi, wanted: Collection[str]) -> Iterator[pa.Table]:
    with item.stream() as stream:
        yield from fixed_width_blocks(stream, ddi, wanted)


@contextmanager
def _as_utf8(item: Item) -> Iterator[IO[bytes]]:
    """UTF-16 is converted, and so are lines that end in a bare return. Other text stays as it is, and each distinct
    value is decoded when it is first met.
    """
    with item.stream() as stream:
        head = stream.read(HEAD_BYTES)
    encoding = evident_encoding(head)
    with item.stream() as stream:
        if encoding not in (None, "utf-8-sig"):
            yield cast(IO[bytes], _Recoded(stream, str(encoding), "utf-8"))
        elif b"\r" in head[:-1] and b"\n" not in head:
            yield cast(IO[bytes], _Recoded(stream, "latin1", "latin1"))  # which keeps every byte
        else:
            yield stream


class _Recoded:
    """A text as bytes of another encoding, with a new line at the end of each line."""

    def __init__(self, stream: IO[bytes], encoding: str, new_encoding: str) -> None:
        self._text, self._encoding = io.TextIOWrapper(stream, encoding, errors="replace"), new_encoding

    def read(self, size: int) -> bytes:
        return self._text.read(size).encode(self._encoding)

    def readline(self, size: int = -1) -> bytes:
        return self._text.readline(size).encode(self._encoding)


def _delimited_blocks(
    stream: IO[bytes], names: list[str], delimiter: str, wanted: Collection[str]
) -> Iterator[pa.Table]:
    from pyarrow import csv as arrow_csv

    if repeated := [name for name in wanted if names.count(name) > 1]:
        raise refusal("Two columns have this name.", "Rename one.", 1, repeated[0])
    options = (
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _BYTES_AT_ONCE),
        arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.binary()), include_columns=list(wanted)),
    )
    lines_before = 1
    while content := _whole_records(stream):
        try:
            block = arrow_csv.read_csv(pa.BufferReader(content), *options)
        except pa.ArrowInvalid as error:  # its text quotes a person's record, and so is not passed on
            found = re.search(r"Row #(\d+): Expected (\d+) columns, got (\d+)", str(error))
            message = f"The row has {found[3]} cells, and the header {found[2]}." if found else "The file is damaged."
            row = lines_before + int(found[1]) if found else None
            raise refusal(message, "Correct it, or save the file again.", row) from None
        lines_before += len(block)
        yield block


def _without_empty_rows(block: pa.Table) -> pa.Table:
    """Such as a spreadsheet leaves at the end of a file."""
    is_empty = np.ones(len(block), dtype=bool)
    for name in block.column_names[:-1]:  # the last is ROW
        is_empty &= pc.binary_length(block[name]).to_numpy() == 0
        if not is_empty.any():
            return block
    return block.filter(~is_empty)


def _whole_records(stream: IO[bytes]) -> bytes:
    """Up to the end of a line that is not inside quotation marks."""
    content = stream.read(_BYTES_AT_ONCE) + stream.readline(limits.LINE_BYTES)
    quotes, more = content.count(b'"') if b'"' in content else 0, b""
    while quotes % 2 and len(more) < limits.LINE_BYTES and (line := stream.readline(limits.LINE_BYTES)):
        quotes, more = quotes + line.count(b'"'), more + line
    return content + more
