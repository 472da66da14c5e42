"""Reading the tidy tables: each value column is melted against the row's area, date and other dimensions.

`tidy_header` has already said what each column means. The dimensions are parsed once. Then, for each table that the
header can fill:

1. The value columns are put into *blocks*. The columns of a block fix the same dimensions, as "Males 0-4" does, and
   differ only in their measure. A long table is a single block.
2. The blocks are stacked, so that there is a row for each block and each row of the sheet. Figures are converted to
   the unit in which they are stored.
3. Rows that cannot be placed are dropped. Their cells have been reported.
4. Age groups are completed, and subtotals and blanks are dropped, by the rules of that table.
5. The rows and their areas are added to the extract.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import NO_CELL, text_of
from fertilis.readers.tables import labels, mothers
from fertilis.readers.tables.ages import EVERY_AGE, OPEN, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import months_among, parse_when
from fertilis.readers.tables.dimensions import Dimension, areas_of, dimension_of
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.long_rows import with_age_widths, with_mothers_ages, with_sex_as_subgroup
from fertilis.readers.tables.numbers import Mask
from fertilis.readers.tables.stray_columns import SpareColumns, read_spare_columns
from fertilis.readers.tables.tidy_header import TidyHeader, ValueColumn
from fertilis.readers.tables.tidy_tables import COUNTS, FROM_COUNTS, Tidy
from fertilis.readers.tables.units import check_stated_unit, in_stored_unit, may_be_percent, split_unit, suits
from fertilis.schemas.dates import When
from fertilis.schemas.findings import MOST_OF_A_KIND, Finding, errors_in, listed, refusal
from fertilis.schemas.flagging import Flags, add_flag, concat_flags, flag, united
from fertilis.schemas.project import Unit
from fertilis.schemas.raw import ALL_AGES

# What a column of a wide table stands for in a dimension that its label does not mention.
_UNMENTIONED = {
    "sex": "both",
    "age": EVERY_AGE,
    "subgroup": "total",
    "contraceptive": "total",
    "parity": mothers.Parity(mothers.ANY_PARITY),
}
# In these tables, each year is a census and a source of its own. The source's name starts as is given here.
_CENSUS_SOURCES = {"population": "population", "children": "children", "parities": "children"}
_OLD_AGE = 85  # from which a population may be blank, if the total of all ages is given


def read_tidy(body: Body, found: TidyHeader, sheet_title: str) -> None:
    _choose_between_code_and_label(body, found)
    spare = read_spare_columns(body, found)
    dimensions = _read_dimensions(body, found, sheet_title)
    areas = areas_of(body)
    findings_before = len(body.extract.findings)
    rows_read = [_read_table(body, table, each, areas, dimensions, spare) for table, each in found.tables.items()]
    was_explained = any(each.severity != "note" for each in body.extract.findings[findings_before:])
    if not any(rows_read) and not was_explained and not errors_in(body.extract.findings):
        raise refusal(
            f"It is read as the table {listed(table.name for table in found.tables)}, but has only rows of totals.",
            "Add the rows that they sum. If the figures are TFRs, call their column tfr, and remove the ages.",
            row=int(body.rows[0]),
        )


def _read_dimensions(body: Body, found: TidyHeader, sheet_title: str) -> dict[str, Dimension]:
    """Those that a column, a setting or the sheet's title gives, apart from the area."""
    sexes = pd.unique(body.cells[:, body.roles["sex"]]) if "sex" in body.roles else []
    parsers: dict[str, Callable[[Any], Any]] = {
        "year": _date_parser(body),
        "subgroup": labels.parse_subgroup,
        "sex": partial(labels.parse_sex, beside=frozenset(key_of(text_of(cell)) for cell in sexes)),
        "age": parse_age,
        "parity": mothers.parse_parity,
        "contraceptive": labels.parse_contraceptive,
        "scenario": labels.required_text,
    }
    needed = {"year", "subgroup", "sex", *(name for table in found.tables for name in table.dimensions)}
    dimensions = {}
    for name, parser in parsers.items():
        dimension = dimension_of(body, name, parser) if name in needed else None
        if dimension is not None:
            dimensions[name] = dimension
    if "subgroup" not in dimensions and key_of(sheet_title) in ("rural", "urban"):
        dimensions["subgroup"] = Dimension.constant(f"residence={key_of(sheet_title)}", len(body))
    return dimensions


