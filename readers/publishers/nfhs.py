"""The fact sheets of India's National Family Health Surveys, and the crosswalk from NFHS-5 districts to the census."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import Cells, text_of
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.labels import parse_subgroup, required_text
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.india import INDIA
from fertilis.schemas.dates import over_years
from fertilis.schemas.findings import Finding
from fertilis.schemas.flagging import flag
from fertilis.schemas.names import id_from_name, match_key

_FIELDWORK = {4: over_years(2015, 2016), 5: over_years(2019, 2021)}
_FERTILITY_YEARS, _MORTALITY_YEARS = 3, 5
_MISSPELT_STATES = {"Maharastra": "Maharashtra", "NCT Delhi": "NCT of Delhi"}
# The published crosswalk gives these another district's code, as the census's names show: (wrong, right).
_MISPLACED_DISTRICTS = {
    "Hardwar": ("IN-05-061", "IN-05-068"),
    "Nainital": ("IN-05-068", "IN-05-066"),
    "Pauri Garhwal": ("IN-05-066", "IN-05-061"),
    "Sangrur": ("IN-03-039", "IN-03-053"),
    "Shahid Bhagat Singh Nagar": ("IN-03-053", "IN-03-039"),
}
_ABBREVIATIONS = {state.abbreviation: state.name for state in INDIA.regions.values()} | {"TG": "Telangana"}
_METHODS = {
    "female_sterilisation": "femalesterilization",
    "male_sterilisation": "malesterilization",
    "iud": "iudppiud",
    "pill": "pill",
    "condom": "condom",
}
USE = {"Any method": r"anymethod\d?", "Any modern method": r"anymodernmethod\d?"} | _METHODS
RATES = {
    "Total Fertility Rate": "totalfertilityrate.*",
    "Infant mortality": "infantmortalityrate.*",
    "Under-five mortality": "underfivemortalityrate.*",
}
_NFHS_5_USE = "currentuseoffamilyplanningmethodscurrentlymarriedwomenage1549years"
_BLOCKS = {"total": "total", "urban": "residence=urban", "rural": "residence=rural"}


def _state_name(cell: Any) -> str:
    name = required_text(cell)
    return _ABBREVIATIONS.get(match_key(name).upper()) or _MISSPELT_STATES.get(name, name)


def _state_id(name: str) -> str:
    return INDIA.id_of(name) or id_from_name(name, INDIA.geo_id)


def _area_ids(body: Body, source: str) -> Cells:
    for wrong in set(map(text_of, body.cells[:, body.roles["State"]])) & set(_MISSPELT_STATES):
        body.extract.report([Finding("note", f'The publisher\'s "{wrong}" was read as {_MISSPELT_STATES[wrong]}.')])
    states = body.texts("State", _state_name)
    state_ids = np.array([name and _state_id(name) for name in states], dtype=object)
    named = [bool(geo_id) and not INDIA.has_census_id(geo_id) for geo_id in state_ids]
    parents = np.where(named, INDIA.geo_id, np.array(None))
    area: dict[str, Any] = {
        "geo_id": state_ids,
        "geo_name": states,
        "parent_id": parents,
        "geo_level": np.where(named, "state", np.array(None)),
    }
    body.extract.add_areas(source, area | {"named": named, "row": body.rows})
    if "District" not in body.roles:
        return state_ids
    names = body.texts("District", required_text)
    ids = np.array(
        [name and state and id_from_name(name, state) for name, state in zip(names, state_ids, strict=True)],
        dtype=object,
    )
    area = {"geo_id": ids, "geo_name": names, "parent_id": state_ids, "geo_level": "district"}
    body.extract.add_areas(source, area | {"named": True, "row": body.rows})
    return ids


def _figure(body: Body, role: str, per: float) -> tuple[Any, Any]:
    """A column, and its flags. A spreadsheet took the brackets of small-sample figures for minus signs."""
    if role not in body.roles:
        return np.full(len(body), np.nan), flag("small_sample", np.zeros(len(body), dtype=bool))
    values, bracketed, *_ = body.numbers([body.roles[role]])
    return np.abs(values[:, 0]) / per, flag("small_sample", (bracketed | np.signbit(values))[:, 0])


def _add_contraception(body: Body, rows: dict[str, Any], prefix: str = "") -> None:
    (cpr, flags), (modern, _) = (_figure(body, prefix + role, 100) for role in ("Any method", "Any modern method"))
    rows = rows | {"flags": flags}
    given = ~np.isnan(cpr) & pd.notna(rows["geo_id"]) & pd.notna(rows["subgroup"])
    label = body.header.label(body.roles[prefix + "Any method"])
    body.extract.add(
        "determinants", rows | {"method": "reported", "cpr": cpr, "cpr_modern": modern, "column": label}, given
    )
    use = {method: _figure(body, prefix + method, 100)[0] for method in (*_METHODS, "injectable")}
    use["other_modern"] = np.maximum(modern - np.nansum(list(use.values()), axis=0), 0)
    use["traditional"] = np.maximum(cpr - modern, 0)
    for method, prevalence in use.items():
        mix = {"among": "married", "contraceptive": method, "prevalence": prevalence}
        body.extract.add("method_mix", rows | mix, given & ~np.isnan(prevalence))


def _rows(body: Body, round_number: int, layout: str, form: str = "") -> dict[str, Any]:
    source = body.extract.source(f"nfhs_{round_number}{form}", layout)
    when = _FIELDWORK[round_number]
    dates = {"year": when.year, "ref_date": when.midpoint - _FERTILITY_YEARS / 2}
    return {"source": source, "geo_id": _area_ids(body, source), "subgroup": "total", "row": body.rows} | dates


def _read_nfhs_4(body: Body) -> None:
    rows = _rows(body, 4, "nfhs_4_districts")
    for block, subgroup in _BLOCKS.items():
        if f"{block} Any method" in body.roles:
            _add_contraception(body, rows | {"subgroup": subgroup}, f"{block} ")


def read_round(body: Body, layout: str, number: int = 5, form: str = "") -> None:
    """The long form is rounded differently, so `form` keeps its source apart."""
    rows = _rows(body, number, layout, form)
    if "Area" in body.roles:
        rows["subgroup"] = body.texts("Area", parse_subgroup)
    _add_contraception(body, rows)
    placed = pd.notna(rows["geo_id"]) & pd.notna(rows["subgroup"])
    tfr, flags = _figure(body, "Total Fertility Rate", 1)
    rates = {"method": "reported", "tfr": tfr, "window_years": _FERTILITY_YEARS, "flags": flags}
    body.extract.add("tfr", rows | rates, placed & ~np.isnan(tfr))
    (imr, _), (q5, flags) = _figure(body, "Infant mortality", 1000), _figure(body, "Under-five mortality", 1000)
    deaths = {"imr": imr, "q5": q5, "flags": flags, "ref_date": _FIELDWORK[number].midpoint - _MORTALITY_YEARS / 2}
    body.extract.add("mortality", rows | deaths, placed & ~(np.isnan(q5) & np.isnan(imr)))


def _census_districts(cell: Any) -> list[str]:
    codes = re.split(r"[;,] ?", text_of(cell))
    if not all(code.isdecimal() and 1 <= int(code) <= INDIA.last_district for code in codes):
        raise ValueError("is not a district code of the 2011 census.", 'Give one code, or several as "474; 481".')
    return [INDIA.district_id(int(code)) for code in codes]


def _corrected(body: Body, name: str, target: str, row: int) -> str:
    wrong, right = _MISPLACED_DISTRICTS.get(name, ("", ""))
    if target != wrong:
        return target
    message = f"{name} has the code of another district, {wrong}. The census's code for it, {right}, is used."
    body.extract.report([Finding("warning", message, row=int(row), column="sdistri")])
    return right


def _read_crosswalk(body: Body) -> None:
    body.extract.source("crosswalk", "nfhs_5_crosswalk")
    codes, targets = body.parse("sdistri", _census_districts)
    states, names = (
        body.texts("nfhs5_factsheet_state", _state_name),
        body.texts("nfhs5_factsheet_district", required_text),
    )
    links = [
        (id_from_name(name, _state_id(state)), _corrected(body, name, target, row), 1 / len(parents), row)
        for state, name, parents, row in zip(
            states, names, [targets[code] for code in codes], body.rows.tolist(), strict=True
        )
        if state and name and parents
        for target in parents
    ]
    columns = dict(pd.DataFrame(links, columns=["from_id", "to_id", "share", "row"]).items())
    flags = flag("equal_weights_assumed", columns["share"] < 1)
    body.extract.add("crosswalk", columns | {"applies_to": "nfhs_5_districts", "flags": flags})


def _nfhs_4_block(block: str) -> dict[str, str]:
    return {f"{block} {role}": f"{block}currentuseoffamilyplanningmethods{label}" for role, label in USE.items()}


_NFHS_5_METHODS = {role: _NFHS_5_USE + label for role, label in (USE | {"injectable": "injectables"}).items()}

LAYOUTS = (
    Layout(
        "the NFHS-5 district fact sheets",
        {"District": "districtnames?", "State": "stateuts?"} | _NFHS_5_METHODS,
        partial(read_round, layout="nfhs_5_districts"),
    ),
    Layout(
        "the NFHS-5 state fact sheets",
        {"State": "statesuts", "Area": "area", "Total Fertility Rate": "totalfertilityrate.*"} | _NFHS_5_METHODS,
        partial(read_round, layout="nfhs_5_states"),
        optional=RATES,
    ),
    Layout(
        "the NFHS-4 district fact sheets",
        {"State": "state", "District": "district"} | _nfhs_4_block("total"),
        _read_nfhs_4,
        optional=_nfhs_4_block("urban") | _nfhs_4_block("rural"),
    ),
    Layout(
        "the crosswalk of NFHS-5 districts",
        {name: name.replace("_", "") for name in ("sdistri", "nfhs5_factsheet_state", "nfhs5_factsheet_district")},
        _read_crosswalk,
    ),
)
