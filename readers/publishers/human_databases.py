"""The Human Fertility and Mortality Databases: period TFRs and rates by age, populations and life tables."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import Age, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.world import Nation, nation_coded, nation_named
from fertilis.schemas.dates import When, on_day
from fertilis.schemas.findings import refusal

_WHOLE_COUNTRIES = {"DEUTNP": "DEU", "FRATNP": "FRA", "GBR_NP": "GBR", "NZL_NP": "NZL"}
_TABLE_NAME = re.compile(
    r", *(Period|Cohort|Population size|Life tables|Deaths?|Exposure|Total fertility)", re.IGNORECASE
)


def _nation(code: str) -> Nation | None:
    return nation_coded(_WHOLE_COUNTRIES.get(code, code))


def _rows(body: Body) -> pd.DataFrame:
    """A file of all countries has their codes. Another names its population in the title."""
    if "code" in body.roles:
        areas = figures.countries(body, _nation)
        return areas.replace({"geo_level": "aggregate"}, "area").replace({"geo_id": "^aggregate"}, "area", regex=True)
    name = _TABLE_NAME.split(body.titles[0])[0].removesuffix(", Total Population") if body.titles else ""
    if not name:
        raise refusal("The title that names the country is missing.", "Download the file again.")
    return pd.DataFrame([figures.area_of(nation_named(name), "", name, "area")] * len(body), columns=figures.AREA)


def _is_period(body: Body) -> bool:
    if others := [label for label in ("Cohort", "ARDY") if label.lower() in body.header.keys]:
        figures.pass_over(body, f"figures by {others[0]}")
    return not others


def _mothers_age(cell: Any) -> Age:
    """The open groups 12- and 55+ are taken as single years, since they hold few births at other ages."""
    age = parse_age(text_of(cell).rstrip("-+")).start
    return Age(age, age + 1)


def _read_fertility(body: Body) -> None:
    if _is_period(body):
        by_age = figures.ages(body, parser=_mothers_age) if "age" in body.roles else {}
        rows = _rows(body).assign(**figures.dates(body), **by_age, measure="asfr" if by_age else "tfr")
        figures.add_figures(body, "hfd", figures.melted(body, rows, {body.roles["value"]: {}}))


def _first_of_january(cell: Any) -> When:
    return on_day(date(parse_when(text_of(cell).rstrip("+")).year, 1, 1))


def _read_population(body: Body) -> None:
    """Deaths, rates and exposures have the same columns. A year with a minus is before a change of territory."""
    title = " ".join(body.titles[:1])
    if "population size" not in title.lower():
        return figures.pass_over(body, f'"{title[:80]}"')
    if figures.keep_known(body, "year", lambda year: not year.endswith("-"), "the former territory in"):
        rows = _rows(body).assign(**figures.dates(body, parser=_first_of_january), **figures.ages(body))
        columns = {body.roles[sex]: {"measure": "population", "sex": sex} for sex in ("female", "male", "both")}
        figures.add_figures(body, "hmd", figures.melted(body, rows, columns))
    return None


def _read_life_table(body: Body) -> None:
    found = re.search(r"period.*\b(females|males|total)\b", " ".join(body.titles[:1]), re.IGNORECASE)
    if not found:
        return figures.pass_over(body, "a life table that is not for periods")
    sex = {"females": "female", "males": "male", "total": "both"}[found[1].lower()]
    rows = _rows(body).assign(**figures.dates(body), **figures.ages(body), sex=sex)
    survivors = figures.melted(body, rows, {body.roles["value"]: {}})
    at_age = {age: own.set_index(["geo_id", "year"]) for age, own in survivors.groupby("age")}
    spans = {"imr": (0, 1), "q5": (0, 5)}
    if sex == "female":
        spans["q45_15"] = (15, 60)
    ledger = body.extract.ledger
    ledger.pass_over(survivors[~survivors["age"].isin(np.ravel(list(spans.values())))], "survivors to other ages")
    risks = []
    for measure, (start, end) in spans.items():
        if start in at_age and end in at_age:
            risk = 1 - at_age[end]["value"] / at_age[start]["value"]  # 1 - l(end) / l(start)
            ledger.store(at_age[start])
            risks.append(at_age[end].assign(measure=measure, value=risk).reset_index())
    ledger.pass_over(survivors[survivors["age"].isin([0, 15])], "survivors with no later age to compare")
    if not risks:  # add_figures warns of an empty frame
        risks.append(survivors.head(0).assign(measure="q5"))
    return figures.add_figures(body, "hmd", pd.concat(risks).dropna(subset="value"))


_CODE, _BY_AGE = {"code": "code|popname"}, {"year": "year", "age": "age"}
LAYOUTS = (
    Layout(
        "the HFD's total fertility",
        {"year": "year", "value": "tfr", "to_40": "tfr40|tfr1"},
        _read_fertility,
        _CODE,
        space_delimited=True,
    ),
    Layout("the HFD's rates by age", _BY_AGE | {"value": "asfr"}, _read_fertility, _CODE, space_delimited=True),
    Layout(
        "the HMD's population",
        _BY_AGE | {"female": "female", "male": "male", "both": "total"},
        _read_population,
        _CODE,
        space_delimited=True,
    ),
    Layout(
        "the HMD's life tables", _BY_AGE | {"value": "lx", "risk": "qx"}, _read_life_table, _CODE, space_delimited=True
    ),
)
