"""The ways in which a survey's sample is divided, and the area and subgroup of each part."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys.groups import AREAS, STANDARD, Groups, groups_of
from fertilis.readers.surveys.scope import Scope, scope_of
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.names import slug

_CONSTANTS = ("geo_id", "geo_name", "parent_id", "geo_level")


class Breakdown(NamedTuple):
    domain: NDArray[np.int64]  # each woman's part, or -1
    geo_ids: list[str]
    subgroups: list[str]
    factor: NDArray[np.float64] | None
    factor_borrowed: bool
    regions_missing: bool


def breakdowns(survey: Survey, source: str) -> Iterator[Breakdown]:
    """The whole sample, its regions and districts, and its subgroups. Also records the areas."""
    records, everyone = survey.records, np.zeros(len(survey.women.weight), dtype=np.int64)
    country = _add_country(survey, source)
    regions = groups_of(survey, "region")
    districts = groups_of(survey, "district", within=regions.of_woman)
    ids = {"region": _add_areas(survey, source, regions, [country] * len(regions.labels), "region")}
    parents = [[*ids["region"], country][region] for region in regions.of_woman[_first_women(districts)]]
    ids["district"] = _add_areas(survey, source, districts, parents, "district")
    scope, areas = scope_of(survey, regions), {"region": regions, "district": districts}

    whole = country
    if scope.area and ids[scope.area]:
        whole = ids[scope.area][areas[scope.area].of_woman[survey.women.weight > 0].max()]
    yield _divided(survey, scope, "total", everyone, [whole], [""])
    for role in AREAS[AREAS.index(scope.area) + 1 if scope.area else 0 :]:
        yield _divided(survey, scope, role, areas[role].of_woman, ids[role], [""] * len(ids[role]))
    for role in dict.fromkeys((*STANDARD, *map(records.role_of, records.by))):
        # A variable that is asked for by its own name keeps that name, unless it is a standard breakdown.
        name = role if role in STANDARD or role in records.by else records.names_of(role)[0]
        if role not in AREAS and (len((groups := groups_of(survey, role)).labels) > 1 or role not in scope.parts):
            levels = [f"{name}={label.lower()}" for label in groups.labels]
            yield _divided(survey, scope, role, groups.of_woman, [whole] * len(levels), levels)


def _first_women(groups: Groups) -> Any:
    found, first = np.unique(groups.of_woman, return_index=True)
    return first[found >= 0]


def _add_country(survey: Survey, source: str) -> str:
    extract = survey.records.extract
    given = {name: str(value) for name, value in extract.options.constants.items() if name in _CONSTANTS}
    for name in given:
        extract.heed_entry("constants", name)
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
    own = AREAS if role == "district" else (role,)
    parts = {name: part for name, part in scope.parts.items() if name not in own}
    subgroups = [" & ".join(filter(None, [level, *parts.values()])) or "total" for level in levels]
    missing = scope.regions_missing and role not in AREAS
    if not survey.factors:
        return Breakdown(domain, geo_ids, subgroups, None, False, missing)
    # An all-women factor is exact for the groups of one variable.
    chosen_by = [name for name in dict.fromkeys((role, *parts, scope.area)) if name not in (None, "total")]
    wider = [*chosen_by, "region"] if "district" in chosen_by else chosen_by
    factor = next(name for name in (*wider, "total") if name in survey.factors)
    return Breakdown(domain, geo_ids, subgroups, survey.factors[str(factor)], chosen_by not in ([], [factor]), missing)