def _date_parser(body: Body) -> Callable[[Any], When]:
    role = "date" if "date" in body.roles else "year"
    is_set = body.options.date or body.options.constants.keys() & {"date", "year"}
    months = months_among(body.all_texts(role)) if role in body.roles and not is_set else set()
    if len(months) == 1:  # several could hardly be decimal years, which would all be so early in the year
        message = f"The .{min(months)} of its dates is read as a month, and not as a fraction of the year."
        column = body.header.label(body.roles[role])
        body.extract.report([Finding("warning", message, "To be sure, write dates as 2011-03-01.", column=column)])
    return partial(parse_when, day_first=body.options.day_first, as_months=bool(months))


def _choose_between_code_and_label(body: Body, found: TidyHeader) -> None:
    """Of two columns for one dimension, the one with the longer texts is read. For an id, the first is."""

    def text_length(column: int) -> int:
        return sum(len(text_of(cell)) for cell in pd.unique(body.cells[:, column]))

    for role, second in found.second_columns.items():
        if not body.one_to_one(second, body.roles[role]):
            remedy = "Remove one, or list it in unused in a [[source]]."
            raise refusal("Two columns stand for the same thing.", remedy, column=body.header.label(second))
        if role != "geo_id":
            body.roles[role] = max(body.roles[role], second, key=text_length)


def _measure(
    body: Body, measure: str, columns: list[ValueColumn], required: Any, table_units: list[Unit | None], scale: Any
) -> tuple[Any, list[Flags]]:
    """The values of all columns of one measure, in its stored unit, and each column's flags."""
    positions = [column.position for column in columns]
    numbers = body.numbers(positions, measure in COUNTS, required)
    body.extract.heed_entry("units", measure)
    stated = body.options.units.get(measure) or ("percent" if numbers.percent.any() else columns[0].unit)
    stated = stated or next((unit for unit in table_units if suits(measure, numbers.values, unit)), None)
    is_only_in_label = stated is not None and measure not in body.options.units and not numbers.percent.any()
    if stated in ("percent", "per_100"):
        as_shown = np.where(body.shown_as_percent(positions), np.round(100 * numbers.values, 12), numbers.values)
        numbers = numbers._replace(values=as_shown)
    if np.any(scale != 1) and stated is None:  # a stated unit says the same as the scale, or overrules it
        if measure in COUNTS:
            numbers = numbers._replace(values=np.round(numbers.values * scale, 6))
        else:
            message = f"The column of scales is applied only to counts, and so not to {measure}."
            body.extract.report([Finding("warning", message, "If need be, state its unit with units in a [[source]].")])
    # A finding about the unit points to the largest figure.
    row, place = np.unravel_index(np.argmax(np.nan_to_num(numbers.values)), numbers.values.shape)
    finding = partial(Finding, row=int(body.rows[row]), column=body.header.label(columns[place].position))
    try:
        if stated and is_only_in_label:
            check_stated_unit(measure, numbers.values, stated)
        values = in_stored_unit(measure, numbers.values, stated)
    except ValueError as error:
        body.extract.report([finding("error", *error.args)])
        values = np.full_like(numbers.values, np.nan)
    unstated = not stated and "u5mr" not in body.header.keys[columns[0].position]  # a U5MR is per 1,000
    doubtful = unstated and np.isfinite(values).any() and may_be_percent(measure, numbers.values)
    if doubtful:
        message = f"{numbers.values[row, place]:g} may be per 100 or per 1,000. It is read as per 1,000."
        remedy = 'State which in a [[source]]: units = { q5 = "percent" } or units = { q5 = "per_1000" }.'
        body.extract.report([finding("warning", message, remedy)])
    return values, [united(numbers.flags(at), flag("unit_assumed", doubtful)) for at in range(len(columns))]


