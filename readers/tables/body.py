"""The data rows under a header, with parsing that reports every bad cell by row and column.

A `Body` is made in four stages:

1. Rows that hold no data are dropped: blank rows, repeated headers, rows of units and footnotes.
2. The settings fill_down, keep, drop and recode are applied, in that order.
3. Rows whose area is called "Total" or the like are dropped as subtotals.
4. In delimited text, a row with more cells than the header is reported.

A reader then asks for columns with `parse`, `texts` and `numbers`. A bad cell does not stop it: the cell is reported
and becomes None or NaN, so that one run shows all the faults of a file.

Columns repeat few values, so each distinct cell is parsed once. Throughout, `codes` holds each row's position in the
list of distinct cells, as from `pandas.factorize`, and `values[codes]` spreads the results back over the rows.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.formats.sheet import Cells, Sheet, text_of
from fertilis.readers.tables.header import Header, key_of, names_the_header
from fertilis.readers.tables.labels import TOTALS
from fertilis.readers.tables.numbers import DASH_REMEDY, Fault, Mask, Numbers, read_numbers
from fertilis.readers.tables.variants import year_made
from fertilis.schemas.findings import MOST_OF_A_KIND, Finding, Severity, capped, listed, refusal

T = TypeVar("T")
_AREA_ROLES = ("geo_id", "geo_name", "District", "State", "from_id")
_SUBTOTALS = TOTALS - {"all"}  # "ALL" could be an id
# How a footnote starts: "Source" or "Note", a mark such as *, or a letter or digit in the form "a) " or "(1) ".
_FOOTNOTE = re.compile(r"(sources?|notes?|nb|data source)\b|[*#†]|\(?[a-z1-9]\) ", re.IGNORECASE)
_TOP_ROWS = 3  # which may continue the header
_BOTTOM_ROWS = 20  # which may be footnotes, however they start


def _cells_where(cells: Cells, test: Callable[[Any], bool]) -> Mask:
    """The test's answer for each cell. It is called once for each distinct cell."""
    codes, distinct = pd.factorize(cells)
    return np.array([test(cell) for cell in distinct], dtype=bool)[codes]


