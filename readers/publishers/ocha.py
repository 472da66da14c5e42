"""OCHA's population statistics: the common operational datasets (COD-PS), and their long form from HAPI."""

import re

import numpy as np
import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.tables.ages import OPEN, Age, parse_age
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import parse_sex
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.variants import year_in_name
from fertilis.schemas.countries.world import Nation, nation_coded, nation_named
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.names import id_from_name, unaccented

_DEPTHS = range(5)  # the administrative levels, of which 0 is the country
_BELOW_COUNTRY = _DEPTHS[1:]
_LEVELS = {1: "region", 2: "district"}
_SEXES = {"f": "female", "m": "male", "t": "both"}
_COUNT = re.compile(r"([fmt])[_ ]?((?<=[_ ]).+|\d.*)")  # a sex, then ages that follow a separator or start with a digit
_GROWN_UP = re.compile(r"adulte?s?|agee?s?|elderly")  # with no bounds, so they are one open group
_AREA_ROLES = {f"code_{depth}": f"adm(?:in)?{depth}p?code" for depth in _DEPTHS} | {
    f"name_{depth}": f"adm(?:in)?{depth}(?:name)?(?:en|fr|es|pt|ar|ru)?" for depth in _DEPTHS
}


def _nation(row: pd.Series) -> Nation | None:
    """From the country's own columns, or else from the letters at the start of a smaller area's P-code."""
    codes = [row[f"code_{depth}"] for depth in _BELOW_COUNTRY]
    first_code = next((code for code in codes if code), "")
    letters = re.sub("[^A-Z].*", "", first_code)
    for text in (row["iso3"], row["code_0"], row["name_0"], row["country"], letters[:3], letters[:2]):
        nation = (nation_coded(text) or nation_named(text)) if text else None
        if nation:
            return nation
    return None


def _areas_in_row(row: pd.Series, nation: Nation) -> list[figures.Area]:
    """From the country down to the smallest area that the row names."""
    parent = figures.area_of(nation, "", "")
    areas = [parent]
    for depth in _BELOW_COUNTRY:
        code, name = row[f"code_{depth}"], row[f"name_{depth}"]
        if not code and not name:
            continue
        if not code:
            geo_id = id_from_name(name, parent.geo_id)
        elif code[:2].isalpha():
            geo_id = code
        else:
            geo_id = f"{nation.iso2}{code}"
        area = figures.Area(geo_id, name or code, parent.geo_id, _LEVELS.get(depth, f"admin_{depth}"))
        areas.append(area)
        parent = area
    return areas


def _areas(body: Body) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's area, which is the smallest that it names; and all areas."""
    given = pd.DataFrame({role: figures.texts(body, role) for role in ("iso3", "country", *_AREA_ROLES)})
    for depth in _DEPTHS:  # HAPI keeps the provider's name where it finds no code
        given[f"name_{depth}"] = (
            given[f"name_{depth}"].replace("", None).fillna(figures.texts(body, f"provider_{depth}"))
        )
    areas, smallest = {}, {}
    for at, row in given.drop_duplicates().iterrows():
        nation = _nation(row)
        if not nation:
            remedy = "Add a column ADM0_PCODE with its ISO code."
            raise refusal("The row does not say which country it is in.", remedy, int(body.rows[at]))
        for area in _areas_in_row(row, nation):
            areas[area.geo_id] = area
            smallest[at] = area  # the last one stays
    own = pd.DataFrame.from_dict(smallest, "index", columns=figures.AREA).join(given)
    return given.merge(own, how="left")[figures.AREA], pd.DataFrame(areas.values(), columns=figures.AREA)


def _people(body: Body) -> dict[int, figures.Column]:
    """From labels such as F_00_04, M_80Plus, T_TL and F_Unstated."""
    labels = figures.across(body, lambda label: _COUNT.fullmatch(unaccented(label).lower()))
    columns: dict[int, figures.Column] = {}
    grown_up = {}
    for at, found in labels.items():
        if not found:
            continue
        sex, ages = found.groups()
        column = {"measure": "population", "sex": _SEXES[sex]}
        if _GROWN_UP.fullmatch(ages):
            grown_up[at] = column
            continue
        try:
            columns[at] = column | figures.aged(parse_age(ages))
        except ValueError:
            _refuse_column(body, at)
    # Adults and the elderly start where the last bounded group ends. `summed` has `_read_cod` add them together.
    adult = max((each["age_end"] for each in columns.values() if each["age_end"] < OPEN), default=0)
    return columns | {at: each | figures.aged(Age(adult, OPEN)) | {"summed": True} for at, each in grown_up.items()}


