"""Reading the tidy tables: each value column is melted against the row's area, date and other dimensions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables import labels
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import OPEN, Age
from fertilis.readers.tables.tidy_header import TidyHeader, ValueColumn
from fertilis.readers.tables.tidy_tables import COUNTS, Tidy
from fertilis.readers.tables.units import in_stored_unit
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.names import id_from_name, slug
from fertilis.schemas.raw import ALL_AGES

# What a column of a wide table stands for in a dimension that its label does not mention.
_WHOLE = {"sex": "both", "age": Age(ALL_AGES, OPEN), "subgroup": "total", "contraceptive": "total"}

Dimension = tuple[Any, list[Any]]  # each row's position in a list of values, which are None where unreadable


def read_tidy(body: Body, found: TidyHeader, sheet_title: str) -> None:
    unused = [found.header.label(at) for at, parts in enumerate(found.header.parts) if parts and at not in found.used]
    if unused:
        body.extract.report([Finding("note", f"These columns are not used: {listed(unused)}.")])
    parsers: dict[str, Callable[[Any], Any]] = {
        "year": partial(parse_when, day_first=body.options.day_first),
        "subgroup": labels.parse_subgroup,
        "sex": labels.parse_sex,
        "age": labels.parse_age,
        "contraceptive": labels.parse_contraceptive,
        "scenario": labels.required_text,
    }
    needed = {"year", "subgroup", *(name for table in found.tables for name in table.dimensions)}
    dimensions = {
        name: given for name in parsers if name in needed and (given := _dimension(body, name, parsers[name]))
    }
    if "subgroup" not in dimensions and key_of(sheet_title) in ("rural", "urban"):
        dimensions["subgroup"] = np.zeros(len(body), dtype=int), [f"residence={key_of(sheet_title)}"]
    areas = _areas(body)
    for table, columns in found.tables.items():
        _read_table(body, table, columns, areas, dimensions)


def _dimension(body: Body, name: str, parser: Callable[[Any], Any]) -> Dimension | None:
    """From the project file's constant, or else from the column."""
    constants: dict[str, Any] = dict(body.options.constants)
    role = name
    if name == "year":
        constants["year"] = body.options.date or constants.get("date") or constants.get("year")
        role = "date" if "date" in body.roles else "year"
    if constants.get(name) is not None:
        try:
            return np.zeros(len(body), dtype=int), [parser(constants[name])]
        except ValueError as error:
            raise refusal(f'The {name} "{constants[name]}" in fertilis.toml {error.args[0]}', error.args[1]) from None
    return body.parse(role, parser) if role in body.roles else None


def _areas(body: Body) -> tuple[Any, pd.DataFrame]:
    """Each row's position in a frame of the distinct areas."""
    named = "geo_id" not in {*body.roles, *body.options.constants}
    given = {}
    for role in ("geo_id", "geo_name", "parent_id", "parent_name", "geo_level"):
        required = role == ("geo_name" if named else "geo_id")
        codes, values = _dimension(body, role, labels.required_text if required else text_of) or (0, [None])
        given[role] = pd.Categorical([value or None for value in values]).take(np.broadcast_to(codes, len(body)))
    rows = pd.DataFrame(given)
    area_of_row = rows.groupby(list(given), dropna=False, sort=False).ngroup().to_numpy()
    first = np.unique(area_of_row, return_index=True)[1]
    areas = rows.iloc[first].astype(object).reset_index(drop=True)
    areas = areas.where(areas.notna(), None)

    def ids(names: pd.Series, parents: pd.Series) -> pd.Series:
        return pd.Series(
            [name and id_from_name(name, up) for name, up in zip(names, parents, strict=True)], dtype=object
        )

    areas["above"] = areas["parent_id"]
    areas["parent_id"] = ids(areas["parent_name"], areas["above"]).where(areas["parent_name"].notna(), areas["above"])
    if named:
        areas["geo_id"] = ids(areas["geo_name"], areas["parent_id"])
    areas["geo_level"] = [level and (slug(level) or None) for level in areas["geo_level"]]
    return area_of_row, areas.assign(named=named, row=body.rows[first])


def _measure(body: Body, measure: str, columns: list[ValueColumn], required: bool) -> tuple[Any, Any]:
    """The values of all columns of one measure, in its stored unit, and which were bracketed."""
    numbers = body.numbers([column.position for column in columns], measure in COUNTS, required)
    stated = body.options.units.get(measure) or ("percent" if numbers.percent else columns[0].unit)
    try:
        return in_stored_unit(measure, numbers.values, stated), numbers.bracketed
    except ValueError as error:
        row, place = np.unravel_index(np.argmax(np.nan_to_num(numbers.values)), numbers.values.shape)
        label = body.header.label(columns[place].position)
        body.extract.report([Finding("error", error.args[0], error.args[1], row=int(body.rows[row]), column=label)])
        return np.full_like(numbers.values, np.nan), numbers.bracketed


