"""Dates, years and spans of years as people write them."""

import datetime
import re
from typing import Any

from fertilis.readers.formats.sheet import text_of, with_plain_dashes
from fertilis.schemas.dates import When, on_day, over_years

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_NOT_A_DATE = ("is not a date or a year.", "Write it as 2011-03-01, 2011 or 1993-94.")


def parse_when(cell: Any, day_first: bool | None = None) -> When:
    """Raises ValueError with a message and a remedy."""
    text = with_plain_dashes(text_of(cell).lower().lstrip("'"))
    text = re.sub(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$", "", text)
    text = re.sub(r"(?<=^\d{4}) ?(?:[?*†]+|\(?[pre\u02b3\u1d56]\)?|\[yr\d{4}\])$", "", text)  # a footnote's mark
    when = _years(text) or on_day(_day(text, day_first))
    if not 1500 <= when.year <= 2200:
        raise ValueError(*_NOT_A_DATE)
    return when


def _years(text: str) -> When | None:
    if found := re.fullmatch(r"([12]),?(\d{3})(?:[.,](\d+))?", text):
        year, fraction = int(found[1] + found[2]), float(f"0.{found[3] or 0}")
        return When(year, year + fraction, exact=True) if fraction else over_years(year, year)
    if found := re.fullmatch(r"(\d{4}) ?(?:[-/_ ]|to) ?(\d\d|\d{4})", text):
        first, last = int(found[1]), int(found[2])
        if len(found[2]) == 2:
            ahead = (last - first) % 100
            if 1 <= last <= 12 and not 1 <= ahead <= 2:  # no survey is in the field for longer, so this is a month
                return (
                    on_day(datetime.date(first, last, 15)) if ahead == 0 or ahead > 10 else _month_or_span(first, last)
                )
            last = first + ahead
        if not 0 <= last - first <= 30:
            raise ValueError(*_NOT_A_DATE)
        return over_years(first, last)
    return None


def _month_or_span(first: int, last: int) -> When:
    if (last - first) % 5 == 0:
        return over_years(first, first + (last - first) % 100)
    raise ValueError("could be a month or a span of years.", "Write the whole date, or both years in full.")


def _day(text: str, day_first: bool | None) -> datetime.date:
    numbers = [int(number) for number in re.findall(r"\d{1,9}", text)]
    named = [
        month for word in re.findall("[a-z]{3,}", text) for month, name in enumerate(_MONTHS, 1) if word[:3] == name
    ]
    if re.fullmatch(r"\d{5}(\.0+)?", text):
        return _SPREADSHEET_EPOCH + datetime.timedelta(days=numbers[0])
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif len(named) == 1 and 1 <= len(numbers) <= 2 and max(numbers) > 999:
        year, month, day = max(numbers), named[0], min(numbers) if len(numbers) == 2 else 15
    elif re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d{4}", text):
        first, second, year = numbers
        if day_first is None and first != second and max(first, second) <= 12:
            raise ValueError(
                "could have the day or the month first.", "Set day_first = true or false for it in a [[source]]."
            )
        day, month = (first, second) if (first > 12 if day_first is None else day_first) else (second, first)
    else:
        raise ValueError(*_NOT_A_DATE)
    try:
        return datetime.date(year, month, day)
    except ValueError:
        raise ValueError(*_NOT_A_DATE) from None
