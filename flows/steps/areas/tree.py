"""Finding which areas contain which, where a table lists several tiers in one column and names no parents.

For each source, the first of these that gives anything is used:

1. Codes that start with their parent's, as AT11 does with AT1 (`tree_from_codes`).
2. Counts that add up (`tree_from_counts`).
3. A column of kinds, such as Region and District, where each area is followed by its parts.

What is left then goes under the table's total, or under the one area that is a country. A parent that any file states
is never changed, and neither is an id.
"""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.gazetteer import Mention
from fertilis.flows.steps.areas.tree_from_codes import Parents, parents_from_codes
from fertilis.flows.steps.areas.tree_from_counts import parents_from_counts
from fertilis.schemas.countries import country_of
from fertilis.schemas.countries.subdivisions import country_of_parts
from fertilis.schemas.countries.world import nation_named
from fertilis.schemas.findings import Finding
from fertilis.schemas.keys import distinct
from fertilis.schemas.names import match_key
from fertilis.schemas.raw import UNNAMED_WHOLE

_FEWEST_AREAS = 3
_ROUNDING = 0.01


def with_found_parents(
    mentions: list[Mention], sources: set[str], counts: list[pd.DataFrame], log: Log
) -> list[Mention]:
    """Only the areas of these `sources` are arranged. `counts` have each area's population or births as `count`."""
    known: Parents = {
        each.geo_id: each.parent_id for each in mentions if each.parent_id not in (None, each.geo_id) and each.parent_id
    }
    by_source: dict[str, dict[str, Mention]] = defaultdict(dict)
    for mention in mentions:
        if mention.source in sources and not mention.parent_id:
            by_source[mention.source].setdefault(mention.geo_id, mention)
    rows_of = {source: own for frame in counts if by_source for source, own in frame.groupby("source")}

    found: Parents = {}
    arranged = set()
    for source in sorted(by_source, key=lambda each: (each in rows_of, each), reverse=True):  # the latest count first
        areas = [each for each in by_source[source].values() if each.geo_id not in known or each.geo_id in found]
        ids = frozenset(each.geo_id for each in areas)
        if len(areas) > 1 and ids not in arranged:
            arranged.add(ids)
            table = _table(rows_of[source]) if source in rows_of else None
            for child, parent in _parents_in(areas, table, log).items():
                if child not in known and child not in _lineage(parent, known) and not country_of(child):
                    known[child] = found[child] = parent

    def placed(mention: Mention) -> Mention:
        parent = None if mention.parent_id else found.get(mention.geo_id)
        is_in_source = mention.source in by_source and parent in by_source[mention.source]
        return mention._replace(parent_id=parent, parent_is_found=True) if is_in_source else mention

    return list(map(placed, mentions))


def _lineage(geo_id: str, parents: Parents) -> list[str]:
    lineage = [geo_id]
    while lineage[-1] in parents and parents[lineage[-1]] not in lineage:
        lineage.append(parents[lineage[-1]])
    return lineage


def _table(rows: pd.DataFrame) -> pd.DataFrame | None:
    """A row for each area, with the counts that all the areas have."""
    areas, area = distinct(rows, ["geo_id"])
    cells, cell = distinct(rows, [name for name in ("year", "subgroup", "sex", "age", "age_end") if name in rows])
    counts = np.full((len(areas), len(cells)), np.nan)
    counts[area, cell] = rows["count"]
    table = pd.DataFrame(counts, areas["geo_id"].astype("str")).dropna(axis="columns")
    return table if len(table.columns) >= 4 else None


