"""The fact sheets of India's National Family Health Surveys, and the crosswalk from NFHS-5 districts to the census.

A fact sheet has a row for each area and a column for each indicator. Contraceptive use and unmet need are read from
all of them, and the TFR and child mortality where they are given. NFHS-4's district sheet repeats its columns for
total, urban and rural. Districts have only names, so their ids are made from those and matched to the census
later.

A TFR is dated at the middle of the three years before the fieldwork, and mortality at the middle of the five.
Faults that are known in the published files are corrected from the tables below.
"""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import NO_CELL, Cells, text_of
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.labels import parse_subgroup, required_text
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.india import INDIA
from fertilis.schemas.dates import over_years
from fertilis.schemas.findings import Finding
from fertilis.schemas.flagging import Flags, flag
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
# Patterns for the keys of the columns. A digit after a label is a footnote's number.
_METHODS = {
    "female_sterilisation": "femalesterilization",
    "male_sterilisation": "malesterilization",
    "iud": "iudppiud",
    "pill": "pill",
    "condom": "condom",
}
USE = {"Any method": r"anymethod\d?", "Any modern method": r"anymodernmethod\d?"} | _METHODS
NEED = {"Total unmet need": r"totalunmetneed.*", "Unmet need for spacing": r"unmetneedforspacing.*"}
RATES = {
    "Total Fertility Rate": "totalfertilityrate.*",
    "Infant mortality": "infantmortalityrate.*",
    "Under-five mortality": "underfivemortalityrate.*",
}
_NFHS_5_USE = "currentuseoffamilyplanningmethodscurrentlymarriedwomenage1549years"
_BLOCKS = {"total": "total", "urban": "residence=urban", "rural": "residence=rural"}


class _Figure(NamedTuple):
    values: Any
    flags: Flags
    cells: Any


def _state_name(cell: Any) -> str:
    name = required_text(cell)
    return _ABBREVIATIONS.get(match_key(name).upper()) or _MISSPELT_STATES.get(name, name)


def _state_id(name: str) -> str:
    return INDIA.id_of(name) or id_from_name(name, INDIA.geo_id)


def _add_states(body: Body, source: str) -> Cells:
    """Records the states, and returns each row's id."""
    for wrong in set(map(text_of, body.cells[:, body.roles["State"]])) & set(_MISSPELT_STATES):
        body.extract.report([Finding("note", f'The publisher\'s "{wrong}" was read as {_MISSPELT_STATES[wrong]}.')])
    states = body.texts("State", _state_name)
    state_ids = np.array([name and _state_id(name) for name in states], dtype=object)
    # A state that the census lacks, such as Telangana, must be given its parent and its level here.
    named = [bool(geo_id) and not INDIA.has_census_id(geo_id) for geo_id in state_ids]
    areas = {
        "geo_id": state_ids,
        "geo_name": states,
        "parent_id": np.where(named, INDIA.geo_id, np.array(None)),
        "geo_level": np.where(named, "state", np.array(None)),
        "named": named,
        "row": body.rows,
    }
    body.extract.add_areas(source, areas)
    return state_ids


def _area_ids(body: Body, source: str) -> Cells:
    """Each row's district, or its state in a sheet of states. Also records the areas."""
    state_ids = _add_states(body, source)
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


def _figure(body: Body, role: str, per: float) -> _Figure:
    """A column divided by `per`, or NaN if it is absent.

    Figures from small samples are printed in brackets, which a spreadsheet took for minus signs.
    """
    if role not in body.roles:
        no_flags = flag("small_sample", np.zeros(len(body), dtype=bool))
        return _Figure(np.full(len(body), np.nan), no_flags, np.full(len(body), NO_CELL))
    numbers = body.numbers([body.roles[role]])
    values = numbers.values[:, 0]
    small_sample = numbers.bracketed[:, 0] | np.signbit(values)  # signbit is also true of -0.0
    return _Figure(np.abs(values) / per, flag("small_sample", small_sample), body.cell_numbers[:, body.roles[role]])


def _add_contraception(body: Body, rows: dict[str, Any], prefix: str = "") -> None:
    """Adds the prevalence and the method mix. `prefix` chooses NFHS-4's total, urban or rural columns."""
    cpr, flags, cpr_cells = _figure(body, prefix + "Any method", per=100)
    modern, _, modern_cells = _figure(body, prefix + "Any modern method", per=100)
    methods = {method: _figure(body, prefix + method, per=100) for method in (*_METHODS, "injectable")}
    cells = np.column_stack([cpr_cells, modern_cells, *(each.cells for each in methods.values())])
    body.extract.ledger.pass_over(cells[np.isnan(cpr)], "methods in areas with no overall prevalence")
    rows = rows | {"flags": flags, "cell": cells}
    given = ~np.isnan(cpr) & pd.notna(rows["geo_id"]) & pd.notna(rows["subgroup"])
    label = body.header.label(body.roles[prefix + "Any method"])
    body.extract.add(
        "determinants", rows | {"method": "reported", "cpr": cpr, "cpr_modern": modern, "column": label}, given
    )
    use = {method: figure.values for method, figure in methods.items()}
    # The sheets name only the main methods. The rest are found by subtraction, which rounding can take below zero.
    use["other_modern"] = np.maximum(modern - np.nansum(list(use.values()), axis=0), 0)
    use["traditional"] = np.maximum(cpr - modern, 0)
    for method, prevalence in use.items():
        mix = {"among": "married", "contraceptive": method, "prevalence": prevalence}
        body.extract.add("method_mix", rows | mix, given & ~np.isnan(prevalence))