def _refuse_column(body: Body, at: int) -> None:
    if at not in {body.column_named(name, "unused") for name in body.options.unused}:
        remedy = "Label it as in F_20_59 or F_unstated; or, if others count them, list it in unused in a [[source]]."
        raise refusal("The ages of these people cannot be read.", remedy, column=body.header.label(at))


def _dates(body: Body) -> figures.Column:
    if body.options.date is not None:
        body.extract.heed("date", "day_first")
        return figures.dated(parse_when(body.options.date, body.options.day_first))
    if "year" in body.roles:
        return figures.dates(body)
    _, _, sheet_or_file = body.extract.place.rpartition(" [")  # a place is as "file.xlsx [sheet]"
    year = year_in_name(sheet_or_file) or year_in_name(body.extract.file)
    if year is None:
        raise refusal("Neither the table nor its name gives one year.", "Set date for it in a [[source]].")
    body.extract.date_by_name(year)
    return figures.dated(parse_when(year))


def _other_kind_of_area(body: Body) -> str | None:
    """In a sheet of electoral areas, each row may also carry the code of one of the area's districts."""
    _, bracket, sheet = body.extract.place.rpartition(" [")
    for at, key in enumerate(body.header.keys):
        kind = key.removesuffix("pcode")
        is_another_code = kind != key and at not in body.roles.values()
        if bracket and is_another_code and len(kind) > 3 and kind in key_of(sheet):
            return body.header.label(at)
    return None


def _read_cod(body: Body) -> None:
    if kind := _other_kind_of_area(body):
        return figures.pass_over(body, f"areas of the kind {kind}")
    columns = _people(body)
    blank = np.asarray(np.isnan(body.numbers(list(columns), decimal=".").values).all(axis=1))
    own_codes = [figures.texts(body, role) != "" for role in _AREA_ROLES if not role.endswith("_0")]
    is_padding = blank & ~np.any(own_codes, axis=0)  # a formula that was copied too far down
    body.select(~is_padding, "rows with no area and no figures")
    blank = blank[~is_padding]
    if blank.any():
        message = f"These rows have no figures, so larger areas are not summed: row {listed(body.rows[blank])}."
        body.extract.report([Finding("warning", message)])
    complete = not (blank.any() or body.options.keep or body.options.drop)
    rows, areas = _areas(body)
    found = figures.melted(body, rows.assign(summed=False, **_dates(body)), columns)
    key = ["row", "sex", "summed"]
    found["value"] = found["value"].mask(found["summed"], found.groupby(key)["value"].transform("sum"))
    body.extract.ledger.store(found[found["summed"]])
    found = found[~(found["summed"] & found.duplicated(key))]
    return figures.add_figures(body, "cod_ps" if complete else "cod_ps_part", found, areas, "cod_ps")


def _read_hapi(body: Body) -> None:
    rows, areas = _areas(body)
    first, last = figures.dates(body, "first_day"), figures.dates(body, "last_day")
    when = {"year": last["year"], "ref_date": (first["year"] + last["year"] + 1) / 2, "exact": False}
    rows = rows.assign(sex=body.texts("sex", parse_sex), measure="population", **when, **figures.ages(body))
    figures.add_figures(body, "hapi", figures.melted(body, rows, {body.roles["value"]: {}}), areas)


LAYOUTS = (
    Layout(
        "OCHA's population statistics",
        {"area": r"adm(?:in)?\d(?:p?code|name.*|en|fr|es)", "females": r"f(?:tl|0?0.*)", "males": r"m(?:tl|0?0.*)"},
        _read_cod,
        _AREA_ROLES | {"year": "(?:reference)?year", "iso3": "iso3(?:code)?", "country": "country"},
        markers=("females", "males"),
        defers_to_tidy=True,
    ),
    Layout(
        "OCHA's HAPI population",
        {"iso3": "locationcode", "sex": "gender", "age": "agerange", "value": "population"}
        | {"first_day": "referenceperiodstart", "last_day": "referenceperiodend"},
        _read_hapi,
        _AREA_ROLES | {f"provider_{depth}": f"provideradmin{depth}name" for depth in _DEPTHS},
        defers_to_tidy=True,
    ),
)
