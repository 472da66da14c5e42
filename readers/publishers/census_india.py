"""India's census: C-13 and C-14 (ages), F-01 (children born) and the Primary Census Abstract.

All four identify an area by a state code and a district code, where 0 means the whole of the larger area.

- C-13 (single years) and C-14 (five-year groups) have a row for each area and age. Nine columns of counts cross total,
  rural and urban with persons, males and females.
- The Abstract has a row for each area and residence, with all people and those aged 0-6.
- F-01 has a row for each area, residence and age of women, with the ever-married women by parity.

The tables state no date. That of 2011 is assumed unless `date` is set. The tables of ages and the Abstract may list
areas below the district, which are left out.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import OPEN, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import parse_subgroup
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
# What each of the nine columns of counts stands for, in their order.
_LABELS = {
    "column": pd.Categorical(_COUNTS),
    "subgroup": pd.Categorical([subgroup for subgroup in _SUBGROUPS.values() for _ in _SEXES]),
    "sex": pd.Categorical([sex for _ in _SUBGROUPS for sex in _SEXES.values()]),
}
_CODES = {"State": "state(code)?", "District": "(distt|district)(code)?"}
_PARITIES = [f"Parity {number}" for number in (*range(7), "7+")]
# The published names are as "State - KERALA (32)" and "District - Wayanad (03)".
_AROUND_NAME = re.compile(r"^(State|District|UT|Union Territory) ?[-–—] ?|\(\d+\)$", re.IGNORECASE)


def _code(cell: Any) -> int:
    text = text_of(cell)
    if not re.fullmatch(r"\d{1,9}(\.0+)?", text):
        raise ValueError("is not a census code.", "Restore the number from the original table.")
    return int(float(text))


def _clean_name(cell: Any) -> str:
    name = _AROUND_NAME.sub("", text_of(cell)).strip(" *")
    return name.title() if name.isupper() else name


def _census_date(body: Body) -> When:
    body.extract.heed("date", "day_first")
    if body.options.date is None:
        return on_day(INDIA.census.day)
    return parse_when(body.options.date, body.options.day_first)


def _drop_smaller_areas(body: Body, *roles: str) -> None:
    """Drops the rows that have a code other than 0 in any of these columns."""
    for role in roles:
        if role in body.roles:
            codes, values = body.parse(role, _code)
            smaller = np.array([bool(value) for value in values], dtype=bool)[codes]
            if smaller.any():
                body.extract.report(
                    [Finding("note", f"{smaller.sum():,} rows for areas below the district were left out.")]
                )
            body.select(~smaller, "areas below the district")


def _area_ids(body: Body, source: str) -> pd.Categorical:
    """Each row's id, or null where its codes are unreadable. Also records the areas."""
    state_of_row, states = body.parse("State", _code)
    district_of_row, districts = body.parse("District", _code)
    pair_of_row = state_of_row * len(districts) + district_of_row  # one number for each state and district
    _, first_rows, area_of_row = np.unique(pair_of_row, return_index=True, return_inverse=True)

    ids: list[str | None] = []
    not_of_2011 = []
    for row in first_rows:
        state, district = states[state_of_row[row]], districts[district_of_row[row]]
        if state is None or district is None:
            ids.append(None)
            continue
        geo_id = INDIA.area_id(state, district)
        ids.append(geo_id)
        # The district codes of 2011 run through the whole country, so each belongs to one state.
        if district != 0 and INDIA.district_id(district) != geo_id:
            not_of_2011.append(geo_id)
    if not_of_2011 and body.options.date is None:
        message = f"The district codes of {listed(not_of_2011)} are not those of the 2011 census, "
        message += "whose date is assumed."
        body.extract.report([Finding("warning", message, "For another census, set its date in a [[source]].")])

    names = [_clean_name(cell) for cell in body.cells[first_rows, body.roles["Area Name"]]]
    body.extract.add_areas(source, {"geo_id": ids, "geo_name": names, "row": body.rows[first_rows]})
    return pd.Categorical(ids).take(area_of_row)


