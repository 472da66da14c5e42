"""Dates, years and spans of years as people write them."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

from fertilis.readers.formats.sheet import text_of, with_plain_dashes
from fertilis.schemas.dates import When, on_day, over_years

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_NOT_A_DATE = ("is not a date or a year.", "Write it as 2011-03-01, 2011 or 1993-94.")
_MID_MONTH = 15
_LONGEST_SPAN = 30  # years

_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$")
_MARK_AFTER_YEAR = re.compile(r"(?<=^\d{4}) ?(?:[?*†]+|\(?[pre\u02b3\u1d56]\)?|\[yr\d{4}\])$")  # 2011*, 2011 (p)
_YEAR = re.compile(r"([12]),?(\d{3})(?:[.,](\d+))?")  # 2011, 2,011 or 2011.5
_YEAR_POINT_MONTH = re.compile(r"(\d{4})\.(0[1-9]|1[0-2]?)")  # a spreadsheet shows October, 2023.10, as 2023.1
_SPAN = re.compile(r"(\d{4}) ?(?:[-/_ ]|to) ?(\d\d|\d{4})")  # 1993-94, 1990 to 1995; but also the month 2011-03
_SPREADSHEET_DAY = re.compile(r"\d{5}(\.0+)?")  # days since the epoch
_YEAR_FIRST = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)")  # 20110301, 2011-03-01
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")  # 1/3/2011


def months_among(texts: Iterable[str]) -> set[str]:
    """The months of a column whose dates are all like 2023.11 and 2023.12. Empty if they are decimal years."""
    found = [_YEAR_POINT_MONTH.fullmatch(text) for text in texts if re.fullmatch(r"\d{4}\.\d+", text)]
    months = {each[2] for each in found if each}
    return months if all(found) and months != {"1"} else set()


def parse_when(cell: Any, day_first: bool | None = None, as_months: bool = False) -> When:
    """Raises ValueError with a message and a remedy. With `as_months`, 2023.12 is December."""
    text = with_plain_dashes(text_of(cell).lower().lstrip("'"))
    if as_months and (found := _YEAR_POINT_MONTH.fullmatch(text)):
        text = f"{found[1]}-{found[2]:0<2}-{_MID_MONTH}"
    text = _TIME_OF_DAY.sub("", text)
    text = _MARK_AFTER_YEAR.sub("", text)
    when = _years(text) or on_day(_day(text, day_first))
    if not 1500 <= when.year <= 2200:
        raise ValueError(*_NOT_A_DATE)
    return when


def _years(text: str) -> When | None:
    """A year, a span of years, or a year and a month. None for anything else."""
    if found := _YEAR.fullmatch(text):
        millennium, rest, decimals = found.groups(default="0")
        year, fraction = int(millennium + rest), float(f"0.{decimals}")
        return When(year, year + fraction, exact=True) if fraction else over_years(year, year)
    if found := _SPAN.fullmatch(text):
        start, end = found.groups()
        first, last = int(start), int(end)
        if len(end) == 2:
            years_ahead = (last - first) % 100
            if 1 <= last <= 12 and years_ahead not in (1, 2):  # 2005-06 and 2005-07 are a survey's fieldwork
                return _month_or_span(first, last, years_ahead)
            last = first + years_ahead
        if not 0 <= last - first <= _LONGEST_SPAN:
            raise ValueError(*_NOT_A_DATE)
        return over_years(first, last)
    return None


def _month_or_span(year: int, number: int, years_ahead: int) -> When:
    """For a year and a number up to 12. 2011-03 is a month, 2005-10 is a span, and 2005-09 could be either."""
    if years_ahead == 0 or years_ahead > 10:
        return on_day(datetime.date(year, number, _MID_MONTH))
    if years_ahead in (5, 10):
        return over_years(year, year + years_ahead)
    raise ValueError("could be a month or a span of years.", "Write the whole date, or both years in full.")


def _day(text: str, day_first: bool | None) -> datetime.date:
    numbers = [int(number) for number in re.findall(r"\d{1,9}", text)]
    abbreviations = [word[:3] for word in re.findall("[a-z]{3,}", text)]
    named_months = [_MONTHS.index(name) + 1 for name in abbreviations if name in _MONTHS]
    if _SPREADSHEET_DAY.fullmatch(text):
        return SPREADSHEET_EPOCH + datetime.timedelta(days=numbers[0])
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif len(named_months) == 1 and 1 <= len(numbers) <= 2 and max(numbers) > 999:  # 1 March 2011, March 2011
        year, month = max(numbers), named_months[0]
        day = min(numbers) if len(numbers) == 2 else _MID_MONTH
    elif _YEAR_LAST.fullmatch(text):
        first, second, year = numbers
        if day_first is None and first != second and max(first, second) <= 12:
            raise ValueError(
                "could have the day or the month first.", "Set day_first = true or false for it in a [[source]]."
            )
        if day_first is None:
            day_first = first > 12
        day, month = (first, second) if day_first else (second, first)
    else:
        raise ValueError(*_NOT_A_DATE)
    try:
        return datetime.date(year, month, day)
    except ValueError:
        raise ValueError(*_NOT_A_DATE) from None
