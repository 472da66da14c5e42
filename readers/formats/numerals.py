"""One cell as a number, under each of the two conventions for the decimal mark."""

import re
from decimal import Decimal
from math import isfinite, isnan, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.formats.sheet import Cells, text_of

_WIDE_AND_ARABIC = str.maketrans("\uff0e\uff0c\uff0d\uff05\u066b\u066c", ".,-%.,")  # their digits need no help
_DASHES = {"-", "--", "–", "—", "−"}
_MISSING = {"", ":", "*", "**", "x", "…", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"} | _DASHES
_MISSING |= {"***", "not available", "not applicable", "suppressed", "n.d."}
_MISSING |= {"." * count for count in range(1, 8)}  # PC-Axis gives a different reason by each number of dots


def _pattern(thousands: str, decimal: str) -> re.Pattern[str]:
    """Its groups are the sign, the whole part, the decimals and the exponent."""
    # The whole part may be grouped as 1,234,567, or in India's lakhs and crores as 12,34,567.
    grouped = rf"(?!0)\d{{1,3}}(?:[{thousands}]\d{{3}})+|(?!0)\d{{1,2}}(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?(e[+-]?\d{{1,3}})?")


_WITH_POINT, _WITH_COMMA = _pattern(", '’", "."), _pattern(". '’", ",")
# Most cells are like this. Three decimals after a digit other than 0 could also be thousands.
_PLAIN_FRACTION = re.compile(r"0\.\d+|\d{1,20}\.(?:\d\d?|\d{4,})")
# Eurostat follows a figure with letters for its status: a break, estimated, a forecast, provisional and so on.
_WITH_STATUS = re.compile(r"(:|[\d.]+) ([bcdefnprsuz]{1,3})")


class Numeral(NamedTuple):
    """A reading is NaN where the cell cannot be read that way."""

    with_point: float = nan
    with_comma: float = nan
    missing: bool = False
    dash: bool = False
    bracketed: bool = False
    percent: bool = False
    provisional: bool = False
    forecast: bool = False


def read_numeral(cell: Any) -> Numeral:
    if isinstance(cell, str) and cell.strip().isdecimal() and len(cell) < 20:
        return Numeral(float(cell), float(cell))
    if isinstance(cell, str) and _PLAIN_FRACTION.fullmatch(cell):
        return Numeral(with_point=float(cell))
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        return Numeral(float(cell), float(cell)) if isfinite(cell) else Numeral()
    text = text_of(cell).lower().lstrip("'").translate(_WIDE_AND_ARABIC)
    if marked := _WITH_STATUS.fullmatch(text):
        figure, status = marked.groups()
        provisional = any(letter in status for letter in "pes")
        return read_numeral(figure)._replace(provisional=provisional, forecast="f" in status)
    if text in _MISSING:
        return Numeral(missing=True, dash=text in _DASHES)
    bracketed = text[0] + text[-1] in ("()", "[]")
    text = (text[1:-1] if bracketed else text).replace("−", "-").strip()
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    return Numeral(_value(_WITH_POINT, text), _value(_WITH_COMMA, text), bracketed=bracketed, percent=percent)


def is_figure(cell: Any) -> bool:
    if isinstance(cell, float):
        return isfinite(cell)
    if isinstance(cell, str) and cell[:1].isalpha():
        return False
    numeral = read_numeral(cell)
    return not (isnan(numeral.with_point) and isnan(numeral.with_comma))


def are_figures(cells: Cells) -> NDArray[np.bool_]:
    codes, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)
    return np.array([is_figure(cell) for cell in distinct], dtype=bool)[codes].reshape(cells.shape)


def _value(pattern: re.Pattern[str], text: str) -> float:
    found = pattern.fullmatch(text)
    if not found:
        return nan
    sign, whole, decimals, exponent = found.groups(default="")
    if not whole and not decimals:
        return nan
    digits = re.sub(r"\D", "", whole)
    value = float(f"{sign}{digits or 0}.{decimals or 0}{exponent}")
    return value if isfinite(value) else nan
