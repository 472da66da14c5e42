"""The date in a label or a title, such as "1998 Males", "1 de enero de 2022" or "2020年10月1日"."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from fertilis.readers.formats.sheet import with_plain_dashes
from fertilis.readers.languages import Piece, pieces
from fertilis.readers.tables.dates import months_among, parse_when
from fertilis.schemas.dates import When, on_day, over_years

_YEAR = r"(?<![\d.,])((?:1[89]|2[01])\d\d)(?!\d|[.,A-Za-z]\d)"
_YEAR_ITSELF = r"(?<![\d.,])((?:1[89]|2[01])\d\d)"
_YEAR_FIRST = re.compile(
    rf"{_YEAR_ITSELF}(?:[-/.]| ?[年년] ?)(\d\d?)(?:[-/.]| ?[月월] ?)(\d\d?)(?!\d)[日일]?(?:T[\d:.]+Z?)?"
)
_YEAR_LAST = re.compile(r"(?<![\d.])(\d\d?)([-/.])(\d\d?)\2((?:1[89]|2[01])\d\d)(?!\d)")
_MONTH = re.compile(rf"{_YEAR_ITSELF}(?:-?M(\d\d?)| ?[年년] ?(\d\d?) ?[月월])")
_QUARTER = re.compile(rf"{_YEAR_ITSELF}[- ]?[QKT]([1-4])(?!\d)")
_YEAR_AND_NUMBER = re.compile(rf"{_YEAR_ITSELF}[-./](\d\d?)(?![\d-])")
_SPAN = re.compile(rf"{_YEAR_ITSELF}(?: ?[-/] ?(?:1[89]|2[01])\d\d|[-/]\d\d)(?![\d-])")
_MID_MONTH = 15


class DateStyle(NamedTuple):
    """What all the labels of a dimension show together."""

    day_first: bool | None = None
    as_months: bool = False  # 2023.10 and 2023-10 are October


def style_of(labels: Sequence[str], day_first: bool | None) -> DateStyle:
    days = [found for found in map(_YEAR_LAST.search, labels) if found]
    if day_first is None and any(int(found[1]) > 12 or found[2] == "." for found in days):
        day_first = True  # nobody writes the month first with dots
    elif day_first is None and any(int(found[3]) > 12 for found in days):
        day_first = False
    pairs = [found for found in map(_YEAR_AND_NUMBER.search, labels) if found and not _YEAR_FIRST.search(found.string)]
    years_ahead = {(int(found[2]) - int(found[1])) % 100 for found in pairs}
    are_spans = len(years_ahead) == 1 and years_ahead <= set(range(1, 11))
    with_dashes = bool(pairs) and not are_spans and all("." not in each[0] and int(each[2]) <= 12 for each in pairs)
    return DateStyle(day_first, with_dashes or bool(months_among(found[0] for found in pairs)))


def time_in(label: str, style: DateStyle) -> tuple[When, str] | None:
    """The label's one date, and the rest of it. None if it has no date, several, or one that is not possible."""
    text = with_plain_dashes(unicodedata.normalize("NFKC", label))
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # Arabic and other digits
    if not re.search(r"\d{4}", text):
        return None
    with suppress(ValueError):
        when, rest = _first_time(text, style)
        if set(re.findall(_YEAR, rest)) <= {str(when.year)}:  # as in "2019 [YR2019]"
            rest = re.sub(_YEAR, " ", rest)
            day = None if when.exact or when.midpoint % 1 != 0.5 else day_among(pieces(rest))
            if day:
                month, day_of_month, others = day
                return on_day(datetime.date(when.year, month, day_of_month)), "".join(each.text for each in others)
            return when, rest
    return None


def _first_time(text: str, style: DateStyle) -> tuple[When, str]:
    def on(year: str, month: int, day: int = _MID_MONTH) -> When:
        return on_day(datetime.date(int(year), month, day))

    if found := _YEAR_FIRST.search(text):
        when = on(found[1], int(found[2]), int(found[3]))
    elif found := _YEAR_LAST.search(text):
        when = parse_when(found[0], True if style.day_first is None and found[2] == "." else style.day_first)
    elif found := _MONTH.search(text):
        when = on(found[1], int(found[2] or found[3]))
    elif found := _QUARTER.search(text):
        when = on(found[1], 3 * int(found[2]) - 2, 1)
    elif style.as_months and (found := _YEAR_AND_NUMBER.search(text)):
        when = on(found[1], 10 if found[0].endswith(".1") else int(found[2]))
    elif found := _SPAN.search(text) or re.fullmatch(r"\d{4}\.\d+", text):
        when = parse_when(found[0])
    elif found := re.search(_YEAR, text):
        when = over_years(int(found[1]), int(found[1]))
    else:
        raise ValueError
    return when, f"{text[: found.start()]} {text[found.end() :]}"


def day_among(label: Sequence[Piece]) -> tuple[int, int, list[Piece]] | None:
    """The month and the day in "1 January" or "em 1º de julho", and the label's other pieces."""
    for at, piece in enumerate(label):
        month = next((int(kind[6:]) for kind in piece.kinds if kind.startswith("month_")), None)
        if month is None:
            continue
        nearby = [place for place in (at - 1, at + 1, at - 2, at - 3) if 0 <= place < len(label)]
        day_at = next((place for place in nearby if 1 <= (label[place].number or 0) <= 31), at)
        first, last = sorted([at, day_at])
        return month, label[day_at].number or _MID_MONTH, [*label[:first], *label[last + 1 :]]
    return None
