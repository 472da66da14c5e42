"""India's census: C-13 and C-14 (ages), F-01 (children born) and the Primary Census Abstract."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import Cells, text_of
from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import OPEN, parse_age, parse_subgroup
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.mothers import with_rate, with_womens_ages
from fertilis.schemas.countries.india import INDIA
from fertilis.schemas.dates import When, on_day
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import add_flag, flag
from fertilis.schemas.raw import ALL_AGES

_SUBGROUPS = {"Total": "total", "Rural": "residence=rural", "Urban": "residence=urban"}
_SEXES = {"Persons": "both", "Males": "male", "Females": "female"}
_COUNTS = [f"{residence} {sex}" for residence in _SUBGROUPS for sex in _SEXES]
_LABELS = {
    "column": pd.Categorical(_COUNTS),
    "subgroup": pd.Categorical([subgroup for subgroup in _SUBGROUPS.values() for _ in _SEXES]),
    "sex": pd.Categorical([sex for _ in _SUBGROUPS for sex in _SEXES.values()]),
}
_CODES = {"State": "state(code)?", "District": "(distt|district)(code)?"}
_PARITIES = [f"Parity {number}" for number in (*range(7), "7+")]


def _code(cell: Any) -> int:
    if not re.fullmatch(r"\d{1,9}(\.0+)?", text := text_of(cell)):
        raise ValueError("is not a census code.", "Restore the number from the original table.")
    return int(float(text))


def _clean_name(cell: Any) -> str:
    name = re.sub(
        r"^(State|District|UT|Union Territory) ?[-–—] ?|\(\d+\)$", "", text_of(cell), flags=re.IGNORECASE
    ).strip(" *")
    return name.title() if name.isupper() else name


def _census_date(body: Body) -> When:
    body.extract.heed("date", "day_first")
    return (
        on_day(INDIA.census.day) if body.options.date is None else parse_when(body.options.date, body.options.day_first)
    )


def _drop_smaller_areas(body: Body, *roles: str) -> None:
    for role in roles:
        if role in body.roles:
            codes, values = body.parse(role, _code)
            smaller = np.array([bool(value) for value in values], dtype=bool)[codes]
            if smaller.any():
                body.extract.report(
                    [Finding("note", f"{smaller.sum():,} rows for areas below the district were left out.")]
                )
            body.select(~smaller)


def _area_ids(body: Body, source: str) -> pd.Categorical:
    """Each row's id, or null where its codes are unreadable. Also records the areas."""
    (state_codes, states), (district_codes, districts) = (body.parse(role, _code) for role in _CODES)
    _, first, area_of_row = np.unique(
        state_codes * len(districts) + district_codes, return_index=True, return_inverse=True
    )
    pairs = [(states[state_codes[row]], districts[district_codes[row]]) for row in first]
    ids = [None if state is None or district is None else INDIA.area_id(state, district) for state, district in pairs]
    foreign = [
        geo_id
        for geo_id, pair in zip(ids, pairs, strict=True)
        if geo_id and pair[1] and INDIA.district_id(pair[1]) != geo_id
    ]
    if foreign and body.options.date is None:
        message = f"The district codes of {listed(foreign)} are not those of the 2011 census, whose date is assumed."
        body.extract.report([Finding("warning", message, "For another census, set its date in a [[source]].")])
    names: Cells = body.cells[first, body.roles["Area Name"]]
    body.extract.add_areas(
        source, {"geo_id": ids, "geo_name": [_clean_name(name) for name in names], "row": body.rows[first]}
    )
    return pd.Categorical(ids).take(area_of_row)


def _read_ages(body: Body) -> None:
    _drop_smaller_areas(body, "Tehsil")
    codes, ages = body.parse("Age", parse_age)
    table = "c13" if any(age and age.end is None for age in ages) else "c14"
    when = _census_date(body)
    source = body.extract.source(f"india_{when.year}_{table}", f"census_{table}")
    ids = _area_ids(body, source)
    counts = body.numbers([body.roles[name] for name in _COUNTS], counts=True, required=True).values
    readable = np.array([age is not None for age in ages], dtype=bool)[codes] & ~ids.isna()
    # An area that lost a row is marked unknown, or every check of its totals would repeat the one fault.
    counts[np.isin(ids.codes, ids.codes[~readable])] = np.nan
    start = np.array([age.start if age else ALL_AGES for age in ages])[codes]
    end = np.array([(age.end or age.start + 1) if age else OPEN for age in ages], dtype=float)[codes]

    column, row = np.divmod(np.arange(counts.size), len(body))
    body.extract.add(
        "population",
        {
            "source": source,
            "geo_id": ids.take(row),
            "subgroup": _LABELS["subgroup"].take(column),
            "sex": _LABELS["sex"].take(column),
            "year": when.year,
            "ref_date": when.midpoint,
            "age": start[row],
            "age_end": np.where(end == OPEN, np.nan, end)[row],
            "population": counts.T.ravel(),
            "flags": flag("census_date_assumed", not when.exact),
            "row": body.rows[row],
            "column": _LABELS["column"].take(column),
        },
        keep=readable[row],
    )


