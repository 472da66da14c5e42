"""Deciding which of the areas in different files are the same area.

A *mention* is an area as one file gives it. It is *coded* if the file gives an id. It is *named* if the file gives
only a name; the reader has then made a provisional id from the name and the parent. A *match* records the final id
of a mention, and how that was found. Most coded mentions keep their ids, and need no match.

The stages, in `Matcher.match_all`, are:

1. Correct the coded ids: restore lost leading zeros, apply the user's aliases, and give each country one id.
2. Enter the coded areas in the gazetteer.
3. Apply the crosswalk, which says how areas were split and merged.
4. Look for each named area among the coded areas of its parent. One that is not found keeps an id of its own.
   The regions of published surveys change from round to round, so survey_regions.py places them all together.
5. Warn of those that were not found, and suggest near matches.

Names are compared by `match_key`, and must then be equal. A near match is only suggested, and never applied. Two areas
with the same name and parent are taken to be the same land unless a crosswalk says otherwise.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.countries import country_ids, namesakes
from fertilis.flows.steps.areas.gazetteer import Area, Gazetteer, Mention
from fertilis.flows.steps.areas.survey_regions import SurveyRegion, SurveyRegions
from fertilis.flows.steps.areas.tree import ids_of_totals
from fertilis.schemas.countries import COUNTRIES, LATER_REGIONS, country_of
from fertilis.schemas.defaults import GROUPING
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.names import match_key
from fertilis.schemas.publishers import DHS_API_LAYOUT, PUBLISHED_LAYOUTS

SourceAndId = tuple[str, str]
ParentAndName = tuple[str | None, str]  # the name as its match_key


@dataclass
class Match:
    """A row of core.area_matches."""

    source: str
    given_id: str
    given_name: str | None
    parent_id: str | None
    geo_id: str
    matched_by: str
    flags: str | None
    suggestion: str | None = None


class Matcher:
    def __init__(self, aliases: list[Any], links: pd.DataFrame, log: Log) -> None:
        """`aliases` are records of raw.aliases, and `links` the crosswalk's rows for each source."""
        self.known = Gazetteer()
        self.matches: dict[SourceAndId, Match] = {}
        self.with_found_parents: set[str] = set()  # the final ids of the areas whose parent no file states
        self.new_targets: set[str] = set()  # the crosswalk's areas that no file has
        self._log = log
        self._by_company: dict[SourceAndId, str] = {}
        self._links = links
        self._parts_of_target = Counter(zip(links["source"], links["to_id"], strict=True))
        self._aliases = _by_parent_and_name(aliases, log)
        self._countries: dict[SourceAndId, str] = {}
        self._unmatched_ids: dict[ParentAndName, str] = {}

    def match_all(self, mentions: list[Mention], layouts: dict[str, set[str]], not_countries: list[str]) -> None:
        """Fills `known` and `matches`. `layouts` are those of each source's files."""
        coded = [mention for mention in mentions if not mention.named]
        named_once = {mention.key: mention for mention in mentions if mention.named}
        named = sorted(named_once.values(), key=partial(_parents_first, mentions=named_once))

        totals = ids_of_totals(mentions)
        for mention in coded:
            if mention.key in totals:
                self._record(mention, totals[mention.key], "name")
        self._restore_zeros(coded)
        self._apply_aliases(coded)
        self._countries = country_ids(mentions, layouts, self._id_after_alias, not_countries, self._log)
        self._join_countries(mentions)
        self.known.namesakes = namesakes(coded, self._log) | (COUNTRIES.keys() & not_countries)

        # A world-wide file comes last, so that the user's "Georgia" or "Atlantis" is not looked for among its names.
        worldwide = []
        for mention in sorted(coded, key=lambda each: each.parent_is_found):  # a stated parent comes first
            if not mention.parent_id and layouts[mention.source] <= PUBLISHED_LAYOUTS:
                worldwide.append(mention)
            else:
                self._add_coded(mention)

        in_crosswalk = self._apply_crosswalk([*coded, *named])
        self.known.index()
        self._by_company = self.known.find_by_company(named)
        of_surveys = {each.key for each in named if each.parent_id and layouts[each.source] == {DHS_API_LAYOUT}}
        of_surveys -= in_crosswalk
        for mention in named:
            if mention.key not in in_crosswalk and mention.key not in of_surveys:
                self._match_named(mention)
        self._match_survey_regions([each for each in mentions if each.key in of_surveys])

        unmatched = [match for match in self.matches.values() if match.matched_by == "unmatched"]
        # A region that was formed after the census is known to have no match in it.
        unexpected = [match for match in unmatched if match.geo_id not in LATER_REGIONS]
        self._suggest_matches(unexpected)
        self._flag_siblings(unexpected)
        self._warn_of(unexpected)

        for mention in dict.fromkeys(worldwide):
            self._add_coded(mention)

    def remaining_links(self) -> pd.DataFrame:
        """The crosswalk's rows that a change of id has not already settled."""
        given_ids = self._links["from_id"]
        final_ids = [self.final_id(*key) for key in zip(self._links["source"], given_ids, strict=True)]
        links = self._links.assign(from_id=final_ids)
        settled = (links["from_id"] == links["to_id"]) & (given_ids != links["to_id"])
        return links[~settled]

    def final_id(self, source: str, geo_id: str | None) -> Any:
        match = self.matches.get((source, geo_id or ""))
        return match.geo_id if match else geo_id

    def _parent_of(self, mention: Mention) -> Any:
        return self.final_id(mention.source, mention.parent_id)

    def _record(self, mention: Mention, geo_id: str, matched_by: str, flags: str | None = None) -> None:
        self.matches[mention.key] = Match(
            source=mention.source,
            given_id=mention.geo_id,
            given_name=mention.geo_name,
            parent_id=self._parent_of(mention),
            geo_id=geo_id,
            matched_by=matched_by,
            flags=flags,
        )

    def _restore_zeros(self, coded: list[Mention]) -> None:
        """The id 7 is 007 if only one id is that number, no file has both, and their names do not differ."""
        mentions_of: dict[str, list[Mention]] = defaultdict(list)
        for mention in coded:
            mentions_of[mention.geo_id].append(mention)
            if mention.parent_id:
                mentions_of[mention.parent_id].append(mention.of_parent())
        padded_forms: dict[str, list[str]] = defaultdict(list)
        for geo_id in mentions_of:
            if geo_id.isdecimal() and geo_id.startswith("0") and len(geo_id) > 1:
                padded_forms[geo_id.lstrip("0") or "0"].append(geo_id)

        for bare_id, padded_ids in padded_forms.items():
            bare = mentions_of.get(bare_id, [])
            padded = [mention for geo_id in padded_ids for mention in mentions_of[geo_id]]
            names = {match_key(mention.geo_name) for mention in bare + padded if mention.geo_name}
            files_with_both = {mention.file for mention in bare} & {mention.file for mention in padded}
            if not bare or len(names) > len(padded_ids) or files_with_both:
                continue
            if len(padded_ids) == 1:
                for mention in bare:
                    self._record(mention, padded_ids[0], "zeros")
            else:
                message = f'The id "{bare_id}" may have lost leading zeros, and could be {listed(padded_ids)}.'
                remedy = "Restore the zeros in the file."
                self._log.report([Finding("error", message, remedy, bare[0].file, bare[0].row, "geo_id")])

    def _alias_for(self, mention: Mention) -> Any:
        """The alias's record, or None. One for the area's own parent comes before one for any parent."""
        if not self._aliases:
            return None
        labels = (mention.geo_name, mention.geo_id) if mention.named else (mention.geo_id,)
        for parent in (self._parent_of(mention), None):
            for label in labels:
                if label and (parent, match_key(label)) in self._aliases:
                    return self._aliases[parent, match_key(label)]
        return None

    def _id_after_alias(self, mention: Mention) -> str:
        alias = self._alias_for(mention)
        return str(alias.geo_id if alias else mention.geo_id)

    def _apply_aliases(self, coded: list[Mention]) -> None:
        for mention in coded:
            if alias := self._alias_for(mention):
                self._record(mention, alias.geo_id, "alias")

    def _join_countries(self, mentions: list[Mention]) -> None:
        for mention in mentions:
            for each in (mention, mention.of_parent()):
                if each.key in self._countries and each.key not in self.matches:
                    self._record(each, self._countries[each.key], "country")

    def _add(self, geo_id: str, mention: Mention, parent: str | None, coded: bool) -> Area:
        if mention.parent_is_found and parent:
            if geo_id in self.known.lineage(parent):  # another file has them the other way round
                parent = None
            elif not self.known.areas.get(geo_id, Area()).parent:
                self.with_found_parents.add(geo_id)
        return self.known.add(geo_id, mention.geo_name, mention.geo_level, parent, coded)

    def _add_coded(self, mention: Mention) -> None:
        geo_id, parent = self.final_id(mention.source, mention.geo_id), self._parent_of(mention)
        if parent == geo_id:  # some tables make the largest area its own parent
            parent = None
        area = self._add(geo_id, mention, parent, coded=True)
        if parent and area.parent != parent and not country_of(geo_id) and not mention.parent_is_found:
            message = f"{geo_id} has the parent {parent} here, and {area.parent} elsewhere."
            remedy = "Give each area one parent, and areas in different places different ids."
            self._log.report([Finding("error", message, remedy, mention.file, mention.row, "parent_id")])

    def _apply_crosswalk(self, mentions: list[Mention]) -> set[SourceAndId]:
        """A named area that is the whole of one target takes its id. Others keep their own, and are combined later.

        Returns the keys of the mentions that the crosswalk has.
        """
        if self._links.empty:
            return set()
        by_key = {mention.key: mention for mention in mentions}
        parts_by_target: dict[str, list[Mention]] = defaultdict(list)
        in_crosswalk = set()
        for link in self._links.itertuples():
            mention = by_key.get((link.source, link.from_id))
            if mention is None:
                continue
            parts_by_target[link.to_id].append(mention)
            in_crosswalk.add(mention.key)
            if not mention.named:
                continue
            is_only_part = self._parts_of_target[link.source, link.to_id] == 1
            if is_only_part and link.share == 1 and pd.isna(link.year):
                self._record(mention, link.to_id, "crosswalk")
            else:
                self._record(mention, mention.geo_id, "crosswalk", flag("boundary_changed"))
                self.known.add(mention.geo_id, mention.geo_name, "part", mention.parent_id, coded=False)
        by_id = {mention.geo_id: mention for mention in mentions}
        for target, parts in parts_by_target.items():
            if target not in self.known.areas:
                self._add_target(target, by_id.get(target), parts)
        return in_crosswalk

    def _add_target(self, target: str, mention: Mention | None, parts: list[Mention]) -> None:
        """Adds an area that the crosswalk builds. A file that names it says best what and where it is."""
        if mention and mention not in parts:
            level = mention.geo_level or parts[0].geo_level
            parent = self._parent_of(mention) or self._parent_of(parts[0])
            self.known.add(target, mention.geo_name, level, parent, coded=True)
        else:
            name = parts[0].geo_name if len({part.geo_id for part in parts}) == 1 else None
            self.known.add(target, name, parts[0].geo_level, self._parent_of(parts[0]), coded=True)
            self.new_targets.add(target)

    def _match_named(self, mention: Mention) -> None:
        parent = self._parent_of(mention)
        geo_id, matched_by = self._find(mention, parent)
        if not geo_id:
            self._keep_unmatched(mention, parent)
            return
        # If the crosswalk builds that area from several of this source's areas, this one is not all of it.
        has_other_parts = self._parts_of_target[mention.source, geo_id] > 1
        self._record(mention, geo_id, matched_by, flag("boundary_changed", has_other_parts))
        self._add(geo_id, mention, None if geo_id == parent else parent, coded=False)

    def _match_survey_regions(self, mentions: list[Mention]) -> None:
        by_country: dict[str, list[Mention]] = defaultdict(list)
        for mention in mentions:
            by_country[self._parent_of(mention)].append(mention)
        for country, own in by_country.items():
            aliases = {each.geo_id: str(self._find(each, country)[0]) for each in own if self._alias_for(each)}
            fitted = SurveyRegions(own, country, self.known, aliases)
            final_ids = {}
            for mention in own:
                self._place_survey_region(mention, fitted.regions[mention.geo_id], country, mention.geo_id in aliases)
                final_ids[mention.geo_id] = self.final_id(*mention.key)
            for geo_id, region in fitted.regions.items():
                if region.within and fitted.regions[region.within].is_grouping:
                    self.known.areas[final_ids[geo_id]].grouping = final_ids[region.within]

    def _place_survey_region(self, mention: Mention, region: SurveyRegion, country: str, has_alias: bool) -> None:
        if region.coded_id:
            has_other_parts = self._parts_of_target[mention.source, region.coded_id] > 1
            matched_by = "alias" if has_alias else "name"
            self._record(mention, region.coded_id, matched_by, flag("boundary_changed", has_other_parts))
            self._add(region.coded_id, mention, None if region.coded_id == country else country, coded=False)
        elif region.is_placed:
            level = "part" if region.part_of else GROUPING
            own_id = self._own_id(mention, country)
            self._record(mention, own_id, level)
            self.known.add(own_id, mention.geo_name, level, region.part_of or country, coded=False)
        else:
            overlaps = self.known.candidates(country) and self._own_id(mention, country) not in LATER_REGIONS
            self._keep_unmatched(mention._replace(geo_level=GROUPING) if overlaps else mention, country)

    def _find(self, mention: Mention, parent: str | None) -> tuple[str | None, str]:
        """The id of a named area, or None; and how it was found."""
        if alias := self._alias_for(mention):
            unknown = alias.geo_id not in self.known.areas and not country_of(alias.geo_id)
            if unknown and parent and self.known.candidates(parent):
                message = f"The alias points to {alias.geo_id}, which no file has."
                self._log.report([Finding("warning", message, "Check the id.", alias.file, alias.row, "geo_id")])
            return alias.geo_id, "alias"
        if country := self._countries.get(mention.key):
            return country, "name" if country_of(country) else "country"
        if mention.geo_id in self.known.areas and self.known.areas[mention.geo_id].coded:
            return mention.geo_id, "name"
        return self.known.find(mention.geo_name or mention.geo_id, parent) or self._by_company.get(mention.key), "name"

    def _own_id(self, mention: Mention, parent: str | None) -> str:
        """Its provisional id is moved under its parent's final id. Sources that have the same name share that id."""
        stated_parent = None if mention.parent_is_found else parent
        own_id = (
            stated_parent + mention.geo_id.removeprefix(mention.parent_id or "") if stated_parent else mention.geo_id
        )
        return self._unmatched_ids.setdefault((stated_parent, match_key(own_id)), own_id)

    def _keep_unmatched(self, mention: Mention, parent: str | None) -> None:
        own_id = self._own_id(mention, parent)
        match_was_expected = bool(self.known.candidates(parent)) and mention.geo_level != "country"
        if match_was_expected:
            self._record(mention, own_id, "unmatched", flag("unmatched_area", own_id not in LATER_REGIONS))
        elif own_id != mention.geo_id:
            self._record(mention, own_id, "name")
        self._add(own_id, mention, parent, coded=False)

    def _list_free_areas(self, source: str, parent_id: str | None) -> list[str]:
        """Lists the parent's coded areas to which the source has not been matched."""
        taken = {match.geo_id for match in self.matches.values() if match.source == source}
        all_coded = (geo_id for geo_id, area in self.known.areas.items() if area.coded)
        candidates = self.known.candidates(parent_id) if parent_id else all_coded
        return [geo_id for geo_id in candidates if geo_id not in taken]

    def _suggest_matches(self, unmatched: list[Match]) -> None:
        """Suggests the most similar name among the free areas."""
        for place, matches in _by_source_and_parent(unmatched).items():
            free = self._list_free_areas(*place)
            for match in matches:
                match.suggestion = self.known.suggest(match.given_name or match.given_id, free)

    def _flag_siblings(self, unmatched: list[Match]) -> None:
        """Flags the neighbours of a new area, since its land came from one that kept the old name.

        An unmatched name is more likely another spelling, unless there are more such names than free areas.
        """
        with_new_area = {
            (source, parent_id)
            for (source, parent_id), matches in _by_source_and_parent(unmatched).items()
            if parent_id and len(matches) > len(self._list_free_areas(source, parent_id))
        }
        for match in self.matches.values():
            if match.matched_by == "name" and (match.source, match.parent_id) in with_new_area:
                match.flags = united(match.flags, flag("boundary_unverified"))

    def _name_with_twin(self, match: Match) -> str | None:
        twin = match.suggestion and self.known.areas[match.suggestion].name
        return f"{match.given_name} ({twin}?)" if twin else match.given_name

    def _warn_of(self, unmatched: list[Match]) -> None:
        by_source: dict[str, list[Match]] = defaultdict(list)
        for match in unmatched:
            by_source[match.source].append(match)
        for source, matches in by_source.items():
            names = listed(map(self._name_with_twin, matches), 3)
            remedy = "They are left out of counts, rankings and maps; core.area_matches lists them."
            if any(match.suggestion for match in matches):
                remedy += " Check the near matches in suggested_aliases.csv, and move it to extracts/."
            self._log.warn(f"In {source}, no coded area matches {names}.", remedy)


def _by_source_and_parent(matches: list[Match]) -> dict[tuple[str, str | None], list[Match]]:
    found = defaultdict(list)
    for match in matches:
        found[match.source, match.parent_id].append(match)
    return found


def _by_parent_and_name(aliases: list[Any], log: Log) -> dict[ParentAndName, Any]:
    found: dict[ParentAndName, Any] = {}
    for alias in aliases:
        first = found.setdefault((alias.parent_id, match_key(alias.alias)), alias)
        if first.geo_id != alias.geo_id:
            message = f'The alias "{alias.alias}" is given for two areas.'
            remedy = "Keep one, or give each a parent_id."
            log.report([Finding("error", message, remedy, alias.file, alias.row, "alias")])
    return found


def _parents_first(mention: Mention, mentions: dict[SourceAndId, Mention]) -> tuple[int, int, str, str]:
    """A provisional id extends its stated parent's, so a longer parent id means a smaller area."""
    depth, above = 0, mention
    while above.parent_is_found and (above.source, above.parent_id or "") in mentions:
        depth, above = depth + 1, mentions[above.source, above.parent_id or ""]
    return 0 if mention.parent_is_found else len(mention.parent_id or ""), depth, mention.geo_id, mention.source
