"""Finding which layout a sheet has, or saying what it most resembles.

`read_sheet` tries these in order:

1. A fixed layout. Each candidate header is compared with each `Layout`, and the first that has all its required
   columns reads the sheet.
2. A tidy table, under the candidate header that is best understood.
3. The same, dated by the year in the file's name, if a date is all that it lacks.
4. Nothing is read. The result says what the sheet most resembles, and `tabular` then tries it as a cube.

A sheet that fits 1 or 2 may still be better read as a cube: if the layout uses none of its figures, or if a column
that the tidy table has no place for divides its rows.

The order of the layouts matters, because the first that fits is taken. `LAYOUTS` can be ruled out by the setting
`table`, and are named in advice when a sheet nearly fits one. Neither is true of `INTERNATIONAL`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fertilis.readers.cubes.advice import may_be_cubes, read_cubes
from fertilis.readers.cubes.blocks import blocks_of
from fertilis.readers.cubes.from_sheets import cubes_of
from fertilis.readers.cubes.measures import COUNTS, RATES
from fertilis.readers.cubes.times import DateStyle, time_in
from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.readers.persons import layouts as persons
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
from fertilis.readers.tables.header import Header, candidate_headers
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.mothers import CHILD_COUNTS
from fertilis.readers.tables.sections import with_sections
from fertilis.readers.tables.tidy import read_tidy
from fertilis.readers.tables.tidy_header import TidyHeader, interpret
from fertilis.readers.tables.tidy_tables import DIMENSIONS, MEASURES
from fertilis.readers.tables.variants import year_in_name
from fertilis.readers.unrecognised import CERTAIN, Unrecognised, likeliest, resembling
from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.findings import DataError, errors_in, refusal
from fertilis.schemas.keys import distinct
from fertilis.schemas.project import Reading

LAYOUTS = (*census_india.LAYOUTS, *nfhs.LAYOUTS, dhs_api.LAYOUT, *lookups.LAYOUTS)
INTERNATIONAL = (
    *ocha.LAYOUTS,
    undata.LAYOUT,
    *wpp.LAYOUTS,
    *world_bank.LAYOUTS,
    *eurostat.LAYOUTS,
    sdmx.LAYOUT,
    owid.LAYOUT,
    wcu.LAYOUT,
    *human_databases.LAYOUTS,
    us_census.LAYOUT,
    nfhs_long.LAYOUT,
    *brazil.LAYOUTS,
)
_ROLES = {
    *DIMENSIONS,
    *MEASURES,
    "measure",
    "unit",
    *surveys.ROLES,
    *persons.ROLES,
    *(role for layout in LAYOUTS for role in layout.required | layout.optional),
}


_ROWS_SAMPLED = 400
_NEARLY_CERTAIN = 0.75


def check_options(options: Reading) -> None:
    """Refuses a date, an encoding or a column's name that could not be right for any file."""
    try:
        if options.date is not None:
            parse_when(options.date, options.day_first)
    except ValueError as error:
        message, remedy = error.args[0], error.args[1]
        raise refusal(f'The date "{options.date}" in fertilis.toml {message}', remedy) from None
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
            choices = ", ".join(name for name in (*DIMENSIONS, "measure", "unit", *MEASURES) if name in known)
            if setting == "columns":
                choices += f"; or for a survey, {', '.join(sorted(surveys.ROLES))}"
                choices += f"; or for a file of persons, {', '.join(persons.ROLES)}"
            raise refusal(
                f'{setting} in fertilis.toml names "{unknown[0]}", which fertilis does not know.',
                f"Use one of {choices}.",
            )