class Body:
    """`cells` has the data rows, `rows` their numbers as the user sees them, and `roles` each role's column."""

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        roles: dict[str, int],
        used: Sequence[int],
        extract: Extract,
        is_list: bool = False,
    ) -> None:
        """`roles` names columns, and `used` lists all that are read. Rows that hold no data are set aside here.

        A table that `is_list` has names and no figures, so a row of it is no less data for having no numbers.
        """
        self._is_list = is_list
        self.header, self.extract, self.options = header, extract, extract.options
        self.roles, self.delimiter = roles, sheet.delimiter
        self.cells = sheet.cells[header.end :]
        self.cell_numbers = sheet.cell_numbers[header.end :]
        self._columns_read: set[int] = set()
        extract.ledger.label(sheet.cell_numbers[: header.end])
        self._all_cells, self._shown_as_percent = self.cells, sheet.shown_as_percent
        self.titles = _titles(sheet, header)
        self.rows = np.arange(header.end, len(sheet.cells)) + sheet.first_row
        self._set_aside_non_data(list(used))
        self._heed_column_settings(used)
        self._apply_row_settings()
        self._set_aside_subtotals()
        self._check_overflow(max(used))

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, chosen: Mask, reason: str) -> None:
        """`reason` says what the other rows are."""
        if not chosen.all():
            self.extract.ledger.pass_over(self.cell_numbers[~chosen], reason)
            self.cells, self.rows, self.cell_numbers = self.cells[chosen], self.rows[chosen], self.cell_numbers[chosen]

    def all_texts(self, role: str) -> list[str]:
        """The distinct texts of a column, also in the rows that have been left out."""
        return [text_of(cell) for cell in pd.unique(self._all_cells[:, self.roles[role]])]

    def shown_as_percent(self, columns: Sequence[int]) -> Mask:
        """With the axes (row, column): the cells of a workbook that hold 0.45 and show 45%."""
        shown = np.zeros((len(self), len(columns)), dtype=bool)
        if self._shown_as_percent:
            for place, column in enumerate(columns):
                shown[:, place] = [(row, column) in self._shown_as_percent for row in self.rows.tolist()]
        return shown

    def one_to_one(self, column: int, other: int) -> bool:
        """Whether each value of one column goes with just one value of the other, as a code does with its label."""
        codes = pd.DataFrame({at: pd.factorize(self.cells[:, at])[0] for at in (column, other)}).drop_duplicates()
        return bool(codes[column].is_unique and codes[other].is_unique)

    def report(self, where: Mask, column: int, message: str, remedy: str, severity: Severity = "error") -> None:
        """Reports each chosen cell. The message follows the cell's text, as in: "x" is not an age."""
        positions = np.flatnonzero(where).tolist()
        findings = (self._finding(each, column, [each], message, remedy, severity) for each in positions)
        self.extract.report(capped(findings, len(positions)))

    def _finding(
        self, position: int, column: int, shown: list[int], message: str, remedy: str, severity: Severity
    ) -> Finding:
        """At one row, about the cells of the rows that are `shown`."""
        texts = [text_of(self.cells[each, column]) for each in shown]
        subject = listed((f'"{text[:60]}"' for text in texts), MOST_OF_A_KIND) if any(texts) else "The cell"
        if len(shown) > 1:
            subject = f"Each of {subject}"
        label = self.header.label(column) or f"number {column + 1}"
        return Finding(severity, f"{subject} {message}", remedy, row=int(self.rows[position]), column=label)

    def parse(self, role: str, parser: Callable[[Any], T]) -> tuple[NDArray[np.intp], list[T | None]]:
        """Each row's position in a list of parsed values. A refused cell is None. Each cause gets one error."""
        column = self.roles[role]
        codes, distinct = pd.factorize(self.cells[:, column])
        values: list[T | None] = []
        refused: dict[tuple[str, str], list[int]] = {}
        for code, cell in enumerate(distinct):
            try:
                values.append(parser(cell))
            except ValueError as error:
                values.append(None)
                # Our own parsers raise a message and a remedy. Any other ValueError is a library's.
                message, remedy = error.args if len(error.args) == 2 else ("cannot be read.", "Correct it.")
                refused.setdefault((message, remedy), []).append(code)
        for (message, remedy), bad in refused.items():
            first_rows = np.unique(codes, return_index=True)[1][bad].tolist()
            finding = self._finding(first_rows[0], column, first_rows, message, remedy, "error")
            others = self.rows[np.isin(codes, bad)][1:]
            also = f" So it is in row {listed(others)}." if len(others) else ""
            self.extract.report([replace(finding, message=finding.message + also)])
        return codes, values

    def texts(self, role: str, parser: Callable[[Any], str | None] = text_of) -> Cells:
        """The parsed text of each row, or None where it is empty or refused."""
        codes, values = self.parse(role, parser)
        return np.array([value or None for value in values], dtype=object)[codes]

    def numbers(
        self, columns: Sequence[int], counts: bool = False, required: Mask | bool = False, decimal: str | None = None
    ) -> Numbers:
        """The figures of some columns, with the axes (row, column). `read_numbers` explains `counts` and `decimal`.

        A blank is an error where `required`, which is one value for all cells or a mask.
        """
        self._columns_read.update(columns)
        numbers = read_numbers(self.cells[:, columns], self.options, self.delimiter, counts, decimal)
        faults = list(numbers.faults)
        if required is not False:  # a dash is then reported in every row, even where a blank is allowed
            is_blank = numbers.missing & ~numbers.dash & required
            faults.append(Fault(numbers.dash, "may mean zero or unknown.", DASH_REMEDY))
            faults.append(Fault(is_blank, "has no figure.", "Fill it in, with 0 if there is nobody."))
        for where, message, remedy in faults:
            for place in np.flatnonzero(where.any(axis=0)).tolist():
                self.report(where[:, place], columns[place], message, remedy)
        return numbers

    def close(self) -> None:
        """Tells the ledger of the columns that were not read as figures. The reader answers for those that were."""
        ledger = self.extract.ledger
        unread = [column for column in range(self.cells.shape[1]) if column not in self._columns_read]
        ledger.label(self.cell_numbers[:, [column for column in unread if column in self.roles.values()]])
        unused = [column for column in unread if column not in self.roles.values()]
        named = listed((self.header.label(column)[:40] or f"number {column + 1}" for column in unused), 3)
        ledger.pass_over(self.cell_numbers[:, unused], f"columns that are not used: {named}")

    def _set_aside_non_data(self, used: list[int]) -> None:
        """Drops blank rows, repeated headers, rows of units, tags or column numbers, and footnotes."""
        key_columns = [*self.roles.values(), *used]
        first_column = key_columns[0]
        second_column = key_columns[1] if len(key_columns) > 1 else first_column
        keep = np.ones(len(self), dtype=bool)
        footnotes, notes = [], list(self.titles)
        for position in self._doubtful_rows(first_column, second_column):
            texts = [text_of(cell) for cell in self.cells[position]]
            filled = {column: texts[column] for column in used if texts[column]}
            notes.append(" ".join(filter(None, texts)))
            if not filled or self._continues_header(filled, position < _TOP_ROWS, first_column):
                keep[position] = False
            elif _is_footnote([text for text in texts if text], len(used), self._is_list):
                keep[position] = False
                footnotes.append(self.rows[position])
        self.extract.year_made = year_made(notes, self.extract.file)
        if footnotes:
            self.extract.report([Finding("note", f"Taken for notes, not data: row {listed(footnotes)}.")])
        self.select(keep, "notes, repeated headers and rows with nothing in the columns that are read")

    def _doubtful_rows(self, first_column: int, second_column: int) -> list[int]:
        """The rows that may not be data, judged by two columns. To examine every row in full would be slow."""
        header_keys = {key_of(part) for part in self.header.parts[first_column]}
        doubtful = _cells_where(self.cells[:, first_column], lambda cell: _unlike_data(text_of(cell), header_keys))
        doubtful |= ~_cells_where(self.cells[:, second_column], _is_filled)
        doubtful[:_TOP_ROWS] = True
        doubtful[-_BOTTOM_ROWS:] = True
        return np.flatnonzero(doubtful).tolist()

    def _set_aside_subtotals(self) -> None:
        role = next((name for name in _AREA_ROLES if name in self.roles), None)
        if role is None:
            return
        subtotal = _cells_where(self.cells[:, self.roles[role]], _is_subtotal)
        if subtotal.any():
            message = f"Taken for subtotals and left out: row {listed(self.rows[subtotal])}."
            self.extract.report([Finding("warning", message, "To keep such a row, give it the id of the larger area.")])
            self.select(~subtotal, "subtotals of areas")

    def _continues_header(self, filled: dict[int, str], near_top: bool, first_column: int) -> bool:
        """Whether a row repeats the header, or adds a line to it. `filled` has the row's texts by column."""
        if all(key_of(text) in map(key_of, self.header.parts[column]) for column, text in filled.items()):
            return True
        if self._is_list or not near_top:
            return False
        texts = [filled[column].strip("()") for column in sorted(filled)]
        if all(text.startswith("#") for text in texts):  # tags, such as #adm1+code
            return True
        if len(texts) > 3 and texts == [str(number) for number in range(1, len(texts) + 1)]:  # (1) (2) (3) (4)
            return True
        # A row of units has no numbers, and nothing in the first column.
        return first_column not in filled and all(np.isnan(read_numeral(text).with_point) for text in texts)

    def column_named(self, name: str, setting: str) -> int:
        """The column that a setting names, by its role or by its label."""
        keys = self.header.keys
        if name not in self.roles and key_of(name) not in keys:
            known = listed((" ".join(parts) for parts in self.header.parts if parts), 12)
            raise refusal(f'{setting} names the column "{name}", which is not there.', f"The columns are {known}.")
        self.extract.heed_entry(setting, name)
        labels = [self.header.label(column) for column in range(len(keys))]
        if name in self.roles:
            return self.roles[name]
        return labels.index(name) if name in labels else keys.index(key_of(name))  # MEASURE may stand beside Measure

    def _heed_column_settings(self, used: Sequence[int]) -> None:
        """An entry of `columns` was obeyed if its column is read, and an entry of `unused` if its column is not."""
        self.extract.heed("decimal", "dash_is_zero")
        for role, label in self.options.columns.items():
            if any(self.header.has_label(column, label) for column in used):
                self.extract.heed_entry("columns", role)
        for name in self.options.unused:
            unread = [key for column, key in enumerate(self.header.keys) if column not in used]
            if key_of(name) in unread:
                self.extract.heed_entry("unused", name)

    def _apply_row_settings(self) -> None:
        if self.options.fill_down or self.options.recode:
            self.cells = self.cells.copy()  # they are changed in place, and belong to the sheet
        for name in self.options.fill_down:
            self._fill_down(name)
        for name in self.options.keep:
            self.select(self._matching(name, "keep"), "the setting keep")
        for name in self.options.drop:
            self.select(~self._matching(name, "drop"), "the setting drop")
        for name, changes in self.options.recode.items():
            self._recode(name, changes)

    def _fill_down(self, name: str) -> None:
        cells = self.cells[:, self.column_named(name, "fill_down")]
        filled_rows = np.where(_cells_where(cells, _is_filled), np.arange(len(cells)), 0)
        last_filled_row = np.maximum.accumulate(filled_rows)
        cells[:] = cells[last_filled_row]

    def _recode(self, name: str, changes: dict[str, str]) -> None:
        in_header = [old for old in changes if old.casefold() in self.header.recoded]
        if in_header:
            self.extract.heed_entry("recode", name, in_header)
        if names_the_header(name) and name not in self.roles and key_of(name) not in self.header.keys:
            return
        cells = self.cells[:, self.column_named(name, "recode")]
        codes, distinct = pd.factorize(cells)
        present = {text_of(cell).casefold() for cell in distinct}
        self.extract.heed_entry("recode", name, [old for old in changes if old.casefold() in present])
        replacements = {old.casefold(): new for old, new in changes.items()}
        recoded = [replacements.get(text_of(cell).casefold(), cell) for cell in distinct]
        cells[:] = np.array(recoded, dtype=object)[codes]

    def _matching(self, name: str, setting: str) -> Mask:
        cells = self.cells[:, self.column_named(name, setting)]
        return _cells_where(cells, lambda cell: self.extract.matches(setting, name, text_of(cell)))

    def _check_overflow(self, last_used: int) -> None:
        """In delimited text, a cell beyond the header means that the row's other cells may have shifted."""
        labelled = [column for column, parts in enumerate(self.header.parts) if parts]
        width = max(last_used, *labelled) + 1
        if self.delimiter and self.cells.shape[1] > width:
            self.report(
                _cells_where(self.cells[:, width], _is_filled),
                width,
                "lies beyond the last column of the header.",
                f'Put quotes around any cell of this row that contains "{self.delimiter}", or name the column.',
            )


