"""The groups into which one variable divides a sample, under labels that are the same in every round."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.surveys.codebooks import is_no_answer, plain
from fertilis.readers.surveys.survey import Survey
from fertilis.readers.tables.labels import standard_level
from fertilis.schemas.findings import listed
from fertilis.schemas.names import slug

AREAS, STANDARD = ("region", "district"), ("residence", "education", "wealth")
FEWEST_WOMEN = 5  # a smaller group would come close to passing on a respondent's record
_UNLABELLED = {
    "residence": {"1": "urban", "2": "rural"},
    "wealth": {"1": "poorest", "2": "poorer", "3": "middle", "4": "richer", "5": "richest"},
    "education": {"0": "no education", "1": "primary", "2": "secondary", "3": "higher", "8": "missing", "9": "missing"},
}


class Groups(NamedTuple):
    of_woman: NDArray[np.int64]  # or -1
    labels: list[str]


def label_of(survey: Survey, role: str, code: Any) -> str:
    """Empty for what is no answer."""
    variable = survey.records[role]
    label = variable.label_of(code, recoded=False)
    if label.lower() not in variable.recode:
        standard_codes = role not in survey.records.named and (survey.family, role) != ("mics", "education")
        label = _UNLABELLED.get(role, {}).get(label, label) if standard_codes else label
        label = standard_level(role, label) if role in STANDARD else label
    if label.lower() in variable.recode:
        survey.records.extract.heed_entry("recode", role, [label.lower()])
        return variable.recode[label.lower()]
    if is_no_answer(label) or plain(label).replace(" ", "").startswith("notadejure"):
        return ""
    return label.title() if label.islower() else label


def groups_of(survey: Survey, role: str, within: NDArray[np.int64] | None = None) -> Groups:
    """Codes that share a label are one subgroup; but two areas, unless recode merges them."""
    records = survey.records
    variable, fewest = records[role], 1 if role in ("region", *STANDARD) else FEWEST_WOMEN
    places, codes = variable.levels
    outer = np.zeros_like(places) if within is None else within + 1
    pairs, pair_of_woman, sizes = np.unique(
        outer * (len(codes) + 1) + places + 1, return_inverse=True, return_counts=True
    )
    key_of = slug if role in AREAS else str.lower
    groups: dict[tuple[int, str], int] = {}
    labels: list[str] = []
    group_of_pair, too_small = [], 0
    for pair, size in zip(pairs.tolist(), sizes, strict=True):
        parent, place = divmod(pair, len(codes) + 1)
        label = label_of(survey, role, codes[place - 1]) if place else ""
        if not label or size < fewest:
            too_small += bool(label)
            group_of_pair.append(-1)
            continue
        if role in AREAS and (parent, slug(label)) in groups and label not in variable.recode.values():
            label = f"{label} ({text_of(codes[place - 1])})"
        if groups.setdefault((parent, key_of(label)), len(labels)) == len(labels):
            labels.append(label)
        group_of_pair.append(groups[parent, key_of(label)])
    if too_small:
        message = f"{too_small:,} groups have under {fewest} women, and are left out to protect respondents."
        records.warn(message, "Divide the sample less finely.", variable.name)
    if role in AREAS and labels and not (variable.labels or variable.is_text or variable.recode):
        message = f"{variable.name} has no value labels, so areas are known by numbers ({listed(labels, 3)})."
        records.warn(message, "Numbers change between rounds: name them with recode in a [[source]].")
    return Groups(np.array(group_of_pair)[pair_of_woman], labels)
