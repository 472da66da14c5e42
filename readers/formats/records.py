"""Files with a row for each respondent and thousands of variables, of which a few are read."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.delimited import delimiter_of
from fertilis.readers.formats.encodings import encoding_of
from fertilis.readers.formats.signatures import names_respondents
from fertilis.readers.formats.spss import SpssFile
from fertilis.readers.formats.stata import StataFile
from fertilis.readers.formats.workbooks import parsing
from fertilis.schemas.findings import refusal
from fertilis.schemas.project import Reading

Columns = dict[str, NDArray[Any]]
Labels = dict[str, dict[Any, str]]
BLANK = re.compile(r"|\.[a-z]?|NA|NaN|nan|<NA>|NULL|#NULL!")  # as Stata, R, pandas and SPSS write it


class RecordFile(Protocol):
    names: list[str]
    descriptions: dict[str, str]
    first_row: int  # the number that the user sees on the first record
    settings: tuple[str, ...]  # those that were obeyed in opening it

    def read(self, wanted: Collection[str]) -> tuple[Columns, Labels]:
        """The columns, as text or as numbers with NaN for blanks, and their value labels."""
        ...


def holds_records(item: Item, scratch: Path | None) -> bool:
    if item.kind == "parquet":
        with item.on_disk(limits.SURVEY_BYTES, scratch) as path:
            return names_respondents(",".join(_ParquetFile(path).names).encode())
    if item.kind == "text":
        with item.stream() as stream:
            return names_respondents(stream.readline(limits.LINE_BYTES))
    return item.kind in ("stata", "spss")


@contextmanager
def open_records(item: Item, options: Reading, scratch: Path | None) -> Iterator[RecordFile]:
    if item.kind == "stata":
        with item.stream() as stream:
            yield StataFile(stream, options.encoding)
        return
    with item.on_disk(limits.SURVEY_BYTES, scratch) as path:
        if item.kind == "spss":
            yield SpssFile(path, options.encoding)
        else:
            yield _ParquetFile(path) if item.kind == "parquet" else _TextFile(path, options)


class _ParquetFile:
    first_row = 1
    settings: tuple[str, ...] = ()

    def __init__(self, path: Path) -> None:
        import pyarrow.parquet as pq  # slow to import, and seldom needed

        with parsing("Parquet file"):
            self._file = pq.ParquetFile(path)
        self.names: list[str] = self._file.schema_arrow.names
        self.descriptions: dict[str, str] = {}

    def read(self, wanted: Collection[str]) -> tuple[Columns, Labels]:
        limits.check_shape(self._file.metadata.num_rows, 1)
        with parsing("Parquet file"):
            return {name: _decoded(self._file.read([name])[0]) for name in wanted}, {}


class _TextFile:
    first_row = 2
    settings: tuple[str, ...] = ("encoding", "delimiter")

    def __init__(self, path: Path, options: Reading) -> None:
        self._path = path
        self._encoding, _ = encoding_of(path, options.encoding)
        with path.open(encoding=self._encoding) as text:
            header = text.readline()
        self._delimiter = options.delimiter or delimiter_of([header])
        self.names: list[str] = next(csv.reader([header], delimiter=self._delimiter))
        self.descriptions: dict[str, str] = {}

    def read(self, wanted: Collection[str]) -> tuple[Columns, Labels]:
        from pyarrow import csv as arrow_csv

        as_text = dict.fromkeys(wanted, pa.dictionary(pa.int32(), pa.string()))
        try:
            table = arrow_csv.open_csv(
                self._path,
                arrow_csv.ReadOptions(encoding=self._encoding, block_size=16 * limits.LINE_BYTES),
                arrow_csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=as_text, include_columns=list(wanted)),
            ).read_all()
        except pa.ArrowInvalid as error:
            why = str(error).partition(", got")[0][:100]  # what follows is a respondent's record
            raise refusal(f"The file is damaged or cut short ({why}).", "Save it again.") from None
        return {name: _decoded(table[name], comma=self._delimiter != ",") for name in wanted}, {}


def _decoded(column: pa.ChunkedArray, comma: bool = False) -> NDArray[Any]:
    """Numbers if all of it is numbers, and otherwise text."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.float64(), safe=False).to_numpy().copy()
    encoded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    texts = pd.Series(encoded.dictionary.to_pylist(), dtype=object).str.strip()
    texts = texts.mask(texts.str.fullmatch(BLANK), "")
    numbers = pd.to_numeric(texts.str.replace(",", ".") if comma else texts, errors="coerce")
    distinct = numbers.to_numpy(float) if (numbers.notna() | (texts == "")).all() else texts.to_numpy(object)
    return distinct[np.asarray(encoded.indices)]
