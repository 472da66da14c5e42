"""Bringing every source's areas together on one id each."""

from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.countries import country_ids
from fertilis.flows.steps.areas.crosswalk import links_by_source
from fertilis.flows.steps.areas.gazetteer import Area, Gazetteer, Mention
from fertilis.schemas import core, raw
from fertilis.schemas.countries import LATER_REGIONS, country_of
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.names import match_key
from fertilis.schemas.publishers import PUBLISHED_LAYOUTS

_LEVELS_BY_DEPTH = ("country", "region", "district")


def _records(frame: pd.DataFrame) -> list[Any]:
    frame = frame.assign(row=frame["row"].astype("Int64")).astype(object)
    return list(frame.where(frame.notna(), None).itertuples(index=False))


@step(writes=(core.SOURCES, core.GEOGRAPHY, core.AREA_MATCHES, core.ALIASES, core.CROSSWALK))
def geography(
    log: Log,
    sources: pd.DataFrame = needs(raw.SOURCES),
    areas: pd.DataFrame = reads(raw.AREAS),
    aliases: pd.DataFrame = reads(raw.ALIASES),
    links: pd.DataFrame = reads(raw.CROSSWALK),
) -> Tables:
    sources = sources.drop_duplicates(["source", "layout"]).sort_values(["source", "layout"])
    aliases = aliases.drop_duplicates(["alias", "parent_id", "geo_id"])
    matcher = _Matcher(_records(aliases), links_by_source(links, areas, sources, log), log)
    layouts = {str(source): set(own) for source, own in sources.groupby("source")["layout"]}
    matcher.place([Mention(*record) for record in _records(areas)], layouts)
    return {
        core.SOURCES: sources,
        core.GEOGRAPHY: matcher.geography(),
        core.AREA_MATCHES: pd.DataFrame(matcher.matches.values()),
        core.ALIASES: aliases,
        core.CROSSWALK: matcher.remaining_links(),
    }


