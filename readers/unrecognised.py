"""Saying what a table most resembles, and what would get it read.

Each possible explanation has a `likeness` from 0 to 1, which is roughly the share of a table's columns that were found.
The likeliest is shown to the user.
"""

from collections import Counter
from typing import NamedTuple

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.guess import Guess, as_entry
from fertilis.readers.tables.header import Header
from fertilis.readers.tables.tidy_header import TidyHeader
from fertilis.schemas.findings import listed
from fertilis.schemas.project import Reading

# Levels of likeness.
CERTAIN = 1  # the header was recognised
_WIDE_TABLE = 0.6
LIKELY = 0.5
_GUESSED = 0.4
_WORTH_MENTIONING = 0.3
_MAIN_MEASURE_BONUS = 0.1


class Unrecognised(NamedTuple):
    likeness: float
    message: str
    remedy: str


def advice_from(guessed: Guess, sheet: Sheet, extract: Extract) -> Unrecognised:
    options = guessed.options
    if extract.place.endswith(f" [{sheet.title}]") and not options.sheet:
        options = options.model_copy(update={"sheet": [sheet.title]})
    where = "add it to fertilis.toml" if extract.options == Reading() else "put it in place of the file's entry"
    return Unrecognised(
        _GUESSED,
        f"It may be a {guessed.table} table, but its labels do not say all that is needed.",
        f"Check this guess, and {where}:\n\n{as_entry(options, extract.file)}\n",
    )


def likeliest(
    near: list[Unrecognised], found: TidyHeader | None, headers: list[Header], advice: Unrecognised | None
) -> Unrecognised:
    """The best explanation. `near` has those from fixed layouts, and `advice` is from a guess at the columns."""
    near_tidy = _near_tidy(found) if found else []
    best_layout = max(near, key=lambda each: each.likeness, default=None)
    best = max([*near, *near_tidy], key=lambda each: each.likeness, default=None)
    layout_is_likely = best_layout is not None and best_layout.likeness > LIKELY
    if advice and not layout_is_likely:
        if best and best.likeness > LIKELY:  # a tidy table: say what it lacks, and offer the guess as the remedy
            return best._replace(remedy=advice.remedy)
        return advice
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
        near.append(match)
    # A row of data that was taken for a header has one year, and perhaps a figure that looks like an age.
    across = Counter(dimension for column in found.values if column.measure is None for dimension in column.across)
    if max(across["year"], across["age"]) > 1:
        choices = " or ".join(f'"{measure}"' for measure in ("population", "q5", "tfr", "asfr"))
        area = (
            ""
            if {"geo_id", "geo_name"} & set(found.roles)
            else ' Name the area\'s column too: columns = { geo_name = "..." }.'
        )
        near.append(
            Unrecognised(
                _WIDE_TABLE,
                f"It most resembles a wide table with {'years' if 'year' in across else 'ages'} across, "
                "but does not say what the figures are.",
                f"Say so in a [[source]], with a setting such as value = {choices}.{area}",
            )
        )
    return near


def _first_labels(headers: list[Header]) -> str:
    labels = [" ".join(parts)[:30] for parts in headers[0].parts if parts] if headers else []
    return f" (its first row is {listed(labels)})" if labels else ""
