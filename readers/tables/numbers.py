"""Many cells as numbers: which decimal mark they use, and which of them are at fault."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.formats.numerals import Numeral, read_numeral
from fertilis.readers.formats.sheet import Cells
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.schemas.project import Reading

Mask = NDArray[np.bool_]
DASH_REMEDY = "If it means zero, set dash_is_zero = true in a [[source]]."
NOT_A_NUMBER = "is not a number."
_NUMERIC_TYPES = ("floating", "integer", "mixed-integer-float")


class Fault(NamedTuple):
    where: Mask
    message: str  # which follows the cell's text
    remedy: str


class Numbers(NamedTuple):
    """Each array has the shape of the cells. A missing or unreadable cell is NaN."""

    values: NDArray[np.float64]
    bracketed: Mask
    percent: Mask
    provisional: Mask
    forecast: Mask
    missing: Mask
    dash: Mask  # those of the missing that are a dash, which some offices write for zero
    faults: tuple[Fault, ...] = ()

    def flags(self, column: Any = ...) -> Flags:
        """Of one column, or of all the cells if they are a single list."""
        marks = {"small_sample": self.bracketed, "provisional": self.provisional, "projected": self.forecast}
        return united(*(flag(name, where.T[column]) for name, where in marks.items()))


def read_numbers(
    cells: Cells, options: Reading, delimiter: str | None, counts: bool, decimal: str | None = None
) -> Numbers:
    """All the cells must use the same decimal mark.

    `counts` says that they may run into thousands, so that 1,234 could be read in two ways. `decimal` is the mark to
    assume when neither the settings nor the cells decide.
    """
    if pd.api.types.infer_dtype(cells.ravel(), skipna=False) in _NUMERIC_TYPES:
        values, none = cells.astype(float), np.zeros(cells.shape, dtype=bool)
        if np.isfinite(values).all():
            return Numbers(values, none, none, none, none, none, none)

    # Until the last line, each array has an entry for each distinct cell.
    codes, distinct = pd.factorize(cells.ravel())
    codes = codes.reshape(cells.shape)
    numerals = np.array([read_numeral(cell) for cell in distinct], dtype=float).reshape(-1, len(Numeral._fields))
    parsed = dict(zip(Numeral._fields, numerals.T, strict=True))
    with_point, with_comma = parsed.pop("with_point"), parsed.pop("with_comma")
    marks = {name: column == 1 for name, column in parsed.items()}

    faults = []
    decimal = options.decimal or _decimal_mark(with_point, with_comma, counts, delimiter) or decimal
    values = with_comma if decimal == "," else with_point
    unreadable = np.isnan(values) & ~marks["missing"]
    if decimal is None:
        ambiguous = ~np.isnan(with_comma) & (with_point != with_comma)
        remedy = 'Set decimal = "." or "," in a [[source]].'
        faults.append(Fault(ambiguous, "could have a decimal mark or a thousands separator.", remedy))
        values, unreadable = np.where(ambiguous, np.nan, values), unreadable & ~ambiguous
    faults.append(Fault(unreadable, NOT_A_NUMBER, "Correct it, or leave its row out with drop in a [[source]]."))
    if marks["percent"].any():
        message = "has no % sign, though others in its column do."
        faults.append(Fault(~marks["percent"] & (values > 0), message, "Write all in one way."))
    if options.dash_is_zero:
        values = np.where(marks["dash"], 0, values)
        marks["missing"] &= ~marks["dash"]
        marks["dash"][:] = False

    in_cells = tuple(fault._replace(where=fault.where[codes]) for fault in faults if fault.where.any())
    return Numbers(values[codes], **{name: mark[codes] for name, mark in marks.items()}, faults=in_cells)


def _decimal_mark(
    with_point: NDArray[np.float64], with_comma: NDArray[np.float64], counts: bool, delimiter: str | None
) -> str | None:
    """The mark that the cells show, given their values under each of the two; or None if they leave it open."""
    needs_point = (~np.isnan(with_point) & np.isnan(with_comma)).any()
    needs_comma = (np.isnan(with_point) & ~np.isnan(with_comma)).any()
    if needs_point and needs_comma:
        return None
    if needs_point:
        return "."
    if needs_comma:
        return ","

    # Any separator that is left is as in 1.234 or 1,234. The reading that takes it as decimal is the smaller.
    has_point = (with_point < with_comma).any()
    has_comma = (with_comma < with_point).any()
    if not has_point and not has_comma:
        return "."
    if counts:
        # 1,234 people are taken as thousands, except among semicolons, which go with decimal commas.
        return None if has_point or delimiter == ";" else "."
    if has_point and has_comma:
        return None
    return "." if has_point else ","
