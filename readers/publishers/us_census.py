"""The U.S. Census Bureau's yearly estimates by single age and sex, for the nation and the states."""

import re
from datetime import date
from typing import Any

import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import Age, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.dates import on_day
from fertilis.schemas.findings import Finding

_ESTIMATE = r"popest(?:imate)?(\d{4})(?:civ)?"  # POPESTIMATE2019, POPEST2019_CIV
_SEXES = {"0": "both", "1": "male", "2": "female"}
_RACES_THAT_ADD_UP = 6  # the file with five counts a person under each of their races
_NATION = figures.Area("US", "United States", parent_id=None, geo_level="country")


def _first_of_july(label: str) -> figures.Column:
    found = re.fullmatch(_ESTIMATE, key_of(label))
    if not found:
        raise ValueError
    return figures.dated(on_day(date(int(found[1]), 7, 1)))


def _age(cell: Any) -> Age:
    return parse_age("total" if text_of(cell) == "999" else cell)


def _read(body: Body) -> None:
    if "race" in body.roles and figures.texts(body, "race").nunique() != _RACES_THAT_ADD_UP:
        return figures.pass_over(body, "races that do not add up to everyone")
    if not figures.keep_known(body, "origin", lambda origin: origin == "0", "the parts with the origin"):
        return None
    state = figures.texts(body, "state", "0").str.zfill(2)
    rows = pd.DataFrame({"geo_id": "US-" + state, "geo_name": figures.texts(body, "name"), "parent_id": "US"})
    rows = rows.assign(geo_level="state", measure="population", **figures.ages(body, parser=_age))
    rows.loc[state == "00", figures.AREA] = tuple(_NATION)  # pandas would take a named tuple for one column
    rows["sex"] = figures.texts(body, "sex").map(_SEXES)
    body.report(rows["sex"].isna().to_numpy(), body.roles["sex"], "is not 0, 1 or 2.", "Download the file again.")
    found = figures.melted(body, rows, figures.across(body, _first_of_july))
    if "race" in body.roles:
        body.extract.ledger.store(found)
        key = ["geo_id", "year", "sex", "age"]
        found = found.assign(value=found.groupby(key)["value"].transform("sum")).drop_duplicates(key)
    if any(key.endswith("civ") for key in body.header.keys):
        body.extract.report([Finding("note", "This is the civilian population, without the armed forces.")])
    return figures.add_figures(body, "us_census", found, pd.DataFrame([_NATION], columns=figures.AREA))


LAYOUT = Layout(
    "the U.S. Census Bureau's estimates",
    {"sex": "sex", "age": "age", "first_year": _ESTIMATE},
    _read,
    {"state": "state", "name": "name", "origin": "origin", "race": "race"},
    markers=("first_year",),
    defers_to_tidy=True,
)