def _read_ages(body: Body) -> None:
    _drop_smaller_areas(body, "Tehsil")
    codes, ages = body.parse("Age", parse_age)
    has_single_years = any(age and age.end is None for age in ages)
    table = "c13" if has_single_years else "c14"
    when = _census_date(body)
    source = body.extract.source(f"india_{when.year}_{table}", f"census_{table}")
    ids = _area_ids(body, source)
    counts = body.numbers([body.roles[name] for name in _COUNTS], counts=True, required=True).values
    readable = np.array([age is not None for age in ages], dtype=bool)[codes] & ~ids.isna()
    # An area that lost a row is marked unknown, or every check of its totals would repeat the one fault.
    if not readable.all():
        counts[np.isin(ids.codes, ids.codes[~readable])] = np.nan
    # A single year ends at the next. The values for an unreadable age are placeholders, since its rows are not kept.
    start = np.array([age.start if age else ALL_AGES for age in ages])[codes]
    end = np.array([(age.end or age.start + 1) if age else OPEN for age in ages], dtype=float)[codes]

    # The columns of counts are stacked. These give the column and the row that each count comes from.
    column = np.repeat(np.arange(len(_COUNTS)), len(body))
    row = np.tile(np.arange(len(body)), len(_COUNTS))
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
            "cell": body.cell_numbers[:, [body.roles[name] for name in _COUNTS]].T.ravel(),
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
    counts = body.numbers([body.roles[name] for name in names], counts=True, required=True).values
    count = dict(zip(names, counts.T, strict=True))
    people, males, females = count["TOT_P"], count["TOT_M"], count["TOT_F"]
    children, boys, girls = count["P_06"], count["M_06"], count["F_06"]
    remedy = "Restore the row from the original table."
    body.report(np.abs(males + females - people) > 0.5, body.roles["TOT_P"], "is not TOT_M + TOT_F.", remedy)
    body.report(np.abs(boys + girls - children) > 0.5, body.roles["P_06"], "is not M_06 + F_06.", remedy)
    body.report((girls > females) | (boys > males), body.roles["P_06"], "counts more children than people.", remedy)
    body.extract.ledger.check(body.cell_numbers[:, [body.roles["TOT_M"], body.roles["M_06"]]])
    body.extract.add(
        "child_counts",
        {
            "source": source,
            "geo_id": ids,
            "subgroup": subgroup,
            "year": when.year,
            "ref_date": when.midpoint,
            "population": people,
            "females": females,
            "children": children,
            "girls": girls,
            "cell": body.cell_numbers[:, [body.roles[name] for name in ("TOT_P", "TOT_F", "P_06", "F_06")]],
            "row": body.rows,
            "flags": flag("census_date_assumed", not when.exact),
        },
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
    rows = rows.assign(**{f"cell_{name}": body.cell_numbers[:, body.roles[name]] for name in names})
    single = rows["women"] - rows["married_women"]
    unlisted = rows["married_women"] - rows[_PARITIES].sum(axis=1)
    remedy = "Restore the row from the original table."
    body.report((single < 0).to_numpy(), body.roles["married_women"], "is more than all women.", remedy)
    body.report((unlisted.abs() > 0.5).to_numpy(), body.roles["married_women"], "is not the sum of parities.", remedy)
    body.extract.ledger.check(rows[[f"cell_{name}" for name in ("married_women", *_PARITIES)]])
    rows["Parity 0"] += single
    rows = rows.assign(source=source, year=when.year, ref_date=when.midpoint, exact=when.exact)
    rows = with_womens_ages(rows.dropna(subset=["geo_id", "subgroup", "age"]), body.extract.ledger)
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
    | {name: name.replace(" ", "").lower() + "?" for name in _COUNTS},  # the plural's s is optional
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
