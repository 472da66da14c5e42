"""What the international publishers' modules share: from columns of figures to the raw tables.

A module describes each row in a frame that starts from `countries`, and each column in a dictionary. Between them they
give the `measure`, and `per`, the number that a figure is divided by; and any of `sex`, `subgroup` and the ages.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import Age, parse_age
from fertilis.readers.tables.long_rows import with_age_widths, with_mothers_ages, with_sex_as_subgroup
from fertilis.readers.tables.units import DIVISORS
from fertilis.schemas.countries.world import Nation, nation_coded
from fertilis.schemas.dates import When
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.flagging import add_flag, united
from fertilis.schemas.names import slug

Column = dict[str, Any]
AREA = ["geo_id", "geo_name", "parent_id", "geo_level"]
_TABLES = {
    **dict.fromkeys(("tfr", "gfr", "cbr"), "tfr"),
    **dict.fromkeys(("q5", "imr", "q45_15"), "mortality"),
    **dict.fromkeys(("cpr", "cpr_modern"), "determinants"),
    **{"asfr": "asfr", "prevalence": "method_mix", "population": "population"},
}
_UNLESS_GIVEN = {"sex": "both", "subgroup": "total", "per": 1.0, "flags": None, "last_estimate": np.inf}


def area_of(nation: Nation | None, code: str, name: str, otherwise: str = "aggregate") -> tuple[Any, ...]:
    """The values of AREA. What a world-wide file lists beside countries is a group of them."""
    if nation:
        return nation.iso2, nation.name, None, "country"
    return f"{otherwise}-{slug(code or name)}", name or code, None, otherwise


def countries(body: Body, find: Callable[[str], Nation | None] = nation_coded) -> pd.DataFrame:
    """Each row's area, from the roles `code` and `name`."""
    pairs = pd.DataFrame({role: texts(body, role) for role in ("code", "name")})
    if "code" in body.roles:
        body.report(
            (pairs == "").all(axis=1).to_numpy(), body.roles["code"], "names no area.", "Download the file again."
        )
    distinct = pairs.drop_duplicates()
    areas = [area_of(find(code) if code else None, code, name) for code, name in distinct.to_numpy()]
    return pairs.merge(pd.DataFrame(areas, distinct.index, AREA).join(distinct), how="left")[AREA]


def parsed(body: Body, role: str, parser: Callable[[Any], Any], names: Iterable[str]) -> Column:
    """The parts of each row's date or age, which are NaN where it cannot be read."""
    codes, values = body.parse(role, parser)
    return {
        name: np.array([np.nan if each is None else each[at] for each in values], float)[codes]
        for at, name in enumerate(names)
    }


def dates(body: Body, role: str = "year", parser: Callable[[Any], When] = parse_when) -> Column:
    return parsed(body, role, parser, ("year", "ref_date", "exact"))


def ages(body: Body, role: str = "age", parser: Callable[[Any], Age] = parse_age) -> Column:
    return parsed(body, role, parser, ("age", "age_end"))


def dated(when: When) -> Column:
    return {"year": when.year, "ref_date": when.midpoint, "exact": when.exact}


def aged(age: Age) -> Column:
    return {"age": age.start, "age_end": np.nan if age.end is None else age.end}


def across(body: Body, parser: Callable[[str], Any]) -> dict[int, Any]:
    """What each label means, of the columns that have no role and whose label the parser takes."""
    found = {}
    for at, parts in enumerate(body.header.parts):
        if parts and at not in body.roles.values():
            try:
                found[at] = parser(parts[-1])
            except ValueError:
                continue
    return found


def keep_known(body: Body, role: str, known: Callable[[str], Any], what: str) -> bool:
    """Leaves out the rows that have another value in this column, and names those. False if none is left."""
    if role in body.roles and len(body):
        codes, distinct = pd.factorize(body.cells[:, body.roles[role]])
        wanted = np.array([bool(known(text_of(cell))) for cell in distinct])
        others = [text_of(cell) or "(blank)" for cell in distinct[~wanted]]
        if not wanted.any():
            pass_over(body, f"{what} {listed(others, 3)}")
        elif others:
            body.extract.report([Finding("note", f"Passed over: {what} {listed(others, 3)}.")])
        body.select(wanted[codes])
    return len(body) > 0


