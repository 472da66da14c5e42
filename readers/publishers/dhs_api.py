"""Rows of the DHS Program's indicator API, one figure to a row."""

import numpy as np
import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.publishers.dhs_regions import outline
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import required_text, standard_level
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag
from fertilis.schemas.publishers import DHS_API_LAYOUT

IN_UNION = "MA_MSTA_W_UNI"
BY_AGE = "age (5-year groups)"
# Indicator: the table and column that it fills, and its divisor.
_FIGURES = {
    "FE_FRTR_W_TFR": ("tfr", "tfr", 1),
    "FE_FRTR_W_GFR": ("tfr", "gfr", 1),
    "FE_FRTR_W_CBR": ("tfr", "cbr", 1),
    "CM_ECMR_C_IMR": ("mortality", "imr", 1000),
    "CM_ECMR_C_U5M": ("mortality", "q5", 1000),
    "FP_CUSM_W_ANY": ("determinants", "cpr", 100),
    "FP_CUSM_W_MOD": ("determinants", "cpr_modern", 100),
    IN_UNION: ("determinants", "married", 100),
    "FE_PPIS_W_MNI": ("determinants", "ppi_months", 1),
    "FE_PPID_W_MDI": ("determinants", "ppi_median", 1),
    "FE_ABRT_W_TAR": ("determinants", "abortion_rate", 1),
    "PR_WTFR_W_WFR": ("determinants", "wanted_tfr", 1),
}
_NEED = {"UNT": "unmet_need", "TDT": "demand", "PDS": "demand_satisfied", "PDM": "demand_satisfied_modern"}
_NEED_OF_WIVES = _NEED | {"UNS": "unmet_spacing", "UNL": "unmet_limiting"}
_FIGURES |= {f"FP_NADM_W_{code}": ("determinants", name, 100) for code, name in _NEED_OF_WIVES.items()}
_FIGURES |= {f"FP_NADA_W_{code}": ("determinants", f"{name}_all", 100) for code, name in _NEED.items()}
_AGES = {f"FE_FRTR_W_A{age}": age for age in AGE_GROUPS}
_AGE_LABELS = {f"{age}-{age + 4}": age for age in AGE_GROUPS}
_METHODS = {
    f"FP_CUSM_W_{code}": method
    for code, method in {
        **{"FST": "female_sterilisation", "MST": "male_sterilisation", "PIL": "pill", "MPL": "pill", "IUD": "iud"},
        **{"INJ": "injectable", "IMP": "implant", "MCN": "condom", "FCN": "female_condom", "DIA": "diaphragm"},
        **{"FOM": "foam_jelly", "DFJ": "foam_jelly", "LAM": "lam", "EMC": "emergency", "STD": "standard_days"},
        **{"OMD": "other_modern", "RHY": "rhythm", "WTH": "withdrawal", "TRA": "traditional", "TFK": "traditional"},
        **{"BRF": "other_traditional", "OTR": "other_traditional", "FLK": "other_traditional"},
    }.items()
}
# Each is used only where none of its parts is given.
_SUBTOTALS = {"DFJ": ["DIA", "FOM"], "TRA": ["RHY", "WTH", "BRF", "OTR"], "TFK": ["RHY", "WTH", "BRF", "OTR", "TRA"]}
INDICATORS = (*_FIGURES, *_AGES, *_METHODS)
_CATEGORIES = {"residence": "residence", "education": "education", "wealth quintile": "wealth"}
_WHOLE = ["total", "total 15-49"]
# The indicators whose denominator is all women, and married women. They are the regions' weights.
_DENOMINATORS = {
    "sample_women": ("MA_MSTA_W", "FP_CUSA_W", "FP_NADA_W_UN"),
    "sample_wives": ("FP_CUSM_W", "FP_NADM_W_UN"),
}
_UNIT = ["source", "geo_id", "subgroup"]


def _subgroup(category: str, label: str) -> str:
    if category not in _CATEGORIES:
        return "total"
    return f"{_CATEGORIES[category]}={standard_level(_CATEGORIES[category], label.lower())}"


def _read(body: Body) -> None:
    indicators = body.texts("IndicatorId", required_text)
    wanted = np.isin(indicators.astype(str), INDICATORS)
    if "IsPreferred" in body.roles:
        wanted &= body.texts("IsPreferred") != "0"
    categories = np.char.lower(body.texts("CharacteristicCategory").astype(str))
    is_age_group = (categories == BY_AGE) & figures.texts(body, "CharacteristicLabel").isin(_AGE_LABELS).to_numpy()
    known = np.isin(categories, [*_WHOLE, "region", *_CATEGORIES]) | (is_age_group & (indicators == IN_UNION))
    for left_out, what in ((indicators[~wanted], "indicators"), (categories[wanted & ~known], "breakdowns")):
        if len(left_out):
            body.extract.report([Finding("note", f"These {what} are not used: {listed(pd.unique(left_out), 3)}.")])
    # All the rows show the outline of the regions, whatever their indicator.
    regions = _regions(body, categories == "region").reindex(range(len(body)))[wanted & known].reset_index(drop=True)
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
        period=figures.texts(body, "ByVariableLabel"),
    )
    rows = rows.join(regions).dropna(subset=[*text, "value", "year"])
    if not rows.empty:
        _add(body, _placed(body, rows))


def _optional_numbers(body: Body, role: str) -> pd.Series:
    """A column that describes the figures, such as their sample's size. It may be absent or blank."""
    if role not in body.roles:
        return pd.Series(np.nan, index=range(len(body)))
    column = body.roles[role]
    body.extract.ledger.label(body.cell_numbers[:, column])
    return pd.Series(body.numbers([column], counts=True).values[:, 0])


