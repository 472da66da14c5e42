"""How far a workbook's cells reach. The parser allocates the whole rectangle, so this is found out first."""

import re
import zipfile
from typing import IO
from xml.parsers import expat

from fertilis.readers.formats import limits
from fertilis.schemas.findings import refusal

# The column and row of a cell's tag, such as <c r="AB12">. A tag that closes itself has only a style, and is skipped.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,9})(\d{1,12})["'][^>]*(?<!/)>""")
_SMALL_ENOUGH_IF_EMPTY = 5_000_000


def check_rectangle(rows: int, columns: int, filled: int) -> None:
    if rows * columns > max(_SMALL_ENOUGH_IF_EMPTY, 100 * filled):
        raise refusal(
            f"A sheet is nearly empty, but its cells reach to row {rows:,} and column {_letters(columns)}, "
            f"which is over the limit of {_SMALL_ENOUGH_IF_EMPTY:,} cells for such a sheet.",
            "Delete the stray cells far from the data: Ctrl+End goes there.",
        )
    limits.check_shape(rows, columns)


def _letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def check_sheets(archive: zipfile.ZipFile) -> None:
    for name in archive.namelist():
        with archive.open(name) as xml:
            if "worksheets/" in name and name.endswith(".xml"):
                _check_excel(xml)
            elif name == "content.xml":
                _OpenDocument().check(xml)


def _check_excel(xml: IO[bytes]) -> None:
    rows = columns = filled = 0
    carried = b""
    while block := xml.read(2**20):
        if addresses := _FILLED_CELL.findall(carried + block):
            letters, numbers = map(set, zip(*addresses, strict=True))
            widest = max(letters, key=lambda column: (len(column), column))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, column_number(widest))
            filled += len(addresses)
        carried = block[-200:]  # a tag may lie across two blocks
    check_rectangle(rows, columns, filled)


class _OpenDocument:
    """Its cells have no addresses: rows and cells are counted, and each may say that it repeats."""

    def __init__(self) -> None:
        self._start_sheet()

    def _start_sheet(self) -> None:
        self.row = self.column = self.rows = self.columns = self.filled = 0

    def check(self, xml: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.ParseFile(xml)
        check_rectangle(self.rows, self.columns, self.filled)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            check_rectangle(self.rows, self.columns, self.filled)
            self._start_sheet()
        elif name == "table:table-row":
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.column = 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.rows, self.columns = self.row, max(self.columns, self.column)
                self.filled += 1
