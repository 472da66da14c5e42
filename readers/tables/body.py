"""The data rows under a header, with parsing that reports every bad cell by row and column."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Cells, Sheet, text_of
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.labels import TOTALS
from fertilis.readers.tables.numerals import Numeral, read_numeral
from fertilis.schemas.findings import Finding, Severity, capped, listed, refusal
from fertilis.schemas.flagging import Flags, flag, united

T = TypeVar("T")
Mask = NDArray[np.bool_]
_AREA_ROLES = ("geo_id", "geo_name", "District", "State", "from_id")
_SUBTOTALS = TOTALS - {"all"}  # "ALL" could be an id
_DASH_REMEDY = "If it means zero, set dash_is_zero = true in a [[source]]."
_FOOTNOTE = re.compile(r"(sources?|notes?|nb|data source)\b|[*#†]|\(?[a-z1-9]\) ", re.IGNORECASE)


class Numbers(NamedTuple):
    """Axes are (row, column). A missing or unreadable cell is NaN."""

    values: NDArray[np.float64]
    bracketed: Mask
    percent: bool = False
    provisional: Mask | None = None
    forecast: Mask | None = None

    def flags(self, column: int) -> Flags:
        marks = {"small_sample": self.bracketed, "provisional": self.provisional, "projected": self.forecast}
        return united(*(flag(name, where[:, column]) for name, where in marks.items() if where is not None))


def _each(cells: Cells, test: Callable[[Any], bool]) -> Mask:
    codes, distinct = pd.factorize(cells)
    return np.array([test(cell) for cell in distinct], dtype=bool)[codes]


class Body:
    def __init__(
        self, sheet: Sheet, header: Header, roles: dict[str, int], used: Sequence[int], extract: Extract
    ) -> None:
        """`roles` names columns, and `used` lists all that are read. Rows that hold no data are set aside here."""
        self.header, self.extract, self.options = header, extract, extract.options
        self.roles, self.delimiter = roles, sheet.delimiter
        self.cells = sheet.cells[header.end :]
        self.titles = _titles(sheet, header)
        self.rows = np.arange(header.end, len(sheet.cells)) + sheet.first_row
        self._set_aside_non_data(list(used))
        self._apply_options(used)
        self._set_aside_subtotals()
        self._check_overflow(max(used))

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, chosen: Mask) -> None:
        if not chosen.all():
            self.cells, self.rows = self.cells[chosen], self.rows[chosen]

    def one_to_one(self, column: int, other: int) -> bool:
        """As a code and its label are."""
        codes = pd.DataFrame({at: pd.factorize(self.cells[:, at])[0] for at in (column, other)}).drop_duplicates()
        return bool(codes[column].is_unique and codes[other].is_unique)

    def report(self, where: Mask, column: int, message: str, remedy: str, severity: Severity = "error") -> None:
        """One finding for each cell, which the message continues: '"x" is not an age.'"""

        def finding(position: int) -> Finding:
            text = text_of(self.cells[position, column])
            subject = f'"{text[:60]}"' if text else "The cell"
            label = self.header.label(column) or f"number {column + 1}"
            return Finding(severity, f"{subject} {message}", remedy, row=int(self.rows[position]), column=label)

        positions = np.flatnonzero(where).tolist()
        self.extract.report(capped(map(finding, positions), len(positions)))

    def parse(self, role: str, parser: Callable[[Any], T]) -> tuple[NDArray[np.intp], list[T | None]]:
        """Each row's position in a list of parsed values. A cell that the parser refuses is reported, and is None."""
        column = self.roles[role]
        codes, distinct = pd.factorize(self.cells[:, column])
        values: list[T | None] = []
        refused: dict[tuple[str, str], list[int]] = {}
        for code, cell in enumerate(distinct):
            try:
                values.append(parser(cell))
            except ValueError as error:
                values.append(None)
                why = error.args if len(error.args) == 2 else ("cannot be read.", "Correct it.")
                refused.setdefault((why[0], why[1]), []).append(code)
        for (message, remedy), bad in refused.items():
            self.report(np.isin(codes, bad), column, message, remedy)
        return codes, values

    def texts(self, role: str, parser: Callable[[Any], str | None] = text_of) -> Cells:
        """The parsed text of each row, or None where it is empty or refused."""
        codes, values = self.parse(role, parser)
        return np.array([value or None for value in values], dtype=object)[codes]

    def numbers(
        self, columns: Sequence[int], counts: bool = False, required: Mask | bool = False, decimal: str | None = None
    ) -> Numbers:
        """`counts` may run into thousands, so a lone separator is ambiguous there, unless `decimal` is known.

        `required` may be by row.
        """
        block = self.cells[:, columns]
        if pd.api.types.infer_dtype(block.ravel(), skipna=False) in ("floating", "integer", "mixed-integer-float"):
            values = block.astype(float)
            if np.isfinite(values).all():
                return Numbers(values, np.zeros(block.shape, dtype=bool))
        codes, distinct = pd.factorize(block.ravel())
        codes = codes.reshape(block.shape)
        parsed = np.array([read_numeral(cell) for cell in distinct], dtype=float).reshape(-1, len(Numeral._fields))
        point, comma = parsed[:, :2].T
        missing, dash, bracketed, percent, provisional, forecast = parsed[:, 2:].T.astype(bool)

        def report(bad: Mask, message: str, remedy: str, rows: Mask | bool = True) -> None:
            for place, column in enumerate(columns if bad.any() else ()):
                self.report(bad[codes[:, place]] & rows, column, message, remedy)

        decimal = self.options.decimal or self._decimal_mark(point, comma, counts) or decimal
        values = comma if decimal == "," else point
        unreadable = np.isnan(values) & ~missing
        if decimal is None:
            torn = ~np.isnan(comma) & (point != comma)
            report(
                torn, "could have a decimal mark or a thousands separator.", 'Set decimal = "." or "," in a [[source]].'
            )
            values, unreadable = np.where(torn, np.nan, values), unreadable & ~torn
        report(unreadable, "is not a number.", "Correct it, or leave its row out with drop in a [[source]].")
        if self.options.dash_is_zero:
            values, missing = np.where(dash, 0, values), missing & ~dash
        report(missing & dash, "may mean zero or unknown.", _DASH_REMEDY, required is not False)
        report(missing & ~dash, "has no figure.", "Fill it in, with 0 if there is nobody.", required)
        if percent.any():
            report(~percent & (values > 0), "has no % sign, though others in its column do.", "Write all in one way.")
        return Numbers(values[codes], bracketed[codes], bool(percent.any()), provisional[codes], forecast[codes])

    def _decimal_mark(self, point: NDArray[np.float64], comma: NDArray[np.float64], counts: bool) -> str | None:
        only_point, only_comma = ~np.isnan(point) & np.isnan(comma), np.isnan(point) & ~np.isnan(comma)
        if only_point.any() and only_comma.any():
            return None
        if only_point.any() or only_comma.any():
            return "." if only_point.any() else ","
        # What is left looks like 1.234 or 1,234.
        has_point, has_comma = (point < comma).any(), (point > comma).any()
        if not (has_point or has_comma):
            return "."
        if not counts:
            return None if has_point and has_comma else "." if has_point else ","
        return "." if not has_point and self.delimiter != ";" else None

    def _set_aside_non_data(self, used: list[int]) -> None:
        """Blank rows, repeated headers, rows of units, tags or column numbers, and footnotes."""
        first, second = ([*self.roles.values(), *used, *used])[:2]
        label = {key_of(part) for part in self.header.parts[first]}
        suspect = _each(self.cells[:, first], lambda cell: _unlike_data(text_of(cell), label))
        suspect |= _each(self.cells[:, second], lambda cell: not text_of(cell))
        suspect[:3] = suspect[-20:] = True
        keep = np.ones(len(self), dtype=bool)
        footnotes = []
        for position in np.flatnonzero(suspect).tolist():
            whole = [text for cell in self.cells[position] if (text := text_of(cell))]
            filled = {column: text for column in used if (text := text_of(self.cells[position, column]))}
            if not filled or self._continues_header(filled, position < 3, first):
                keep[position] = False
            elif _is_footnote(whole, len(used)):
                keep[position] = False
                footnotes.append(self.rows[position])
        if footnotes:
            self.extract.report([Finding("note", f"Taken for notes, not data: row {listed(footnotes)}.")])
        self.select(keep)

    def _set_aside_subtotals(self) -> None:
        role = next((name for name in _AREA_ROLES if name in self.roles), None)
        if role and (subtotal := _each(self.cells[:, self.roles[role]], _is_subtotal)).any():
            message = f"Taken for subtotals and left out: row {listed(self.rows[subtotal])}."
            self.extract.report([Finding("warning", message, "To keep such a row, give it the id of the larger area.")])
            self.select(~subtotal)

    def _continues_header(self, filled: dict[int, str], near_top: bool, first: int) -> bool:
        if all(key_of(text) in map(key_of, self.header.parts[column]) for column, text in filled.items()):
            return True
        texts = [filled[column].strip("()") for column in sorted(filled)]
        return near_top and (
            all(text.startswith("#") for text in texts)
            or (len(texts) > 3 and texts == [str(number + 1) for number in range(len(texts))])
            or (first not in filled and all(np.isnan(read_numeral(text).with_point) for text in texts))
        )

    def column_named(self, name: str, setting: str) -> int:
        keys = self.header.keys
        if name not in self.roles and key_of(name) not in keys:
            labels = listed((" ".join(parts) for parts in self.header.parts if parts), 12)
            raise refusal(f'{setting} names the column "{name}", which is not there.', f"The columns are {labels}.")
        self.extract.heed_entry(setting, name)
        return self.roles[name] if name in self.roles else keys.index(key_of(name))

    def _apply_options(self, used: Sequence[int]) -> None:
        self.extract.heed("decimal", "dash_is_zero")
        for role, label in self.options.columns.items():
            if key_of(label) in {
                key_of(part) for at in used for part in (self.header.label(at), *self.header.parts[at])
            }:
                self.extract.heed_entry("columns", role)
        for name in self.options.unused:
            if key_of(name) in {key for at, key in enumerate(self.header.keys) if at not in used}:
                self.extract.heed_entry("unused", name)
        if self.options.fill_down or self.options.recode:
            self.cells = self.cells.copy()
        for name in self.options.fill_down:
            cells = self.cells[:, self.column_named(name, "fill_down")]
            cells[:] = cells[
                np.maximum.accumulate(np.arange(len(cells)) * _each(cells, lambda cell: bool(text_of(cell))))
            ]
        for name in self.options.keep:
            self.select(self._matching(name, "keep"))
        for name in self.options.drop:
            self.select(~self._matching(name, "drop"))
        for name, changes in self.options.recode.items():
            cells = self.cells[:, self.column_named(name, "recode")]
            codes, distinct = pd.factorize(cells)
            present = {text_of(cell).casefold() for cell in distinct}
            self.extract.heed_entry("recode", name, [old for old in changes if old.casefold() in present])
            new = {old.casefold(): text for old, text in changes.items()}
            cells[:] = np.array([new.get(text_of(cell).casefold(), cell) for cell in distinct], dtype=object)[codes]

    def _matching(self, name: str, setting: str) -> Mask:
        cells = self.cells[:, self.column_named(name, setting)]
        return _each(cells, lambda cell: self.extract.matches(setting, name, text_of(cell)))

    def _check_overflow(self, last_used: int) -> None:
        """In delimited text, a cell beyond the header means that the row's other cells may have shifted."""
        width = max(last_used, *(column for column, parts in enumerate(self.header.parts) if parts)) + 1
        if self.delimiter and self.cells.shape[1] > width:
            self.report(
                _each(self.cells[:, width], lambda cell: bool(text_of(cell))),
                width,
                "lies beyond the last column of the header.",
                f'Put quotes around any cell of this row that contains "{self.delimiter}", or name the column.',
            )


def _titles(sheet: Sheet, header: Header) -> list[str]:
    """The lines above the header, and any lone text that was taken for a part of it."""
    top = header.end - max(map(len, header.parts))
    lines = [[text for cell in cells if (text := text_of(cell))] for cells in sheet.cells[: max(header.end - 1, 0)]]
    return [" ".join(texts) for row, texts in enumerate(lines) if texts and (row < top or len(texts) == 1)]


def _is_subtotal(cell: Any) -> bool:
    return key_of(text_of(cell)) in _SUBTOTALS


def _unlike_data(text: str, label: set[str]) -> bool:
    return not text or key_of(text) in label or bool(_FOOTNOTE.match(text))


def _is_footnote(texts: list[str], data_columns: int) -> bool:
    if _FOOTNOTE.match(texts[0]) and (len(texts) < data_columns or ":" in texts[0]):
        return True
    return len(texts) < data_columns and len(texts[0].split()) > (2 if len(texts) == 1 else 5)
