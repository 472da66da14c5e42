"""Saying what a table most resembles, and what would get it read.

Each possible explanation has a `likeness` from 0 to 1, which is roughly the share of a table's columns that were found.
The likeliest is shown to the user.
"""

from typing import NamedTuple

from fertilis.readers.tables.header import Header
from fertilis.readers.tables.tidy_header import TidyHeader
from fertilis.schemas.findings import listed

# Levels of likeness.
CERTAIN = 1  # the header was recognised
LIKELY = 0.5
_WORTH_MENTIONING = 0.3
_MAIN_MEASURE_BONUS = 0.1


class Unrecognised(NamedTuple):
    likeness: float
    message: str
    remedy: str
    is_of_a_layout: bool = False
    lacks_an_area: bool = False  # so it is more likely an office's table than a tidy one
    may_be_a_cube: bool = True


def likeliest(near: list[Unrecognised], found: TidyHeader | None, headers: list[Header]) -> Unrecognised:
    """The best explanation. `near` has those from fixed layouts."""
    near = [each._replace(is_of_a_layout=True) for each in near]
    best = max([*near, *(_near_tidy(found) if found else [])], key=lambda each: each.likeness, default=None)
    if best and best.likeness > _WORTH_MENTIONING:
        return best
    return Unrecognised(
        0,
        f"It resembles no table that fertilis reads{_first_labels(headers)}.",
        "A tidy table needs geo_id, year and a figure such as population or tfr. Name its columns with "
        "columns = { ... } in a [[source]], or list the file in ignore in fertilis.toml.",
    )


def resembling(description: str, needed: int, lacking: list[str]) -> Unrecognised:
    columns = "columns" if len(lacking) > 1 else "column"
    return Unrecognised(
        (needed - len(lacking)) / (needed + 1),
        f"It most resembles {description}, but lacks the {columns} {listed(lacking)}.",
        f'Add what is missing, or name yours in a [[source]]: columns = {{ "{lacking[0]}" = "Your label" }}.',
    )


def _near_tidy(found: TidyHeader) -> list[Unrecognised]:
    near = []
    measures = {column.measure for column in found.values}
    for table, lacking in found.lacking.items():
        needed = 3 + len(table.dimensions)  # the three are an area, a year and a measure
        match = resembling(f"the {table.name} table", needed, lacking)
        if "year" in lacking:
            match = match._replace(remedy=f"{match.remedy} A single date can be set there as date = 2011-03-01.")
        if measures.intersection(table.main):
            match = match._replace(likeness=match.likeness + _MAIN_MEASURE_BONUS)
        near.append(match._replace(lacks_an_area="geo_id" in lacking))
    return near


def _first_labels(headers: list[Header]) -> str:
    labels = [" ".join(parts)[:30] for parts in headers[0].parts if parts] if headers else []
    return f" (its first row is {listed(labels)})" if labels else ""
