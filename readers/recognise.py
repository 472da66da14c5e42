"""Finding which layout a sheet has, or saying what it most resembles."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.publishers import census_india, dhs_api, nfhs
from fertilis.readers.tables import lookups
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import Header, candidate_headers, key_of
from fertilis.readers.tables.tidy import read_tidy
from fertilis.readers.tables.tidy_header import TidyHeader, interpret
from fertilis.readers.tables.tidy_tables import DIMENSIONS, MEASURES, TIDY_TABLES
from fertilis.schemas.findings import listed, refusal
from fertilis.schemas.project import Reading

LAYOUTS = (census_india.AGE_TABLES, census_india.ABSTRACT, *nfhs.LAYOUTS, dhs_api.LAYOUT, *lookups.LAYOUTS)
_ROLES = {*DIMENSIONS, *MEASURES, *(role for layout in LAYOUTS for role in layout.required | layout.optional)}


class Unrecognised(NamedTuple):
    likeness: float
    message: str
    remedy: str


def check_options(options: Reading) -> None:
    try:
        if options.date is not None:
            parse_when(options.date, options.day_first)
    except ValueError as error:
        raise refusal(f'The date "{options.date}" in fertilis.toml {error.args[0]}', error.args[1]) from None
    for setting, names, known in (
        ("columns", options.columns, _ROLES),
        ("constants", options.constants, DIMENSIONS),
        ("units", options.units, MEASURES),
        ("value", [options.value] if options.value else [], MEASURES),
    ):
        if unknown := [name for name in names if name not in known]:
            choices = ", ".join(name for name in (*DIMENSIONS, *MEASURES) if name in known)
            raise refusal(
                f'{setting} in fertilis.toml names "{unknown[0]}", which fertilis does not know.',
                f"Use one of {choices}.",
            )


def read_sheet(sheet: Sheet, extract: Extract) -> Unrecognised | None:
    options = extract.options
    layouts = [layout for layout in LAYOUTS if options.table in (None, layout.tidy_name)]
    near = []
    headers = []
    for header in candidate_headers(sheet, lambda header: bool(interpret(header, options).tables)):
        headers.append(header)
        keys = header.keys
        for layout in layouts:
            roles = layout.roles(keys, options.columns)
            lacking = [role for role in layout.required if role not in roles]
            if not lacking:
                return _read(Body(sheet, header, roles, list(roles.values()), extract), layout.read)
            near.append(_resembling(layout.description, len(layout.required), lacking))

    found = max((interpret(header, options) for header in headers), key=lambda each: each.score, default=None)
    if found and found.tables:
        _check_header(found, options)
        reader = partial(read_tidy, found=found, sheet_title=sheet.title)
        return _read(Body(sheet, found.header, found.roles, found.used, extract), reader)
    if found:
        near += _near_tidy(found)
    best = max(near, key=lambda each: each.likeness, default=None)
    if best and best.likeness > 0.3:
        return best
    return Unrecognised(
        0,
        f"It resembles no table that fertilis reads{_first_labels(headers)}.",
        "A tidy table needs geo_id, year and a figure such as population or tfr. Name its columns with "
        "columns = { ... } in a [[source]], or list the file in ignore in fertilis.toml.",
    )


def _read(body: Body, reader: Callable[[Body], None]) -> Unrecognised | None:
    if not len(body):
        filtered = body.options.keep or body.options.drop
        return Unrecognised(
            1, "It has a header but no data rows.", "Check keep and drop." if filtered else "Fill it in, or remove it."
        )
    reader(body)
    return None


def _check_header(found: TidyHeader, options: Reading) -> None:
    if found.repeated:
        raise refusal("Two columns stand for the same thing.", "Remove or rename one.", column=found.repeated[0])
    labels = {key_of(label) for parts in found.header.parts for label in (" ".join(parts), *parts)}
    for label in options.columns.values():
        if key_of(label) not in labels:
            raise refusal(f'columns in fertilis.toml names "{label}", which is not there.', "Correct the setting.")


def _resembling(description: str, needed: int, lacking: list[str]) -> Unrecognised:
    return Unrecognised(
        (needed - len(lacking)) / (needed + 1),
        f"It most resembles {description}, but lacks the column{'s' * (len(lacking) > 1)} {listed(lacking)}.",
        f'Add what is missing, or name yours in a [[source]]: columns = {{ "{lacking[0]}" = "Your label" }}.',
    )


def _near_tidy(found: TidyHeader) -> list[Unrecognised]:
    near = []
    measures = {column.measure for column in found.values}
    for table, lacking in found.lacking.items():
        match = _resembling(f"the {table.name} table", 3 + len(table.dimensions), lacking)
        if "year" in lacking:
            match = match._replace(remedy=f"{match.remedy} A single date can be set there as date = 2011-03-01.")
        near.append(match._replace(likeness=match.likeness + 0.1 * bool(measures & set(table.telling))))
    across = {dimension for column in found.values if column.measure is None for dimension in column.across}
    if across & {"year", "age"} and sum(column.measure is None for column in found.values) > 1:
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
