"""Eurostat's tables, as TSV with years across or as SDMX-CSV: fertility, infant mortality, and population by age."""

import re
from datetime import date

import numpy as np
import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import Age, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.world import nation_coded, nation_named
from fertilis.schemas.dates import on_day
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.flagging import flag, united

_INDICATORS = {"TOTFERRT": ("tfr", 1), "GBIRTHRT": ("cbr", 1), "INFMORRT": ("imr", 1000)}
_SEXES = {"M": "male", "F": "female", "T": "both"}
_OWN_CODES = {"EL": "GR", "UK": "GB", "DE_TOT": ""}
_WHOLE = ("TOTAL", "COMPLET")  # the second is age in completed years, which is how the methods count it
_DIMENSIONS = ("freq", "unit", "indic_de", "age", "sex", "geo")
_REGION = re.compile(r"(?!EU|EA|EEA|EFTA)[A-Z]{2}[0-9A-Z]{1,3}")  # a NUTS code such as DE21, but no group such as EU27
_OPEN_GROUP = 130  # stands for the age at which Y_OPEN starts, until that is known


def _area(code: str) -> figures.Area:
    country = nation_coded(_OWN_CODES.get(code[:2], code[:2]))
    if country and _REGION.fullmatch(code):
        level = len(code) - 2  # each level of NUTS adds a character to the country's two
        parent_id = country.iso2 if level == 1 else code[:-1]
        return figures.Area(code, code, parent_id, f"nuts_{level}")
    return figures.area_of(country if len(code) == 2 else nation_named(code), code, code)


