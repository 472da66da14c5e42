"""What the international publishers' modules share: from columns of figures to the raw tables.

A module reads its table in four stages:

1. `keep_known` drops the rows of indicators that fertilis does not use.
2. It describes the rows in a frame (with `countries`, `dates` and `ages`), and each column of figures in a dictionary
   (with `across`, `dated` and `aged`).
3. `melted` combines the two into a frame with a row for each figure.
4. `add_figures` converts the units, and adds each measure to its raw table.

Between them, the descriptions of a figure's row and column give these fields:

    geo_id, geo_name, parent_id, geo_level   the area
    year, ref_date, exact                    the date; `exact` if it is a day
    measure                                  such as "tfr" or "population"
    age, age_end                             for a population or an ASFR
    per                                      what the figure is divided by, such as 1000 (by default, 1)
    sex, subgroup, flags                     by default: both, total and none
    last_estimate                            later years are flagged as projected (by default, none is)
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables.ages import Age, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.long_rows import with_age_widths, with_mothers_ages, with_sex_as_subgroup
from fertilis.readers.tables.units import DIVISORS
from fertilis.schemas.countries.world import Nation, nation_coded
from fertilis.schemas.dates import When
from fertilis.schemas.fields import NEED_FIGURES
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.flagging import add_flag, united
from fertilis.schemas.names import slug

Column = dict[str, Any]


class Area(NamedTuple):
    geo_id: str
    geo_name: str
    parent_id: str | None
    geo_level: str


AREA = list(Area._fields)
_TABLE_OF_MEASURE = {
    "tfr": "tfr",
    "gfr": "tfr",
    "cbr": "tfr",
    "macb": "tfr",
    "q5": "mortality",
    "imr": "mortality",
    "q45_15": "mortality",
    "cpr": "determinants",
    "cpr_modern": "determinants",
    **dict.fromkeys(NEED_FIGURES, "determinants"),
    "asfr": "asfr",
    "prevalence": "method_mix",
    "population": "population",
}
_DEFAULTS = {"sex": "both", "subgroup": "total", "per": 1.0, "flags": None, "last_estimate": np.inf}


def area_of(nation: Nation | None, code: str, name: str, otherwise: str = "aggregate") -> Area:
    """A country, or else an area of the level `otherwise`. What world-wide files list beside countries are groups."""
    if nation:
        return Area(nation.iso2, nation.name, parent_id=None, geo_level="country")
    return Area(f"{otherwise}-{slug(code or name)}", name or code, parent_id=None, geo_level=otherwise)


def countries(body: Body, find: Callable[[str], Nation | None] = nation_coded) -> pd.DataFrame:
    """Each row's area, from the roles `code` and `name`."""
    pairs = pd.DataFrame({role: texts(body, role) for role in ("code", "name")})
    if "code" in body.roles:
        unnamed = (pairs == "").all(axis=1).to_numpy()
        body.report(unnamed, body.roles["code"], "names no area.", "Download the file again.")
    distinct = pairs.drop_duplicates()
    areas = [area_of(find(code) if code else None, code, name) for code, name in distinct.to_numpy()]
    return pairs.merge(pd.DataFrame(areas, distinct.index, AREA).join(distinct), how="left")[AREA]


def _parsed(body: Body, role: str, parser: Callable[[Any], Any], attributes: dict[str, str]) -> Column:
    """Each field is an attribute of the rows' parsed dates or ages. It is NaN where a cell cannot be read."""
    codes, values = body.parse(role, parser)
    fields = {}
    for field, attribute in attributes.items():
        distinct = [np.nan if value is None else getattr(value, attribute) for value in values]
        fields[field] = np.array(distinct, dtype=float)[codes]
    return fields


def dates(body: Body, role: str = "year", parser: Callable[[Any], When] = parse_when) -> Column:
    return _parsed(body, role, parser, {"year": "year", "ref_date": "midpoint", "exact": "exact"})


def ages(body: Body, role: str = "age", parser: Callable[[Any], Age] = parse_age) -> Column:
    return _parsed(body, role, parser, {"age": "start", "age_end": "end"})


def dated(when: When) -> Column:
    return {"year": when.year, "ref_date": when.midpoint, "exact": when.exact}


def aged(age: Age) -> Column:
    return {"age": age.start, "age_end": np.nan if age.end is None else age.end}


def across(body: Body, parser: Callable[[str], Any]) -> dict[int, Any]:
    """The parsed label of each column that has no role, by position. Labels that the parser refuses are skipped."""
    found = {}
    for at, parts in enumerate(body.header.parts):
        if parts and at not in body.roles.values():
            try:
                found[at] = parser(parts[-1])  # the lowest row of the header
            except ValueError:
                continue
    return found


