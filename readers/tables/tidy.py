"""Reading the tidy tables: each value column is melted against the row's area, date and other dimensions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables import labels, mothers
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.dimensions import Dimension, areas_of, dimension_of
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import OPEN, Age
from fertilis.readers.tables.long_rows import with_age_widths, with_mothers_ages, with_sex_as_subgroup
from fertilis.readers.tables.stray_columns import Strays, read_strays
from fertilis.readers.tables.tidy_header import TidyHeader, ValueColumn
from fertilis.readers.tables.tidy_tables import COUNTS, FROM_COUNTS, Tidy
from fertilis.readers.tables.units import in_stored_unit, may_be_percent, split_unit, suits
from fertilis.schemas.findings import MOST_OF_A_KIND, Finding, errors_in, listed, refusal
from fertilis.schemas.flagging import Flags, add_flag, concat_flags, flag, united
from fertilis.schemas.project import Unit
from fertilis.schemas.raw import ALL_AGES

# What a column of a wide table stands for in a dimension that its label does not mention.
_WHOLE = {"sex": "both", "age": Age(ALL_AGES, OPEN), "subgroup": "total", "contraceptive": "total"}
_WHOLE["parity"] = mothers.Parity(mothers.ANY_PARITY)
_OF_ONE_CENSUS = {"population": "population", "children": "children", "parities": "children"}  # and their source
_OLD_AGE = 85


def read_tidy(body: Body, found: TidyHeader, sheet_title: str) -> None:
    _choose_twins(body, found)
    strays = read_strays(body, found)
    sexes = pd.unique(body.cells[:, body.roles["sex"]]) if "sex" in body.roles else []
    parsers: dict[str, Callable[[Any], Any]] = {
        "year": partial(parse_when, day_first=body.options.day_first),
        "subgroup": labels.parse_subgroup,
        "sex": partial(labels.parse_sex, beside=frozenset(key_of(text_of(cell)) for cell in sexes)),
        "age": labels.parse_age,
        "parity": mothers.parse_parity,
        "contraceptive": labels.parse_contraceptive,
        "scenario": labels.required_text,
    }
    needed = {"year", "subgroup", "sex", *(name for table in found.tables for name in table.dimensions)}
    dimensions = {
        name: given for name in parsers if name in needed and (given := dimension_of(body, name, parsers[name]))
    }
    if "subgroup" not in dimensions and key_of(sheet_title) in ("rural", "urban"):
        dimensions["subgroup"] = np.zeros(len(body), dtype=int), [f"residence={key_of(sheet_title)}"]
    areas = areas_of(body)
    for table, columns in found.tables.items():
        _read_table(body, table, columns, areas, dimensions, strays)


def _choose_twins(body: Body, found: TidyHeader) -> None:
    """A code and its label are one column, of which the label is read. An id stays the first."""
    for role, twin in found.twins.items():
        if not body.one_to_one(twin, body.roles[role]):
            remedy = "Remove one, or list it in unused in a [[source]]."
            raise refusal("Two columns stand for the same thing.", remedy, column=body.header.label(twin))
        if role != "geo_id":
            pair = body.roles[role], twin
            body.roles[role] = max(
                pair, key=lambda at: sum(len(text_of(cell)) for cell in pd.unique(body.cells[:, at]))
            )


def _measure(
    body: Body, measure: str, columns: list[ValueColumn], required: Any, table_units: list[Unit | None]
) -> tuple[Any, list[Flags]]:
    """The values of all columns of one measure, in its stored unit, and each column's flags."""
    numbers = body.numbers([column.position for column in columns], measure in COUNTS, required)
    body.extract.heed_entry("units", measure)
    stated = body.options.units.get(measure) or ("percent" if numbers.percent else columns[0].unit)
    stated = stated or next((unit for unit in table_units if suits(measure, numbers.values, unit)), None)
    row, place = np.unravel_index(np.argmax(np.nan_to_num(numbers.values)), numbers.values.shape)
    finding = partial(Finding, row=int(body.rows[row]), column=body.header.label(columns[place].position))
    try:
        values = in_stored_unit(measure, numbers.values, stated)
    except ValueError as error:
        body.extract.report([finding("error", *error.args)])
        values = np.full_like(numbers.values, np.nan)
    unstated = not stated and "u5mr" not in body.header.keys[columns[0].position]
    if doubtful := unstated and np.isfinite(values).any() and may_be_percent(measure, numbers.values):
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
    strays: Strays,
) -> None:
    # A slice is one setting of the dimensions that run across; a long table has just one.
    slices: list[dict[str, Any]] = []
    labelled = []
    for column in columns:
        if column.across not in slices:
            slices.append(column.across)
            labelled.append(body.header.label(column.position))
    slice_of, row_of = np.divmod(np.arange(len(slices) * len(body)), len(body))

    measured = {}
    marks: list[Flags] = [flag("small_sample", np.zeros(len(body), dtype=bool))] * len(slices)
    units = [strays.unit, *(split_unit(title)[1] for title in body.titles)]
    required = ~_among_the_oldest(dimensions, len(body)) if table.name == "population" else table.name == "parities"
    for measure in dict.fromkeys(str(column.measure) for column in columns):
        its_columns = [column for column in columns if column.measure == measure]
        at = [slices.index(column.across) for column in its_columns]
        values, flags = _measure(body, measure, its_columns, required, units)
        by_slice = np.full((len(slices), len(body)), np.nan)
        by_slice[at] = values.T
        measured[measure] = by_slice.ravel()
        for place, own in zip(at, flags, strict=True):
            marks[place] = united(marks[place], own)

    def melted(name: str) -> Dimension:
        if name in dimensions and not any(name in across for across in slices):
            return dimensions[name][0][row_of], dimensions[name][1]
        return slice_of, [across.get(name, _WHOLE.get(name)) for across in slices]

    area_of_row, area_frame = areas
    rows = pd.DataFrame(measured).assign(
        geo_id=pd.Categorical(area_frame["geo_id"]).take(area_of_row[row_of]),
        flags=concat_flags(marks),
        row=body.rows[row_of],
    )
    if len(measured) == 1:
        rows["column"] = pd.Categorical(labelled).take(slice_of)
    names = list(dict.fromkeys(["year", "subgroup", "sex", *table.dimensions]))
    for name in names:
        _attach(rows, name, *melted(name))
    add_flag(rows, "projected", rows["year"] > np.broadcast_to(strays.last_estimate, len(body))[row_of])
    unreadable = rows[["geo_id", *names]].isna().any(axis=1)
    if table.name == "population":
        # An area that lost a row is marked unknown, or every check of its totals would repeat the one fault.
        rows.loc[rows["geo_id"].isin(rows["geo_id"][unreadable].unique()), "population"] = np.nan
        rows = with_age_widths(_without_blank_oldest(body, rows[~unreadable]))
    else:
        rows = _with_figures(body, table, rows[~unreadable])
    _add(body, table, rows, area_frame)


