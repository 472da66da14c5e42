"""The UN's World Population Prospects as CSV or workbooks: indicators, and population and fertility by age."""

import re
from datetime import date

import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.publishers.figures import Column
from fertilis.readers.tables import variants
from fertilis.readers.tables.ages import parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.dates import When, on_day
from fertilis.schemas.findings import listed

_THOUSANDS = {"measure": "population", "per": 0.001}
# Patterns for a column's label, or for the title of a workbook that has periods or ages across.
_RATES: dict[str, Column] = {
    "tfr|totalfertility(rate|by).*": {"measure": "tfr"},
    "cbr|crudebirthrate.*": {"measure": "cbr"},
    "mac|(female)?meanage(of|at)?childbearing.*": {"measure": "macb"},
    "imr|infantmortality(rate)?(infantdeaths|bothsexes).*": {"measure": "imr", "per": 1000},
    "q5|underfivemortality(deaths|bothsexes).*": {"measure": "q5", "per": 1000},
    "q1560female|femalemortalitybetweenage15and60.*": {"measure": "q45_15", "per": 1000},
}
_BY_AGE: dict[str, Column] = {
    "asfr|(agespecific)?fertilityratesby.*": {"measure": "asfr", "per": 1000},
    "popmale|malepopulation.*by.*age.*": _THOUSANDS | {"sex": "male"},
    "popfemale|femalepopulation.*by.*age.*": _THOUSANDS | {"sex": "female"},
    "poptotal|totalpopulationbothsexes.*by.*age.*": _THOUSANDS,
}
_NOT_COUNTS = re.compile("percent|ratio|select|broad|major", re.IGNORECASE)


def _meaning(label: str, patterns: dict[str, Column]) -> Column | None:
    return next((column for pattern, column in patterns.items() if re.fullmatch(pattern, key_of(label))), None)


def _columns(body: Body, title: str) -> dict[int, Column]:
    """The title says what the figures are only where ages or periods run across."""
    by_label = figures.across(body, lambda label: _meaning(label, _BY_AGE if "age" in body.roles else _RATES))
    if labelled := {at: column for at, column in by_label.items() if column}:
        return labelled
    rate, by_age = _meaning(title, _RATES), _meaning(title, _BY_AGE)
    if rate and "year" not in body.roles:
        return {at: rate | figures.dated(when) for at, when in figures.across(body, parse_when).items()}
    if by_age and "year" in body.roles and not _NOT_COUNTS.search(title):
        return {at: by_age | figures.aged(age) for at, age in figures.across(body, parse_age).items()}
    return {}


def _read(body: Body) -> None:
    # A workbook's title follows its number, as in "File FERT/4: Total fertility by region".
    title = next((each.partition(":")[2].strip() for each in body.titles if each.startswith("File ")), "")
    columns = _columns(body, title)
    if not columns:
        others = listed((label for label in figures.across(body, str).values() if len(label) > 2), 3)
        return figures.pass_over(body, title or f"columns such as {others}")
    if not figures.keep_known(body, "type", lambda kind: "label" not in kind.lower(), "rows of the type"):
        return None
    if not figures.keep_known(body, "variant", _is_estimate_or_medium, "the variant"):
        return None
    revision = variants.wpp_revision(" ".join([*body.titles, body.extract.place]))
    rows = figures.countries(body).assign(last_estimate=_last_estimates(body, revision))
    # A population is that of 1 July, unless the file says 1 January.
    month = 1 if re.search("1 ?jan", f"{title} {body.extract.place}", re.IGNORECASE) else 7
    counted = next(iter(columns.values()))["measure"] == "population"

    def on_the_first(cell: object) -> When:
        return on_day(date(parse_when(cell).year, month, 1))

    if "year" in body.roles:
        rows = rows.assign(**figures.dates(body, parser=on_the_first if counted else parse_when))
    if "age" in body.roles:
        rows = rows.assign(**figures.ages(body))
    name = f"wpp_{revision}" if revision else "wpp"
    return figures.add_figures(body, "wpp", figures.melted(body, rows, columns), name=name)


def _is_estimate_or_medium(variant: str) -> bool:
    return bool(variants.ESTIMATE.search(variant)) or key_of(variant) in ("medium", "mediumvariant")


def _last_estimates(body: Body, revision: int | None) -> object:
    if "variant" not in body.roles and revision is None:
        return float("inf")
    codes, names = pd.factorize(figures.texts(body, "variant", "Medium"))
    return variants.last_estimates(list(names), revision, body.extract)[codes]


_CSV = {"code": "locid", "name": "location", "year": "time"}
_VARIANT = {"variant": "variant"}
LAYOUTS = (
    Layout("the UN's figures by age", _CSV | {"age": "agegrp"}, _read, _VARIANT),
    Layout("the UN's indicators", _CSV | _VARIANT, _read, defers_to_tidy=True),
    Layout(
        "a workbook of World Population Prospects",
        {"code": "(?:location|country)code", "name": "regionsubregioncountryorarea"} | _VARIANT,
        _read,
        {"type": "type", "year": "year|period|referencedate.*"},
        defers_to_tidy=True,
    ),
)
