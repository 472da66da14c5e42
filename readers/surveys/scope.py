"""Whom a sample stands for. Figures of a part of the country, or of some of its women, are never the country's.

A sample may be narrowed by keep or drop, or may have come that way: all urban, or from a few regions. If it lies in one
region or district, its figures are that area's. Any other narrowing becomes part of every figure's subgroup. A sample
that lacks fewer than half of the regions still stands for the country, with a warning.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.surveys.codebooks import plain
from fertilis.readers.surveys.groups import AREAS, NO_GROUP, Groups, label_of
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.countries.world import nation_named
from fertilis.schemas.findings import listed

_WHOLE_COUNTRY = {"1", "all", "total", "national", "country", "whole country"}
_OF_THE_ROUND = ("v000", "v007", "wm6y", "interview_date")  # these choose a round of the survey, not a kind of woman
_MOST_LABELS = 4  # that a subgroup's name lists in full


class Scope(NamedTuple):
    area: str | None  # "region" or "district", if all the women are of one
    parts: dict[str, str]  # for each role by which the women are chosen, a subgroup such as residence=urban
    regions_missing: bool = False


def scope_of(survey: Survey, regions: Groups) -> Scope:
    chosen_by = list(survey.narrowed_by)
    residences = _present(survey, "residence")
    if len(residences) == 1 and residences[0].lower() in ("urban", "rural"):
        chosen_by.append("residence")

    sampled, absent = _regions_covered(survey, regions)
    one_region = len(sampled) == 1 and not (plain(sampled[0]) in _WHOLE_COUNTRY or nation_named(sampled[0]))
    partial = bool(sampled) and (one_region or len(absent) >= len(sampled))
    user_chose_areas = any(role in chosen_by for role in AREAS)
    if (partial or absent) and not user_chose_areas:
        _warn(survey, sampled, absent, partial)
    if partial and "district" not in chosen_by:
        chosen_by.append("region")
    regions_missing = bool(absent and sampled) and not user_chose_areas and not partial

    # A single area is named by its id, so neither it nor the region above it is repeated in the subgroup.
    area = None
    left_out = set(_OF_THE_ROUND)
    if "district" in chosen_by and len(_present(survey, "district")) == 1:
        area = "district"
        left_out.update(AREAS)
    elif "region" in chosen_by and len(_present(survey, "region")) == 1:
        area = "region"
        left_out.add("region")
    parts = {role: _subgroup(survey, role) for role in chosen_by if role not in left_out}
    return Scope(area, parts, regions_missing)


def _regions_covered(survey: Survey, regions: Groups) -> tuple[list[str], list[str]]:
    """The regions that have a woman with a weight, and the others that the file names."""
    groups = np.unique(regions.of_woman[survey.women.weight > 0])
    sampled = [regions.labels[group] for group in groups if group != NO_GROUP]
    labelled = {label_of(survey, "region", code) for code in survey.records["region"].labels}
    return sampled, sorted({*labelled, *regions.labels} - {*sampled, ""})


def _present(survey: Survey, role: str) -> list[str]:
    """The labels of a variable that occur among the women with a weight."""
    positions, codes = survey.records[role].levels
    occurring = np.sort(pd.unique(positions[survey.women.weight > 0]))
    labels = [label_of(survey, role, codes[position]) for position in occurring if position >= 0]
    return list(dict.fromkeys(label for label in labels if label))


def _subgroup(survey: Survey, role: str) -> str:
    return f"{role}={joined_labels(_present(survey, role) or ['not stated'])}"


def joined_labels(labels: list[str]) -> str:
    """The name of a subgroup that has these levels."""
    named = " or ".join(labels) if len(labels) <= _MOST_LABELS else f"{labels[0]} to {labels[-1]} ({len(labels)})"
    return named.lower()


def _warn(survey: Survey, sampled: list[str], absent: list[str], partial: bool) -> None:
    name = survey.records["region"].name
    if partial and "weight" not in survey.records.named:
        message = f"The sample is of {listed(sampled)} alone, so its figures are not given as the country's."
        survey.records.warn(message, f'If it is the whole country, set unused = ["{name}"] in a [[source]].', name)
    elif not partial:
        message = f"No woman with a weight is of {listed(absent)}, so the country's figures are of the other regions."
        remedy = 'If they have a weight of their own, add a [[source]] with columns = { weight = "..." }.'
        survey.records.warn(message, remedy, name)