def _attach(rows: pd.DataFrame, name: str, codes: Any, values: list[Any]) -> None:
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


def _among_the_oldest(dimensions: dict[str, Dimension], count: int) -> Any:
    codes, ages = dimensions.get("age", (np.zeros(count, dtype=int), [None]))
    has_total = any(age and age.start == ALL_AGES for age in ages)
    return np.array([bool(has_total and age and age.start >= _OLD_AGE) for age in ages])[codes]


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
    for _, row in rows[blank & ~trailing].head(MOST_OF_A_KIND).iterrows():
        remedy = "Fill it in, with 0 if there is nobody."
        body.extract.report([Finding("error", "The cell has no figure.", remedy, None, row["row"], row["column"])])
    opened = (rows["age"] == last) & trailing.groupby(series).transform("any")
    body.extract.report(
        [Finding("note", "Where the oldest ages have no figure, the last that has one is taken as open.")]
    )
    return rows.assign(age_end=rows["age_end"].mask(opened, OPEN))[~trailing]


def _with_figures(body: Body, table: Tidy, rows: pd.DataFrame) -> pd.DataFrame:
    """Without subtotals, and without rows whose figures are all blank or suppressed."""
    if "contraceptive" in table.dimensions:
        rows = rows[rows["contraceptive"] != "total"].assign(among="married")
    if "age" in table.dimensions:
        rows = mothers.with_womens_ages(rows) if table.name in _OF_ONE_CENSUS else with_mothers_ages(rows)
    if table.name == "children":
        return mothers.with_childs_sex(rows, body.extract)
    if table.name == "parities":
        rows = mothers.without_parity_totals(rows, body.extract)
    if table in FROM_COUNTS.values():
        rows = mothers.with_rate(rows, table.name, table.telling[0])
    blank = rows[[name for name in table.measures if name in rows]].isna().all(axis=1)
    if blank.any():
        message = f"{blank.sum():,} figures for the {table.name} table are blank or suppressed, and are left out: row "
        body.extract.report([Finding("warning", f"{message}{listed(rows['row'][blank].unique())}.")])
    return with_sex_as_subgroup(rows[~blank].assign(method="reported"))


def _add(body: Body, table: Tidy, rows: pd.DataFrame, areas: pd.DataFrame) -> None:
    rounds = rows.groupby("year") if table.name in _OF_ONE_CENSUS else [(None, rows)]
    for year, part in rounds:
        of_round = "" if year is None else f"_{int(year)}"
        name = _OF_ONE_CENSUS.get(table.name, table.name) + of_round
        source = body.extract.source(name, table.name, of_round if len(rounds) > 1 else "")
        body.extract.add(table.name, dict(part.items()) | {"source": source})
        present = areas[areas["geo_id"].isin(part["geo_id"].unique())]
        parents = present[present["parent_name"].notna()]
        named_parents = {
            "geo_id": parents["parent_id"],
            "geo_name": parents["parent_name"],
            "parent_id": parents["above"],
            "named": parents["parent_named"],
        }
        body.extract.add_areas(source, named_parents | {"row": parents["row"]})
        body.extract.add_areas(source, dict(present.items()))