def keep_known(body: Body, role: str, known: Callable[[str], Any], what: str) -> bool:
    """Keeps the rows whose text in this column is `known`, and names the others. Returns whether any row is left."""
    if role in body.roles and len(body):
        codes, distinct = pd.factorize(body.cells[:, body.roles[role]])
        wanted = np.array([bool(known(text_of(cell))) for cell in distinct])
        others = [text_of(cell) or "(blank)" for cell in distinct[~wanted]]
        if not wanted.any():
            pass_over(body, f"{what} {listed(others, 3)}")
        elif others:
            body.extract.report([Finding("note", f"Passed over: {what} {listed(others, 3)}.")])
        body.select(wanted[codes], f"{what} {listed(others, 3)}")
    return len(body) > 0


def pass_over(body: Body, what: str) -> None:
    """For a table with nothing to use. That is an error only if the settings say what it holds."""
    if expected := body.options.value or body.options.table:
        raise refusal(f"It has {what}, not {expected}.", "Download that indicator, or correct the [[source]].")
    body.extract.ledger.pass_over(body.cell_numbers, what)
    remedy = "List the file in ignore in fertilis.toml to silence this."
    body.extract.report([Finding("warning", f"Passed over: it has only {what}, which fertilis does not use.", remedy)])


def melted(body: Body, rows: pd.DataFrame, columns: Mapping[int, Column]) -> pd.DataFrame:
    """A row for each figure that is not blank."""
    if not columns:
        raise refusal("None of its columns of figures can be read.", "Restore the labels, or download the file again.")
    counts = "population" in {*rows.get("measure", ()), *(each.get("measure") for each in columns.values())}
    numbers = body.numbers(list(columns), counts, decimal=None if body.delimiter == ";" else ".")
    defaults = {name: value for name, value in _DEFAULTS.items() if name not in rows}
    rows = rows.assign(row=body.rows, **defaults)
    parts = []
    for place, (position, description) in enumerate(columns.items()):
        part = rows.assign(
            **description,
            value=numbers.values[:, place],
            column=body.header.label(position),
            cell=body.cell_numbers[:, position],
            flags=united(rows["flags"], numbers.flags(place)),
        )
        parts.append(part.dropna(subset="value"))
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
    # Rounding removes the noise of the division, as in 0.05700000000000001.
    values = (figures["value"] / _divisors(body, figures)).round(12)
    figures = figures.assign(value=values, exact=figures["exact"] == 1)
    add_flag(figures, "projected", figures["year"] > figures["last_estimate"])
    ledger = body.extract.ledger
    for measure, rows in figures.groupby("measure"):
        body.extract.heed_entry("units", str(measure))
        rows = rows.rename(columns={"value": measure})
        table = _TABLE_OF_MEASURE[str(measure)]
        if table == "population":
            counts = with_age_widths(rows.assign(population=rows["population"].round(3)))
            years = counts.groupby("year")  # each is a source of its own, as a census is
            for year, own in years:
                suffix = f"_{year:.0f}"
                source = body.extract.source((name or layout) + suffix, layout, suffix if len(years) > 1 else "")
                _add(body, table, source, own, above)
        else:
            rows = with_sex_as_subgroup(with_mothers_ages(rows, ledger) if table == "asfr" else rows, ledger)
            source = body.extract.source(name or layout, layout)
            _add(body, table, source, rows.assign(method="reported", among="married"), above)


def _divisors(body: Body, figures: pd.DataFrame) -> pd.Series:
    """Each figure's `per`, unless the setting `units` gives another unit for its measure."""
    stated = figures["measure"].map({measure: DIVISORS[unit] for measure, unit in body.options.units.items()})
    stored_per_1000 = figures["measure"].isin(["cbr", "gfr"])
    return stated.astype(float).mask(stored_per_1000, stated / 1000).fillna(figures["per"])


def _add(body: Body, table: str, source: str, rows: pd.DataFrame, above: pd.DataFrame | None) -> None:
    body.extract.add(table, dict(rows.items()) | {"source": source})
    areas = pd.concat([above, rows.drop_duplicates("geo_id")])
    body.extract.add_areas(source, dict(areas[[*AREA, "row"]].items()))


def texts(body: Body, role: str, otherwise: str = "") -> pd.Series:
    """Each row's text in a column that may be absent or blank."""
    given = body.texts(role) if role in body.roles else None
    return pd.Series(given, index=range(len(body)), dtype="str").fillna(otherwise)
