"""One id for each country, however its files spell it. An id in the user's own tables is never changed.

A *spelling* is the id that one source gives to a country, such as "GH", "GHA" or "Ghana". The stages are:

1. Find each source's largest areas, and recognise those that are countries.
2. Give each country the spelling of its most preferred source. If that id already means another area, use an ISO code.
3. Change the ids in surveys, mortality tables and publishers' files to that one.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.gazetteer import Mention
from fertilis.schemas.countries import COUNTRIES, country_of
from fertilis.schemas.countries.world import Nation, nation_coded, nation_in_dhs, nation_named
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.names import words
from fertilis.schemas.project import SETTINGS_FILE
from fertilis.schemas.publishers import (
    DHS_LAYOUTS,
    IPUMS_LAYOUT,
    MICS_LAYOUT,
    OFFICE_LAYOUT,
    PERSONS_LAYOUT,
    PUBLISHED_LAYOUTS,
)

# A table is of countries if this share of its largest areas are. Half the codes of US states are also countries'.
_MOSTLY = 0.75
# The ranks of sources, the most preferred first.
_CENSUS, _OWN_TABLE, _SURVEY, _OFFICE, _MORTALITY, _PUBLISHER = range(6)
_KEEP_THEIR_IDS = _CENSUS, _OWN_TABLE
_GIVE_NAMES = *_KEEP_THEIR_IDS, _OFFICE
_USE_STANDARD_CODES = _SURVEY, _PUBLISHER
_NUMERIC_CODE_DIGITS = 3


class _Spelling(NamedTuple):
    rank: int
    geo_id: str  # after any alias
    nation: Nation
    mention: Mention


def country_ids(
    mentions: list[Mention],
    layouts: Mapping[str, set[str]],
    aliased: Callable[[Mention], str],
    not_countries: list[str],
    log: Log,
) -> dict[tuple[str, str], str]:
    """The id that a source's country takes, by source and given id, wherever the two differ."""
    ranks = {source: _rank(own) for source, own in layouts.items()}
    names = {each.geo_id: each.geo_name for each in mentions if each.geo_name and ranks[each.source] in _GIVE_NAMES}
    largest = _largest_areas(mentions)
    for geo_id in set(not_countries) - {each.geo_id for own in largest.values() for each in own}:
        log.report([Finding("warning", f'not_countries has no effect on "{geo_id}".', "Correct it.", SETTINGS_FILE)])
    distinct_ids = {(aliased(each), ranks[each.source] in _GIVE_NAMES) for own in largest.values() for each in own}
    if len(distinct_ids) < 2:
        return {}
    spellings = []
    for source, own in largest.items():
        if ranks[source] not in _USE_STANDARD_CODES:
            own = [each for each in own if each.geo_id not in not_countries]
        for mention, nation in _nations(own, ranks[source], names):
            spellings.append(_Spelling(ranks[source], aliased(mention), nation, mention))
    spellings.sort(key=lambda each: (each.rank, each.mention.named, each.geo_id))

    # What each id in the user's files stands for. None is an area that is no country.
    meanings: dict[str, Nation | None] = {}
    for mention in mentions:
        if ranks[mention.source] not in _USE_STANDARD_CODES:
            meanings |= {geo_id: None for geo_id in (aliased(mention), mention.parent_id) if geo_id}
    meanings |= {each.geo_id: each.nation for each in spellings if each.rank not in _USE_STANDARD_CODES}

    chosen: dict[Nation, str] = {}
    for spelling in spellings:
        if spelling.nation not in chosen:
            geo_id = _free_id(spelling, meanings)
            chosen[spelling.nation] = geo_id
            meanings[geo_id] = spelling.nation
    _warn(spellings, chosen, meanings, names, log)
    _list_ids_taken_for_countries(spellings, names, log)

    changed = {}
    for spelling in spellings:
        has_alias = spelling.geo_id != spelling.mention.geo_id
        if spelling.rank not in _KEEP_THEIR_IDS and not has_alias and spelling.geo_id != chosen[spelling.nation]:
            changed[spelling.mention.key] = chosen[spelling.nation]
    return changed


def nations_among(roots: pd.DataFrame, not_countries: list[str]) -> dict[str, str]:
    """The ISO code of each of these areas that is a country. It is judged by its name, or without one by its id."""
    found = {}
    for geo_id, name, level in zip(roots["geo_id"], roots["geo_name"], roots["geo_level"], strict=True):
        by_code = nation_coded(name) if name.isalpha() and name.isupper() else None
        nation = by_code or nation_named(name)
        if nation and level in ("country", "area") and geo_id not in not_countries:
            found[geo_id] = nation.iso2
    return found if len(found) >= _MOSTLY * len(roots) else {}


def namesakes(coded: list[Mention], log: Log) -> set[str]:
    """The ids of countries with built-in figures that here stand for another area, as IN may for Indiana."""
    found = set()
    for geo_id, country in COUNTRIES.items():
        own = [each for each in coded if each.geo_id == geo_id]
        if not own or any(each.geo_id != geo_id and country_of(each.geo_id) for each in coded):
            continue  # its census's regions show that it is the country
        if other := next((each for each in own if _is_another_area(each, country.name, coded)), None):
            found.add(geo_id)
            name = other.geo_name if other.geo_name not in (None, geo_id) else "an area like the others in its table"
            message = f"The id {geo_id} is taken for {name}, and not for {country.name}, whose figures are not applied."
            remedy = f"If it is {country.name}, give it that name in a column geo_name."
            log.report([Finding("warning", message, remedy, other.file, other.row)])
    return found


