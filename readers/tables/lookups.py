"""The tidy tables that describe no area's population: aliases, crosswalks, groups and coefficients."""

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import required_text
from fertilis.readers.tables.layout import Layout


def _read_aliases(body: Body) -> None:
    body.extract.source("aliases", "aliases")
    alias, geo_id = body.texts("alias", required_text), body.texts("geo_id", required_text)
    parent = body.texts("parent_id") if "parent_id" in body.roles else None
    columns = {"alias": alias, "geo_id": geo_id, "parent_id": parent, "row": body.rows}
    body.extract.add("aliases", columns, keep=pd.notna(alias) & pd.notna(geo_id))


def _read_crosswalk(body: Body) -> None:
    body.extract.source("crosswalk", "crosswalk")
    origin, target = body.texts("from_id", required_text), body.texts("to_id", required_text)
    columns = {"from_id": origin, "to_id": target, "row": body.rows}
    if "source" in body.roles:
        columns["applies_to"] = body.texts("source")
    if "year" in body.roles:
        codes, years = body.parse("year", lambda cell: parse_when(cell).year if text_of(cell) else None)
        columns["year"] = np.array(years, dtype=float)[codes]
    for role, high, allowed in (("share", 1, "a proportion above 0"), ("weight", np.inf, "above 0")):
        if role in body.roles:
            numbers = body.numbers([body.roles[role]], counts=role == "weight")
            given = numbers.values[:, 0] / (100 if numbers.percent.any() else 1)
            wrong = (given <= 0) | (given > high)
            body.report(wrong, body.roles[role], f"must be {allowed}.", "Correct it.")
            columns[role] = np.where(wrong, np.nan, given)
            columns[f"cell_{role}"] = body.cell_numbers[:, body.roles[role]]
    body.extract.add("crosswalk", columns, keep=pd.notna(origin) & pd.notna(target))


def _read_groups(body: Body) -> None:
    body.extract.source("groups", "groups")
    name, geo_id = body.texts("group_name", required_text), body.texts("geo_id", required_text)
    kind = body.texts("kind") if "kind" in body.roles else None
    columns = {"group_name": name, "geo_id": geo_id, "kind": kind, "row": body.rows}
    body.extract.add("groups", columns, keep=pd.notna(name) & pd.notna(geo_id))


def _read_coefficients(body: Body) -> None:
    source = body.extract.source("coefficients", "coefficients")
    response, term = (body.texts(role, lambda cell: required_text(cell).lower()) for role in ("response", "term"))
    values = body.numbers([body.roles["coefficient"]], required=True).values[:, 0]
    columns = {"source": source, "response": response, "term": term, "coefficient": values, "row": body.rows}
    columns["cell"] = body.cell_numbers[:, body.roles["coefficient"]]
    body.extract.add("coefficients", columns, keep=pd.notna(response) & pd.notna(term))


LAYOUTS = (
    Layout(
        "the aliases table",
        {"alias": "alias", "geo_id": "geoid"},
        _read_aliases,
        {"parent_id": "parentid"},
        "aliases",
        is_list=True,
    ),
    Layout(
        "the crosswalk table",
        {"from_id": "from(geo)?id", "to_id": "to(geo)?id"},
        _read_crosswalk,
        {"share": "share", "weight": "weight", "source": "source", "year": "year"},
        "crosswalk",
        is_list=True,
    ),
    Layout(
        "the groups table",
        {"group_name": "groupname", "geo_id": "geoid"},
        _read_groups,
        {"kind": "(group)?kind"},
        "groups",
        defers_to_tidy=True,
        is_list=True,
    ),
    Layout(
        "the coefficients table",
        {name: name for name in ("response", "term", "coefficient")},
        _read_coefficients,
        tidy_name="coefficients",
    ),
)