def _add_need(body: Body, rows: dict[str, Any], prefix: str = "") -> None:
    placed = pd.notna(rows["geo_id"]) & pd.notna(rows["subgroup"])
    for role, name in zip(NEED, ("unmet_need", "unmet_spacing"), strict=True):
        if prefix + role in body.roles:
            values, flags, cells = _figure(body, prefix + role, per=100)
            label = body.header.label(body.roles[prefix + role])
            need = {"method": "reported", name: values, "flags": flags, "cell": cells, "column": label}
            body.extract.add("determinants", rows | need, placed & ~np.isnan(values))


def _rows(body: Body, round_number: int, layout: str, form: str = "") -> dict[str, Any]:
    """The columns that all of a sheet's tables share."""
    source = body.extract.source(f"nfhs_{round_number}{form}", layout)
    when = _FIELDWORK[round_number]
    dates = {"year": when.year, "ref_date": when.midpoint - _FERTILITY_YEARS / 2}
    return {"source": source, "geo_id": _area_ids(body, source), "subgroup": "total", "row": body.rows} | dates


def _read_nfhs_4(body: Body) -> None:
    rows = _rows(body, 4, "nfhs_4_districts")
    for block, subgroup in _BLOCKS.items():
        if f"{block} Any method" in body.roles:
            _add_contraception(body, rows | {"subgroup": subgroup}, f"{block} ")
            _add_need(body, rows | {"subgroup": subgroup}, f"{block} ")


def read_round(body: Body, layout: str, number: int = 5, form: str = "") -> None:
    """The long form is rounded differently, so `form` keeps its source apart."""
    rows = _rows(body, number, layout, form)
    if "Area" in body.roles:
        rows["subgroup"] = body.texts("Area", parse_subgroup)
    _add_contraception(body, rows)
    _add_need(body, rows)
    placed = pd.notna(rows["geo_id"]) & pd.notna(rows["subgroup"])
    tfr, flags, cells = _figure(body, "Total Fertility Rate", per=1)
    rates = {"method": "reported", "tfr": tfr, "window_years": _FERTILITY_YEARS, "flags": flags, "cell": cells}
    body.extract.add("tfr", rows | rates, placed & ~np.isnan(tfr))
    imr, _, imr_cells = _figure(body, "Infant mortality", per=1000)
    q5, flags, q5_cells = _figure(body, "Under-five mortality", per=1000)
    deaths = {"imr": imr, "q5": q5, "flags": flags, "ref_date": _FIELDWORK[number].midpoint - _MORTALITY_YEARS / 2}
    deaths |= {"cell_imr": imr_cells, "cell_q5": q5_cells}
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
    states = body.texts("nfhs5_factsheet_state", _state_name)
    names = body.texts("nfhs5_factsheet_district", required_text)
    links = []
    for state, name, code, row in zip(states, names, codes, body.rows.tolist(), strict=True):
        census_districts = targets[code]
        if not (state and name and census_districts):
            continue
        from_id = id_from_name(name, _state_id(state))
        share = 1 / len(census_districts)  # the sheet does not say how a district is divided among several
        for target in census_districts:
            links.append((from_id, _corrected(body, name, target, row), share, row))
    columns = dict(pd.DataFrame(links, columns=["from_id", "to_id", "share", "row"]).items())
    flags = flag("equal_weights_assumed", columns["share"] < 1)
    body.extract.add("crosswalk", columns | {"applies_to": "nfhs_5_districts", "flags": flags})


def _nfhs_4_block(block: str) -> dict[str, str]:
    return {f"{block} {role}": f"{block}currentuseoffamilyplanningmethods{label}" for role, label in USE.items()}


_NFHS_4_NEED = {
    f"{block} {role}": f"{block}unmetneedforfamilyplanning{label}" for block in _BLOCKS for role, label in NEED.items()
}
_NFHS_5_METHODS = {role: _NFHS_5_USE + label for role, label in (USE | {"injectable": "injectables"}).items()}

LAYOUTS = (
    Layout(
        "the NFHS-5 district fact sheets",
        {"District": "districtnames?", "State": "stateuts?"} | _NFHS_5_METHODS,
        partial(read_round, layout="nfhs_5_districts"),
        optional=NEED,
    ),
    Layout(
        "the NFHS-5 state fact sheets",
        {"State": "statesuts", "Area": "area", "Total Fertility Rate": "totalfertilityrate.*"} | _NFHS_5_METHODS,
        partial(read_round, layout="nfhs_5_states"),
        optional=RATES | NEED,
    ),
    Layout(
        "the NFHS-4 district fact sheets",
        {"State": "state", "District": "district"} | _nfhs_4_block("total"),
        _read_nfhs_4,
        optional=_nfhs_4_block("urban") | _nfhs_4_block("rural") | _NFHS_4_NEED,
    ),
    Layout(
        "the crosswalk of NFHS-5 districts",
        {name: name.replace("_", "") for name in ("sdistri", "nfhs5_factsheet_state", "nfhs5_factsheet_district")},
        _read_crosswalk,
    ),
)
