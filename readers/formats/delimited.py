"""Delimited text in any common encoding, with any line ends.

1. The encoding is the one that the file's first bytes show, else the setting, else UTF-8, else Windows-1252. The whole
   file is decoded once to confirm it, and to check its size.
2. The delimiter is the setting, else the one in an opening "sep=" line, else the one that the first lines agree on.
3. The rows are split into cells, all kept as text, and short rows are padded.
4. A file that ends in the middle of a row is refused.

Other encodings are not guessed: they need the setting. A file that is cut short at the end of a row, or within its
last cell, cannot be told from a whole one.
"""

import codecs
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
from fertilis.readers.formats.sheet import Cells, Sheet
from fertilis.schemas.findings import DataError, Finding, refusal
from fertilis.schemas.project import Reading

_BLOCK = limits.LINE_BYTES
_CELLS_AT_ONCE = 200_000
_OPENING_LINES, _OPENING_BYTES = 100, 2000  # from which the delimiter and the encoding are guessed
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = "\t;|,"  # the comma comes last because it also occurs inside numbers and titles
# Any bytes decode as Windows-1252, but other code pages then give runs of accents, and UTF-8 gives pairs like Ã©.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|(?:ƒ.){2}|[ÂÃ][\xa0-\xbf]|â€")
_WEB_PAGE = re.compile(r"<(!doctype|html|\?xml|table|head|body)", re.IGNORECASE)
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)')  # a first line that Excel understands
_QUOTED = re.compile('"[^"]*"')
_NEARLY_BEST = 0.7  # an earlier delimiter in _DELIMITERS wins with this share of the best score
_NOT_READ = "fertilis does not read it. Remove it, or list it in ignore."
_RESAVE = "Save the table again as CSV, Excel or Parquet."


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
            raise refusal("The file is XML, not a table.", _RESAVE)
        if _WEB_PAGE.match(start):
            raise refusal("The file is a web page, not a table.", f"The download may have failed. {_RESAVE}")
        declared = _DECLARED_DELIMITER.match(start)
        delimiter = options.delimiter or (declared[1] if declared else delimiter_of(opening))
        text.seek(0)
        # Runs of spaces align columns, and are one delimiter.
        lines = (" ".join(line.split()) for line in text) if delimiter == " " else text
        cells, last_width = _grid(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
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


def _not_text() -> DataError:
    return refusal("The file is not text, nor any format that fertilis reads.", _RESAVE)


def encoding_of(path: Path, chosen: str | None) -> tuple[str, list[Finding]]:
    """The file's encoding, and any warning about it. `chosen` is the setting."""
    with path.open("rb") as raw:
        head = raw.read(_OPENING_BYTES)
    marked = _evident_encoding(head)
    if not marked and not chosen and b"\0" in head:
        raise _not_text()
    encoding = marked or chosen or "utf-8"
    if _scan(path, encoding):
        # Five letters, as in "utf-8" and "utf-1", name the family without the byte order or the mark.
        overruled = marked and chosen and not marked.startswith(codecs.lookup(chosen).name[:5])
        message = f"The file's own mark says that it is {marked}, so encoding has no effect."
        return encoding, [Finding("warning", message, "Remove the setting.")] if overruled else []
    if encoding == "utf-8" and not chosen and _scan(path, "cp1252", _NOT_WESTERN):
        remedy = 'If names look wrong, set encoding = "..." for it in a [[source]]; "cp1252" silences this.'
        return "cp1252", [Finding("warning", "The file is not UTF-8, so it was read as Windows-1252.", remedy)]
    raise refusal(f"The file is not valid {encoding} text.", f'Set encoding = "..." for it in a [[source]]. {_RESAVE}')


def _evident_encoding(head: bytes) -> str | None:
    """The one that a byte order mark shows; or UTF-16 without a mark, where Latin text has every other byte zero."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(head) / 8 and fewer < more / 4:  # many zeros, and mostly on one side
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _scan(path: Path, encoding: str, garbled: re.Pattern[str] | None = None) -> bool:
    """Whether the file decodes. Also enforces the limits, holding one block at a time."""
    rows = 0
    try:
        with path.open(encoding=encoding) as text:
            while block := text.read(_BLOCK):
                if "\0" in block:
                    raise _not_text()
                if len(block) == _BLOCK and "\n" not in block:
                    limits.check_size(_BLOCK + 1, limits.LINE_BYTES, "A line")
                if garbled and garbled.search(block):
                    return False
                rows += block.count("\n")
                limits.check_shape(rows, 1)
    except UnicodeError:
        return False
    return True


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