def read_sheet(sheet: Sheet, extract: Extract) -> Unrecognised | None:
    """Adds the sheet's rows to the extract, or returns why it cannot be read."""
    options = extract.options
    extract.dated_by_name = False
    layouts = [layout for layout in LAYOUTS if options.table in (None, layout.tidy_name)]
    layouts += [layout for layout in INTERNATIONAL if sheet.delimiter == " " or not layout.space_delimited]
    near_misses = []
    headers = []
    for header in candidate_headers(sheet, is_enough=partial(_is_tidy, options=options), recode=options.recode):
        headers.append(header)
        keys = header.keys
        for layout in layouts:
            roles = layout.roles(keys, options.columns)
            lacking = [role for role in layout.required if role not in roles]
            if not lacking and not _stays_tidy(layout, header, options):
                return _read_layout(sheet, header, layout, roles, extract)
            if lacking and layout in LAYOUTS:
                near_misses.append(resembling(layout.description, len(layout.required), lacking))
    return _read_as_tidy(sheet, headers, near_misses, extract)


def _read_as_tidy(
    sheet: Sheet, headers: list[Header], near_misses: list[Unrecognised], extract: Extract
) -> Unrecognised | None:
    options = extract.options
    found = _best_header(headers, options)
    if found:
        with_headings, header = with_sections(sheet, found.header)
        found = interpret(header, options)
        if found.tables:
            return _read_tidy(sheet, with_headings, found, options, extract)
        year = year_in_name(extract.file)
        dated_options = options.model_copy(update={"date": year})
        if year and (dated := interpret(header, dated_options)).tables and not _has_dates(with_headings, dated):
            return _read_tidy(sheet, with_headings, dated, dated_options, extract)
    why = likeliest(near_misses, found, headers)
    # A publisher's layout that lacks a column is a damaged file, and not another office's.
    is_damaged = why.is_of_a_layout and why.likeness >= _NEARLY_CERTAIN
    return why._replace(may_be_a_cube=not is_damaged and not (found and _is_beyond_cubes(found)))


def _is_beyond_cubes(found: TidyHeader) -> bool:
    """Whether it has figures, such as children born, that only the tidy tables take.

    In an office's table, a column called Married or Share is more likely a part of a population.
    """
    others = {column.measure for column in found.values} - {None, *COUNTS, *RATES}
    return bool(others.intersection(CHILD_COUNTS) or (others and (found.tables or "geoid" in found.header.keys)))


def _has_dates(sheet: Sheet, found: TidyHeader) -> bool:
    """Whether a column that is not understood holds dates, so that the file's name is not needed for them."""
    sample = sheet.cells[found.header.end :][:_ROWS_SAMPLED]
    others = (
        set(map(text_of, sample[:, column])) - {""} for column in range(sample.shape[1]) if column not in found.used
    )
    return any(texts and all(time_in(text, DateStyle(True)) for text in texts) for texts in others)


def _read_tidy(
    sheet: Sheet, with_headings: Sheet, found: TidyHeader, options: Reading, extract: Extract
) -> Unrecognised | None:
    if _takes_in_data(sheet, found, options) and not _is_beyond_cubes(found):
        return Unrecognised(0, "Its header was not found.", "Name its columns with columns in a [[source]].")
    _check_header(found, options)
    attempt = extract.copy()
    if options.date != extract.options.date:
        attempt.date_by_name(int(str(options.date)))
    is_own_form = "geoid" in found.header.keys
    try:
        body = Body(with_headings, found.header, found.roles, found.used, attempt)
        body.options = options  # which may have a date that the extract's own options lack
        why = _read(body, partial(read_tidy, found=found, sheet_title=sheet.title))
    except DataError as error:
        attempt.report(error.findings)
        why = None
    has_failed = bool(errors_in(attempt.findings[len(extract.findings) :]))
    has_spare_columns = sum(map(bool, found.header.parts)) > len(found.used)
    may_be_better = not is_own_form if has_failed else has_spare_columns and _has_clashes(attempt, extract)
    if not (
        (may_be_better or options.sum or options.day) and not _is_beyond_cubes(found) and _read_as_cube(sheet, extract)
    ):
        extract.adopt(attempt)
    return why