def _read_table(
    body: Body,
    table: Tidy,
    columns: list[ValueColumn],
    areas: tuple[Any, pd.DataFrame],
    dimensions: dict[str, Dimension],
    spare: SpareColumns,
) -> int:
    """Returns the number of rows that it gave."""
    blocks, block_labels = _blocks_of(body, columns)
    # For each stacked row, the block and the row of the body that it comes from.
    block_of = np.repeat(np.arange(len(blocks)), len(body))
    row_of = np.tile(np.arange(len(body)), len(blocks))

    required = _required_cells(table, columns, dimensions)
    figures, flags = _stacked_figures(body, columns, blocks, required, spare)
    area_of_row, area_frame = areas
    rows = pd.DataFrame(figures).assign(
        geo_id=pd.Categorical(area_frame["geo_id"]).take(area_of_row[row_of]),
        flags=flags,
        row=body.rows[row_of],
    )
    if len({column.measure for column in columns}) == 1:  # only then does each stacked row come from a single column
        rows["column"] = pd.Categorical(block_labels).take(block_of)

    names = list(dict.fromkeys(["year", "subgroup", "sex", *table.dimensions]))
    for name in names:
        runs_across = any(name in block for block in blocks)
        if name in dimensions and not runs_across:
            _attach(rows, name, dimensions[name].codes[row_of], dimensions[name].values)
        else:
            _attach(rows, name, block_of, [block.get(name, _UNMENTIONED.get(name)) for block in blocks])
    last_estimate = np.broadcast_to(spare.last_estimate, len(body))[row_of]
    add_flag(rows, "projected", rows["year"] > last_estimate)

    unreadable = rows[["geo_id", *names]].isna().any(axis=1)
    if table.name == "population":
        # An area that lost a row is marked unknown, or every check of its totals would repeat the one fault.
        rows.loc[rows["geo_id"].isin(rows["geo_id"][unreadable].unique()), "population"] = np.nan
        rows = with_age_widths(_without_blank_oldest(body, _without_covered_blanks(body, rows[~unreadable])))
    else:
        rows = _with_figures(body, table, rows[~unreadable])
    _add(body, table, rows, area_frame)
    return len(rows)


def _blocks_of(body: Body, columns: list[ValueColumn]) -> tuple[list[dict[str, Any]], list[str]]:
    """The dimensions that each block fixes, and the label of its first column."""
    blocks: list[dict[str, Any]] = []
    block_labels = []
    for column in columns:
        if column.across not in blocks:
            blocks.append(column.across)
            block_labels.append(body.header.label(column.position))
    return blocks, block_labels


def _stacked_figures(
    body: Body, columns: list[ValueColumn], blocks: list[dict[str, Any]], required: Mask | bool, spare: SpareColumns
) -> tuple[dict[str, Any], Flags]:
    """Each measure's figures and cells, block after block, and their flags. A measure that a block lacks is NaN."""
    table_units = [spare.unit]
    for title in body.titles:
        _, unit = split_unit(title)
        table_units.append(unit)
    no_flags = flag("small_sample", np.zeros(len(body), dtype=bool))
    block_flags = [no_flags for _ in blocks]
    figures = {}
    for measure in dict.fromkeys(str(column.measure) for column in columns):
        its_columns = [column for column in columns if column.measure == measure]
        its_blocks = [blocks.index(column.across) for column in its_columns]
        values, column_flags = _measure(body, measure, its_columns, required, table_units, spare.scale)
        by_block = np.full((len(blocks), len(body)), np.nan)
        by_block[its_blocks] = values.T
        cells = np.full(by_block.shape, NO_CELL)
        cells[its_blocks] = body.cell_numbers[:, [column.position for column in its_columns]].T
        figures[measure], figures[f"cell_{measure}"] = by_block.ravel(), cells.ravel()
        for block, flags in zip(its_blocks, column_flags, strict=True):
            block_flags[block] = united(block_flags[block], flags)
    return figures, concat_flags(block_flags)


def _attach(rows: pd.DataFrame, name: str, codes: Any, values: list[Any]) -> None:
    """Adds a dimension to the rows. A date, an age and a parity each take several columns."""

    def part(attribute: str) -> Any:
        return np.array([getattr(value, attribute, None) for value in values], dtype=float)[codes]

    if name == "year":
        rows["year"], rows["ref_date"], rows["exact"] = part("year"), part("midpoint"), part("exact") == 1
    elif name == "age":
        rows["age"], rows["age_end"] = part("start"), part("end")
    elif name == "parity":
        rows["parity"], rows["or_more"] = part("children"), part("or_more") == 1
    else:
        rows[name] = pd.Categorical(values).take(codes)


def _required_cells(table: Tidy, columns: list[ValueColumn], dimensions: dict[str, Dimension]) -> Mask | bool:
    """Where a blank figure is an error, by (row, column). Blanks at the oldest ages are left to the next functions."""
    if table.name != "population":
        return table.name == "parities"
    runs_across = "age" not in dimensions
    ages = [column.across.get("age", EVERY_AGE) for column in columns] if runs_across else dimensions["age"].values
    known = [age for age in ages if age]
    first_optional = _OLD_AGE if EVERY_AGE in known and not runs_across else OPEN
    # Where some ages lie inside an open group, a table may give either.
    covering = [age.start for age in known if age.end == OPEN and age.start > 0]
    if covering and sum(age.start >= min(covering) for age in set(known)) > 1:
        first_optional = min(first_optional, *covering)
    is_required = np.array([age is None or age.start < first_optional for age in ages])
    return is_required[None, :] if runs_across else is_required[dimensions["age"].codes, None]


