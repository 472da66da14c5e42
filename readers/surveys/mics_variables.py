"""The variables and codes of UNICEF's tabulation syntax, and the checks that a country's file follows them."""

import re
from collections.abc import Mapping
from typing import Any

from fertilis.readers.surveys import codebooks
from fertilis.readers.surveys.codebooks import NO_ANSWER, Codebook, plain
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Variable
from fertilis.schemas.findings import listed, refusal
from fertilis.schemas.names import words

KEYS = ("sample_point", "household", "line")
DATES = ("interview_date", "birth_date")
_BOTH_ROUNDS = {
    "interview_date": ("wdoi",),
    "birth_date": ("wdob",),
    "sample_point": ("hh1", "wm1"),
    "household": ("hh2", "wm2"),
    "weight": ("wmweight",),
    "cluster": ("psu", "hh1", "wm1"),
    "stratum": ("stratum",),
    "region": ("hh7",),
    "residence": ("hh6",),
    "education": ("welevel",),
    "wealth": ("windex5",),
    "in_union": ("mstatus",),
    "pregnant": ("cp1",),
    "using": ("cp2",),
}
ROLES = {
    6: _BOTH_ROUNDS | {"line": ("ln", "wm3"), "result": ("wm17",), "children_born": ("cm11", "ceb")},
    5: _BOTH_ROUNDS | {"line": ("ln", "wm4"), "result": ("wm7",), "children_born": ("cm10", "ceb")},
}
METHOD_QUESTIONS = {6: "cp4", 5: "cp3"}
BIRTH_ROLES = {"child_birth_date": ("bh4c",), "child_alive": ("bh5",), "age_at_death": ("bh9c",)}
# What else is read from the women's file, with a birth history and without one.
WITH_HISTORY = {6: {"menses_back": ("mn35",)}, 5: {"menses_back": ("mn23",)}}
_CHILDREN = {
    "ever_gave_birth": ("cm1",),
    "any_child_died": ("cm8",),
    "children_dead": ("cdead",),
    "children_surviving": ("csurv",),
    "last_birth_date": ("wdoblc",),
}
WITHOUT_HISTORY = {
    6: _CHILDREN | {"children_born": ("ceb", "cm11"), "sons_dead": ("cm9",), "daughters_dead": ("cm10",)},
    5: _CHILDREN | {"children_born": ("ceb", "cm10"), "sons_dead": ("cm9a",), "daughters_dead": ("cm9b",)},
}
# What the description of a variable must mention, since questions are renumbered.
_TOPICS = {
    "pregnant": "pregnan|enceinte|embaraz|gravid",
    "using": r"method|metodo|contracep|anticoncep|delay|avoid|eviter|evitar|\busing\b",
    "menses_back": "mens|period|regle|regla",
    "child_alive": "alive|living|surviv|vivant|en vie|viv[oa]",
    **dict.fromkeys(("sons_dead", "daughters_dead"), "dead|died|dece|mort|muert|muri|fal+ec|morre"),
}
YES_OR_NO = codebooks.YES_OR_NO.in_mics({1: "yes", 2: "no", 8: NO_ANSWER, 9: NO_ANSWER})
UNION = codebooks.UNION.in_mics({1: "in union", 2: "formerly in union", 3: "never in union", 9: NO_ANSWER})


def require(records: Records, roles: tuple[str, ...]) -> None:
    if lacking := [role for role in roles if role not in records]:
        names = listed(records.names_of(role)[0].upper() for role in lacking)
        remedy = f'If it has another name, give that in a [[source]]: columns = {{ {lacking[0]} = "..." }}.'
        raise refusal(f"It lacks {names}, which MICS rounds 5 and 6 have.", remedy)


def confirmed(records: Records, role: str) -> Variable:
    """The variable, which is refused if its description is about something else."""
    variable = records[role]
    described = len(words(variable.description)) > 1
    if described and role not in records.named and not re.search(_TOPICS[role], plain(variable.description)):
        message = f'It is described as "{variable.description[:60]}", so it cannot be confirmed to mean {role}.'
        remedy = f'Name the right variable in a [[source]]: columns = {{ {role} = "..." }}; or list this in unused.'
        raise refusal(message, remedy, column=variable.name)
    return variable


def warn_of_unconfirmed(records: Records, codebooks: Mapping[str, Codebook], *more: tuple[Variable, Any, str]) -> None:
    """One warning for all the labels that are not understood, where the standard codes are used instead."""
    assumed = [
        (records[role], code, codebook.codes[code])
        for role, codebook in codebooks.items()
        for code in records[role].unconfirmed_codes(codebook)
    ]
    texts = [f'{each.name} "{each.label_of(code)[:60]}" as {meaning}' for each, code, meaning in (*assumed, *more)]
    if texts:
        message = f"These labels are not understood, and are read by UNICEF's standard codes: {'; '.join(texts)}."
        records.warn(message, "To confirm or change one, use recode in a [[source]].")
