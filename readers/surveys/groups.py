"""The groups into which one variable divides a sample, under labels that are the same in every round."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.surveys.codebooks import is_no_answer, plain, repaired
from fertilis.readers.surveys.survey import Survey
from fertilis.readers.tables.labels import standard_level
from fertilis.schemas.findings import listed
from fertilis.schemas.names import slug

AREAS = ("region", "district")
STANDARD = ("residence", "education", "wealth")  # the breakdowns that every survey gets
NO_GROUP = -1
FEWEST_WOMEN = 5  # a smaller group would come close to passing on a respondent's record
_UNLABELLED = {
    "residence": {"1": "urban", "2": "rural"},
    "wealth": {"1": "poorest", "2": "poorer", "3": "middle", "4": "richer", "5": "richest"},
    "education": {"0": "no education", "1": "primary", "2": "secondary", "3": "higher", "8": "missing", "9": "missing"},
}


class Groups(NamedTuple):
    of_woman: NDArray[np.int64]  # her position in `labels`, or NO_GROUP
    labels: list[str]


def label_of(survey: Survey, role: str, code: Any) -> str:
    """The name of a code's group, after recode. It is empty for a non-response, and for a visitor to the household."""
    variable = survey.records[role]
    label = variable.label_of(code, recoded=False)
    if label.lower() not in variable.recode:
        label = repaired(label)
        has_standard_codes = role not in survey.records.named and (survey.family, role) != ("mics", "education")
        if has_standard_codes:
            label = _UNLABELLED.get(role, {}).get(label, label)
        if role in STANDARD:
            label = standard_level(role, label)
    if label.lower() in variable.recode:
        survey.records.extract.heed_entry("recode", role, [label.lower()])
        return variable.recode[label.lower()]
    if is_no_answer(label) or plain(label).replace(" ", "").startswith("notadejure"):
        return ""
    return label.title() if label.islower() else label


def groups_of(survey: Survey, role: str, within: NDArray[np.int64] | None = None) -> Groups:
    """Divides the women by one variable.

    Codes that share a label make one subgroup. Areas that share a label stay apart, unless recode merges them.
    `within` has each woman's larger group, since a district's code may be used again in another region.
    """
    records = survey.records
    variable = records[role]
    fewest = 1 if role in ("region", *STANDARD) else FEWEST_WOMEN
    positions, codes = variable.levels
    parents = np.full_like(positions, NO_GROUP) if within is None else within
    pairs, pair_of_woman = _distinct_pairs(parents, positions, len(codes))

    key_of = slug if role in AREAS else str.lower
    groups: dict[tuple[int, str], int] = {}
    labels: list[str] = []
    group_of_pair, too_small = [], 0
    for (parent, position), size in zip(pairs, np.bincount(pair_of_woman), strict=True):
        label = label_of(survey, role, codes[position]) if position >= 0 else ""
        if not label or size < fewest:
            if label:
                too_small += 1
            group_of_pair.append(NO_GROUP)
            continue
        if role in AREAS and (parent, slug(label)) in groups and label not in variable.recode.values():
            label = f"{label} ({text_of(codes[position])})"
        key = parent, key_of(label)
        if key not in groups:
            groups[key] = len(labels)
            labels.append(label)
        group_of_pair.append(groups[key])
    if too_small:
        message = f"{too_small:,} groups have under {fewest} women, and are left out to protect respondents."
        records.warn(message, "Divide the sample less finely.", variable.name)
    if role in AREAS and labels and not (variable.labels or variable.is_text or variable.recode):
        message = f"{variable.name} has no value labels, so areas are known by numbers ({listed(labels, 3)})."
        records.warn(message, "Numbers change between rounds: name them with recode in a [[source]].")
    return Groups(np.array(group_of_pair)[pair_of_woman], labels)


def _distinct_pairs(
    parents: NDArray[np.int64], positions: NDArray[np.intp], code_count: int
) -> tuple[list[tuple[int, int]], NDArray[np.intp]]:
    """The pairs of parent and position that occur, in order, and each woman's place among them."""
    # Each pair is packed into one number, which sorts much faster. One is added because either part may be -1.
    base = code_count + 1
    packed, pair_of_woman = np.unique((parents + 1) * base + positions + 1, return_inverse=True)
    return [(number // base - 1, number % base - 1) for number in packed.tolist()], pair_of_woman
