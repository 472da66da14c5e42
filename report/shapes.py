"""A GeoJSON or TopoJSON map, with each shape tied to an area."""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.findings import FertilisError, listed
from fertilis.schemas.names import match_key

_LARGEST_MAP = 100 * 2**20
_DECIMALS = 4


def read_map(path: Path, chosen_property: str | None, areas: list[dict[str, Any]]) -> dict[str, Any]:
    """The shapes, each with the one property `area`: its position in `areas`, or -1 if it matches none."""
    try:
        if path.stat().st_size > _LARGEST_MAP:
            raise FertilisError(f"The map {path} is larger than the limit of 100 MB. Simplify its outlines.")
        content = json.loads(path.read_bytes(), parse_constant=lambda _: None)
        kept, shapes = _from_topojson(content) if content["type"] == "Topology" else _from_geojson(content)
        properties = [{"id": shape.pop("id", None), **(shape.get("properties") or {})} for shape in shapes]
    except FileNotFoundError:
        raise FertilisError(f"There is no map at {path}. Correct report.map in fertilis.toml.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise FertilisError(
            f"{path} is not a GeoJSON FeatureCollection or a TopoJSON file. Convert it to one."
        ) from None

    # Unless one is chosen, the property that matches the most areas is used.
    names = list(dict.fromkeys(name for each in properties for name in each))
    find = _finder(areas)
    matches = [[find(each.get(name)) for each in properties] for name in names if chosen_property in (None, name)]
    best = max(matches, key=_areas_matched, default=[])
    if not _areas_matched(best):
        raise FertilisError(
            f"No shape in {path} matches an area's id or name. Set report.map_property to one of {listed(names, 12)}."
        )
    for shape, area in zip(shapes, best, strict=True):
        shape["properties"] = {"area": -1 if area is None else area}
    return kept


def _from_topojson(content: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The map with only its largest layer, and the shapes within that map."""
    shapes = max((layer.get("geometries", []) for layer in content["objects"].values()), key=len)
    kept: dict[str, Any] = {name: content[name] for name in ("type", "arcs", "transform") if name in content}
    kept["objects"] = {"areas": {"type": "GeometryCollection", "geometries": shapes}}
    return kept, shapes


def _from_geojson(content: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The map with its coordinates rounded, and the shapes within that map."""
    shapes = [
        {
            "type": "Feature",
            "id": each.get("id"),
            "properties": each.get("properties"),
            "geometry": _rounded(each["geometry"]),
        }
        for each in content["features"]
    ]
    return {"type": "FeatureCollection", "features": shapes}, shapes


def _areas_matched(found: list[int | None]) -> int:
    return len(set(found) - {None})


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, _DECIMALS)
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    return [_rounded(each) for each in value] if isinstance(value, list) else value


def _finder(areas: list[dict[str, Any]]) -> Callable[[Any], int | None]:
    """A function that finds an area's position by its id, a census's district code, or a name that only it has."""
    by_id = {area["id"]: at for at, area in enumerate(areas)}
    keys = [match_key(area["name"]) for area in areas]
    uses = Counter(keys)
    by_name = {key: at for at, key in enumerate(keys) if uses[key] == 1}

    def find(value: Any) -> int | None:
        if value is None:
            return None
        text = str(value).removesuffix(".0")
        if text in by_id:
            return by_id[text]
        if text.isdecimal():
            if len(text) > 3 or int(text) == 0:  # a district's code is from 1 to 999
                return None
            coded = [country.district_id(int(text)) for country in COUNTRIES.values()]
            return next((by_id[geo_id] for geo_id in coded if geo_id in by_id), None)
        return by_name.get(match_key(text))

    return find