def _titles(sheet: Sheet, header: Header) -> list[str]:
    """The lines above the header, and any lone text that was taken for an upper row of it."""
    header_start = header.end - header.depth
    titles = []
    for row in range(header.end - 1):
        texts = [text for text in map(text_of, sheet.cells[row]) if text]
        if texts and (row < header_start or len(texts) == 1):
            titles.append(" ".join(texts))
    return titles


def _is_filled(cell: Any) -> bool:
    return bool(text_of(cell))


def _is_subtotal(cell: Any) -> bool:
    return key_of(text_of(cell)) in _SUBTOTALS


def _unlike_data(text: str, header_keys: set[str]) -> bool:
    return not text or key_of(text) in header_keys or bool(_FOOTNOTE.match(text))


def _is_footnote(texts: list[str], data_columns: int, is_list: bool) -> bool:
    """Whether a row is a note, given the texts of its filled cells."""
    opening = texts[0]
    is_short_row = len(texts) < (2 if is_list else data_columns)
    if _FOOTNOTE.match(opening) and (is_short_row or ":" in opening):
        return True
    # Otherwise it must open with a sentence, which has more words than an area's name is likely to.
    longest_name = 2 if len(texts) == 1 and not is_list else 5
    return is_short_row and len(opening.split()) > longest_name
