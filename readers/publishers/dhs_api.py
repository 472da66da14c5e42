"""Rows of the DHS Program's indicator API, one figure to a row."""

import numpy as np
import pandas as pd

from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import required_text, standard_level
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag
from fertilis.schemas.names import slug

# Indicator: the table and column that it fills, and its divisor.
_FIGURES = {
    "FE_FRTR_W_TFR": ("tfr", "tfr", 1),
    "FE_FRTR_W_GFR": ("tfr", "gfr", 1),
    "FE_FRTR_W_CBR": ("tfr", "cbr", 1),
    "CM_ECMR_C_IMR": ("mortality", "imr", 1000),
    "CM_ECMR_C_U5M": ("mortality", "q5", 1000),
    "FP_CUSM_W_ANY": ("determinants", "cpr", 100),
    "FP_CUSM_W_MOD": ("determinants", "cpr_modern", 100),
}
_AGES = {f"FE_FRTR_W_A{age}": age for age in AGE_GROUPS}
# "Diaphragm, foam or jelly" is used only where its parts are not given.
_COMBINED, _ITS_PARTS = "FP_CUSM_W_DFJ", ["FP_CUSM_W_DIA", "FP_CUSM_W_FOM"]
_METHODS = {
    f"FP_CUSM_W_{code}": method
    for code, method in {
        **{"FST": "female_sterilisation", "MST": "male_sterilisation", "PIL": "pill", "IUD": "iud"},
        **{"INJ": "injectable", "IMP": "implant", "MCN": "condom", "FCN": "female_condom", "DIA": "diaphragm"},
        **{"FOM": "foam_jelly", "DFJ": "foam_jelly", "LAM": "lam", "EMC": "emergency", "STD": "standard_days"},
        **{"OMD": "other_modern"},
    }.items()
}
_CATEGORIES = {"residence": "residence", "education": "education", "wealth quintile": "wealth"}


def _subgroup(category: str, label: str) -> str:
    if category not in _CATEGORIES:
        return "total"
    return f"{_CATEGORIES[category]}={standard_level(_CATEGORIES[category], label.lower())}"


def _read(body: Body) -> None:
    indicators = body.texts("IndicatorId", required_text)
    wanted = np.isin(indicators.astype(str), [*_FIGURES, *_AGES, *_METHODS])
    if "IsPreferred" in body.roles:
        wanted &= body.texts("IsPreferred") != "0"
    categories = np.char.lower(body.texts("CharacteristicCategory").astype(str))
    known = np.isin(categories, ["total", "region", *_CATEGORIES])
    for left_out, what in ((indicators[~wanted], "indicators"), (categories[wanted & ~known], "breakdowns")):
        if len(left_out):
            body.extract.report([Finding("note", f"These {what} are not used: {listed(pd.unique(left_out), 3)}.")])
    body.select(wanted & known, "indicators and breakdowns that are not used")
    if not len(body):
        body.extract.report(
            [Finding("error", "It has no indicator that fertilis uses.", "Remove it, or list it in ignore.")]
        )
        return

    codes, years = body.parse("SurveyYear", parse_when)
    numbers = body.numbers([body.roles["Value"]])
    text = (
        "IndicatorId",
        "SurveyId",
        "DHS_CountryCode",
        "CountryName",
        "CharacteristicCategory",
        "CharacteristicLabel",
    )
    rows = pd.DataFrame({role: body.texts(role, required_text) for role in text}).assign(
        value=numbers.values[:, 0],
        flags=flag("small_sample", numbers.bracketed[:, 0]),
        row=body.rows,
        cell=body.cell_numbers[:, body.roles["Value"]],
        year=np.array([when.year if when else np.nan for when in years])[codes],
        period=body.texts("ByVariableLabel").astype(str) if "ByVariableLabel" in body.roles else "",
    )
    rows = rows.dropna(subset=[*text, "value", "year"])
    if not rows.empty:
        _add(body, _placed(body, rows))


def _placed(body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their source, area and subgroup. Also records the areas."""
    surveys = rows["SurveyId"].unique()
    sources = {survey: body.extract.source(survey, "dhs_api", f"_{survey}") for survey in surveys}
    label, category = rows["CharacteristicLabel"].str.lstrip(". "), rows["CharacteristicCategory"].str.lower()
    country, regional = rows["DHS_CountryCode"], category == "region"
    rows = rows.assign(
        source=rows["SurveyId"].map(sources),
        geo_id=country.where(~regional, country + "-" + label.map(slug)),
        subgroup=list(map(_subgroup, category, label)),
    )
    area = {"named": True, "row": rows["row"]}
    body.extract.add_areas(
        rows["source"], area | {"geo_id": country, "geo_name": rows["CountryName"], "geo_level": "country"}
    )
    regions = {"geo_id": rows["geo_id"].where(regional), "geo_name": label, "parent_id": country, "geo_level": "region"}
    body.extract.add_areas(rows["source"], area | regions)
    return rows


def _add(body: Body, rows: pd.DataFrame) -> None:
    indicator = rows["IndicatorId"]
    # A figure is dated at the middle of its period: five or ten years for child mortality, and otherwise three.
    mortality_years = np.where(rows["period"].str.startswith("Ten"), 10, 5)
    window = np.where(indicator.str.startswith("CM_"), mortality_years, 3)
    rows = rows.assign(ref_date=rows["year"] + 0.5 - window / 2, window_years=window, method="reported", column="Value")

    def add(table: str, chosen: pd.Series, **columns: object) -> None:
        body.extract.add(table, dict(rows.assign(**columns).items()), keep=chosen)

    for code, (table, column, divisor) in _FIGURES.items():
        add(table, indicator == code, **{column: rows["value"] / divisor})
    age = indicator.map(_AGES)
    add("asfr", age.notna(), age=age, age_end=age + 5, asfr=rows["value"] / 1000)
    itemised = indicator.isin(_ITS_PARTS).groupby([rows["source"], rows["geo_id"], rows["subgroup"]]).transform("any")
    body.extract.ledger.pass_over(rows[(indicator == _COMBINED) & itemised], "subtotals of methods")
    method = indicator.map(_METHODS).mask((indicator == _COMBINED) & itemised)
    add("method_mix", method.notna(), among="married", contraceptive=method, prevalence=rows["value"] / 100)


def _columns(*labels: str) -> dict[str, str]:
    return {label: label.lower().replace("_", "") for label in labels}


LAYOUT = Layout(
    "rows of the DHS API",
    _columns("IndicatorId", "Value", "SurveyId", "SurveyYear", "DHS_CountryCode", "CountryName")
    | _columns("CharacteristicCategory", "CharacteristicLabel"),
    _read,
    optional=_columns("IsPreferred", "ByVariableLabel"),
)
