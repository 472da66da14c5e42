"""The id, name and parent of each area of a cube, from its tiers.

A code is kept as it is given, and an area with only a name gets an id made from that. The country is known if a label
names it, or if the names are those of its subdivisions in ISO 3166-2. It then has its two-letter code, unless the file
gives it a code with letters.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.cubes.areas import Tier, area_of_titles, indent_of, is_of_kinds, is_whole
from fertilis.readers.cubes.context import Context
from fertilis.readers.cubes.further import FACTS, dividing
from fertilis.readers.formats.cube import Dimension
from fertilis.schemas.countries.subdivisions import Parts, country_of_parts
from fertilis.schemas.countries.world import Nation, nation_named
from fertilis.schemas.findings import listed
from fertilis.schemas.keys import distinct
from fertilis.schemas.names import id_from_name, slug
from fertilis.schemas.raw import UNNAMED_WHOLE


class Area(NamedTuple):
    """A row of raw.areas."""

    geo_id: str
    geo_name: str | None
    parent_id: str | None = None
    geo_level: str | None = None
    named: bool = False
    is_whole: bool = False


class Areas(NamedTuple):
    of_rows: Any  # each row's position in `with_figures`
    with_figures: list[Area]
    above: list[Area]  # those that contain them, and may have no figures
    sum_of_all: Area | None = None  # a country of which they are known to be all the parts


def areas_of(rows: pd.DataFrame, tiers: list[Tier], context: Context) -> Areas:
    constants = {name: str(value) for name, value in context.options.constants.items()}
    for name in constants.keys() & {"geo_id", "geo_name", "parent_id", "parent_name", "geo_level"}:
        context.extract.heed_entry("constants", name)
    parent = _given(constants.get("parent_id"), constants.get("parent_name"), None)
    above = [parent] if parent else []
    if not tiers:
        own_name = constants.get("geo_name") or (None if "geo_id" in constants else area_of_titles(context) or "?")
        area = _given(constants.get("geo_id"), own_name, parent and parent.geo_id)
        assert area
        return Areas(np.zeros(len(rows), dtype=int), [area._replace(geo_level=constants.get("geo_level"))], above)

    context.told.append(f"{' and '.join(tier.names.name for tier in tiers)} gives the area")
    dimensions = [tier.names for tier in tiers]
    dimensions[-1] = _with_namesakes_apart(rows, tiers, context)
    positions = pd.DataFrame({str(at): each.index for at, each in enumerate(dimensions)})
    paths, path_of_row = distinct(positions, list(positions))
    names = [label for each in dimensions for label in each.labels if not is_whole(label)]
    parts = None if parent else country_of_parts(names)
    country = _country(dimensions, parts)
    whole = parent or _whole(country, parts)
    kinds = _kinds(rows, tiers[-1], context, paths.index.to_numpy())

    areas = []
    for path, kind in zip(paths.to_numpy(), kinds, strict=True):
        area, parent_id = None, parent and parent.geo_id
        for dimension, at in zip(dimensions, path, strict=True):
            own = _area(dimension, at, parent_id, country, parts)
            if own and not (area and own.named and own.geo_name == area.geo_name):  # a region's own row may repeat it
                above += [area] if area else []
                area, parent_id = own, parent_id if own.is_whole else own.geo_id
        area = area or whole
        areas.append(area._replace(geo_level=area.geo_level or kind or constants.get("geo_level")))
    if country and not any(each.is_whole and each.geo_level == "country" for each in (*areas, *above)):
        above.append(_as_area(country))
        context.told.append(f"its areas are known to be in {country.name}")

    ids, area_of_path = np.unique([area.geo_id for area in areas], return_index=True)
    first = np.sort(area_of_path)
    position = {areas[at].geo_id: place for place, at in enumerate(first)}
    of_rows = np.array([position[area.geo_id] for area in areas])[path_of_row]
    is_all = country and parts and parts.are_all and len(ids) == len(names) and not any(each.is_whole for each in areas)
    return Areas(
        of_rows,
        [areas[at] for at in first],
        list(dict.fromkeys(above)),
        _as_area(country) if country and is_all else None,
    )


def _given(geo_id: str | None, name: str | None, parent_id: str | None) -> Area | None:
    if geo_id:
        return Area(geo_id, name, parent_id)
    return Area(id_from_name(name, parent_id), name, parent_id, named=True) if name else None


def _as_area(country: Nation) -> Area:
    return Area(country.iso2, country.name, geo_level="country", is_whole=True)


def _country(dimensions: list[Dimension], parts: Parts | None) -> Nation | None:
    if len(dimensions) > 1 and len(dimensions[0].labels) == 1 and (named := nation_named(dimensions[0].labels[0])):
        return named
    return parts.country if parts else None


def _whole(country: Nation | None, parts: Parts | None) -> Area:
    """What a row of totals stands for."""
    if parts and parts.region:
        return Area(*parts.region, geo_level="region", is_whole=True)
    if country and (not parts or parts.cover_the_country):
        return _as_area(country)
    return Area(UNNAMED_WHOLE, "Total", geo_level="area", is_whole=True)


def _area(
    dimension: Dimension, at: int, parent_id: str | None, country: Nation | None, parts: Parts | None
) -> Area | None:
    """None for a total."""
    name, code = dimension.labels[at], dimension.codes[at] if dimension.codes else ""
    without_total = name.removeprefix("TOTAL ").removeprefix("Total ")
    is_the_country = country and nation_named(without_total) == country
    # Mexico, Guatemala and others each have a part of their own name, which comes after the country.
    if (
        country
        and is_the_country
        and not (parts and name in parts.short_names and at > 0 and len(dimension.labels) > 1)
    ):
        has_own_code = len(code) > 1 and not code.isdecimal() and not is_whole(code)
        return Area(code if has_own_code else country.iso2, without_total, geo_level="country", is_whole=True)
    if is_whole(name):
        return None
    if code:
        return Area(code, name, dimension.parents.get(code, parent_id))
    return Area(
        id_from_name(parts.short_names.get(name, name) if parts else name, parent_id), name, parent_id, named=True
    )


def _kinds(rows: pd.DataFrame, tier: Tier, context: Context, first_rows: Any) -> list[str | None]:
    """The level of each area, from a column of kinds, or from the marks with which PxWeb indents names."""
    for dimension in context.roles.others:
        own = dimension.take(rows.index.to_numpy())
        if is_of_kinds(own) and len(own.labels) > 1:
            return [slug(own.labels[at]) or None for at in own.index[first_rows]]
    printed = tier.made_from[0].take(rows.index.to_numpy())
    indents = [len(indent_of(label)) for label in printed.labels]
    depths = sorted(set(indents))
    return [f"level-{depths.index(indents[at]) + 1}" if len(depths) > 1 else None for at in printed.index[first_rows]]


def _with_namesakes_apart(rows: pd.DataFrame, tiers: list[Tier], context: Context) -> Dimension:
    """A province and its capital may share a name in one column. The later is then called "Name (2)"."""
    names = tiers[-1].names
    if names.codes or len(names.labels) < 5:
        return names
    frame = rows[FACTS].assign(**{f"tier_{at}": tier.names.index for at, tier in enumerate(tiers)})
    others = [each for each in context.roles.others if not any(each in tier.made_from for tier in tiers)]
    for at, dimension in enumerate(dividing(frame, list(frame), others)):
        if not is_of_kinds(dimension):
            frame[f"further_{at}"] = dimension.index[rows.index]
    turn = frame.groupby(list(frame), dropna=False).cumcount().to_numpy()
    repeats = np.bincount(names.index, turn > 0) / np.bincount(names.index)
    twice = np.flatnonzero(repeats >= 0.5)  # in every one of its figures
    if not 0 < len(twice) <= len(names.labels) / 3:
        return names
    shown = listed((names.labels[at] for at in twice), 3)
    context.say("warning", f"Several areas are called {shown}. The later ones get a number after their name.")
    turn = np.where(np.isin(names.index, twice), turn, 0)
    index, pairs = pd.factorize(turn * len(names.labels) + names.index)
    turns, positions = np.divmod(pairs, len(names.labels))
    labels = [names.labels[at] + (f" ({own + 1})" if own else "") for own, at in zip(turns, positions, strict=True)]
    return Dimension(names.heading, names.place, labels, index)
