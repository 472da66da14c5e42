"""Ages as people write them, in any language that `languages` has.

A label is first reduced to its *shape*, with a letter for each number and for each word that bounds an age. "15 bis
unter 20 Jahre" has the shape NL<N, and "85歳以上" has N+. A short list of shapes then covers every language.
"""

import calendar
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fertilis.readers.formats.sheet import text_of, with_plain_dashes
from fertilis.readers.languages import Piece, pieces
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES

OPEN = 999  # stands for the end of an age group that has none, such as 80+
OLDEST_AGE = 130


class Age(NamedTuple):
    start: int
    end: int | None  # exclusive; OPEN for the last group; None for a bare number, whose width depends on the others

    @property
    def is_possible(self) -> bool:
        has_possible_end = self.end is None or self.end == OPEN or self.start < self.end <= OLDEST_AGE + 1
        return self.start <= OLDEST_AGE and has_possible_end


EVERY_AGE, UNSTATED_AGE = Age(ALL_AGES, OPEN), Age(AGE_NOT_STATED, OPEN)
# A word of several kinds takes the first letter that fits. N is a number, and ? is any other word.
_LETTERS = {"under": "<", "and_over": "+", "over": ">", "up_to": "L", "to": "-", "infant": "I"}
_ADD_NOTHING = frozenset({"years", "age", "filler"})  # as in "aged 5 years"
_SHAPE = re.compile(r"N[-L]?<N|N[-L]?N|[<L>+]N|^-N|N-?[<L>+]+|N-$|N|I")
_GROUPS_THAT_LOOK_LIKE_DATES = ((1, 4), (5, 9), (10, 14))
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}


def _letter(piece: Piece) -> str:
    if piece.number is not None:
        return "N"
    otherwise = "" if piece.kinds & _ADD_NOTHING else "?"
    return next((letter for kind, letter in _LETTERS.items() if kind in piece.kinds), otherwise)


def age_among(label: Sequence[Piece]) -> tuple[Age, list[Piece]] | None:
    """The first age in a label, and the label's other pieces."""
    letters = {place: letter for place, piece in enumerate(label) if (letter := _letter(piece))}
    found = _SHAPE.search("".join(letters.values()))
    if not found:
        return None
    places = list(letters)[found.start() : found.end()]
    first, last = places[0], places[-1]
    shape = found[0]
    # A dash makes a group only at the very edge of a label: "85-" is open, but "1-Jährige" and "Y-1" are single ages.
    if (shape == "N-" and last < len(label) - 1) or (shape == "-N" and (first > 0 or label[0].text.strip() != "-")):
        shape = "N"
    numbers = [piece.number for piece in label[first : last + 1] if piece.number is not None]
    return _age_of_shape(shape, numbers), [*label[:first], *label[last + 1 :]]


def _age_of_shape(shape: str, numbers: list[int]) -> Age:
    if shape == "I":
        return Age(0, 1)
    first, last = numbers[0], numbers[-1]
    if len(numbers) == 2:
        return Age(first, last if "<" in shape else last + 1)
    if "<" in shape:
        return Age(0, first)
    if "L" in shape or shape == "-N":
        return Age(0, first + 1)
    if shape == ">N":  # "over 84" and "over 85" are both written for the group from 85
        return Age(first + 1 if first % 5 == 4 else first, OPEN)
    return Age(first, None if shape == "N" else OPEN)


@lru_cache(maxsize=1024, typed=True)
def parse_age(cell: Any) -> Age:
    """For a cell that holds an age and nothing else. Raises ValueError with a message and a remedy."""
    label = pieces(text_of(cell))
    meaningful = [piece for piece in label if _letter(piece) not in ("", "-") or "not_stated" in piece.kinds]
    if meaningful and all(piece.kinds & {"total", "all_ages"} for piece in meaningful):
        return EVERY_AGE
    if meaningful and all("not_stated" in piece.kinds for piece in meaningful):
        return UNSTATED_AGE
    age, others = age_among(label) or (None, [])
    is_negative = re.fullmatch(r"-(?!1[49]$)\d+", text_of(cell))  # a code for a missing age, unlike the group -19
    if age is None or is_negative or any(_letter(piece) not in ("", "-") for piece in others):
        age = group_from_date(text_of(cell))
    if age is None:
        remedy = "Write ages as 7, 0-4, <1, 80+, All ages or Not stated, or translate them with recode in a [[source]]."
        raise ValueError("is not an age.", remedy)
    if not age.is_possible:
        remedy = "Correct it, or translate it with recode in a [[source]]."
        raise ValueError("is not a possible age or age group.", remedy)
    return age


def group_from_date(label: str) -> Age | None:
    """Spreadsheets turn 1-4, 5-9 and 10-14 into dates. The two numbers survive, in some order.

    They become a day and a month; or a month and a year, as in October 2014, and then the day is the first.
    """
    text = with_plain_dashes(label).lower().lstrip("'")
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
    return next((Age(first, last + 1) for first, last in _GROUPS_THAT_LOOK_LIKE_DATES if {first, last} in pairs), None)