def _read_table(
    body: Body,
    table: Tidy,
    columns: list[ValueColumn],
    areas: tuple[Any, pd.DataFrame],
    dimensions: dict[str, Dimension],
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
    bracketed = np.zeros((len(slices), len(body)), dtype=bool)
    for measure in dict.fromkeys(str(column.measure) for column in columns):
        its_columns = [column for column in columns if column.measure == measure]
        at = [slices.index(column.across) for column in its_columns]
        values, in_brackets = _measure(body, measure, its_columns, required=table.name == "population")
        by_slice = np.full((len(slices), len(body)), np.nan)
        by_slice[at] = values.T
        bracketed[at] |= in_brackets.T
        measured[measure] = by_slice.ravel()

    def melted(name: str) -> Dimension:
        if name in dimensions and not any(name in across for across in slices):
            return dimensions[name][0][row_of], dimensions[name][1]
        return slice_of, [across.get(name, _WHOLE.get(name)) for across in slices]

    area_of_row, area_frame = areas
    rows = pd.DataFrame(measured).assign(
        geo_id=pd.Categorical(area_frame["geo_id"]).take(area_of_row[row_of]),
        flags=flag("small_sample", bracketed.ravel()),
        row=body.rows[row_of],
    )
    if len(measured) == 1:
        rows["column"] = pd.Categorical(labelled).take(slice_of)
    for name in ("year", "subgroup", *table.dimensions):
        _attach(rows, name, *melted(name))
    unreadable = rows[["geo_id", "year", "subgroup", *table.dimensions]].isna().any(axis=1)
    if table.name == "population":
        # An area that lost a row is marked unknown, or every check of its totals would repeat the one fault.
        rows.loc[rows["geo_id"].isin(rows["geo_id"][unreadable].unique()), "population"] = np.nan
        rows = _with_age_widths(rows[~unreadable])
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
    else:
        rows[name] = pd.Categorical(values).take(codes)


def _with_age_widths(rows: pd.DataFrame) -> pd.DataFrame:
    """Bare ages are single years until they go on in fives, and 0, 1, 5 is abridged. The last is open."""
    age, bare = rows["age"], rows["age_end"].isna()
    series = [rows["geo_id"], rows["year"], rows["subgroup"], rows["sex"]]
    last_single = age.where(bare & (age % 5 != 0), -1).groupby(series).transform("max")
    end = np.select([(age == 1) & (last_single == 1), age <= last_single], [5, age + 1], age + 5)
    last = (age == age.groupby(rows["year"]).transform("max")) & (age % 5 == 0) & (age >= 50)
    end = np.where(bare, np.where(last, OPEN, end), rows["age_end"])
    flags = united(rows["flags"], flag("census_date_assumed", ~rows["exact"]))
    return rows.assign(age_end=np.where(end == OPEN, np.nan, end), flags=flags)


def _with_figures(body: Body, table: Tidy, rows: pd.DataFrame) -> pd.DataFrame:
    """Without subtotals, and without rows whose figures are all blank or suppressed."""
    if "contraceptive" in table.dimensions:
        rows = rows[rows["contraceptive"] != "total"].assign(among="married")
    if "age" in table.dimensions:
        rows = rows[(rows["age"] >= 0) & ~((rows["age"] <= 15) & (rows["age_end"] >= 45))]
        single = (
            (rows["age_end"].isna() & (rows["age"] % 5 != 0)).groupby([rows["geo_id"], rows["year"]]).transform("any")
        )
        end = rows["age_end"].fillna(rows["age"] + np.where(single, 1, 5))
        # A first or last group that is open holds next to no births beyond five years.
        rows = rows.assign(age=rows["age"].mask((rows["age"] == 0) & (end <= 20) & (end >= 15), end - 5))
        rows["age_end"] = end.mask(end == OPEN, rows["age"] + 5)
    blank = rows[[name for name in table.measures if name in rows]].isna().all(axis=1)
    if blank.any():
        message = f"{blank.sum():,} figures for the {table.name} table are blank or suppressed, and are left out: row "
        body.extract.report([Finding("warning", f"{message}{listed(rows['row'][blank].unique())}.")])
    return rows[~blank].assign(method="reported")


def _add(body: Body, table: Tidy, rows: pd.DataFrame, areas: pd.DataFrame) -> None:
    rounds = rows.groupby("year") if table.name == "population" else [(None, rows)]
    for year, part in rounds:
        of_round = "" if year is None else f"_{int(year)}"
        source = body.extract.source(table.name + of_round, table.name, of_round if len(rounds) > 1 else "")
        body.extract.add(table.name, dict(part.items()) | {"source": source})
        present = areas[areas["geo_id"].isin(part["geo_id"].unique())]
        parents = present[present["parent_name"].notna()]
        named_parents = {
            "geo_id": parents["parent_id"],
            "geo_name": parents["parent_name"],
            "parent_id": parents["above"],
        }
        body.extract.add_areas(source, named_parents | {"named": True, "row": parents["row"]})
        body.extract.add_areas(source, dict(present.items()))
