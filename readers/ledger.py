"""What became of each figure of a file, so that none is lost without a word.

Every cell gets a number when its sheet is opened, and keeps it through the reader in a column `cell`, or `cell_tfr` and
so on where a row has several figures. `Extract.add` marks the cells that reach it as stored. A reader that leaves a
figure out must say why, with `pass_over`. A figure that has neither mark at the end is an error.

A *figure* is any cell that can be read as a number. Years, ages and ids are such cells too, and are marked as labels.
"""

import copy
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.formats.numerals import are_figures
from fertilis.readers.formats.sheet import NO_CELL, Sheet
from fertilis.schemas.findings import Finding
from fertilis.schemas.meta import CHECKED, KEPT, LABEL, PASSED_OVER


class Fate(NamedTuple):
    fate: str
    reason: str | None = None


_UNMARKED = 0  # the place of "no fate" in a ledger's list of fates


def cells_of(rows: Any) -> Any:
    """The numbers of the cells behind a frame's rows. An array of such numbers is returned as it is."""
    if isinstance(rows, pd.DataFrame | Mapping):
        columns = [cells_of(rows[name]) for name in rows if str(name).partition("_")[0] == "cell"]
        return np.concatenate([np.array([NO_CELL]), *columns])
    numbers = np.asarray(rows).ravel()
    return np.nan_to_num(numbers, nan=NO_CELL).astype(int) if numbers.dtype.kind == "f" else numbers


class Ledger:
    def __init__(self) -> None:
        self.sheets: list[Sheet] = []
        self._fates = [Fate("")]
        self._marks = np.zeros(NO_CELL + 1, dtype=np.int32)  # for each cell, a place in `_fates`

    def open(self, sheet: Sheet, place: str) -> Sheet:
        """The sheet with its cells numbered. `place` names it in messages."""
        first = len(self._marks)
        numbers = np.arange(first, first + sheet.cells.size, dtype=np.int32).reshape(sheet.cells.shape)
        self._marks = np.concatenate([self._marks, np.zeros(sheet.cells.size, dtype=np.int32)])
        self.sheets.append(replace(sheet, cell_numbers=numbers, place=place))
        return self.sheets[-1]

    def copy(self) -> "Ledger":
        other = copy.copy(self)
        other.sheets, other._fates, other._marks = list(self.sheets), list(self._fates), self._marks.copy()
        return other

    def store(self, rows: Any) -> None:
        """This overrules any other mark, since a figure may be left out of one table and stored in another."""
        self._marks[cells_of(rows)] = self._place_of(Fate(KEPT))

    def check(self, rows: Any) -> None:
        """For totals that were compared with the sum of their parts."""
        self._mark(rows, Fate(CHECKED))

    def label(self, rows: Any) -> None:
        self._mark(rows, Fate(LABEL))

    def pass_over(self, rows: Any, reason: str) -> None:
        self._mark(rows, Fate(PASSED_OVER, reason))

    def without(self, rows: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        """Passes over some rows, and returns the others."""
        if not np.any(unwanted):
            return rows
        self.pass_over(rows[unwanted], reason)
        return rows[~unwanted]

    def follow(self, parts: Any, wholes: Any) -> None:
        """Gives each part that was summed the fate of the cell that stood for its sum."""
        self._marks[cells_of(parts)] = self._marks[cells_of(wholes)]

    def _mark(self, rows: Any, fate: Fate) -> None:
        """A cell keeps the first mark that it gets."""
        cells = cells_of(rows)
        self._marks[cells[self._marks[cells] == _UNMARKED]] = self._place_of(fate)

    def _place_of(self, fate: Fate) -> int:
        if fate not in self._fates:
            self._fates.append(fate)
        return self._fates.index(fate)

    def fate_of(self, cell: int) -> Fate:
        return self._fates[self._marks[cell]]

    def reasons_for(self, rows: Any) -> list[str]:
        reasons = (self._fates[mark].reason for mark in np.unique(self._marks[cells_of(rows)]))
        return [reason for reason in reasons if reason]

    def close(self) -> tuple[pd.DataFrame, list[Finding]]:
        """The rows of raw.figure_counts, and an error for each sheet that has figures with no mark."""
        counts: Counter[tuple[str, str, str | None]] = Counter()
        errors = []
        for sheet in self.sheets:
            marks, is_figure = self._marks[sheet.cell_numbers], are_figures(sheet.cells)
            for mark, count in enumerate(np.bincount(marks[is_figure]).tolist()):
                if count and mark != _UNMARKED:
                    counts[sheet.place, *self._fates[mark]] += count
            lost = np.argwhere(is_figure & (marks == _UNMARKED))
            if len(lost):
                row, column = lost[0].tolist()
                message = f"This figure was neither stored nor left out for a known reason ({len(lost):,} in all)."
                remedy = "Please report this as a bug. To go on, leave them out with drop or unused in a [[source]]."
                errors.append(
                    Finding("error", message, remedy, sheet.place, row + sheet.first_row, f"number {column + 1}")
                )
        rows = [(*key, count) for key, count in counts.items()]
        return pd.DataFrame(rows, columns=["file", "fate", "reason", "figures"]), errors
