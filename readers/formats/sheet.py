"""A grid of cells as it was saved, whatever the file's format."""

import datetime
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.schemas.findings import Finding

Cells = NDArray[np.object_]
NO_CELL = 0  # the number of a cell that is in no file


@dataclass(frozen=True)
class Sheet:
    """Cells are text, numbers or dates. An empty one is ""."""

    cells: Cells
    title: str = ""
    delimiter: str | None = None
    first_row: int = 1  # the number that the user sees on the grid's first row
    remarks: list[Finding] = field(default_factory=list)
    is_hidden: bool = False
    # The cells that hold 0.45 and show 45%, each as the row's number for the user and the column's place in `cells`.
    shown_as_percent: set[tuple[int, int]] = field(default_factory=set)
    # The ledger fills these in: the sheet's name in messages, and a number for each cell.
    place: str = ""
    cell_numbers: NDArray[np.int32] = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int32))


def with_plain_dashes(text: str) -> str:
    return re.sub("[\u2010-\u2015−]", "-", text)


def text_of(cell: Any) -> str:
    """A cell as its writer typed it: 9.0 is "9", and spacing is tidied."""
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        return "" if math.isnan(cell) else repr(cell)
    if isinstance(cell, datetime.datetime):
        cell = cell.date()
    # The byte order mark and the zero-width space are invisible, but are not white space to split().
    return " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


def decoded_text(raw: bytes, encoding: str | None) -> str:
    """A label of a Stata or SPSS file. Those of one file may differ in encoding."""
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeError:
        return raw.decode("cp1252", errors="replace")
