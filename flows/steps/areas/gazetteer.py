"""The areas known so far, and finding one by name within its parent."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from fertilis.schemas.countries import COUNTRIES, LATER_REGIONS, country_of
from fertilis.schemas.names import match_key, words

_SIMILAR_ENOUGH = 75
_MOSTLY = 0.75


class Mention(NamedTuple):
    """An area as one file gives it. If it is `named`, the file has no id for it, and `geo_id` is made from its name."""

    source: str
    geo_id: str
    geo_name: str | None
    parent_id: str | None
    geo_level: str | None
    named: bool
    file: str
    row: int | None
    is_whole: bool = False  # it contains all the other areas of its table
    within: str | None = None  # a survey's region that contains this one
    sample_women: float | None = None
    sample_wives: float | None = None
    parent_is_found: bool = False  # by `tree`, and not stated by the file

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.geo_id

    def of_parent(self) -> "Mention":
        """The same row, taken as a mention of the area's parent."""
        return self._replace(geo_id=self.parent_id or "", geo_name=None, parent_id=None, is_whole=False)


@dataclass
class Area:
    name: str | None = None
    level: str | None = None
    parent: str | None = None
    coded: bool = False  # some source gave its id, so that others can be matched to it
    grouping: str | None = None  # the smallest grouping that contains it


class Gazetteer:
    def __init__(self) -> None:
        self.areas: dict[str, Area] = {}
        self.namesakes: set[str] = set()  # ids such as IN, where they do not stand for the country
        self._by_name: dict[tuple[str | None, str], list[str]] = defaultdict(list)
        self._coded_children: dict[str | None, list[str]] = defaultdict(list)

    def add(self, geo_id: str, name: str | None, level: str | None, parent: str | None, coded: bool) -> Area:
        """What is already known of the area stays."""
        if geo_id in self.namesakes:
            level = None if level == "country" else level
        elif country := country_of(geo_id):  # a census id is its parent's id, a hyphen and a number
            id_of_parent, _, _ = geo_id.rpartition("-")
            parent = id_of_parent or parent
            name = country.name_of(geo_id) or name
            level = country.levels[geo_id.count("-")]
            coded = True
        area = self.areas.setdefault(geo_id, Area())
        area.name = area.name or name
        area.level = area.level or level
        area.parent = area.parent or parent
        area.coded = area.coded or coded
        if parent and parent not in self.areas:
            self.add(parent, name=None, level=None, parent=None, coded=coded)
        return area

    def index(self) -> None:
        """Makes the coded areas findable."""
        for geo_id, area in self.areas.items():
            if area.coded:
                self._coded_children[area.parent].append(geo_id)
                if area.name:
                    self._by_name[area.parent, match_key(area.name)].append(geo_id)

    def _places(self, parent: str | None) -> tuple[str | None, ...]:
        """Where to look for a parent's areas. Those of a region formed after the census are under the older regions."""
        return LATER_REGIONS.get(parent or "", (parent,))

    def candidates(self, parent: str | None) -> list[str]:
        return [geo_id for place in self._places(parent) for geo_id in self._coded_children[place]]

    def find(self, name: str, parent: str | None) -> str | None:
        """The one coded area of exactly this name, if there is just one."""
        key = match_key(name)
        found = [geo_id for place in self._places(parent) for geo_id in self._by_name[place, key]]
        if found:
            return found[0] if len(found) == 1 else None
        if parent in COUNTRIES and parent not in self.namesakes:
            return COUNTRIES[parent].id_of(name)
        if parent is None:
            for country in COUNTRIES.values():
                if country.geo_id in self.areas.keys() - self.namesakes and match_key(country.name) == key:
                    return country.geo_id
        return None

    def lineage(self, geo_id: str) -> list[str]:
        """The area and its ancestors, upwards. It stops before any would come twice."""
        lineage = [geo_id]
        while (parent := self.areas.get(lineage[-1], Area()).parent) and parent not in lineage:
            lineage.append(parent)
        return lineage

    def find_by_company(self, named: list[Mention]) -> dict[tuple[str, str], str]:
        """Names with no stated parent are looked for anywhere, if most of their source's are found so.

        Of a province and a district of one name, it is the one at the level where the others were found.
        """
        anywhere: dict[str, list[str]] = defaultdict(list)
        for (_, name), ids in self._by_name.items():
            anywhere[name] += ids
        by_source: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(dict)
        for each in named:
            if each.parent_is_found or not each.parent_id:
                by_source[each.source][each.key] = anywhere.get(match_key(each.geo_name or each.geo_id), [])
        found = {}
        for own in by_source.values():
            depths = Counter(len(self.lineage(ids[0])) for ids in own.values() if len(ids) == 1)
            if len(own) < 3 or not depths or sum(map(bool, own.values())) < _MOSTLY * len(own):
                continue
            for key, ids in own.items():
                ids = (
                    ids
                    if len(ids) == 1
                    else [each for each in ids if len(self.lineage(each)) == max(depths, key=depths.__getitem__)]
                )
                if len(ids) == 1:
                    found[key] = ids[0]
        return found

    def suggest(self, name: str, among: list[str]) -> str | None:
        from rapidfuzz import fuzz, process  # only a run with unmatched names needs it

        names = {geo_id: match_key(self.areas[geo_id].name or geo_id) for geo_id in among}
        best = process.extractOne(match_key(name), names, scorer=fuzz.ratio, score_cutoff=_SIMILAR_ENOUGH)
        if best is None:
            # "East" may be short for "East District".
            longer = [geo_id for geo_id in among if set(words(name)) < set(words(self.areas[geo_id].name or ""))]
            return longer[0] if len(longer) == 1 else None
        _name, _score, geo_id = best
        return str(geo_id)
