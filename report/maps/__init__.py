"""The report's map: GeoJSON features, made from any number of files and layers.

layers.py reads the files, matching.py ties shapes to areas, and outlines.py simplifies them. Each feature has the
properties `area`, which is its position in the report's areas or NO_AREA, and `level`.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fertilis.report.maps.layers import DAMAGED, layers_in, unreadable
from fertilis.report.maps.matching import Area, Atlas, Matched, label_of
from fertilis.report.maps.outlines import simplified
from fertilis.schemas.findings import FertilisError, listed

NO_AREA = -1
_NEARLY_ALL = 0.9


class Map(NamedTuple):
    features: list[dict[str, Any]]
    files: list[str]  # those that it was drawn from
    warnings: list[str]


def chosen_map(path: Path, name: str, chosen_property: str | None, areas: list[Area]) -> Map:
    """The settings name this file, so it is an error if it cannot be used."""
    if not path.is_file():
        raise FertilisError(f"There is no map at {path}. Correct report.map in fertilis.toml.")
    atlas, layers = Atlas(areas), layers_in(path, name)
    matches = [matched for layer in layers if (matched := atlas.match(layer, chosen_property))]
    if not matches:
        names = listed(dict.fromkeys(key for layer in layers for shape in layer.properties for key in shape), 12)
        raise FertilisError(
            f"No shape in {name} matches an area's id or name. Set report.map_property to one of {names}."
        )
    plausible = [each for each in matches if _is_plausible(each, atlas)] or [max(matches, key=_size)]
    drawn = _drawn([(name, each) for each in plausible], atlas)
    if not drawn.features:
        raise unreadable(name)
    return drawn


def found_map(
    paths: Mapping[str, Path], chosen_property: str | None, areas: list[Area], optional: Collection[str]
) -> Map:
    """From the maps among the project's files. One that cannot be used gets a warning.

    So does one that matches too little, unless it is `optional` and another gives a map.
    """
    atlas, matches, warnings, unused = Atlas(areas), [], [], []
    for name, path in paths.items():
        try:
            own = [atlas.match(layer, chosen_property) for layer in layers_in(path, name)]
        except (FertilisError, OSError) as error:
            warnings.append(str(error))
            continue
        plausible = [(name, each) for each in own if each and _is_plausible(each, atlas)]
        matches += plausible
        unused += [] if plausible else [name]
    drawn = _drawn(matches, atlas)
    if unused := [name for name in unused if name not in optional or not drawn.features]:
        remedy = "" if drawn.features else " To choose the column of ids or names, set map_property under [report]."
        warnings.append(f"Not drawn, since too few of the shapes match an area: {listed(unused)}.{remedy}")
    return drawn._replace(warnings=[*warnings, *drawn.warnings])


def _size(matched: Matched) -> tuple[int, bool]:
    return len(matched.found), matched.is_by_id


def _is_plausible(matched: Matched, atlas: Atlas) -> bool:
    """Many districts have their region's name, and a layer of them must not pass for the regions."""
    count, shapes = len(matched.found), len(matched.areas)
    of_level = len(atlas.by_level[atlas.level_of(matched)])
    if count < 2:
        return False
    # A layer of districts also has each one's region's id, and then matches every region many times over.
    shapes_matched = shapes - matched.areas.count(None)
    return count >= shapes_matched / 2 and (count >= shapes / 2 or count >= _NEARLY_ALL * of_level)


def _drawn(matches: list[tuple[str, Matched]], atlas: Atlas) -> Map:
    """The layer that matches most comes first. Later ones add only the areas that still lack a shape."""
    result, mapped = Map([], [], []), set[int]()
    first_of_level: dict[str, Matched] = {}
    for file, matched in sorted(matches, key=lambda each: _size(each[1]), reverse=True):
        level, new = atlas.level_of(matched), matched.found - mapped
        if not new:
            continue
        is_first = level not in first_of_level
        shapes = [at for at, area in enumerate(matched.areas) if area in new or (area is None and is_first)]
        try:
            result.features.extend(_features(matched, shapes, level, atlas))
        except DAMAGED:
            result.warnings.append(str(unreadable(matched.layer.name)))
            continue
        first_of_level.setdefault(level, matched)
        mapped |= new
        result.files.append(file)
        pairs = [
            f"{label_of(matched, at)} for {atlas.areas[area]['name']}"
            for at in matched.respelled
            if (area := matched.areas[at]) in new and area is not None
        ]
        if pairs:
            result.warnings.append(f"These names in {matched.layer.name} are taken as spellings: {listed(pairs, 20)}.")
    for level, matched in first_of_level.items():
        result.warnings.extend(_left_over(matched, level, mapped, atlas))
    return result


def _features(matched: Matched, shapes: list[int], level: str, atlas: Atlas) -> list[dict[str, Any]]:
    geometries, areas = matched.layer.geometries(), [matched.areas[at] for at in shapes]
    parents = [None if area is None else atlas.areas[area]["parent"] for area in areas]
    outlines = simplified([geometries[at] for at in shapes], parents)
    return [
        {"type": "Feature", "properties": {"area": NO_AREA if area is None else area, "level": level}, "geometry": each}
        for area, each in zip(areas, outlines, strict=True)
    ]


def _left_over(matched: Matched, level: str, mapped: set[int], atlas: Atlas) -> list[str]:
    """Only the areas of a country that the map covers are missed."""
    warnings, remedy = [], "" if matched.is_by_id else " A table of aliases can match them."
    if shapes := [label_of(matched, at) for at, area in enumerate(matched.areas) if area is None]:
        warnings.append(f"These shapes in {matched.layer.name} match no area: {listed(shapes, 20)}.{remedy}")
    countries = {_country_of(area, atlas) for area in matched.found}
    lacking = [at for at in atlas.by_level[level] if at not in mapped and _country_of(at, atlas) in countries]
    if lacking:
        warnings.append(f"The map has no shape for {listed((atlas.areas[at]['name'] for at in lacking), 20)}.")
    return warnings


def _country_of(area: int, atlas: Atlas) -> int | None:
    """None for an area that nothing contains."""
    top = atlas.areas[area]["parent"]
    while top is not None and atlas.areas[top]["parent"] is not None:
        top = atlas.areas[top]["parent"]
    return top