def _regions(body: Body, is_region: np.ndarray) -> pd.DataFrame:
    if not is_region.any():
        return pd.DataFrame(columns=["geo_id", "geo_name", "depth", "within", *_DENOMINATORS])
    roles = {"country": "DHS_CountryCode", "survey": "SurveyId", "label": "CharacteristicLabel"}
    rows = pd.DataFrame({name: figures.texts(body, role) for name, role in roles.items()})
    rows = rows.assign(order=_optional_numbers(body, "CharacteristicOrder"), rank=_optional_numbers(body, "LevelRank"))
    regions = outline(rows[is_region])
    sizes = _optional_numbers(body, "DenominatorWeighted")
    for name, indicators in _DENOMINATORS.items():
        own = sizes.where(figures.texts(body, "IndicatorId").str.startswith(indicators) & (sizes > 0))[is_region]
        regions[name] = own.groupby([rows["survey"][is_region], regions["geo_id"]]).transform("max")
    return regions


def _placed(body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their source, area and subgroup. Also records the areas."""
    surveys = rows["SurveyId"].unique()
    sources = {survey: body.extract.source(survey, DHS_API_LAYOUT, f"_{survey}") for survey in surveys}
    label, category = rows["CharacteristicLabel"].str.lstrip(". "), rows["CharacteristicCategory"].str.lower()
    country, regional = rows["DHS_CountryCode"], category == "region"
    rows = rows.assign(
        source=rows["SurveyId"].map(sources),
        geo_id=rows["geo_id"].fillna(country).astype("str"),
        subgroup=list(map(_subgroup, category, label)),
        age=label.map(_AGE_LABELS).where(category == BY_AGE),
    )
    area = {"named": True, "row": rows["row"]}
    body.extract.add_areas(
        rows["source"], area | {"geo_id": country, "geo_name": rows["CountryName"], "geo_level": "country"}
    )
    regions = {"geo_id": rows["geo_id"].where(regional), "geo_name": label, "parent_id": country, "geo_level": "region"}
    body.extract.add_areas(rows["source"], area | regions | dict(rows[["within", *_DENOMINATORS]].items()))

    # A capital may be listed as a zone, and again as that zone's only region.
    is_repeat = rows["depth"] < rows.groupby([*_UNIT, "IndicatorId"])["depth"].transform("max")
    body.extract.ledger.pass_over(rows[is_repeat], "areas that are listed twice")
    return rows[~is_repeat]


def _add(body: Body, rows: pd.DataFrame) -> None:
    indicator = rows["IndicatorId"]
    # A figure is dated at the middle of its period: five or ten years for child mortality, and otherwise three.
    mortality_years = np.where(rows["period"].str.startswith("Ten"), 10, 5)
    window = np.where(indicator.str.startswith("CM_"), mortality_years, 3)
    rows = rows.assign(ref_date=rows["year"] + 0.5 - window / 2, window_years=window, method="reported", column="Value")

    def add(table: str, chosen: pd.Series, **columns: object) -> None:
        body.extract.add(table, dict(rows.assign(**columns).items()), keep=chosen)

    for code, (table, column, divisor) in _FIGURES.items():
        if (chosen := (indicator == code) & rows["age"].isna()).any():
            add(table, chosen, **{column: rows["value"] / divisor})
    add("married", rows["age"].notna(), married=rows["value"] / 100)
    age = indicator.map(_AGES)
    add("asfr", age.notna(), age=age, age_end=age + 5, asfr=rows["value"] / 1000)
    _add_methods(body, rows[indicator.isin(_METHODS)])


def _add_methods(body: Body, rows: pd.DataFrame) -> None:
    code = rows["IndicatorId"].str.removeprefix("FP_CUSM_W_")

    def is_given(codes: list[str]) -> pd.Series:
        return code.isin(codes).groupby([rows[name] for name in _UNIT]).transform("any")

    is_counted_elsewhere = (code == "FLK") & is_given(["TFK"]) & ~is_given(_SUBTOTALS["TFK"])
    for subtotal, parts in _SUBTOTALS.items():
        is_counted_elsewhere |= (code == subtotal) & is_given(parts)
    body.extract.ledger.pass_over(rows[is_counted_elsewhere], "subtotals of methods")
    rows = rows[~is_counted_elsewhere].assign(contraceptive=rows["IndicatorId"].map(_METHODS), among="married")
    # Several of the Program's indicators may be one method of ours, as the daily and the monthly pill are. Each row
    # gets its own value plus those of the method's other indicators. So two copies that disagree still show.
    counted_once = rows["value"].mask(rows.duplicated([*_UNIT, "IndicatorId"]), 0)
    of_method = counted_once.groupby([rows[name] for name in (*_UNIT, "contraceptive")]).transform("sum")
    others = of_method - rows.groupby([*_UNIT, "IndicatorId"])["value"].transform("first")
    body.extract.add("method_mix", dict(rows.assign(prevalence=(rows["value"] + others) / 100).items()))


def _columns(*labels: str) -> dict[str, str]:
    return {label: label.lower().replace("_", "") for label in labels}


LAYOUT = Layout(
    "rows of the DHS API",
    _columns("IndicatorId", "Value", "SurveyId", "SurveyYear", "DHS_CountryCode", "CountryName")
    | _columns("CharacteristicCategory", "CharacteristicLabel"),
    _read,
    optional=_columns("IsPreferred", "ByVariableLabel", "CharacteristicOrder", "LevelRank", "DenominatorWeighted"),
)
