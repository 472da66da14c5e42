"""Fitting the regions of a country's published surveys to its coded areas, which usually come from its census.

Surveys' regions are split, merged and nested from one round to the next, and the census follows just one of those
divisions. Each *survey region* ends as one of four things:

    a coded area   It has that area's name, and nothing shows that its boundary differs.
    a part         It lies within a region that is a coded area, but is finer than the census.
    a grouping     It contains other regions, or is an older area. It overlaps the coded areas, and is kept apart.
    unknown        It may be a misspelling, so the run warns of it. Until an alias settles it, it is kept apart too.

Without coded areas, the finest regions of the survey that has the most stand in for them.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from fertilis.flows.steps.areas.gazetteer import Gazetteer, Mention
from fertilis.schemas.place_names import KEYS, contains_name, has_other_boundary


@dataclass
class SurveyRegion:
    name: str
    sources: set[str] = field(default_factory=set)
    within: str | None = None  # the provisional id of the region that contains it
    coded_id: str | None = None  # the coded area that it is
    part_of: str | None = None  # the coded area that it is a part of
    is_grouping: bool = False

    @property
    def is_placed(self) -> bool:
        return bool(self.coded_id or self.part_of or self.is_grouping)


class SurveyRegions:
    """Those of one country. `regions` has each by its provisional id."""

    def __init__(self, mentions: list[Mention], country: str, known: Gazetteer, aliases: Mapping[str, str]) -> None:
        """`aliases` has the coded ids that the user has given to some of the provisional ones."""
        self._country, self._known, self._aliases = country, known, aliases
        self.regions: dict[str, SurveyRegion] = {}
        for mention in mentions:
            region = self.regions.setdefault(mention.geo_id, SurveyRegion(mention.geo_name or mention.geo_id))
            region.sources.add(mention.source)
        for mention in mentions:
            if mention.within in self.regions and mention.geo_id not in [mention.within, *self.above(mention.within)]:
                self.regions[mention.geo_id].within = mention.within

        if (
            known.candidates(country)
            or aliases
            or any(self._find(each.name, country) for each in self.regions.values())
        ):
            self._match()
        else:
            self._choose_a_division()

    def above(self, geo_id: str) -> list[str]:
        """The regions that contain this one, from the smallest."""
        within = self.regions[geo_id].within
        return [within, *self.above(within)] if within else []

    def _below(self, geo_id: str) -> list[str]:
        return [other for other in self.regions if geo_id in self.above(other)]

    def _coded_above(self, geo_id: str) -> list[str]:
        """The coded areas that the regions around this one are, from the smallest."""
        return [coded_id for each in self.above(geo_id) if (coded_id := self.regions[each].coded_id)]

    def _choose_a_division(self) -> None:
        containers = {region.within for region in self.regions.values()}
        finest = {geo_id: region for geo_id, region in self.regions.items() if geo_id not in containers}
        counts = Counter(source for region in finest.values() for source in region.sources)
        fullest = max(counts, key=lambda source: (counts[source], source))
        for geo_id, region in self.regions.items():
            region.is_grouping = geo_id not in finest or fullest not in region.sources

    def _match(self) -> None:
        from_the_top = sorted(self.regions, key=lambda geo_id: len(self.above(geo_id)))
        for geo_id in from_the_top:
            region = self.regions[geo_id]
            places = [*self._coded_above(geo_id), self._country]
            by_name = next(filter(None, (self._find(region.name, place) for place in places)), None)
            region.coded_id = self._aliases.get(geo_id, by_name)

        self._release_lone_districts()
        for geo_id in from_the_top:
            self._release_if_wider(geo_id)
        for geo_id in from_the_top:
            self._take_from_a_part(geo_id)
        self._settle_rivals()

        for geo_id in from_the_top:
            region = self.regions[geo_id]
            if not region.coded_id:
                container = next(iter(self._coded_above(geo_id)), None)
                is_finer_than_the_census = container and not self._known.candidates(container)
                region.is_grouping |= bool(self._below(geo_id))
                region.part_of = container if is_finer_than_the_census and not region.is_grouping else None

    def _find(self, name: str, place: str) -> str | None:
        """The one coded area of this name in the place. Larger areas come first, and then the stricter key."""
        if found := self._known.find(name, place):
            return found
        level = self._known.candidates(place)
        while level:
            for key in KEYS:
                alike = [geo_id for geo_id in level if key(self._known.areas[geo_id].name or "") == key(name)]
                if alike:
                    return alike[0] if len(alike) == 1 else None
            level = [part for geo_id in level for part in self._known.candidates(geo_id)]
        return None

    def _release_lone_districts(self) -> None:
        """A province may have the name of a district. It is that district only if its neighbours are too."""
        depths = {
            geo_id: len(self._known.lineage(region.coded_id)) - len(self._known.lineage(self._country))
            for geo_id, region in self.regions.items()
            if region.coded_id
        }
        for geo_id, depth in depths.items():
            region = self.regions[geo_id]
            neighbours = [
                depths.get(other_id)
                for other_id, other in self.regions.items()
                if other.within == region.within and other.sources & region.sources
            ]
            if depth > 1 and geo_id not in self._aliases and neighbours.count(depth) < len(neighbours) / 2:
                region.coded_id = None

    def _release_if_wider(self, geo_id: str) -> None:
        """The old Volta is not the census's Volta, because its part Oti is another of the census's regions."""
        region = self.regions[geo_id]
        parts = filter(None, (self.regions[each].coded_id for each in self._below(geo_id)))
        if geo_id not in self._aliases and any(region.coded_id not in self._known.lineage(each) for each in parts):
            region.coded_id = None

    def _take_from_a_part(self, geo_id: str) -> None:
        """A census that lacks Oti has the old Volta. The new Volta is then only a part of it."""
        region, below = self.regions[geo_id], self._below(geo_id)
        found = {self.regions[each].coded_id for each in below} - {None}
        if len(found) != 1 or region.coded_id not in {None, *found} or not self._aliases.keys().isdisjoint(below):
            return
        (coded_id,) = filter(None, found)
        coded_name = self._known.areas[coded_id].name if coded_id in self._known.areas else region.name
        has_its_name = contains_name(region.name, coded_name or "")
        # With a coded area left over, the other part may be that area in another spelling.
        if geo_id in self._aliases or (has_its_name and self._covers_the_neighbours_of(coded_id)):
            region.coded_id = coded_id
            for each in below:
                self.regions[each].coded_id = None
        else:
            region.coded_id = None

    def _covers_the_neighbours_of(self, coded_id: str) -> bool:
        parent = self._known.areas[coded_id].parent if coded_id in self._known.areas else self._country
        return set(self._known.candidates(parent)) <= {region.coded_id for region in self.regions.values()}

    def _settle_rivals(self) -> None:
        """Among regions that have one area's name, a remark on the boundary counts against a region."""
        rivals: dict[str, list[SurveyRegion]] = defaultdict(list)
        for geo_id, region in self.regions.items():
            if region.coded_id and geo_id not in self._aliases:
                rivals[region.coded_id].append(region)
        losers = []
        for coded_id, regions in rivals.items():
            name = self._known.areas[coded_id].name if coded_id in self._known.areas else None
            doubtful = [each for each in regions if has_other_boundary(each.name) and each.name != name]
            if len(regions) > 1 or coded_id in self._aliases.values() or not self._covers_the_neighbours_of(coded_id):
                losers += [(each, True) for each in doubtful]
                regions = [each for each in regions if each not in doubtful]
            # Two spellings in different surveys are one area. Two in the same survey cannot be told apart.
            surveys = Counter(source for each in regions for source in each.sources)
            if max(surveys.values(), default=0) > 1:
                losers += [(each, False) for each in regions]
        for region, is_grouping in losers:
            region.coded_id, region.is_grouping = None, is_grouping