def _areas(codes: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's area, and the areas above them."""
    regions = [code for code in codes.unique() if _REGION.fullmatch(code)]
    above = {code[:length] for code in regions for length in range(2, len(code))}
    areas = pd.DataFrame.from_dict(
        {code: _area(code) for code in sorted({*codes, *above})}, "index", columns=figures.AREA
    )
    return areas.loc[codes].reset_index(drop=True), areas.loc[sorted(above)]


def _ages(codes: pd.Series) -> pd.DataFrame:
    distinct = list(codes.unique())
    ages = pd.DataFrame([figures.aged(_age(code)) for code in distinct], index=distinct)
    return ages.loc[codes].reset_index(drop=True)


def _age(code: str) -> Age:
    try:
        return parse_age(_age_text(code))
    except ValueError:
        remedy = "Download the file again, or leave its rows out with drop in a [[source]]."
        raise refusal(f'"{code}" is none of Eurostat\'s codes for an age.', remedy, column="age") from None


def _age_text(code: str) -> str:
    """Y15-19 is "15-19", Y_LT5 is "<5", and Y_GE85 is "85+"."""
    if code == "Y_OPEN":
        return f"{_OPEN_GROUP}+"
    if code == "UNK":
        return "unknown"
    return re.sub(r"Y_GE(\d+)", r"\1+", code).replace("Y_LT", "<").lstrip("Y")


def _opened(found: pd.DataFrame) -> pd.DataFrame:
    """Y_OPEN starts after the last single age that has a figure."""
    series = [found[name] for name in ("geo_id", "year", "sex")]
    last = found["age"].where(found["age"] < _OPEN_GROUP).groupby(series).transform("max")
    return found.assign(age=found["age"].mask(found["age"] == _OPEN_GROUP, last + 1))


def _meanings(body: Body, keys: pd.DataFrame) -> pd.DataFrame | None:
    """Tables by age do not say what they count, so the name of the dataset must."""
    dataset = f"{body.extract.place} {figures.texts(body, 'dataflow').iloc[0]}".lower()
    if "indic_de" in keys:
        known = pd.DataFrame.from_dict(_INDICATORS, "index", columns=["measure", "per"])
        return known.reindex(keys["indic_de"]).reset_index(drop=True)
    if {"age", "sex"} <= set(keys) and (re.search("pjan|d2jan", dataset) or body.options.table == "population"):
        return _ages(keys["age"]).assign(measure="population", sex=keys["sex"].map(_SEXES))
    if "age" in keys and (re.search("frate|find3", dataset) or body.options.table == "asfr"):
        return _ages(keys["age"]).assign(measure="asfr")
    return None


def _add(body: Body, keys: pd.DataFrame, columns: dict[int, figures.Column], **described: object) -> None:
    """`keys` has each row's code in each of the dataset's dimensions. Of other breakdowns, only totals are used."""
    breakdowns = [name for name in keys if name not in _DIMENSIONS]
    meanings = _meanings(body, keys)
    if meanings is None:
        return figures.pass_over(body, f"a table by {listed(keys)} whose name is not demo_pjan, demo_frate or the like")
    wanted = meanings["measure"].notna() & keys[breakdowns].isin(_WHOLE).all(axis=1)
    unwanted = keys.loc[~wanted].filter(["indic_de", *breakdowns]).drop_duplicates()
    others = listed(unwanted.agg(" ".join, axis=1).to_numpy().ravel(), 3)
    if not wanted.any():
        return figures.pass_over(body, f"the indicator {others}")
    if not wanted.all():
        body.extract.report([Finding("note", f"Passed over: {others}.")])
    areas, above = _areas(keys["geo"])
    body.select(wanted.to_numpy(), others)
    found = figures.melted(body, areas.join(meanings).assign(**described)[wanted], columns)
    if (found["measure"] == "population").any():  # which is on 1 January
        january = {year: on_day(date(int(year), 1, 1)).midpoint for year in found["year"].dropna().unique()}
        found = _opened(found).assign(ref_date=found["year"].map(january), exact=True)
    elif (found["measure"] == "asfr").any():  # single ages stand beside their groups
        single = found["age_end"].isna()
        has_group = (~single).groupby([found["geo_id"], found["year"], found["age"] // 5]).transform("any")
        found = body.extract.ledger.without(found, single & has_group, "single ages whose group is given too")
    return figures.add_figures(body, "eurostat", found, above)


def _read_wide(body: Body) -> None:
    # The first column holds all of a row's codes, under a label such as "unit,age,sex,geo\time".
    label = body.header.label(body.roles["keys"]).lower().replace(" ", "_")
    dimensions, _, _ = label.partition("\\")
    names = dimensions.split(",")
    keys = figures.texts(body, "keys").str.split(",", expand=True).reindex(columns=range(len(names))).fillna("")
    years = {at: figures.dated(when) for at, when in figures.across(body, parse_when).items()}
    _add(body, keys.set_axis(names, axis="columns"), years)


def _read_long(body: Body) -> None:
    # The dimensions are the columns before the time whose labels are in lower case. A cell may be "DE:Germany".
    labels = [body.header.label(at) for at in range(body.roles["year"])]
    keys = {label: body.cells[:, at] for at, label in enumerate(labels) if re.fullmatch("[a-z][a-z_0-9]*", label)}
    status = figures.texts(body, "status")
    flags = united(flag("provisional", status.str.contains("[pes]")), flag("projected", status.str.contains("f")))
    codes = pd.DataFrame(keys, dtype="str").apply(lambda column: column.str.partition(":")[0])
    _add(body, codes, {body.roles["value"]: {}}, flags=np.asarray(flags), **figures.dates(body))


LAYOUTS = (
    Layout(
        "a table of Eurostat's",
        {"keys": ".*geotime(?:period)?", "first_year": r"\d{4}"},
        _read_wide,
        markers=("first_year",),
        defers_to_tidy=True,
        is_general=True,
    ),
    Layout(
        "Eurostat's SDMX-CSV",
        {"dataflow": "dataflow|structureid", "code": "geo", "year": "timeperiod", "value": "obsvalue"},
        _read_long,
        {"status": "obsflag"},
        defers_to_tidy=True,
        is_general=True,
    ),
)
