"""The step that gives every source's areas one id each, and arranges them in a hierarchy. matcher.py finds the ids."""

from typing import Any, get_args

import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.crosswalk import links_by_source
from fertilis.flows.steps.areas.gazetteer import Area, Gazetteer, Mention
from fertilis.flows.steps.areas.groups import add_groups, find_groups_in_crosswalk
from fertilis.flows.steps.areas.matcher import Matcher
from fertilis.flows.steps.areas.tree import with_found_parents
from fertilis.schemas import core, raw, work
from fertilis.schemas.findings import Finding
from fertilis.schemas.project import Areas, TidyTable
from fertilis.schemas.publishers import DHS_API_LAYOUT, OFFICE_LAYOUT

_LEVELS_BY_DEPTH = ("country", "region", "district")
_OPEN_LAYOUTS = {*get_args(TidyTable), OFFICE_LAYOUT}  # a publisher's own layout gives its tree


@step(
    writes=(
        *(core.SOURCES, core.GEOGRAPHY, core.AREA_MATCHES, core.ALIASES, core.CROSSWALK, core.GROUP_MEMBERS),
        *(work.FOUND_PARENTS, work.SURVEY_REGIONS),
    )
)
def geography(
    settings: Areas,
    log: Log,
    sources: pd.DataFrame = needs(raw.SOURCES),
    areas: pd.DataFrame = reads(raw.AREAS),
    aliases: pd.DataFrame = reads(raw.ALIASES),
    links: pd.DataFrame = reads(raw.CROSSWALK),
    groups: pd.DataFrame = reads(raw.GROUPS),
    population: pd.DataFrame = reads(raw.OF[core.POPULATION], categorical=True),
    births: pd.DataFrame = reads(raw.OF[core.BIRTHS], categorical=True),
) -> Tables:
    sources = sources.drop_duplicates(["source", "layout"]).sort_values(["source", "layout"])
    aliases = aliases.drop_duplicates(["alias", "parent_id", "geo_id"])
    layouts = {str(source): set(own) for source, own in sources.groupby("source")["layout"]}
    mentions = [Mention(**record._asdict()) for record in _records(areas)]
    if settings.find_tree:
        counts = [population.rename(columns={"population": "count"}), births.rename(columns={"births": "count"})]
        of_any_office = {source for source, own in layouts.items() if own <= _OPEN_LAYOUTS}
        mentions = with_found_parents(mentions, of_any_office, counts, log)
    matcher = Matcher(_records(aliases), links_by_source(links, areas, sources, log), log)
    matcher.match_all(mentions, layouts, settings.not_countries)
    crosswalk = matcher.remaining_links()
    final_ids = {match.given_id: match.geo_id for match in matcher.matches.values()}
    members = [
        add_groups(groups, matcher.known, final_ids, log),
        find_groups_in_crosswalk(crosswalk, matcher.new_targets, matcher.known),
    ]
    return {
        core.SOURCES: sources,
        core.GEOGRAPHY: _hierarchy(matcher.known, {mention.geo_id for mention in mentions}, log),
        core.AREA_MATCHES: pd.DataFrame([vars(match) for match in matcher.matches.values()]),
        core.ALIASES: aliases,
        core.CROSSWALK: crosswalk,
        core.GROUP_MEMBERS: pd.concat(members),
        work.FOUND_PARENTS: pd.DataFrame({"geo_id": sorted(matcher.with_found_parents)}),
        work.SURVEY_REGIONS: _survey_regions(mentions, layouts, matcher),
    }


def _survey_regions(mentions: list[Mention], layouts: dict[str, set[str]], matcher: Matcher) -> pd.DataFrame:
    regions = [
        (each.source, matcher.final_id(*each.key), each.sample_women, each.sample_wives)
        for each in mentions
        if each.parent_id and DHS_API_LAYOUT in layouts[each.source]
    ]
    sizes = dict.fromkeys(["sample_women", "sample_wives"], float)
    rows = pd.DataFrame(regions, columns=["source", "geo_id", *sizes]).astype(sizes)
    return rows.groupby(["source", "geo_id"], as_index=False).max()


def _records(frame: pd.DataFrame) -> list[Any]:
    """Named tuples, with None for every null."""
    frame = frame.assign(row=frame["row"].astype("Int64")).astype(object)
    return list(frame.where(frame.notna(), None).itertuples(index=False))


def _hierarchy(known: Gazetteer, mentioned: set[str], log: Log) -> pd.DataFrame:
    """The rows of core.geography. An area whose level no file gives is named after its depth."""
    areas = known.areas
    parents = {area.parent for area in areas.values()}
    only_parents = {each for each in parents - mentioned if each and areas[each] == Area(coded=True)}
    # Several areas that appear only as parents are more likely a country's provinces than countries.
    provinces = only_parents if len(only_parents) > 1 else set()
    rows = []
    for geo_id, area in sorted(areas.items()):
        lineage = known.lineage(geo_id)
        top = lineage[-1]
        if areas[top].parent == geo_id:
            message = f"parent_id runs in a circle: {' is in '.join([*lineage, geo_id])}."
            log.report([Finding("error", message, "Leave parent_id empty for the largest area.")])
        depth = len(lineage) if top in provinces or top in known.namesakes else len(lineage) - 1
        stands_alone = not area.parent and geo_id not in parents
        level = "area" if stands_alone or depth >= len(_LEVELS_BY_DEPTH) else _LEVELS_BY_DEPTH[depth]
        leads_to_circle = bool(areas[top].parent)
        parent = None if leads_to_circle else area.parent
        rows.append((geo_id, area.name or geo_id, area.level or level, parent, area.grouping))
    return pd.DataFrame(rows, columns=["geo_id", "geo_name", "geo_level", "parent_id", "grouping_id"])