def _parents_in(areas: list[Mention], counts: pd.DataFrame | None, log: Log) -> Parents:
    sizes = None if counts is None else counts.sum(axis=1)
    parents: Parents = {}
    if len(areas) >= _FEWEST_AREAS:
        parents = parents_from_codes([each.geo_id for each in areas if not each.named], sizes)
        if counts is not None:
            loose = [each for each in areas if each.geo_id not in parents and each.geo_id in counts.index]
            parents |= parents_from_counts(
                counts.loc[[each.geo_id for each in loose]], [_label(each) for each in loose]
            )
        parents = parents or _parents_from_kinds(areas)

    roots = [each for each in areas if each.geo_id not in parents]
    # A total that is not the country lies inside it.
    wholes = sorted((each for each in roots if each.is_whole), key=lambda each: each.geo_level == "country")
    wholes = wholes or _country_among(roots, sizes)
    if wholes:
        parts = [each.geo_id for each in roots if each not in wholes]
        parents |= dict.fromkeys(parts, wholes[0].geo_id) | {
            one.geo_id: other.geo_id for one, other in pairwise(wholes)
        }
        if _exceed(parts, wholes[0].geo_id, sizes):
            message = (
                f"The areas sum to more than {wholes[0].geo_name}, so some contain others. Which ones was not found."
            )
            remedy = "Keep one tier of areas with keep in a [[source]], or add a column parent_id."
            log.report([Finding("warning", message, remedy, wholes[0].file)])
    return parents


def _label(area: Mention) -> tuple[str, str | None]:
    """Its name, without the number that tells namesakes apart; and its kind."""
    return match_key((area.geo_name or area.geo_id).partition(" (")[0]), area.geo_level


def _exceed(parts: list[str], whole: str, sizes: pd.Series | None) -> bool:
    return sizes is not None and sizes.reindex(parts).sum() > (1 + _ROUNDING) * sizes.get(whole, np.inf)


def _country_among(roots: list[Mention], sizes: pd.Series | None) -> list[Mention]:
    """It must be the others' own country, or open or close the list. Georgia is none among the United States."""
    named = [each for each in roots if each.geo_name and (each.named or each.geo_name != each.geo_id)]
    names = [str(each.geo_name) for each in named]
    if len(names) < _FEWEST_AREAS:
        return []
    countries = [each for each in named if nation_named(str(each.geo_name))]
    if not countries:
        return []
    if parts := country_of_parts(names):
        return [each for each in countries if nation_named(each.geo_name or "") == parts.country][:1]
    others = [each.geo_id for each in roots if each is not countries[0]]
    is_at_an_end = countries[0] in (roots[0], roots[-1])
    return countries if len(countries) == 1 and is_at_an_end and not _exceed(others, countries[0].geo_id, sizes) else []


def _parents_from_kinds(areas: list[Mention]) -> Parents:
    """A kind *contains* others if its areas are mostly followed by areas of another kind.

    An area's parent is the last area before it, of a kind that somewhere stands just before its own kind.
    """
    kinds = [each.geo_level for each in areas]
    if None in kinds or len({*kinds}) < 2:
        return {}
    counts, repeats = Counter(kinds), Counter(one for one, other in pairwise([*kinds, kinds[-1]]) if one == other)
    containing = {kind for kind in counts if repeats[kind] < counts[kind] / 2}
    parent_kinds: dict[str | None, set[str | None]] = {kind: set() for kind in counts}
    for before, kind in pairwise(kinds):
        if before in containing and before != kind:
            parent_kinds[kind].add(before)
    for kind in list(counts)[1:]:  # one that only ever follows small areas is their equal
        parent_kinds[kind] = parent_kinds[kind] or parent_kinds[kinds[kinds.index(kind) - 1]]

    parents: Parents = {}
    last_at: dict[str | None, int] = {}
    for at, kind in enumerate(kinds):
        if earlier := [last_at[each] for each in parent_kinds[kind] - {kind} if each in last_at]:
            parents[areas[at].geo_id] = areas[max(earlier)].geo_id
        last_at[kind] = at
    return parents


def ids_of_totals(mentions: list[Mention]) -> dict[tuple[str, str], str]:
    """Two areas that are called only "Total" are the same if their tables share an area. Others are numbered."""
    parts: dict[str, set[str]] = {
        each.source: set() for each in mentions if each.geo_id == UNNAMED_WHOLE and each.is_whole
    }
    for mention in mentions:
        if mention.source in parts and not mention.is_whole:
            parts[mention.source].add(_label(mention)[0])
    seen: list[set[str]] = []
    ids = {}
    for source, own in sorted(parts.items()):
        number = next((at for at, other in enumerate(seen) if own & other or not own), len(seen))
        seen[number : number + 1] = [own | (seen[number] if number < len(seen) else set())]
        if number:
            ids[source, UNNAMED_WHOLE] = f"{UNNAMED_WHOLE}-{number + 1}"
    return ids
