"""The ways in which a survey's sample is divided, and the area and subgroup of each part."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.surveys.groups import AREAS, NO_GROUP, STANDARD, Groups, groups_of
from fertilis.readers.surveys.scope import Scope, scope_of
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.names import slug

_CONSTANTS = ("geo_id", "geo_name", "parent_id", "geo_level")


class Breakdown(NamedTuple):
    """One division of the sample. `geo_ids` and `subgroups` have an entry for each of its parts."""

    domain: NDArray[np.int64]  # each woman's part, or -1 for none
    geo_ids: list[str]
    subgroups: list[str]
    factor: NDArray[np.float64] | None  # each woman's all-women factor, in an ever-married sample
    factor_borrowed: bool  # the factor was made for other groups than these
    regions_missing: bool


def breakdowns(survey: Survey, source: str) -> Iterator[Breakdown]:
    """The whole sample, its regions and districts, and its subgroups. Also records the areas."""
    records, everyone = survey.records, np.zeros(len(survey.women.weight), dtype=np.int64)
    country = _add_country(survey, source)
    regions = groups_of(survey, "region")
    districts = groups_of(survey, "district", within=regions.of_woman)
    ids = {"region": _add_areas(survey, source, regions, [country] * len(regions.labels), "region")}
    region_of_district = regions.of_woman[_first_women(districts)]
    parents = [country if region == NO_GROUP else ids["region"][region] for region in region_of_district]
    ids["district"] = _add_areas(survey, source, districts, parents, "district")
    scope, areas = scope_of(survey, regions), {"region": regions, "district": districts}

    whole = country
    if scope.area and ids[scope.area]:
        only_area = areas[scope.area].of_woman[survey.women.weight > 0].max()  # the others can only be NO_GROUP
        whole = ids[scope.area][only_area]
    yield _divided(survey, scope, "total", everyone, [whole], [""])
    smaller_areas = AREAS[AREAS.index(scope.area) + 1 :] if scope.area else AREAS
    for role in smaller_areas:
        yield _divided(survey, scope, role, areas[role].of_woman, ids[role], [""] * len(ids[role]))
    for role in dict.fromkeys((*STANDARD, *map(records.role_of, records.by))):
        if role in AREAS:
            continue
        # A variable that is asked for by its own name keeps that name, unless it is a standard breakdown.
        name = role if role in STANDARD or role in records.by else records.names_of(role)[0]
        groups = groups_of(survey, role)
        if len(groups.labels) > 1 or role not in scope.parts:  # otherwise it would repeat the whole sample
            levels = [f"{name}={label.lower()}" for label in groups.labels]
            yield _divided(survey, scope, role, groups.of_woman, [whole] * len(levels), levels)


def _first_women(groups: Groups) -> Any:
    """The position of the first woman in each group."""
    found, first = np.unique(groups.of_woman, return_index=True)
    return first[found != NO_GROUP]


def area_in_settings(extract: Extract) -> dict[str, str]:
    """What `constants` says of the area that a file of records covers."""
    given = {name: str(value) for name, value in extract.options.constants.items() if name in _CONSTANTS}
    for name in given:
        extract.heed_entry("constants", name)
    return given


def _add_country(survey: Survey, source: str) -> str:
    extract = survey.records.extract
    given = area_in_settings(extract)
    area = {"geo_id": survey.country, "geo_level": None if "parent_id" in given else "country"} | given
    extract.add_areas(source, area | {"geo_id": [area["geo_id"]], "named": "geo_id" not in given})
    return str(area["geo_id"])


def _add_areas(survey: Survey, source: str, groups: Groups, parents: list[str], level: str) -> list[str]:
    ids = [f"{parent}-{slug(name) or 'unnamed'}" for name, parent in zip(groups.labels, parents, strict=True)]
    if ids:
        areas = {"geo_id": ids, "geo_name": groups.labels, "parent_id": parents, "geo_level": level, "named": True}
        survey.records.extract.add_areas(source, areas)
    return ids


def _divided(survey: Survey, scope: Scope, role: str, domain: Any, geo_ids: list[str], levels: list[str]) -> Breakdown:
    """`levels` has each part's own subgroup, if any. What narrows the whole sample is added to it."""
    own = AREAS if role == "district" else (role,)
    parts = {name: part for name, part in scope.parts.items() if name not in own}
    subgroups = [" & ".join(filter(None, [level, *parts.values()])) or "total" for level in levels]
    missing = scope.regions_missing and role not in AREAS
    if not survey.factors:
        return Breakdown(domain, geo_ids, subgroups, None, False, missing)
    # An all-women factor is exact for the groups of one variable.
    chosen_by = [name for name in dict.fromkeys((role, *parts, scope.area)) if name not in (None, "total")]
    usable = [*chosen_by, "region", "total"] if "district" in chosen_by else [*chosen_by, "total"]
    factor = next(name for name in usable if name in survey.factors)
    borrowed = any(name != factor for name in chosen_by)
    return Breakdown(domain, geo_ids, subgroups, survey.factors[str(factor)], borrowed, missing)
