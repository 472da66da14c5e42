"""Finding which layout a sheet has, or saying what it most resembles."""

from collections.abc import Callable
from functools import partial

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.guess import NO_DATE, guess
from fertilis.readers.publishers import (
    brazil,
    census_india,
    dhs_api,
    eurostat,
    human_databases,
    nfhs,
    nfhs_long,
    ocha,
    owid,
    sdmx,
    undata,
    us_census,
    wcu,
    world_bank,
    wpp,
)
from fertilis.readers.surveys import files as surveys
from fertilis.readers.tables import lookups
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import Header, candidate_headers, key_of
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.sections import with_sections
from fertilis.readers.tables.tidy import read_tidy
from fertilis.readers.tables.tidy_header import TidyHeader, interpret
from fertilis.readers.tables.tidy_tables import DIMENSIONS, MEASURES
from fertilis.readers.tables.variants import year_in_name
from fertilis.readers.unrecognised import Unrecognised, advice_from, likeliest, resembling
from fertilis.schemas.findings import refusal
from fertilis.schemas.project import Reading

LAYOUTS = (*census_india.LAYOUTS, *nfhs.LAYOUTS, dhs_api.LAYOUT, *lookups.LAYOUTS)
INTERNATIONAL = (
    *(*ocha.LAYOUTS, undata.LAYOUT, *wpp.LAYOUTS, *world_bank.LAYOUTS, *eurostat.LAYOUTS, sdmx.LAYOUT, owid.LAYOUT),
    *(wcu.LAYOUT, *human_databases.LAYOUTS, us_census.LAYOUT, nfhs_long.LAYOUT, *brazil.LAYOUTS),
)
_ROLES = {
    *DIMENSIONS,
    *MEASURES,
    *surveys.ROLES,
    *(role for layout in LAYOUTS for role in layout.required | layout.optional),
}


def check_options(options: Reading) -> None:
    try:
        if options.date is not None:
            parse_when(options.date, options.day_first)
    except ValueError as error:
        raise refusal(f'The date "{options.date}" in fertilis.toml {error.args[0]}', error.args[1]) from None
    try:
        "a".encode(options.encoding or "utf-8")
    except LookupError:
        message = f'There is no text encoding called "{options.encoding}".'
        raise refusal(message, "Use a name such as utf-8 or cp1252.") from None
    for setting, names, known in (
        ("columns", [name for name in options.columns if name.lower() not in surveys.VARIABLES], _ROLES),
        ("constants", options.constants, DIMENSIONS),
        ("units", options.units, MEASURES),
        ("value", [options.value] if options.value else [], MEASURES),
    ):
        if unknown := [name for name in names if name not in known]:
            choices = ", ".join(name for name in (*DIMENSIONS, *MEASURES) if name in known)
            if setting == "columns":
                choices += f"; or for a survey, {', '.join(sorted(surveys.ROLES))}"
            raise refusal(
                f'{setting} in fertilis.toml names "{unknown[0]}", which fertilis does not know.',
                f"Use one of {choices}.",
            )


def read_sheet(sheet: Sheet, extract: Extract) -> Unrecognised | None:
    options, extract.dated_by_name = extract.options, False
    layouts = [layout for layout in LAYOUTS if options.table in (None, layout.tidy_name)]
    layouts += [layout for layout in INTERNATIONAL if sheet.delimiter == " " or not layout.spaced]
    near = []
    headers = []
    for header in candidate_headers(sheet, lambda header: bool(interpret(header, options).tables)):
        headers.append(header)
        keys = header.keys
        for layout in layouts:
            roles = layout.roles(keys, options.columns)
            lacking = [role for role in layout.required if role not in roles]
            if not lacking and not _stays_tidy(layout, header, options):
                return _read_layout(sheet, header, layout, roles, extract)
            if lacking and layout in LAYOUTS:
                near.append(resembling(layout.description, len(layout.required), lacking))

    found, as_given = _best_header(headers, options), sheet
    if found:
        sheet, header = with_sections(sheet, found.header)
        found = interpret(header, options)
    guessed = None if found and found.tables else guess(as_given, options)
    if found and guessed and guessed.options.date == NO_DATE and (year := year_in_name(extract.file)):
        dated = options.model_copy(update={"date": year})
        guessed = guessed._replace(options=guessed.options.model_copy(update={"date": year}))
        if (found_with_year := interpret(found.header, dated)).tables:
            extract.date_by_name(year)
            found, options = found_with_year, dated
    if found and found.tables:
        _check_header(found, options)
        body = Body(sheet, found.header, found.roles, found.used, extract)
        body.options = options
        return _read(body, partial(read_tidy, found=found, sheet_title=sheet.title))
    return likeliest(near, found, headers, guessed and advice_from(guessed, sheet, extract))


def _best_header(headers: list[Header], options: Reading) -> TidyHeader | None:
    """One that reaches below a single row, and explains fewer columns than that does, has taken in rows of data."""
    found = [interpret(header, options) for header in headers]
    single = [each for each in found if max(map(len, each.header.parts)) == 1]

    def too_deep(each: TidyHeader) -> bool:
        return any(row.header.end < each.header.end and row.score[1] > each.score[1] + 0.5 for row in single)

    return max((each for each in found if not too_deep(each)), key=lambda each: each.score, default=None)


def _stays_tidy(layout: Layout, header: Header, options: Reading) -> bool:
    """A table that settings or its own labels already make tidy keeps the ids and the source that this gives it."""
    return (layout.yields or layout.spaced) and bool(interpret(header, options).tables)


def _read_layout(
    sheet: Sheet, header: Header, layout: Layout, roles: dict[str, int], extract: Extract
) -> Unrecognised | None:
    used = list(roles.values())
    roles = {role: at for role, at in roles.items() if role not in layout.marks}
    return _read(Body(sheet, header, roles, used, extract), layout.read)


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
