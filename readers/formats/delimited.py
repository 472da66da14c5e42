"""Delimited text in any common encoding, with any line ends.

1. `encodings` finds the encoding. The whole file is decoded once to confirm it, and to check its size.
2. The delimiter is the setting, else the one in an opening "sep=" line, else the one that the first lines agree on.
3. The rows are split into cells, all kept as text, and short rows are padded.
4. A file that ends in the middle of a row is refused.

A file that is cut short at the end of a row, or within its last cell, cannot be told from a whole one.
"""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from fertilis.readers.formats import limits
from fertilis.readers.formats.encodings import RESAVE, encoding_of
from fertilis.readers.formats.sheet import Cells, Sheet
from fertilis.schemas.findings import refusal
from fertilis.schemas.project import Reading

_CELLS_AT_ONCE = 200_000
_OPENING_LINES = 100  # from which the delimiter is guessed
_DELIMITERS = "\t;|,"  # the comma comes last because it also occurs inside numbers and titles
_WEB_PAGE = re.compile(r"<(!doctype|html|\?xml|table|head|body)", re.IGNORECASE)
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)')  # a first line that Excel understands
_QUOTED = re.compile('"[^"]*"')
_NEARLY_BEST = 0.7  # an earlier delimiter in _DELIMITERS wins with this share of the best score
_NOT_READ = "fertilis does not read it. Remove it, or list it in ignore."


def read_delimited(path: Path, options: Reading) -> Sheet:
    encoding, remarks = encoding_of(path, options.encoding)
    with path.open(encoding=encoding, newline="") as text, _long_cells():
        opening = list(islice(text, _OPENING_LINES))
        start = "".join(opening).lstrip()
        if not start:
            raise refusal("The file is empty.", "Copy or download it again, or remove it.")
        if start.startswith("<") and "<codeBook" in start:
            raise refusal("The file is a codebook, such as IPUMS gives with a file of persons.", _NOT_READ)
        if start.startswith("<?xml") and not re.search("<html|<table", start, re.IGNORECASE):
            raise refusal("The file is XML, not a table.", RESAVE)
        if _WEB_PAGE.match(start):
            raise refusal("The file is a web page, not a table.", f"The download may have failed. {RESAVE}")
        declared = _DECLARED_DELIMITER.match(start)
        delimiter = options.delimiter or (declared[1] if declared else delimiter_of(opening))
        text.seek(0)
        # Runs of spaces align columns, and are one delimiter.
        lines = (" ".join(line.split()) for line in text) if delimiter == " " else text
        cells, last_width = _grid(_rows(lines, delimiter))
    if _stops_mid_row(path, cells, last_width):
        raise refusal("The file stops in the middle of a row.", "Copy or download it again.", row=len(cells))
    return Sheet(cells, delimiter=delimiter, remarks=remarks)


@contextmanager
def _long_cells() -> Iterator[None]:
    """The csv module's limit is lower than ours, and is shared with the rest of the process."""
    before = csv.field_size_limit(limits.LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Quotation marks inside a quoted sentence are kept, as footnotes have them. Any other stray one is an error."""
    lines_of_row: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            lines_of_row.append(line)
            yield line

    reader = csv.reader(recorded(), delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        lines_of_row.clear()
        try:
            yield next(reader)
        except StopIteration:
            return
        except csv.Error:
            is_closed = lines_of_row[0].count('"') % 2 == 0 or lines_of_row[0].rstrip(f"{delimiter}\r\n").endswith('."')
            if len(lines_of_row) != 1 or not is_closed or lines_of_row[0].count('"') < 3:
                raise
            yield _split_at_closing_quotes(lines_of_row[0], delimiter)


def _split_at_closing_quotes(line: str, delimiter: str) -> list[str]:
    """Here a quoted cell ends only at a quotation mark that the delimiter or the line's end follows."""
    mark = re.escape(delimiter)
    cells = re.findall(rf'(?:^|{mark}) *(?:"(.*?)"(?={mark}|$)|([^{mark}]*))', line.rstrip("\r\n"))
    return [quoted or plain for quoted, plain in cells]


def delimiter_of(lines: list[str]) -> str:
    """A delimiter scores the number of lines that have it equally often. A space stands for runs of spaces."""
    unquoted = [_QUOTED.sub("", line) for line in lines]
    scores = {}
    for delimiter in _DELIMITERS:
        scores[delimiter] = _agreeing([line.count(delimiter) for line in unquoted if delimiter in line])
    best = max(scores.values())

    aligned = [len(line.split()) for line in lines if "  " in line.strip()]
    if best <= 2 and _agreeing(aligned) > max(best, 1):  # a title or two may have commas
        return " "
    if best == 0:
        return ","
    return next(delimiter for delimiter, score in scores.items() if score >= _NEARLY_BEST * best)


def _agreeing(counts: list[int]) -> int:
    """How many of the counts have the commonest value."""
    return max(Counter(counts).values(), default=0)


def _grid(reader: Iterator[list[str]]) -> tuple[Cells, int]:
    """The rows as a rectangle, and the number of cells that the last row had. Rows are packed in blocks."""
    blocks: list[Cells] = []
    pending: list[list[str]] = []
    count = width = last_width = 0

    def flush() -> None:
        rows = [row + [""] * (width - len(row)) for row in pending]
        block = np.array(rows, dtype=object).reshape(len(pending), width)
        codes, distinct = pd.factorize(block.ravel())  # equal texts then share one object
        blocks.append(distinct[codes].reshape(block.shape))
        pending.clear()

    try:
        for row in reader:
            count, last_width = count + 1, len(row)
            pending.append(row)
            if last_width > width or len(pending) * width >= _CELLS_AT_ONCE:
                width = max(width, last_width)
                limits.check_shape(count, width)
                flush()
    except csv.Error as error:
        why = f"a cell is over the limit of {limits.LINE_BYTES // 2**20} MB" if "field limit" in str(error) else error
        raise refusal(
            f"The row cannot be split into cells ({why}).",
            "Look for a stray or unclosed quotation mark, or copy the file again if it was cut short.",
            row=count + 1,
        ) from None
    flush()
    limits.check_shape(count, width)
    padded = [np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values="") for block in blocks]
    return np.concatenate(padded), last_width


def _stops_mid_row(path: Path, cells: Cells, last_width: int) -> bool:
    """A short last line with no line end, which starts as the row above does or with a number."""
    if len(cells) < 3:
        return False
    previous_row, last_row = cells[-2], cells[-1]
    if not 0 < last_width < np.count_nonzero(previous_row != ""):
        return False
    with path.open("rb") as raw:
        # In UTF-16 and UTF-32, a line end takes up to four bytes, and the last ones may be zeros.
        raw.seek(-min(path.stat().st_size, 4), os.SEEK_END)
        ended = raw.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    return not ended and bool(last_row[0].isdigit() or previous_row[0].startswith(last_row[0]))