class _Matcher:
    def __init__(self, aliases: list[Any], links: pd.DataFrame, log: Log) -> None:
        self.log, self.links, self.known = log, links, Gazetteer()
        self.matches: dict[tuple[str, str], dict[str, Any]] = {}
        self.origins = Counter(zip(links["source"], links["to_id"], strict=True))
        self.aliases: dict[tuple[str | None, str], Any] = {}
        for alias in aliases:
            if self.aliases.setdefault((alias.parent_id, match_key(alias.alias)), alias).geo_id != alias.geo_id:
                message = f'The alias "{alias.alias}" is given for two areas.'
                log.report(
                    [Finding("error", message, "Keep one, or give each a parent_id.", alias.file, alias.row, "alias")]
                )

    def _resolved(self, source: str, geo_id: str | None) -> Any:
        return self.matches.get((source, geo_id or ""), {}).get("geo_id", geo_id)

    def _record(self, mention: Mention, geo_id: str, how: str, flags: str | None = None) -> None:
        self.matches[mention.source, mention.geo_id] = {
            "source": mention.source,
            "given_id": mention.geo_id,
            "given_name": mention.geo_name,
            "parent_id": self._resolved(mention.source, mention.parent_id),
            "geo_id": geo_id,
            "matched_by": how,
            "flags": flags,
        }

    def _alias(self, mention: Mention) -> Any:
        labels = (mention.geo_name, mention.geo_id) if mention.named else (mention.geo_id,)
        parents = (self._resolved(mention.source, mention.parent_id), None)
        found = (self.aliases.get((parent, match_key(label))) for parent in parents for label in labels if label)
        return next((alias for alias in found if alias), None)

    def _aliased(self, mention: Mention) -> str:
        alias = self._alias(mention) if self.aliases else None
        return str(alias.geo_id if alias else mention.geo_id)

    def place(self, mentions: list[Mention], layouts: dict[str, set[str]]) -> None:
        self.mentioned = {mention.geo_id for mention in mentions}
        coded = [mention for mention in mentions if not mention.named]
        self._restore_zeros(coded)
        for mention in coded if self.aliases else ():
            if alias := self._alias(mention):
                self._record(mention, alias.geo_id, "alias")
        self.countries = country_ids(mentions, layouts, self._aliased, self.log)
        self._join_countries(mentions)
        # A world-wide file comes last, so that the user's "Georgia" or "Atlantis" is not looked for among its names.
        worldwide = {each: None for each in coded if not each.parent_id and layouts[each.source] <= PUBLISHED_LAYOUTS}
        for mention in (each for each in coded if each not in worldwide):
            self._add_coded(mention)
        # A provisional id extends its parent's, so this order puts parents first.
        named = sorted({(each.source, each.geo_id): each for each in mentions if each.named}.values(), key=_by_depth)
        crossed = self._apply_crosswalk(named, coded)
        self.known.index()
        unmatched: dict[tuple[str | None, str], str] = {}
        for mention in named:
            if (mention.source, mention.geo_id) not in crossed:
                self._place_named(mention, unmatched)
        self._list_unmatched()
        for mention in worldwide:
            self._add_coded(mention)

    def _join_countries(self, mentions: list[Mention]) -> None:
        for mention in mentions:
            above = mention._replace(geo_id=mention.parent_id or "", geo_name=None, parent_id=None)
            for each in (mention, above):
                if (key := (each.source, each.geo_id)) in self.countries and key not in self.matches:
                    self._record(each, self.countries[key], "country")

    def _restore_zeros(self, coded: list[Mention]) -> None:
        """The id 7 is 007 if only one id is that number, no file has both, and their names do not differ."""
        uses: dict[str, list[Mention]] = defaultdict(list)
        for mention in coded:
            uses[mention.geo_id].append(mention)
            if mention.parent_id:
                uses[mention.parent_id].append(
                    mention._replace(geo_id=mention.parent_id, geo_name=None, parent_id=None)
                )
        padded: dict[str, list[str]] = defaultdict(list)
        for geo_id in uses:
            if geo_id.isdecimal() and geo_id.startswith("0") and len(geo_id) > 1:
                padded[geo_id.lstrip("0") or "0"].append(geo_id)
        for bare, longer in padded.items():
            short, long = uses.get(bare, []), [mention for geo_id in longer for mention in uses[geo_id]]
            names = {match_key(mention.geo_name) for mention in short + long if mention.geo_name}
            if not short or len(names) > len(longer) or {each.file for each in short} & {each.file for each in long}:
                continue
            if len(longer) > 1:
                message = f'The id "{bare}" may have lost leading zeros, and could be {listed(longer)}.'
                remedy = "Restore the zeros in the file."
                self.log.report([Finding("error", message, remedy, short[0].file, short[0].row, "geo_id")])
                continue
            for mention in uses[bare]:
                self._record(mention, longer[0], "zeros")

    def _add_coded(self, mention: Mention) -> None:
        geo_id, parent = (self._resolved(mention.source, each) for each in (mention.geo_id, mention.parent_id))
        parent = None if parent == geo_id else parent  # some tables make the largest area its own parent
        area = self.known.add(geo_id, mention.geo_name, mention.geo_level, parent, coded=True)
        if parent and area.parent != parent and not country_of(geo_id):
            message = f"{geo_id} has the parent {parent} here, and {area.parent} elsewhere."
            remedy = "Give each area one parent, and areas in different places different ids."
            self.log.report([Finding("error", message, remedy, mention.file, mention.row, "parent_id")])

    def _apply_crosswalk(self, named: list[Mention], coded: list[Mention]) -> set[tuple[str, str]]:
        """A named area that is exactly one target takes its id. Others keep their own, and are combined later."""
        if self.links.empty:
            return set()
        mentions = {(mention.source, mention.geo_id): mention for mention in (*coded, *named)}
        pieces: dict[str, list[Mention]] = defaultdict(list)
        crossed = set()
        for link in self.links.itertuples():
            if (mention := mentions.get((link.source, link.from_id))) is None:
                continue
            pieces[link.to_id].append(mention)
            crossed.add((link.source, link.from_id))
            if mention.named and link.share == 1 and self.origins[link.source, link.to_id] == 1 and pd.isna(link.year):
                self._record(mention, link.to_id, "crosswalk")
            elif mention.named:
                self._record(mention, mention.geo_id, "crosswalk", flag("boundary_changed"))
                self.known.add(mention.geo_id, mention.geo_name, "part", mention.parent_id, coded=False)
        for target, parts in pieces.items():
            name = " + ".join(dict.fromkeys(part.geo_name or part.geo_id for part in parts))
            if target not in self.known.areas:
                self.known.add(
                    target, name, parts[0].geo_level, self._resolved(parts[0].source, parts[0].parent_id), True
                )
        return crossed

    def _place_named(self, mention: Mention, unmatched: dict[tuple[str | None, str], str]) -> None:
        parent = self._resolved(mention.source, mention.parent_id)
        if alias := self._alias(mention):
            found, how = alias.geo_id, "alias"
            if found not in self.known.areas and parent and self.known.candidates(parent) and not country_of(found):
                message = f"The alias points to {found}, which no file has."
                self.log.report([Finding("warning", message, "Check the id.", alias.file, alias.row, "geo_id")])
        elif country := self.countries.get((mention.source, mention.geo_id)):
            found, how = country, "name" if country_of(country) else "country"
        elif mention.geo_id in self.known.areas and self.known.areas[mention.geo_id].coded:
            found, how = mention.geo_id, "name"
        else:
            found, how = self.known.find(mention.geo_name or mention.geo_id, parent), "name"
        if found:
            self._record(mention, found, how, flag("boundary_changed", self.origins[mention.source, found] > 1))
            self.known.add(found, mention.geo_name, mention.geo_level, parent if found != parent else None, coded=False)
            return
        own_id = (parent or "") + mention.geo_id.removeprefix(mention.parent_id or "")
        own_id = unmatched.setdefault((parent, match_key(own_id)), own_id)
        expected = bool(self.known.candidates(parent)) and mention.geo_level != "country"
        if expected or own_id != mention.geo_id:
            self._record(mention, own_id, "unmatched" if expected else "name", flag("unmatched_area", expected))
        self.known.add(own_id, mention.geo_name, mention.geo_level, parent, coded=False)

    def _list_unmatched(self) -> None:
        matches = list(self.matches.values())
        taken = {(match["source"], match["geo_id"]) for match in matches}
        lost = [match for match in matches if match["matched_by"] == "unmatched"]
        coded = [geo_id for geo_id, area in self.known.areas.items() if area.coded]
        for match in lost:
            among = self.known.candidates(match["parent_id"]) if match["parent_id"] else coded
            free = [geo_id for geo_id in among if (match["source"], geo_id) not in taken]
            match["suggestion"] = self.known.suggest(match["given_name"] or match["given_id"], free)
        # An unmatched area may be new, and then its land came from a neighbour that kept the old name.
        doubtful = {(each["source"], each["parent_id"]) for each in lost if each["geo_id"] not in LATER_REGIONS}
        for match in matches:
            if (
                match["matched_by"] == "name"
                and match["parent_id"]
                and (match["source"], match["parent_id"]) in doubtful
            ):
                match["flags"] = united(match["flags"], flag("boundary_unverified"))
        unexpected = [match for match in lost if match["geo_id"] not in LATER_REGIONS]
        for source in dict.fromkeys(match["source"] for match in unexpected):
            own = [match for match in unexpected if match["source"] == source]
            suggested = any(match["suggestion"] for match in own)
            self.log.warn(
                f"In {source}, no coded area matches {listed((match['given_name'] for match in own), 3)}.",
                "They keep ids of their own, which core.area_matches lists."
                + (" Check the near matches in suggested_aliases.csv, and move it to extracts/." if suggested else ""),
            )

    def remaining_links(self) -> pd.DataFrame:
        """The crosswalk's rows that a change of id has not already settled."""
        origins = [self._resolved(*pair) for pair in zip(self.links["source"], self.links["from_id"], strict=True)]
        links = self.links.assign(given=self.links["from_id"], from_id=origins)
        return links[(links["from_id"] != links["to_id"]) | (links["given"] == links["to_id"])]

    def geography(self) -> pd.DataFrame:
        areas = self.known.areas
        parents = {area.parent for area in areas.values()}
        # Several areas that appear only as parents are more likely a country's provinces than countries.
        only_parents = {each for each in parents - self.mentioned if each and areas[each] == Area(coded=True)}
        rows = []
        for geo_id, area in sorted(areas.items()):
            chain = [geo_id]
            while (above := areas[chain[-1]].parent) and above not in chain:
                chain.append(above)
            if above == geo_id:
                message = f"parent_id runs in a circle: {' is in '.join([*chain, geo_id])}."
                self.log.report([Finding("error", message, "Leave parent_id empty for the largest area.")])
            depth = len(chain) if len(only_parents) > 1 and chain[-1] in only_parents else len(chain) - 1
            by_depth = _LEVELS_BY_DEPTH[depth] if depth < len(_LEVELS_BY_DEPTH) else "area"
            level = area.level or (by_depth if area.parent or geo_id in parents else "area")
            rows.append((geo_id, area.name or geo_id, level, None if above else area.parent))
        return pd.DataFrame(rows, columns=["geo_id", "geo_name", "geo_level", "parent_id"])


def _by_depth(mention: Mention) -> tuple[int, str, str]:
    return len(mention.parent_id or ""), mention.geo_id, mention.source
