"""SDMX-CSV as UN IGME and UNICEF write it: with codes, labels or both."""

import re
from typing import Any

import numpy as np

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import parse_sex
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.world import Nation, nation_coded, nation_named
from fertilis.schemas.dates import When

_INDICATORS = {
    "cmemry0t4|mry0t4|underfivemortalityrate": ("q5", 1000),
    "cmemry0|mry0|infantmortalityrate": ("imr", 1000),
    "dmfratetot|totalfertilityrate": ("tfr", 1),
}
_BREAKDOWNS = {"wealth": "wealthquintile.*", "residence": "residence.*", "education": "(?:mothers)?education.*"}


def _code(cell: Any) -> str:
    """The code in a cell such as "BRA: Brazil"."""
    return text_of(cell).partition(": ")[0]


def _meaning(indicator: str) -> tuple[str, int] | None:
    return next((each for name, each in _INDICATORS.items() if re.fullmatch(name, key_of(_code(indicator)))), None)


def _nation(text: str) -> Nation | None:
    return nation_coded(_code(text)) or nation_named(text)


def _when(cell: Any) -> When:
    """IGME writes the middle of a year as its June."""
    return parse_when(text_of(cell).removesuffix("-06"))


def _read(body: Body) -> None:
    for role, known, what in (
        ("indicator", _meaning, "the indicator"),
        ("series", lambda name: "igme" in name.lower(), "the series"),
        ("unit", lambda unit: re.search(r"1,?000|woman|^$", unit, re.IGNORECASE), "the unit"),
        *((role, lambda level: _code(level) in ("_T", "Total", ""), f"the {role}") for role in _BREAKDOWNS),
    ):
        if not figures.keep_known(body, role, known, what):
            return
    measure, per = zip(*map(_meaning, figures.texts(body, "indicator")), strict=True)
    rows = figures.countries(body, _nation).assign(measure=measure, per=per, **figures.dates(body, parser=_when))
    if "sex" in body.roles:
        rows["sex"] = body.texts("sex", lambda cell: parse_sex(_code(cell)))
    is_forecast = figures.texts(body, "status").str.match("F$|F:|Forecast|Projec")
    rows["last_estimate"] = np.where(is_forecast, -np.inf, np.inf)
    figures.add_figures(body, "sdmx", figures.melted(body, rows, {body.roles["value"]: {}}))


LAYOUT = Layout(
    "SDMX-CSV",
    {"code": "refarea.*|geographicarea", "indicator": "indicator.*"}
    | {"year": "timeperiod.*", "value": "obsvalue.*|observationvalue"},
    _read,
    {"name": "geographicarea", "sex": "sex|sexsex", "series": "seriesname.*", "unit": "unit(?:of)?measure.*"}
    | {"status": "obsstatus.*|observationstatus"}
    | _BREAKDOWNS,
    defers_to_tidy=True,
    is_general=True,
)
