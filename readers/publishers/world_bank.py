"""The World Bank's indicators, with years across: a download of one, the whole collection, or DataBank's."""

import re

import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.findings import Finding

_SEXES = {"FE": "female", "MA": "male"}
# Indicator: its measure, its divisor and its sex.
_RATES = {
    "SP.DYN.TFRT.IN": ("tfr", 1, "both"),
    "SP.DYN.CBRT.IN": ("cbr", 1, "both"),
    "SH.DYN.MORT": ("q5", 1000, "both"),
    "SP.DYN.IMRT.IN": ("imr", 1000, "both"),
    "SP.DYN.AMRT.FE": ("q45_15", 1000, "female"),
    "SP.DYN.CONU.ZS": ("cpr", 100, "both"),
    "SP.DYN.CONM.ZS": ("cpr_modern", 100, "both"),
    "SP.UWT.TFRT": ("unmet_need", 100, "both"),
    "SP.DYN.WFRT": ("wanted_tfr", 1, "both"),
    **{f"SH.DYN.MORT.{code}": ("q5", 1000, sex) for code, sex in _SEXES.items()},
    **{f"SP.DYN.IMRT.{code}.IN": ("imr", 1000, sex) for code, sex in _SEXES.items()},
}
_AGE_GROUPS = {f"{age:02}{age + 4:02}": f"{age}-{age + 4}" for age in range(0, 80, 5)} | {"80UP": "80+"}


def _meaning(code: str) -> figures.Column | None:
    if code in _RATES:
        measure, per, sex = _RATES[code]
        return {"measure": measure, "per": per, "sex": sex}
    if found := re.fullmatch(r"SP\.POP\.(\w{4})\.(FE|MA)", code):  # as SP.POP.1519.FE for women of 15-19
        group, sex = found.groups()
        if group in _AGE_GROUPS:
            age = figures.aged(parse_age(_AGE_GROUPS[group]))
            return {"measure": "population", "per": 1, "sex": _SEXES[sex]} | age
    return None


def _read(body: Body) -> None:
    names = dict(zip(figures.texts(body, "indicator_name"), figures.texts(body, "indicator"), strict=True))
    if not figures.keep_known(body, "indicator_name", lambda name: _meaning(names[name]), "the indicator"):
        return
    codes = figures.texts(body, "indicator")
    meanings = pd.DataFrame.from_dict({code: _meaning(code) for code in codes.unique()}, orient="index")
    rows = figures.countries(body).join(meanings.loc[codes].reset_index(drop=True))
    years = {at: figures.dated(when) for at, when in figures.across(body, parse_when).items()}
    figures.add_figures(body, "world_bank", figures.melted(body, rows, years))


def _pass_notes(body: Body) -> None:
    body.extract.report([Finding("note", "Not read: these are the World Bank's notes.")])


LAYOUTS = (
    Layout(
        "the World Bank's indicators",
        {"name": "countryname", "code": "countrycode", "first_year": r"\d{4}(?:yr\d{4})?"}
        | {"indicator_name": "(?:indicator|series)name", "indicator": "(?:indicator|series)code"},
        _read,
        markers=("first_year",),
        defers_to_tidy=True,
    ),
    Layout(
        "the World Bank's notes", {"code": "countrycode", "group": "incomegroup", "notes": "specialnotes"}, _pass_notes
    ),
    Layout(
        "the World Bank's notes",
        {"code": "indicatorcode", "note": "sourcenote", "by": "sourceorganization"},
        _pass_notes,
    ),
)
