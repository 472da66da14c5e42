"""The UN's World Contraceptive Use: the prevalence that each survey found, by method, and its unmet need."""

import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag

_METHODS = {
    "female_sterilisation": "femalesterili.ation",
    "male_sterilisation": "(?<!fe)malesterili.ation",
    "iud": "iud",
    "implant": "implant",
    "injectable": "injectable",
    "pill": "pill",
    "condom": "(?<!fe)malecondom",
    "female_condom": "femalecondom",
    "foam_jelly": "vaginalbarriermethods",
    "lam": "methodlam",
    "emergency": "emergencycontraception",
}
_NEED = {
    "unmet_need": "unmetneedtotal",
    "unmet_spacing": "unmetneedspacing",
    "unmet_limiting": "unmetneedlimiting",
}
_NOTES_ON_NEED = {
    "included": "unmetneedpopulationincluded",
    "excluded": "unmetneedpopulationexcluded",
    "indicator": "unmetneedindicator",
}
_MOST_EXCESS = 0.01  # methods that sum to more than any modern method were counted more than once


def _read(body: Body) -> None:
    if not figures.keep_known(body, "women", lambda who: who == "MW" or who.startswith("Married"), "the population"):
        return
    first, last = figures.dates(body, "first_year"), figures.dates(body, "year")
    rows = figures.countries(body).assign(
        **last, flags=flag("other_population", figures.texts(body, "ages") != "15-49")
    )
    rows["ref_date"] = (first["ref_date"] + last["ref_date"]) / 2
    columns = {
        body.roles[name]: {"measure": name, "per": 100}
        for name in ("cpr", "cpr_modern", *_METHODS, *_NEED)
        if name in body.roles
    }
    found = figures.melted(body, rows, columns)
    totals = found[found["measure"].str.startswith("cpr")]
    # A survey of ages 15-49 has no flag, and so sorts first.
    chosen = totals.sort_values("flags", na_position="first", kind="stable").drop_duplicates(["geo_id", "year"])["row"]
    others = totals["row"][~totals["row"].isin(chosen)].unique()
    if len(others):
        message = f"Of two surveys in one year, the first of ages 15-49 is used. Left out: row {listed(others)}."
        body.extract.report([Finding("note", message)])
    ledger = body.extract.ledger
    ledger.pass_over(found[~found["row"].isin(totals["row"])], "surveys that give no overall prevalence")
    found = ledger.without(found, ~found["row"].isin(chosen), "second surveys of one year")
    mix = _mix(found)
    methods = found[found["measure"].isin(_METHODS)]
    ledger.store(ledger.without(methods, ~methods["row"].isin(mix["row"]), "method mixes that do not add up"))
    need = found[found["measure"].isin(_NEED)]
    need = ledger.without(need, need["row"].isin(_defined_otherwise(body)), "unmet need by other definitions")
    figures.add_figures(body, "wcu", pd.concat([totals[totals["row"].isin(chosen)], mix, need], ignore_index=True))


def _defined_otherwise(body: Body) -> pd.Series:
    """The rows whose unmet need is of other women than usual, or is for limiting alone."""
    included, excluded, indicator = (figures.texts(body, role) for role in _NOTES_ON_NEED)
    return pd.Series(body.rows)[(included != "") | (excluded != "") | indicator.str.contains("limiting only")]


def _mix(found: pd.DataFrame) -> pd.DataFrame:
    """The method mix of each survey whose named methods add up, and account for two thirds or more of modern use.

    Other modern methods and traditional methods are found by subtraction.
    """
    wide = found.pivot(index="row", columns="measure", values="value").reindex(columns=["cpr", "cpr_modern", *_METHODS])
    named = wide[list(_METHODS)].sum(axis=1, min_count=1)
    wide = wide.assign(other_modern=wide["cpr_modern"] - named, traditional=wide["cpr"] - wide["cpr_modern"])
    wide = wide[wide["other_modern"].between(-100 * _MOST_EXCESS, named / 2) & (wide["traditional"] >= 0)]
    mix = wide.drop(columns=["cpr", "cpr_modern"]).clip(lower=0).rename_axis(columns="contraceptive").stack().dropna()
    surveys = found.drop_duplicates("row").drop(columns=["value", "cell"]).assign(measure="prevalence")
    return surveys.merge(mix.rename("value").reset_index())


LAYOUT = Layout(
    "the UN's World Contraceptive Use",
    {"name": "countryorarea", "code": "isocode", "first_year": "surveystartyear", "year": "surveyendyear"}
    | {"ages": "agegroup", "women": "population", "cpr": ".*anymethod", "cpr_modern": ".*anymodernmethod"},
    _read,
    {name: f".*{label}" for name, label in (_METHODS | _NEED | _NOTES_ON_NEED).items()},
)
