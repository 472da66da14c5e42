"""The areas of one sample: its country, regions and districts, and the places that lie in each."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.persons.layouts import AreaVariables
from fertilis.readers.persons.meanings import no_answer
from fertilis.readers.persons.reader import PersonReader
from fertilis.readers.persons.variables import NUMBER, Variable, plain_code
from fertilis.readers.surveys.breakdowns import area_in_settings
from fertilis.schemas.countries.subdivisions import country_of_parts
from fertilis.schemas.countries.world import nation_coded, nation_named
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.names import id_from_name, slug
from fertilis.schemas.publishers import DHS_MEMBERS_LAYOUT, IPUMS_LAYOUT, PERSONS_LAYOUT
from fertilis.schemas.raw import UNNAMED_WHOLE

_LEVELS = ("region", "district")


class Area(NamedTuple):
    """A row of raw.areas."""

    geo_id: str
    geo_name: str | None = None
    parent_id: str | None = None
    geo_level: str | None = None
    named: bool = False
    is_whole: bool = False


class Areas(NamedTuple):
    known: dict[str, Area]  # by id
    members: pd.DataFrame  # a row for each `place` and each `geo_id` that holds it, of the areas that are whole


def label_or_blank(variable: Variable, code: str) -> str:
    label = variable.label(code)
    return "" if no_answer(label) else label


def areas_of(reader: PersonReader, places: np.ndarray, country: str) -> Areas:
    """An area of which the file has only some parts gets no figures."""
    codes = reader.places.codes.loc[places]
    chosen = {level: found for level in _LEVELS if (found := _variables_of(reader, level, codes))}
    whole = _whole(reader, codes, chosen, country)
    known, ids = {whole.geo_id: whole}, [pd.Series(whole.geo_id, places)]
    first_whole = 0  # the place in `ids` of the largest areas that have all their parts
    for level, variables in chosen.items():
        parents = pd.concat(ids, axis="columns").ffill(axis="columns").iloc[:, -1]
        areas = pd.Series(_areas(reader, level, variables, codes, parents), places, dtype=object).dropna()
        if len({*areas}) == 1 and _is_same(areas.iloc[0], known[parents.iloc[0]]):
            continue
        known |= {area.geo_id: area for area in areas}
        if _are_only_some(reader, level, variables, codes):
            first_whole = len(ids)
        ids.append(areas.map(lambda area: area.geo_id).reindex(places))
    members = pd.concat(ids[first_whole:]).dropna().rename_axis("place").reset_index(name="geo_id")
    return Areas(known, members.drop_duplicates())


def _variables_of(reader: PersonReader, level: str, codes: pd.DataFrame) -> AreaVariables | None:
    """The first candidate that has labels for this sample, or else the first that has codes for it."""
    found: list[tuple[bool, AreaVariables]] = []
    for candidate in reader.layout.areas.get(level, ()):
        variable = reader.variables[candidate.shown]
        if labels := {label_or_blank(variable, code) for code in codes[variable.name].unique()} - {""}:
            found.append((all(NUMBER.fullmatch(label) for label in labels), candidate))
    if not found:
        return None
    only_numbers, best = min(found, key=lambda each: each[0])
    if only_numbers and not best.id:
        message = "The areas have no labels, so they are known by their codes."
        remedy = "Name them with recode in a [[source]], or name the column as geo_id if the codes are your own ids."
        reader.extract.report([Finding("warning", message, remedy, column=best.name)])
    return best


def _whole(reader: PersonReader, codes: pd.DataFrame, chosen: dict[str, AreaVariables], country: str) -> Area:
    extract = reader.extract
    given = area_in_settings(extract)
    area = _whole_in_file(reader, codes, chosen, country)
    if "geo_id" in given:
        area = Area(given["geo_id"], geo_level=None if "parent_id" in given else "country")
    elif "geo_name" in given:
        area = Area(id_from_name(given["geo_name"], given.get("parent_id")), named=True)
    elif area.geo_id == UNNAMED_WHOLE:
        remedy = 'To join it to your other files, name it in a [[source]], as in constants = { geo_id = "KE" }.'
        extract.report([Finding("warning", 'The file does not name its country, so that is called "Total".', remedy)])
    return area._replace(**given)  # type: ignore[arg-type]


def _whole_in_file(reader: PersonReader, codes: pd.DataFrame, chosen: dict[str, AreaVariables], country: str) -> Area:
    if country and reader.layout.name == DHS_MEMBERS_LAYOUT:
        return Area(country, geo_level="country", named=True)
    nation = nation_coded(country) if country.isalpha() else None
    if not country and chosen:
        largest = next(iter(chosen.values()))
        variable = reader.variables[largest.shown]
        labels = sorted({label_or_blank(variable, code) for code in codes[variable.name].unique()} - {""})
        if len(labels) == 1:  # the file is of one area, which it names
            return next(filter(None, _areas(reader, "", largest, codes, pd.Series(None, codes.index, dtype=object))))
        parts = country_of_parts(labels)
        nation = parts.country if parts and parts.cover_the_country else None
    if nation:
        return Area(nation.iso2, nation.name, geo_level="country", is_whole=True)
    if country:
        return Area(slug(country), country, named=True, is_whole=True)
    return Area(UNNAMED_WHOLE, "Total", geo_level="area", is_whole=True)


def _areas(
    reader: PersonReader, level: str, variables: AreaVariables, codes: pd.DataFrame, parents: pd.Series
) -> Iterator[Area | None]:
    """Of each place. Two codes with the same name stay apart, unless recode joins them."""
    of_name = reader.variables[variables.shown]
    # A column that is named only as geo_name may hold areas of any level.
    is_of_known_level = bool(level) and variables.name not in reader.layout.variables.get("geo_name", ())
    first_codes: dict[str, str] = {}
    for place, parent in parents.items():
        code = codes.at[place, of_name.name]
        name = label_or_blank(of_name, code)
        if reader.layout.name == IPUMS_LAYOUT:
            name = re.sub(r"(?<=\S) \[[^\[\]]*\]$", "", name)  # a remark, such as the kind of area
        if variables.id:
            of_id, own_code = reader.variables[variables.id], codes.at[place, variables.id]
            geo_id = label_or_blank(of_id, own_code) and (own_code if of_id.labels else of_id.label(own_code))
            yield Area(geo_id, name if name != geo_id else None, parent) if geo_id else None
        elif name:
            is_namesake = first_codes.setdefault(id_from_name(name, parent), plain_code(code)) != plain_code(code)
            if is_namesake and of_name.labels and not of_name.is_recoded:
                name = f"{name} ({plain_code(code)})"
            name = name.title() if name.islower() else name
            yield Area(id_from_name(name, parent), name, parent, level if is_of_known_level else None, named=True)
        else:
            yield None


def _is_same(only_part: Area, whole: Area) -> bool:
    nation = nation_named(only_part.geo_name or "")
    same_name = only_part.geo_name is not None and slug(only_part.geo_name) == slug(whole.geo_name or "")
    return only_part.geo_id == whole.geo_id or same_name or (nation is not None and nation.iso2 == whole.geo_id)


def _are_only_some(reader: PersonReader, level: str, variables: AreaVariables, codes: pd.DataFrame) -> bool:
    """Whether keep or drop left areas out, or an extract was made for at most half of the regions that it names."""
    variable = reader.variables[variables.shown]
    of_level = {name for candidate in reader.layout.areas[level] for name in candidate}
    for decoder in (each for each in reader.filters.values() if each.variable.name in of_level):
        dropped = (decoder.variable.code_of(value) for value, is_kept in decoder.meanings.items() if not is_kept)
        if any(label_or_blank(decoder.variable, code) for code in dropped):
            return True
    if level != "region" or reader.layout.name == PERSONS_LAYOUT:
        return False
    present = {plain_code(code) for code in codes[variable.name] if label_or_blank(variable, code)}
    labelled = {code for code in variable.labels if label_or_blank(variable, code)}
    if variable.name.upper().startswith(("GEOLEV", "GEO1_")) and len(min(present)) > 3:  # it starts with the country's
        labelled = {code for code in labelled if code[:-3] == min(present)[:-3]}
    if 2 * len(present) > len(labelled):
        return False
    names = listed(sorted(variable.label(code) for code in present), 3)
    message = f"The file has only {names}, so there are no figures for the whole country."
    reader.extract.report([Finding("warning", message, column=variable.name)])
    return True
