"""Dates as decimal years."""

from datetime import date
from typing import NamedTuple


class When(NamedTuple):
    year: int
    midpoint: float
    exact: bool = False  # a day, not only a year or a span of years


def on_day(day: date) -> When:
    start = date(day.year, 1, 1)
    return When(day.year, day.year + (day - start).days / (date(day.year + 1, 1, 1) - start).days, exact=True)


def over_years(first: int, last: int) -> When:
    return When(last, (first + last + 1) / 2)
