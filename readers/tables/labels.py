"""Sexes, subgroups and methods as people write them. Each parser raises ValueError with a message and a remedy."""

import datetime
import re
from collections.abc import Set as AbstractSet
from typing import Any

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.languages import keys_of, phrases_of
from fertilis.readers.tables.header import key_of
from fertilis.schemas.defaults import EFFECTIVENESS

TOTALS = keys_of("total")
NOT_STATED = keys_of("not_stated")
SEX_OF_KIND = {"male": "male", "female": "female", "other_sex": "other", "both_sexes": "both"}
# As the label of a column, "women" is a count of its own.
SEX_WORDS = {key: sex for kind, sex in SEX_OF_KIND.items() for key in keys_of(kind) - {"women"}}
RESIDENCE_WORDS = {key: f"residence={kind}" for kind in ("rural", "urban") for key in keys_of(kind)}
_SPREADSHEET_ERROR = re.compile(r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|N/A)")
_SEX_CELLS = {
    **SEX_WORDS,
    **dict.fromkeys(TOTALS | {"p", "b"}, "both"),
    **dict.fromkeys(("3", "o", "x", "tg", "unknown", "notstated"), "other"),
    **{"1": "male", "2": "female", "women": "female", "w": "female"},
}


def sexes_of_letters(keys: AbstractSet[str]) -> dict[str, str]:
    """What two single letters among a dimension's labels mean: M is a woman beside H, and a man beside F."""
    pairs = [pair.split() for pair in phrases_of("sex_letters")]
    found = [pair for pair in pairs if keys >= {*pair}]
    return dict(zip(found[0], ("male", "female"), strict=True)) if found else {}


def parse_sex(cell: Any, beside: frozenset[str] = frozenset()) -> str:
    """`beside` has the keys of the column's other cells."""
    key = "total" if text_of(cell) == "_T" else key_of(text_of(cell))
    if sex := sexes_of_letters(beside).get(key):
        return sex
    # "T" is refused: it stands for total in some tables and for transgender in others.
    if sex := _SEX_CELLS.get(key):
        return sex
    raise ValueError(
        "is not a sex that can be read in only one way.",
        'Use male, female, other or both (or 1, 2, 3), or add recode = { sex = { "0" = "female" } } to a [[source]].',
    )


# Rounds and publishers name the same levels differently.
_LEVELS = {
    "residence": {word: level.partition("=")[2] for word, level in RESIDENCE_WORDS.items()},
    "education": dict.fromkeys(("none", "no education, preschool"), "no education"),
    "wealth": {"lowest": "poorest", "second": "poorer", "fourth": "richer", "highest": "richest"},
}


def standard_level(variable: str, label: str) -> str:
    return _LEVELS.get(variable, {}).get(label.lower(), label)


def parse_subgroup(cell: Any) -> str:
    text = text_of(cell).lower()
    if not text or key_of(text) in TOTALS or text == "_t":
        return "total"
    if key_of(text) in RESIDENCE_WORDS:
        return RESIDENCE_WORDS[key_of(text)]
    variable, _, level = (part.strip() for part in text.partition("="))
    if not (variable and level):
        raise ValueError(
            "is not a subgroup.", "Write total, rural, urban, or variable=level such as education=primary."
        )
    return f"{variable}={level}"


_CONTRACEPTIVES = {key_of(name): name for name in EFFECTIVENESS} | {
    "tubectomy": "female_sterilisation",
    "vasectomy": "male_sterilisation",
    "oralpill": "pill",
    "injection": "injectable",
    "norplant": "implant",
    "malecondom": "condom",
    "foam": "foam_jelly",
    "periodicabstinence": "rhythm",
    "safeperiod": "rhythm",
}


def known_contraceptive(text: str) -> str | None:
    key = key_of(text).replace("sterilization", "sterilisation")
    return _CONTRACEPTIVES.get(key) or _CONTRACEPTIVES.get(key.removesuffix("s"))


def parse_contraceptive(cell: Any) -> str:
    """A known method's name, "total" for a subtotal, or else the text, which then needs its own effectiveness."""
    text = required_text(cell)
    if key_of(text) in TOTALS | {"any", "anymethod", "allmethods", "anymodern", "anymodernmethod"}:
        return "total"
    return known_contraceptive(text) or text.lower()


def required_text(cell: Any) -> str:
    if _SPREADSHEET_ERROR.fullmatch(text_of(cell)):
        raise ValueError("is a spreadsheet's error, and not a name.", "Correct the formula.")
    if isinstance(cell, datetime.date):
        raise ValueError("is a date, which a spreadsheet may have made of an id.", "Format the column as text.")
    if text := text_of(cell):
        return text
    raise ValueError(
        "is empty.", "Fill it in, or name the column in fill_down in a [[source]] if it repeats the row above."
    )