def pass_over(body: Body, what: str) -> None:
    """For a table with nothing to use. That is an error only if the settings say what it holds."""
    if expected := body.options.value or body.options.table:
        raise refusal(f"It has {what}, not {expected}.", "Download that indicator, or correct the [[source]].")
    remedy = "List the file in ignore in fertilis.toml to silence this."
    body.extract.report([Finding("warning", f"Passed over: it has only {what}, which fertilis does not use.", remedy)])


def melted(body: Body, rows: pd.DataFrame, columns: Mapping[int, Column]) -> pd.DataFrame:
    """A row for each figure that is not blank."""
    if not columns:
        raise refusal("None of its columns of figures can be read.", "Restore the labels, or download the file again.")
    counts = "population" in {*rows.get("measure", ()), *(each.get("measure") for each in columns.values())}
    numbers = body.numbers(list(columns), counts, decimal=None if body.delimiter == ";" else ".")
    rows = rows.assign(row=body.rows, **{name: value for name, value in _UNLESS_GIVEN.items() if name not in rows})
    parts = [
        rows.assign(
            **column,
            value=numbers.values[:, place],
            column=body.header.label(at),
            flags=united(rows["flags"], numbers.flags(place)),
        ).dropna(subset="value")
        for place, (at, column) in enumerate(columns.items())
    ]
    return pd.concat(parts, ignore_index=True)


def add_figures(
    body: Body, layout: str, figures: pd.DataFrame, above: pd.DataFrame | None = None, name: str = ""
) -> None:
    """`above` has the areas that contain those of the figures. The source is named after the layout, or `name`."""
    figures = figures.dropna(subset=["geo_id", "year", "sex", "subgroup", "measure"])
    if "age" in figures:  # those that cannot be read have been reported
        figures = figures[figures["age"].notna() | ~figures["measure"].isin(["population", "asfr"])]
    if figures.empty:
        body.extract.report([Finding("warning", "It has no figure that fertilis can use.", "Check the download.")])
        return
    stated = figures["measure"].map({measure: DIVISORS[unit] for measure, unit in body.options.units.items()})
    per = stated.astype(float).mask(figures["measure"].isin(["cbr", "gfr"]), stated / 1000).fillna(figures["per"])
    figures = figures.assign(value=(figures["value"] / per).round(12), exact=figures["exact"] == 1)
    add_flag(figures, "projected", figures["year"] > figures["last_estimate"])
    for measure, rows in figures.groupby("measure"):
        body.extract.heed_entry("units", str(measure))
        rows, table = rows.rename(columns={"value": measure}), _TABLES[str(measure)]
        if table == "population":
            counts = with_age_widths(rows.assign(population=rows["population"].round(3)))
            years = counts.groupby("year")
            for year, own in years:
                suffix = f"_{year:.0f}"
                source = body.extract.source((name or layout) + suffix, layout, suffix if len(years) > 1 else "")
                _add(body, table, source, own, above)
        else:
            rows = with_sex_as_subgroup(with_mothers_ages(rows) if table == "asfr" else rows)
            source = body.extract.source(name or layout, layout)
            _add(body, table, source, rows.assign(method="reported", among="married"), above)


def _add(body: Body, table: str, source: str, rows: pd.DataFrame, above: pd.DataFrame | None) -> None:
    body.extract.add(table, dict(rows.items()) | {"source": source})
    areas = pd.concat([above, rows.drop_duplicates("geo_id")])
    body.extract.add_areas(source, dict(areas[[*AREA, "row"]].items()))


def texts(body: Body, role: str, otherwise: str = "") -> pd.Series:
    """Each row's text in a column that may be absent or blank."""
    return pd.Series(body.texts(role) if role in body.roles else None, range(len(body)), "str").fillna(otherwise)
