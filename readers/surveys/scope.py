"""Whom a sample stands for. Figures of a part of the country, or of some of its women, are never the country's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.surveys.codebooks import plain
from fertilis.readers.surveys.groups import AREAS, Groups, label_of
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.countries.world import nation_named
from fertilis.schemas.findings import listed

_WHOLE_COUNTRY = {"1", "all", "total", "national", "country", "whole country"}


class Scope(NamedTuple):
    area: str | None  # "region" or "district", if all the women are of one
    parts: dict[str, str]  # for each role by which the women are chosen, a subgroup such as residence=urban
    regions_missing: bool = False


def scope_of(survey: Survey, regions: Groups) -> Scope:
    weighted = survey.women.weight > 0
    chosen_by = list(survey.narrowed_by)
    if len(_present(survey, "residence")) == 1 and _present(survey, "residence")[0].lower() in ("urban", "rural"):
        chosen_by.append("residence")
    sampled = [regions.labels[at] for at in np.unique(regions.of_woman[weighted]) if at >= 0]
    labelled = {label_of(survey, "region", code) for code in survey.records["region"].labels}
    absent = sorted({*labelled, *regions.labels} - {*sampled, ""})
    alone = len(sampled) == 1 and not (plain(sampled[0]) in _WHOLE_COUNTRY or nation_named(sampled[0]))
    partial = bool(sampled) and (alone or len(absent) >= len(sampled))
    if (partial or absent) and not {*AREAS} & {*chosen_by}:
        _warn(survey, sampled, absent, partial)
    if partial and "district" not in chosen_by:
        chosen_by.append("region")
    area = next((role for role in reversed(AREAS) if role in chosen_by and len(_present(survey, role)) == 1), None)
    settled = AREAS[: AREAS.index(area) + 1] if area else ()
    # The survey's own code and dates choose a round, and no kind of woman.
    roles = [role for role in chosen_by if role not in (*settled, "v000", "v007", "wm6y", "interview_date")]
    parts = {role: _subgroup(survey, role) for role in roles}
    return Scope(area, parts, bool(absent and sampled) and not {*AREAS} & {*chosen_by})


def _present(survey: Survey, role: str) -> list[str]:
    places, codes = survey.records[role].levels
    labels = (
        label_of(survey, role, codes[at]) for at in np.sort(pd.unique(places[survey.women.weight > 0])) if at >= 0
    )
    return list(dict.fromkeys(filter(None, labels)))


def _subgroup(survey: Survey, role: str) -> str:
    labels = _present(survey, role) or ["not stated"]
    named = " or ".join(labels) if len(labels) <= 4 else f"{labels[0]} to {labels[-1]} ({len(labels)})"
    return f"{role}={named.lower()}"


def _warn(survey: Survey, sampled: list[str], absent: list[str], partial: bool) -> None:
    name = survey.records["region"].name
    if partial and "weight" not in survey.records.named:
        message = f"The sample is of {listed(sampled)} alone, so its figures are not given as the country's."
        survey.records.warn(message, f'If it is the whole country, set unused = ["{name}"] in a [[source]].', name)
    elif not partial:
        message = f"No woman with a weight is of {listed(absent)}, so the country's figures are of the other regions."
        remedy = 'If they have a weight of their own, add a [[source]] with columns = { weight = "..." }.'
        survey.records.warn(message, remedy, name)
