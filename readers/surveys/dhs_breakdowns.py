"""The ways in which a survey's sample is divided, and the area and subgroup of each part."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import text_of
from fertilis.readers.surveys.dhs import Survey
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.names import slug

# Variable: the name of its subgroups, and its all-women factor.
_STANDARD = {"v025": ("residence", "awfactu"), "v106": ("education", "awfacte"), "v190": ("wealth", "awfactw")}
_UNLABELLED: dict[str, dict[float, str]] = {
    "v025": {1: "urban", 2: "rural"},
    "v106": {0: "no education", 1: "primary", 2: "secondary", 3: "higher", 8: "missing", 9: "missing"},
    "v190": {1: "poorest", 2: "poorer", 3: "middle", 4: "richer", 5: "richest"},
}
_NOT_ANSWERS = {"missing", "don't know", "dk"}
_NFHS_DISTRICTS = ("sdist", "sdistri")
FEWEST_WOMEN = 5  # a smaller group would come close to passing on a respondent's record


class Breakdown(NamedTuple):
    domain: NDArray[np.int64]  # each woman's part, or -1
    geo_ids: list[str]
    subgroups: list[str]
    factor: NDArray[np.float64] | None
    factor_borrowed: bool = False


def breakdowns(survey: Survey, source: str, extract: Extract) -> Iterator[Breakdown]:
    """The whole country, its regions and districts, and its subgroups. Also records the areas."""
    options, country = extract.options, survey.country
    asked = [name.lower() for name in options.by]
    district = (options.district or next((name for name in asked if name in _NFHS_DISTRICTS), "")).lower()

    def divided(domain: Any, geo_ids: list[str], subgroups: list[str], *factors: str) -> Breakdown:
        if not survey.ever_married:
            return Breakdown(domain, geo_ids, subgroups, None)
        factor = next(name for name in (*factors, "awfactt") if name in survey.variables)
        return Breakdown(domain, geo_ids, subgroups, survey.variables[factor].astype(float) / 100, factor != factors[0])

    def areas(names: list[str], parents: list[str], level: str) -> list[str]:
        ids = [f"{parent}-{slug(name) or 'unnamed'}" for name, parent in zip(names, parents, strict=True)]
        if ids:
            extract.add_areas(
                source, {"geo_id": ids, "geo_name": names, "parent_id": parents, "geo_level": level, "named": True}
            )
        return ids

    extract.add_areas(source, {"geo_id": [country], "geo_level": "country", "named": True})
    region = np.full(len(survey.women.weight), -1)
    yield divided(region + 1, [country], ["total"], "awfactt")
    region_ids: list[str] = []
    if "v024" in survey.variables:
        region, names = _groups(survey, "v024", "region", extract, distinct=True)
        region_ids = areas(names, [country] * len(names), "region")
        yield divided(region, region_ids, ["total"] * len(names), "awfactr")
    if district:
        domain, names = _groups(
            survey, district, "district", extract, distinct=True, within=region, fewest=FEWEST_WOMEN
        )
        first_women = np.unique(domain, return_index=True)[1][int(domain.min() < 0) :]
        parents = [region_ids[region[woman]] if region[woman] >= 0 else country for woman in first_women]
        yield divided(domain, areas(names, parents, "district"), ["total"] * len(names), "", "awfactr")
    for variable in dict.fromkeys((*_STANDARD, *asked)):
        if variable in survey.variables and variable not in ("v024", district):
            name, factor = _STANDARD.get(variable, (variable, ""))
            domain, levels = _groups(survey, variable, name, extract, fewest=1 if factor else FEWEST_WOMEN)
            yield divided(domain, [country] * len(levels), [f"{name}={level.lower()}" for level in levels], factor)


def _groups(
    survey: Survey,
    variable: str,
    name: str,
    extract: Extract,
    distinct: bool = False,
    within: NDArray[np.int64] | None = None,
    fewest: int = 1,
) -> tuple[NDArray[np.int64], list[str]]:
    """Each woman's group, and the groups' labels. Codes that share a label are one group, unless `distinct`."""
    codes, values = pd.factorize(survey.variables[variable], sort=True)
    outer = np.zeros_like(codes) if within is None else within + 1
    pairs, pair_of_woman, sizes = np.unique(
        outer * (len(values) + 1) + codes + 1, return_inverse=True, return_counts=True
    )
    known: dict[Any, str] = _UNLABELLED.get(variable, {}) | survey.labels[variable]
    recode = extract.options.recode.get(name) or extract.options.recode.get(variable, {})
    renamed = {old.lower(): new for old, new in recode.items()}
    groups: dict[tuple[int, str], int] = {}
    labels: list[str] = []
    group_of_pair, too_small = [], 0
    for pair, size in zip(pairs.tolist(), sizes, strict=True):
        parent, code = divmod(pair, len(values) + 1)
        value = values[code - 1] if code else ""
        number = text_of(value if isinstance(value, str) else float(value))
        label = _capitalised(text_of(known.get(value, number)))
        if not label or label.lower() in _NOT_ANSWERS or size < fewest:
            too_small += bool(label) and size < fewest
            group_of_pair.append(-1)
            continue
        if label.lower() in renamed:
            label = renamed[label.lower()]
        elif distinct and (parent, slug(label)) in groups:
            label = f"{label} ({number})"
        if (parent, slug(label)) not in groups:
            groups[parent, slug(label)] = len(labels)
            labels.append(label)
        group_of_pair.append(groups[parent, slug(label)])
    if too_small:
        message = (
            f"{too_small:,} groups of {variable} have under {fewest} women, and are left out to protect respondents."
        )
        extract.report([Finding("warning", message, "Divide the sample less finely.")])
    if distinct and labels and not survey.labels[variable] and survey.variables[variable].dtype != object:
        message = f"{variable} has no value labels, so areas are known by numbers ({listed(labels, 3)})."
        extract.report(
            [Finding("warning", message, "Numbers change between rounds: name them with recode in a [[source]].")]
        )
    return np.array(group_of_pair)[pair_of_woman], labels


def _capitalised(label: str) -> str:
    return label.title() if label.islower() else label