def _takes_in_data(sheet: Sheet, found: TidyHeader, options: Reading) -> bool:
    """A first row of data, such as "Population, 2023, Male, 0-4", can pass for the header of a wide table."""
    if found.header.end == 1 or "geoid" in found.header.keys:
        return False
    top = replace(sheet, cells=sheet.cells[: found.header.end + _ROWS_SAMPLED])
    blocks, _ = blocks_of(top, options)
    last_row = found.header.end - 1
    return any(block.header_rows and {last_row, last_row + 1} <= {*block.data_rows} for block in blocks)


def _has_clashes(attempt: Extract, before: Extract) -> bool:
    """Whether the attempt gave different figures for one area, date and so on."""
    for name, frames in attempt.tables.items():
        table = BY_NAME[name]
        key = [*table.key_columns, *({"age_end"} & table.fields.keys())]
        for rows in frames[len(before.tables.get(name, [])) :]:
            if table.figures and len(distinct(rows, [*key, *table.figures])[0]) > len(distinct(rows, key)[0]):
                return True
    return False


def _read_as_cube(sheet: Sheet, extract: Extract, may_assume: bool = True) -> bool:
    """The extract is changed only if that succeeds."""
    attempt = extract.copy()
    try:
        cubes = cubes_of([sheet], extract.options, attempt.ledger) if may_be_cubes(extract.options) else []
        is_read = bool(cubes) and read_cubes(cubes, attempt, may_assume) is None
    except DataError:
        return False
    if is_read and not errors_in(attempt.findings[len(extract.findings) :]):
        extract.adopt(attempt)
        return True
    return False


def _best_header(headers: list[Header], options: Reading) -> TidyHeader | None:
    """The candidate with the highest score, of those that have not taken in rows of data."""
    candidates = [interpret(header, options) for header in headers]
    single_rows = [each for each in candidates if each.header.depth == 1]

    def takes_in_data(candidate: TidyHeader) -> bool:
        """Whether a single row, above the candidate's last, explains more columns than the candidate does."""
        to_beat = candidate.score.columns_explained + 0.5  # the half keeps a stated unit from counting as a column
        higher_rows = (row for row in single_rows if row.header.end < candidate.header.end)
        return any(row.score.columns_explained > to_beat for row in higher_rows)

    plausible = [each for each in candidates if not takes_in_data(each)]
    return max(plausible, key=lambda each: each.score, default=None)


def _is_tidy(header: Header, options: Reading) -> bool:
    return bool(interpret(header, options).tables)


def _stays_tidy(layout: Layout, header: Header, options: Reading) -> bool:
    """A table that settings or its own labels already make tidy keeps the ids and the source that this gives it."""
    return (layout.defers_to_tidy or layout.space_delimited) and _is_tidy(header, options)


def _read_layout(
    sheet: Sheet, header: Header, layout: Layout, roles: dict[str, int], extract: Extract
) -> Unrecognised | None:
    used = list(roles.values())
    roles = {role: column for role, column in roles.items() if role not in layout.markers}
    if not layout.is_general:
        return _read(Body(sheet, header, roles, used, extract, layout.is_list), layout.read)
    attempt = extract.copy()
    why = _read(Body(sheet, header, roles, used, attempt, layout.is_list), layout.read)
    gave_rows = any(len(frames) > len(extract.tables.get(name, [])) for name, frames in attempt.tables.items())
    if gave_rows or why or not _read_as_cube(sheet, extract, may_assume=False):
        extract.adopt(attempt)
    return why


def _read(body: Body, reader: Callable[[Body], None]) -> Unrecognised | None:
    if not len(body):
        filtered = body.options.keep or body.options.drop
        remedy = "Check keep and drop." if filtered else "Fill it in, or remove it."
        return Unrecognised(CERTAIN, "It has a header but no data rows.", remedy)
    reader(body)
    body.close()
    return None


def _check_header(found: TidyHeader, options: Reading) -> None:
    if found.repeated:
        raise refusal("Two columns stand for the same thing.", "Remove or rename one.", column=found.repeated[0])
    for label in options.columns.values():
        if not any(found.header.has_label(column, label) for column in range(len(found.header.parts))):
            raise refusal(f'columns in fertilis.toml names "{label}", which is not there.', "Correct the setting.")