def _is_another_area(mention: Mention, country_name: str, coded: list[Mention]) -> bool:
    """By its name; or without one, by its company of other two-letter ids, of which too few are countries'."""
    if mention.geo_name not in (None, mention.geo_id):
        name = str(mention.geo_name)
        is_the_code = nation_coded(name) == nation_coded(mention.geo_id)
        says_so = country_name.lower() in words(name) or nation_named(name) == nation_named(country_name)
        return not (is_the_code or says_so)
    company = {each.geo_id for each in coded if (each.source, each.parent_id) == (mention.source, mention.parent_id)}
    are_alike = all(len(geo_id) == len(mention.geo_id) and geo_id.isalpha() for geo_id in company)
    return are_alike and sum(bool(nation_coded(geo_id)) for geo_id in company) < _MOSTLY * len(company)


def _free_id(spelling: _Spelling, meanings: Mapping[str, Nation | None]) -> str:
    """The first of its possible ids that does not already stand for another area."""
    nation = spelling.nation
    choices = spelling.geo_id, nation.iso2, nation.iso3, f"country-{nation.iso3}"
    return next(geo_id for geo_id in choices if meanings.get(geo_id, nation) == nation)


def _rank(layouts: set[str]) -> int:
    if layouts <= PUBLISHED_LAYOUTS | {MICS_LAYOUT, IPUMS_LAYOUT}:
        return _PUBLISHER
    if layouts <= DHS_LAYOUTS:
        return _SURVEY
    if layouts in ({OFFICE_LAYOUT}, {PERSONS_LAYOUT}):
        return _OFFICE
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
        if top in parts:
            continue
        if top != each.geo_id:
            as_parent = each.of_parent()._replace(geo_id=top, geo_level=None, named=False)
            found[each.source].setdefault(top, as_parent)
        elif each.geo_level in (None, "country"):
            found[each.source].setdefault(top, each)
    return {source: list(own.values()) for source, own in found.items()}


def _nations(largest: list[Mention], rank: int, names: Mapping[str, str]) -> Iterable[tuple[Mention, Nation]]:
    """Those of a source's largest areas that are countries. A name in the user's own tables outweighs a code."""

    def nation_of(mention: Mention) -> Nation | None:
        geo_id = mention.geo_id
        if rank == _SURVEY:
            return nation_in_dhs(geo_id)
        if rank == _PUBLISHER:
            return nation_coded(geo_id)
        name = names.get(geo_id, geo_id)
        if name != geo_id:
            return nation_named(name) or (nation_coded(name) if mention.named else None)
        if len(largest) == 1 and geo_id.isdecimal() and len(geo_id) < _NUMERIC_CODE_DIGITS:
            return None  # more likely an office's own number than a country's code
        return nation_coded(geo_id) or nation_named(geo_id)

    nations = {mention: nation_of(mention) for mention in largest}
    found = [(mention, nation) for mention, nation in nations.items() if nation]
    return found if rank in _USE_STANDARD_CODES or len(found) >= _MOSTLY * len(largest) else []


def _warn(
    spellings: list[_Spelling],
    chosen: Mapping[Nation, str],
    meanings: Mapping[str, Nation | None],
    names: Mapping[str, str],
    log: Log,
) -> None:
    apart = {}
    for each in spellings:
        final_id = chosen[each.nation]
        matched_by_name = each.mention.named and names.get(final_id) == each.mention.geo_name
        if each.rank in _KEEP_THEIR_IDS and each.geo_id != final_id and not matched_by_name:
            apart[each.geo_id] = final_id
    if apart:
        one, other = next(iter(apart.items()))
        log.warn(
            f"Your tables have two ids for one country, which are kept apart: "
            f"{listed((f'{one} and {other}' for one, other in apart.items()), 3)}.",
            f"To join them, add a table to extracts/ with the columns alias and geo_id, and the row {one},{other}.",
        )
    of_surveys = {each.geo_id: each for each in spellings if each.rank == _SURVEY}
    for each in of_surveys.values():
        meant = meanings.get(each.geo_id)
        if meant and meant != each.nation and each.geo_id not in names:
            log.warn(
                f"{each.geo_id} is {meant.name} in your table, by its ISO code. The DHS survey with that code is of "
                f"{each.nation.name}, and has the id {chosen[each.nation]}.",
                f"If your table means {each.nation.name}, say so in a column geo_name.",
            )


def _list_ids_taken_for_countries(spellings: list[_Spelling], names: Mapping[str, str], log: Log) -> None:
    """GA may be Gabon or Georgia. It matters where a world-wide file then adds its figures to the user's area."""
    published = {each.nation for each in spellings if each.rank == _PUBLISHER}
    taken = {
        each.geo_id: each.nation.name
        for each in spellings
        if each.rank in _GIVE_NAMES and each.nation in published and each.mention.geo_level != "country"
        if names.get(each.geo_id, each.geo_id) == each.geo_id and nation_coded(each.geo_id)
    }
    if taken:
        pairs = ", ".join(f"{geo_id} for {name}" for geo_id, name in sorted(taken.items()))
        remedy = f'If not, set not_countries = ["{min(taken)}"] under [areas]. A column geo_name also settles it.'
        log.warn(f"These ids are taken for countries, and joined to a publisher's figures: {pairs}.", remedy)
