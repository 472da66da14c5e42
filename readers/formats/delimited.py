"""Delimited text in any common encoding, with any line ends."""

import codecs
import csv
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
_ROWS_AT_ONCE = 20_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = "\t;|,"  # the comma comes last because it also occurs inside numbers and titles
# Any bytes decode as Windows-1252, but other code pages then give runs of accents, and UTF-8 gives pairs like Ã©.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|(?:ƒ.){2}|[ÂÃ][\xa0-\xbf]|â€")
_RESAVE = "Save the table again as CSV, Excel or Parquet."


def read_delimited(path: Path, options: Reading) -> Sheet:
    encoding, remarks = encoding_of(path, options.encoding)
    with path.open(encoding=encoding, newline="") as text, _long_cells():
        opening = list(islice(text, 100))
        start = "".join(opening).lstrip()
        if not start:
            raise refusal("The file is empty.", "Copy or download it again, or remove it.")
        if re.match(r"<(!doctype|html|\?xml|table|head|body)", start, re.IGNORECASE):
            raise refusal("The file is a web page, not a table.", f"The download may have failed. {_RESAVE}")
        declared = re.match(r'"?sep=(.)', start)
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
    with path.open("rb") as raw:
        head = raw.read(2000)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    zeros = head[0::2].count(0), head[1::2].count(0)
    if not marked and max(zeros) > len(head) / 8 and min(zeros) < max(zeros) / 4:
        marked = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    if not marked and not chosen and b"\0" in head:
        raise _not_text()
    encoding = marked or chosen or "utf-8"
    if _scan(path, encoding):
        overruled = marked and chosen and not marked.startswith(codecs.lookup(chosen).name[:5])
        message = f"The file's own mark says that it is {marked}, so encoding has no effect."
        return encoding, [Finding("warning", message, "Remove the setting.")] if overruled else []
    if encoding == "utf-8" and not chosen and _scan(path, "cp1252", _NOT_WESTERN):
        remedy = 'If names look wrong, set encoding = "..." for it in a [[source]]; "cp1252" silences this.'
        return "cp1252", [Finding("warning", "The file is not UTF-8, so it was read as Windows-1252.", remedy)]
    raise refusal(f"The file is not valid {encoding} text.", f'Set encoding = "..." for it in a [[source]]. {_RESAVE}')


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
    def consistent_lines(delimiter: str) -> int:
        unquoted = (re.sub('"[^"]*"', "", line) for line in lines)
        counts = Counter(count for line in unquoted if (count := line.count(delimiter)))
        return max(counts.values(), default=0)

    scores = {delimiter: consistent_lines(delimiter) for delimiter in _DELIMITERS}
    best = max(scores.values())
    spaced = Counter(count for line in lines if (count := len(line.split())) > 1 and "  " in line.strip())
    if max(spaced.values(), default=0) > max(best, 1) and best <= 2:
        return " "
    return next(delimiter for delimiter, score in scores.items() if score >= 0.7 * best) if best else ","


def _grid(reader: Iterator[list[str]]) -> tuple[Cells, int]:
    blocks: list[Cells] = []
    pending: list[list[str]] = []
    count = width = last_width = 0

    def flush() -> None:
        block = np.array([row + [""] * (width - len(row)) for row in pending], dtype=object).reshape(
            len(pending), width
        )
        codes, distinct = pd.factorize(block.ravel())  # equal texts then share one object
        blocks.append(distinct[codes].reshape(block.shape))
        pending.clear()

    try:
        for row in reader:
            count, last_width = count + 1, len(row)
            pending.append(row)
            if last_width > width or len(pending) * width >= 10 * _ROWS_AT_ONCE:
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
    if len(cells) < 3 or not 0 < last_width < np.count_nonzero(cells[-2] != ""):
        return False
    with path.open("rb") as raw:
        raw.seek(-min(path.stat().st_size, 4), 2)
        ended = raw.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    return not ended and bool(cells[-1, 0].isdigit() or cells[-2, 0].startswith(cells[-1, 0]))
