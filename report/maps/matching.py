"""Finding which area each shape of a layer is.

Every property of the shapes is tried as an id, and as the name of an area of each level. The reading that matches the
most areas is kept. A survey's groupings overlap the regions, so they are never matched.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rapidfuzz import fuzz

from fertilis.report.maps.layers import Layer
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.place_names import KEYS, bare_key, contains_name, loose_key

Area = dict[str, Any]  # id, name, level, and the position of the parent
_DIRECTIONS = re.compile("north|south|east|west|nord|sud|ouest|upper|lower|urban|rural")
_SIMILAR_ENOUGH = 80  # of 100
_LONGEST_DISTRICT_CODE = 3


@dataclass
class Matched:
    layer: Layer
    by_property: str
    is_by_id: bool
    areas: list[int | None]  # for each shape, its area's position
    respelled: list[int] = field(default_factory=list)  # the shapes whose name is only similar to their area's

    @property
    def found(self) -> set[int]:
        return {area for area in self.areas if area is not None}


class Atlas:
    """The project's areas, ready to be looked up."""

    def __init__(self, areas: list[Area]) -> None:
        """An area's `aliases` are the user's own spellings of it."""
        self.areas = areas
        self.by_level: dict[str, list[int]] = defaultdict(list)
        self._by_id: dict[str, int] = {}
        self._by_number: dict[int, list[int]] = defaultdict(list)
        self._by_name: dict[tuple[str, int, str], list[int]] = defaultdict(list)
        for at, area in enumerate(areas):
            if area["level"] == "grouping":
                continue
            self.by_level[area["level"]].append(at)
            self._by_id[area["id"]] = at
            if area["id"].isdecimal():
                self._by_number[int(area["id"])].append(at)
            for strictness, key in enumerate(KEYS):
                for name in {key(each) for each in (area["name"], *(area.get("aliases") or []))}:
                    self._by_name[area["level"], strictness, name].append(at)

    def match(self, layer: Layer, chosen_property: str | None) -> Matched | None:
        best = max(self._readings(layer, chosen_property), key=self._merit, default=None)
        if best is None or not best.found:
            return None
        if not best.is_by_id:
            self._add_respellings(best)
        return best

    def level_of(self, matched: Matched) -> str:
        ((level, _),) = Counter(self.areas[at]["level"] for at in sorted(matched.found)).most_common(1)
        return str(level)

    def _merit(self, matched: Matched) -> tuple[int, bool]:
        """A layer of districts also names each one's region, and a serial number can pass for an id by chance."""
        uses = Counter(matched.areas)
        is_repeated = len(matched.found) < (len(matched.areas) - uses[None]) / 2
        are_numbers = matched.is_by_id and all(self.areas[at]["id"].isdecimal() for at in matched.found)
        return 0 if is_repeated else len(matched.found), matched.is_by_id and not are_numbers

    def _readings(self, layer: Layer, chosen_property: str | None) -> Iterator[Matched]:
        for name in dict.fromkeys(name for shape in layer.properties for name in shape):
            if chosen_property not in (None, name):
                continue
            texts = [_text(shape.get(name)) for shape in layer.properties]
            for level in self.by_level:
                named = [self._named(text, level, shape) for text, shape in zip(texts, layer.properties, strict=True)]
                yield Matched(layer, name, False, named)
            yield Matched(layer, name, True, list(map(self._coded, texts)))

    def _coded(self, text: str) -> int | None:
        """By its id, which may have lost leading zeros, or by a census's number for a district."""
        if text in self._by_id or not text.isdecimal() or len(text) > 18:
            return self._by_id.get(text)
        if len(alike := self._by_number.get(int(text), [])) == 1:
            return alike[0]
        if len(text) > _LONGEST_DISTRICT_CODE or int(text) == 0:
            return None
        ids = [country.district_id(int(text)) for country in COUNTRIES.values()]
        return next((self._by_id[geo_id] for geo_id in ids if geo_id in self._by_id), None)

    def _named(self, text: str, level: str, shape: dict[str, Any]) -> int | None:
        """Of several areas of one name, it is the one whose parent the shape also names."""
        if not any(map(str.isalpha, text)):
            return None
        for strictness, key in enumerate(KEYS):
            alike = self._by_name.get((level, strictness, key(text)), [])
            if len(alike) > 1:
                alike = [at for at in alike if self._names_parent(shape, self.areas[at])]
                return alike[0] if len(alike) == 1 else None
            if alike:
                return alike[0]
        return None

    def _names_parent(self, shape: dict[str, Any], area: Area) -> bool:
        if area["parent"] is None:
            return False
        parent = self.areas[area["parent"]]
        return any(
            text == parent["id"] or bare_key(text) == bare_key(parent["name"]) for text in map(_text, shape.values())
        )

    def _add_respellings(self, matched: Matched) -> None:
        """Pairs a shape and an area that are left over, if each is like the other and like no third."""
        level, found = self.level_of(matched), matched.found
        shapes = {
            at: _text(shape.get(matched.by_property))
            for at, shape in enumerate(matched.layer.properties)
            if matched.areas[at] is None
        }
        areas = {at: self.areas[at]["name"] for at in self.by_level[level] if at not in found}
        if min(len(shapes), len(areas)) > len(found):  # then it is more likely a layer of other areas
            return
        pairs = [
            (shape, area) for shape, name in shapes.items() for area, other in areas.items() if _are_alike(name, other)
        ]
        shape_uses, area_uses = Counter(shape for shape, _ in pairs), Counter(area for _, area in pairs)
        for shape, area in pairs:
            if shape_uses[shape] == area_uses[area] == 1:
                matched.areas[shape] = area
                matched.respelled.append(shape)


def _are_alike(name: str, other: str) -> bool:
    """As "Herat" and "Hirat" are, or "Wardak" and "Maidan Wardak". North is never like South, nor East like West."""
    keys = loose_key(name), loose_key(other)
    if not all(keys) or len({tuple(sorted(_DIRECTIONS.findall(each))) for each in keys}) > 1:
        return False
    return fuzz.ratio(*keys) >= _SIMILAR_ENOUGH or contains_name(name, other) or contains_name(other, name)


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip().removesuffix(".0")


def label_of(matched: Matched, shape: int) -> str:
    return _text(matched.layer.properties[shape].get(matched.by_property)) or "(blank)"