def _read_abstract(body: Body) -> None:
    _drop_smaller_areas(body, "Subdistt", "Town/Village")
    when = _census_date(body)
    source = body.extract.source(f"india_{when.year}_pca", "census_pca")
    ids, subgroup = _area_ids(body, source), body.texts("TRU", parse_subgroup)
    names = ("TOT_P", "TOT_M", "TOT_F", "P_06", "M_06", "F_06")
    people, males, females, children, boys, girls = body.numbers(
        [body.roles[name] for name in names], counts=True, required=True
    ).values.T
    remedy = "Restore the row from the original table."
    body.report(np.abs(males + females - people) > 0.5, body.roles["TOT_P"], "is not TOT_M + TOT_F.", remedy)
    body.report(np.abs(boys + girls - children) > 0.5, body.roles["P_06"], "is not M_06 + F_06.", remedy)
    body.report((girls > females) | (boys > males), body.roles["P_06"], "counts more children than people.", remedy)
    body.extract.add(
        "child_counts",
        {"source": source, "geo_id": ids, "subgroup": subgroup, "year": when.year, "ref_date": when.midpoint}
        | {"population": people, "females": females, "children": children, "girls": girls, "row": body.rows}
        | {"flags": flag("census_date_assumed", not when.exact)},
        keep=~ids.isna() & pd.notna(subgroup),
    )


def _read_children(body: Body) -> None:
    """Only the ever-married were asked. The others count as childless."""
    when = _census_date(body)
    source = body.extract.source(f"india_{when.year}_f01", "census_f01")
    names = ["women", "married_women", "children_born", *_PARITIES]
    counts = body.numbers([body.roles[name] for name in names], counts=True, required=True).values
    rows = pd.DataFrame(counts, columns=names).assign(
        geo_id=_area_ids(body, source), subgroup=body.texts("Area", parse_subgroup), row=body.rows, **figures.ages(body)
    )
    single, unlisted = rows["women"] - rows["married_women"], rows["married_women"] - rows[_PARITIES].sum(axis=1)
    remedy = "Restore the row from the original table."
    body.report((single < 0).to_numpy(), body.roles["married_women"], "is more than all women.", remedy)
    body.report((unlisted.abs() > 0.5).to_numpy(), body.roles["married_women"], "is not the sum of parities.", remedy)
    rows[_PARITIES[0]] += single
    rows = rows.assign(source=source, year=when.year, ref_date=when.midpoint, exact=when.exact)
    rows = with_womens_ages(rows.dropna(subset=["geo_id", "subgroup", "age"]))
    body.extract.add("children", dict(rows.items()))
    for parity, name in enumerate(_PARITIES):
        of_parity = {"parity": parity, "or_more": name.endswith("+"), "women": rows[name], "column": name}
        body.extract.add("parities", dict(rows.items()) | of_parity)
    married = with_rate(rows[rows["age"].between(15, 49)], "married", "married_women")
    add_flag(married, "ever_married_counted")
    body.extract.add("married", dict(married.items()), keep=married["married"].notna())


_AGE_TABLES = Layout(
    "India's census table C-13 or C-14",
    _CODES
    | {"Area Name": "areaname", "Age": "age(group)?"}
    | {name: name.replace(" ", "").lower() + "?" for name in _COUNTS},
    _read_ages,
    optional={"Tehsil": "(tehsil|subdistt)(code)?"},
)
_ABSTRACT = Layout(
    "India's Primary Census Abstract",
    _CODES
    | {"Area Name": "name", "TRU": "tru", "TOT_P": "totp", "TOT_M": "totm", "TOT_F": "totf"}
    | {"P_06": "p06", "M_06": "m06", "F_06": "f06"},
    _read_abstract,
    optional={"Subdistt": "subdistt", "Town/Village": "townvillage"},
)
_CHILDREN_BORN = Layout(
    "India's census table F-01",
    _CODES
    | {"Area Name": "areaname", "Area": "area|totalruralurban|tru", "age": "presentage", "women": "totalwomen"}
    | {"married_women": "totalevermarriedwomen", "children_born": "totalchildreneverborn(persons)?"}
    | {name: f".*parity{number}(plus)?" for number, name in enumerate(_PARITIES)},
    _read_children,
)
LAYOUTS = (_AGE_TABLES, _ABSTRACT, _CHILDREN_BORN)
