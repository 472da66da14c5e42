"""Saying what a table most resembles, and what would get it read."""

from collections import Counter
from typing import NamedTuple

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.guess import Guess, as_entry
from fertilis.readers.tables.header import Header
from fertilis.readers.tables.tidy_header import TidyHeader
from fertilis.readers.tables.tidy_tables import TIDY_TABLES
from fertilis.schemas.findings import listed
from fertilis.schemas.project import Reading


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
        0.4,
        f"It may be a {guessed.table} table, but its labels do not say all that is needed.",
        f"Check this guess, and {where}:\n\n{as_entry(options, extract.file)}\n",
    )


def likeliest(
    near: list[Unrecognised], found: TidyHeader | None, headers: list[Header], advice: Unrecognised | None
) -> Unrecognised:
    published = max(near, key=lambda each: each.likeness, default=None)
    best = max([*near, *(_near_tidy(found) if found else [])], key=lambda each: each.likeness, default=None)
    if advice and not (published and published.likeness > 0.5):
        lacks_only = best and best is not published and best.likeness > 0.5
        return best._replace(remedy=advice.remedy) if best and lacks_only else advice
    if best and best.likeness > 0.3:
        return best
    return Unrecognised(
        0,
        f"It resembles no table that fertilis reads{_first_labels(headers)}.",
        "A tidy table needs geo_id, year and a figure such as population or tfr. Name its columns with "
        "columns = { ... } in a [[source]], or list the file in ignore in fertilis.toml.",
    )


def resembling(description: str, needed: int, lacking: list[str]) -> Unrecognised:
    return Unrecognised(
        (needed - len(lacking)) / (needed + 1),
        f"It most resembles {description}, but lacks the column{'s' * (len(lacking) > 1)} {listed(lacking)}.",
        f'Add what is missing, or name yours in a [[source]]: columns = {{ "{lacking[0]}" = "Your label" }}.',
    )


def _near_tidy(found: TidyHeader) -> list[Unrecognised]:
    near = []
    measures = {column.measure for column in found.values}
    for table, lacking in found.lacking.items():
        match = resembling(f"the {table.name} table", 3 + len(table.dimensions), lacking)
        if "year" in lacking:
            match = match._replace(remedy=f"{match.remedy} A single date can be set there as date = 2011-03-01.")
        near.append(match._replace(likeness=match.likeness + 0.1 * bool(measures & set(table.telling))))
    # A row of data that was taken for a header has one year, and perhaps a figure that looks like an age.
    across = Counter(dimension for column in found.values if column.measure is None for dimension in column.across)
    if max(across["year"], across["age"]) > 1:
        choices = " or ".join(f'"{table.telling[0]}"' for table in TIDY_TABLES[:4])
        area = (
            ""
            if {"geo_id", "geo_name"} & set(found.roles)
            else ' Name the area\'s column too: columns = { geo_name = "..." }.'
        )
        near.append(
            Unrecognised(
                0.6,
                f"It most resembles a wide table with {'years' if 'year' in across else 'ages'} across, "
                "but does not say what the figures are.",
                f"Say so in a [[source]], with a setting such as value = {choices}.{area}",
            )
        )
    return near


def _first_labels(headers: list[Header]) -> str:
    labels = [" ".join(parts)[:30] for parts in headers[0].parts if parts] if headers else []
    return f" (its first row is {listed(labels)})" if labels else ""
