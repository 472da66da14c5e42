"""One id for each country, however its files spell it. An id in the user's own tables is never changed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.gazetteer import Mention
from fertilis.schemas.countries import country_of
from fertilis.schemas.countries.world import Nation, nation_coded, nation_in_dhs, nation_named
from fertilis.schemas.findings import listed
from fertilis.schemas.publishers import DHS_LAYOUTS, MICS_LAYOUT, PUBLISHED_LAYOUTS

_MOSTLY = 0.75  # half the codes of US states are also those of countries
_CENSUS, _OWN_TABLE, _SURVEY, _MORTALITY, _PUBLISHER = range(5)  # whose spelling is preferred


class _Spelling(NamedTuple):
    rank: int
    geo_id: str  # after any alias
    nation: Nation
    mention: Mention


def country_ids(
    mentions: list[Mention], layouts: Mapping[str, set[str]], aliased: Callable[[Mention], str], log: Log
) -> dict[tuple[str, str], str]:
    """The id that a source's country takes, wherever that is not the one that it gives."""
    ranks = {source: _rank(own) for source, own in layouts.items()}
    names = {each.geo_id: each.geo_name for each in mentions if each.geo_name and ranks[each.source] < _SURVEY}
    largest = _largest_areas(mentions)
    if len({(aliased(each), ranks[each.source] >= _SURVEY) for own in largest.values() for each in own}) < 2:
        return {}
    spellings = sorted(
        (
            _Spelling(ranks[source], aliased(mention), nation, mention)
            for source, own in largest.items()
            for mention, nation in _nations(own, ranks[source], names)
        ),
        key=lambda each: (each.rank, each.mention.named, each.geo_id),
    )
    # What each id stands for. None is an area that is no country.
    meanings: dict[str, Nation | None] = {
        geo_id: None
        for each in mentions
        if ranks[each.source] not in (_SURVEY, _PUBLISHER)
        for geo_id in (aliased(each), each.parent_id)
        if geo_id
    }
    meanings |= {each.geo_id: each.nation for each in spellings if each.rank not in (_SURVEY, _PUBLISHER)}
    chosen: dict[Nation, str] = {}
    for _, geo_id, nation, _ in spellings:
        if nation not in chosen:
            choices = geo_id, nation.iso2, nation.iso3, f"country-{nation.iso3}"
            chosen[nation] = next(each for each in choices if meanings.setdefault(each, nation) == nation)
    _warn(spellings, chosen, meanings, names, log)
    return {
        (each.mention.source, each.mention.geo_id): chosen[each.nation]
        for each in spellings
        if each.rank >= _SURVEY and each.geo_id == each.mention.geo_id != chosen[each.nation]
    }


def _rank(layouts: set[str]) -> int:
    if layouts <= PUBLISHED_LAYOUTS | {MICS_LAYOUT}:
        return _PUBLISHER
    if layouts <= DHS_LAYOUTS:
        return _SURVEY
    if layouts == {"mortality"}:  # which has no results of its own, and is useless apart from its census
        return _MORTALITY
    return _CENSUS if any(each.startswith(("population", "census_")) for each in layouts) else _OWN_TABLE


def _largest_areas(mentions: list[Mention]) -> dict[str, list[Mention]]:
    """Each source's areas that are part of no other. Some appear only as a parent."""
    parts = {each.geo_id for each in mentions if each.parent_id not in (None, each.geo_id)}
    found: dict[str, dict[str, Mention]] = defaultdict(dict)
    for each in sorted(mentions, key=lambda each: each.parent_id is not None):
        country = country_of(each.parent_id or each.geo_id)
        top = country.geo_id if country else each.parent_id or each.geo_id
        if top == each.geo_id and each.geo_level in (None, "country") and top not in parts:
            found[each.source].setdefault(top, each)
        elif top != each.geo_id and top not in parts:
            above = Mention(each.source, top, None, None, None, False, each.file, each.row)
            found[each.source].setdefault(top, above)
    return {source: list(own.values()) for source, own in found.items()}


def _nations(largest: list[Mention], rank: int, names: Mapping[str, str]) -> Iterable[tuple[Mention, Nation]]:
    """`names` are those in the user's own tables, where a name outweighs a code."""

    def nation_of(mention: Mention) -> Nation | None:
        if rank in (_SURVEY, _PUBLISHER):
            return (nation_in_dhs if rank == _SURVEY else nation_coded)(mention.geo_id)
        if (name := names.get(mention.geo_id, mention.geo_id)) != mention.geo_id:
            return nation_named(name) or (nation_coded(name) if mention.named else None)
        too_short = mention.geo_id.isdecimal() and len(mention.geo_id) < 3 and len(largest) == 1
        return None if too_short else nation_coded(mention.geo_id) or nation_named(mention.geo_id)

    found = [(mention, nation) for mention in largest if (nation := nation_of(mention))]
    return found if rank in (_SURVEY, _PUBLISHER) or len(found) >= _MOSTLY * len(largest) else []


def _warn(
    spellings: list[_Spelling],
    chosen: Mapping[Nation, str],
    meanings: Mapping[str, Nation | None],
    names: Mapping[str, str],
    log: Log,
) -> None:
    apart = {
        each.geo_id: chosen[each.nation]
        for each in spellings
        if each.rank < _SURVEY
        and each.geo_id != chosen[each.nation]
        and not (each.mention.named and names.get(chosen[each.nation]) == each.mention.geo_name)  # matched by name
    }
    if apart:
        one, other = next(iter(apart.items()))
        log.warn(
            f"Your tables have two ids for one country, which are kept apart: "
            f"{listed((f'{one} and {other}' for one, other in apart.items()), 3)}.",
            f"To join them, add a table to extracts/ with the columns alias and geo_id, and the row {one},{other}.",
        )
    for each in {each.geo_id: each for each in spellings if each.rank == _SURVEY}.values():
        if (meant := meanings.get(each.geo_id)) and meant != each.nation and each.geo_id not in names:
            log.warn(
                f"{each.geo_id} is {meant.name} in your table, by its ISO code. The DHS survey with that code is of "
                f"{each.nation.name}, and has the id {chosen[each.nation]}.",
                f"If your table means {each.nation.name}, say so in a column geo_name.",
            )
