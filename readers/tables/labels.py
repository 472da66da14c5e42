"""Ages, sexes, subgroups and methods as people write them. Each parser raises ValueError with a message and remedy."""

import calendar
import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

from fertilis.readers.formats.sheet import text_of, with_plain_dashes
from fertilis.readers.tables.header import key_of
from fertilis.schemas.defaults import EFFECTIVENESS
from fertilis.schemas.names import unaccented
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES

OPEN = 999  # stands for the end of an age group that has none, such as 80+
TOTALS = {"total", "totals", "all", "subtotal", "grandtotal", "overall", "ensemble", "totale", "todos", "todas", "tl"}


class Age(NamedTuple):
    start: int
    end: int | None  # exclusive; OPEN for the last group; None for a bare number, whose width depends on the others


_ALL_AGES = TOTALS | {"allages", "allage", "totalallages", "tousages", "touslesages", "todaslasedades", "todasasidades"}
NOT_STATED = {
    *("agenotstated", "notstated", "ans", "ns", "unknown", "ageunknown", "unspecified", "notknown", "dk", "unstated"),
    *("nondeclare", "inconnu", "ageinconnu", "noespecificado", "noespecificada", "desconocida", "edadignorada"),
    *("ignorado", "ignorada", "idadeignorada", "naodeclarada"),
}
_YEARS = "years?|yrs?|y|ans?|anos?"
# Words that add nothing to an age, as in "aged 5 years", "5yrs" and "age5".
_FILLER = re.compile(rf"\b(ages?|aged|groups?|old|edad|idade|de|d'|{_YEARS})\b|(?<=\d)({_YEARS})\b|^age(?=\d)")
_UPWARD = r"\+|plus|(?:and|&|or) ?(?:over|above|up|older|more)|(?:et|ou) (?:plus|\+)|(?:o|y|e|ou)? ?mai?s"
_BARE_AGE = re.compile(r"(\d{1,3})(?:[.,]0+)?")  # 7, 7.0
_AGE_RANGE = re.compile(r"(\d{1,3}) ?(?:-+|to|a| ) ?(\d{1,3})")  # 0-4, 0 to 4
_UNDER_AGE = re.compile(r"(?:<|under|below|less than|moins|menos|menor(?:es)?) ?(\d{1,3})")
_OPEN_AGE = re.compile(rf"(\d{{1,3}}) ?(?:{_UPWARD})|(?:>=|≥) ?(\d{{1,3}})")  # 80+, 80 and over, >=80
_OLDEST_AGE = 130
_SPREADSHEET_ERROR = re.compile(r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|N/A)")
_GROUPS_THAT_LOOK_LIKE_DATES = ((1, 4), (5, 9), (10, 14))
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}


@lru_cache(maxsize=1024, typed=True)
def parse_age(cell: Any) -> Age:
    text = unaccented(text_of(cell)).lower().replace("_", " ")
    if key_of(text) in _ALL_AGES:
        return Age(ALL_AGES, OPEN)
    if key_of(text) in NOT_STATED:
        return Age(AGE_NOT_STATED, OPEN)
    text = " ".join(_FILLER.sub(" ", with_plain_dashes(text)).split()).lstrip("'")
    if found := _BARE_AGE.fullmatch(text):
        age = Age(int(found[1]), None)
    elif found := _AGE_RANGE.fullmatch(text):
        age = Age(int(found[1]), int(found[2]) + 1)
    elif found := _UNDER_AGE.fullmatch(text):
        age = Age(0, int(found[1]))
    elif found := _OPEN_AGE.fullmatch(text):
        age = Age(int(found[1] or found[2]), OPEN)
    else:
        age = _group_from_date(text)
    impossible_end = age.end is not None and (age.end <= age.start or _OLDEST_AGE + 1 < age.end < OPEN)
    if age.start > _OLDEST_AGE or impossible_end:
        raise ValueError(
            "is not a possible age or age group.", "Correct it, or translate it with recode in a [[source]]."
        )
    return age


def _group_from_date(text: str) -> Age:
    """Spreadsheets turn 1-4, 5-9 and 10-14 into dates. The two numbers survive, in some order.

    They become a day and a month; or a month and a year, as in October 2014, and then the day is the first.
    """
    pairs: list[set[int]] = []
    if found := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(?: 00:00:00)?", text):  # 2024-05-09
        year, month, day = map(int, found.groups())
        pairs.append({month, day})
        if day == 1:
            pairs.append({month, year % 100})
    elif found := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d{4})", text):  # 9/5/2024
        first, second, year = map(int, found.groups())
        pairs.append({first, second})
        if 1 in (first, second):
            month = second if first == 1 else first
            pairs.append({month, year % 100})
    elif found := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3,9})\.?|([a-z]{3,9})[-. ]+(\d\d?)", text):  # 9-may, oct-14
        number, month_name = found[1] or found[4], found[2] or found[3]
        if month_name[:3] in _MONTHS:
            pairs.append({_MONTHS[month_name[:3]], int(number)})
    for first, last in _GROUPS_THAT_LOOK_LIKE_DATES:
        if {first, last} in pairs:
            return Age(first, last + 1)
    raise ValueError("is not an age.", "Write ages as 7, 0-4, <1, 80+, All ages or Not stated.")


SEX_WORDS = {
    **dict.fromkeys(("male", "males", "m", "men", "man", "boys"), "male"),
    **dict.fromkeys(("homme", "hommes", "masculin", "hombre", "hombres", "varones", "masculino"), "male"),
    **dict.fromkeys(("homem", "homens"), "male"),
    **dict.fromkeys(("femme", "femmes", "feminin", "mujer", "mujeres", "femenino", "feminino"), "female"),
    **dict.fromkeys(("mulher", "mulheres"), "female"),
    **dict.fromkeys(("deuxsexes", "lesdeuxsexes", "sexesreunis", "ambossexos", "ambosossexos"), "both"),
    **dict.fromkeys(("female", "females", "f", "woman", "girls"), "female"),
    **dict.fromkeys(("other", "others", "transgender", "thirdgender", "third", "nonbinary", "intersex"), "other"),
    **dict.fromkeys(("both", "bothsexes", "allsexes", "persons", "person"), "both"),
}
RESIDENCE_WORDS = {
    **dict.fromkeys(("rural", "rurale"), "residence=rural"),
    **dict.fromkeys(("urban", "urbain", "urbaine", "urbano", "urbana"), "residence=urban"),
}
_SEX_CELLS = {
    **SEX_WORDS,
    **dict.fromkeys(TOTALS | {"p", "b"}, "both"),
    **dict.fromkeys(("3", "o", "x", "tg", "unknown", "notstated"), "other"),
    **{"1": "male", "2": "female", "women": "female", "w": "female"},
}


def parse_sex(cell: Any, beside: frozenset[str] = frozenset()) -> str:
    """`beside` has the keys of the column's other cells: M is a woman among hombres, and a man otherwise."""
    key = "total" if text_of(cell) == "_T" else key_of(text_of(cell))
    if key in ("h", "m") and "h" in beside and beside & {"m", "f"}:
        return "male" if key == "h" else "female"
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
    "education": {"none": "no education"},
    "wealth": {"lowest": "poorest", "second": "poorer", "fourth": "richer", "highest": "richest"},
}


def standard_level(variable: str, label: str) -> str:
    return _LEVELS.get(variable, {}).get(label.lower(), label)


def parse_subgroup(cell: Any) -> str:
    text = text_of(cell).lower()
    if not text or key_of(text) in TOTALS or text == "_t":
        return "total"
    if text in RESIDENCE_WORDS:
        return RESIDENCE_WORDS[text]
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