def _without_covered_blanks(body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    """A blank does no harm inside an open group that has a figure, or as an open group over ages that have them."""
    blank = rows["population"].isna()
    if not blank.any() or errors_in(body.extract.findings):
        return rows
    series = [rows[name] for name in ("geo_id", "year", "subgroup", "sex")]
    is_open = (rows["age_end"] == OPEN) & (rows["age"] > 0)
    open_from = rows["age"].where(is_open & ~blank).groupby(series).transform("min")
    rows = rows[~(blank & ((rows["age"] >= open_from) | (is_open & open_from.notna())))]
    has_total = (rows["age"] == ALL_AGES).any()
    _report_blanks(body, rows[rows["population"].isna() & ((rows["age"] < _OLD_AGE) | (not has_total))])
    return rows


def _report_blanks(body: Body, rows: pd.DataFrame) -> None:
    for _, row in rows.head(MOST_OF_A_KIND).iterrows():
        remedy = "Fill it in, with 0 if there is nobody."
        body.extract.report([Finding("error", "The cell has no figure.", remedy, row=row["row"], column=row["column"])])


def _without_blank_oldest(body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    """Where the last ages have no figure, the one before them is the open group. The stated total will check that."""
    blank = rows["population"].isna() & (rows["age"] >= _OLD_AGE)
    if not blank.any():
        return rows
    series = [rows[name] for name in ("geo_id", "year", "subgroup", "sex")]
    last = rows["age"].where(rows["population"].notna()).groupby(series).transform("max")
    trailing = blank & (rows["age"] > last) & (last >= _OLD_AGE - 5)
    if errors_in(body.extract.findings):
        return rows
    _report_blanks(body, rows[blank & ~trailing])
    opened = (rows["age"] == last) & trailing.groupby(series).transform("any")
    body.extract.report(
        [Finding("note", "Where the oldest ages have no figure, the last that has one is taken as open.")]
    )
    return rows.assign(age_end=rows["age_end"].mask(opened, OPEN))[~trailing]


def _with_figures(body: Body, table: Tidy, rows: pd.DataFrame) -> pd.DataFrame:
    """Without subtotals, and without rows whose figures are all blank or suppressed."""
    ledger = body.extract.ledger
    if "contraceptive" in table.dimensions:
        rows = ledger.without(rows, rows["contraceptive"] == "total", "subtotals of methods").assign(among="married")
    if "age" in table.dimensions:
        rows = (
            mothers.with_womens_ages(rows, ledger) if table.name in _CENSUS_SOURCES else with_mothers_ages(rows, ledger)
        )
    if table.name == "children":
        return mothers.with_childs_sex(rows, body.extract)
    if table.name == "parities":
        rows = mothers.without_parity_totals(rows, body.extract)
    if table in FROM_COUNTS.values():
        rows = mothers.with_rate(rows, table.name, table.main[0])
    blank = rows[[name for name in table.measures if name in rows]].isna().all(axis=1)
    if blank.any():
        message = f"{blank.sum():,} figures for the {table.name} table are blank or suppressed, and are left out: row "
        body.extract.report([Finding("warning", f"{message}{listed(rows['row'][blank].unique())}.")])
    return with_sex_as_subgroup(rows[~blank].assign(method="reported"), ledger)


def _add(body: Body, table: Tidy, rows: pd.DataFrame, areas: pd.DataFrame) -> None:
    """Adds the rows under their sources, with their areas and any parents that the table names."""
    rounds = rows.groupby("year") if table.name in _CENSUS_SOURCES else [(None, rows)]
    for year, part in rounds:
        of_round = "" if year is None else f"_{int(year)}"
        name = _CENSUS_SOURCES.get(table.name, table.name) + of_round
        source = body.extract.source(name, table.name, of_round if len(rounds) > 1 else "")
        body.extract.add(table.name, dict(part.items()) | {"source": source})
        present = areas[areas["geo_id"].isin(part["geo_id"].unique())]
        parents = present[present["parent_name"].notna()]
        named_parents = {
            "geo_id": parents["parent_id"],
            "geo_name": parents["parent_name"],
            "parent_id": parents["grandparent_id"],
            "named": parents["parent_named"],
        }
        body.extract.add_areas(source, named_parents | {"row": parents["row"]})
        body.extract.add_areas(source, dict(present.items()))
