"""What one label says. "Rural males 0-4, 2011 (thousands)" gives five *facets*, and "Bayern männlich" gives one.

The facets are time, unit, measure, sex, subgroup and age. The words that give none are the label's `rest`, such as
"Bayern". Whether a facet is to be believed depends on the other labels of the dimension, which `roles` decides.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from fertilis.readers.cubes.times import DateStyle, time_in
from fertilis.readers.languages import Piece, pieces
from fertilis.readers.tables.ages import EVERY_AGE, UNSTATED_AGE, age_among
from fertilis.readers.tables.labels import SEX_OF_KIND

FACETS = frozenset({"time", "unit", "measure", "sex", "subgroup", "age"})
HEADINGS = frozenset(
    {"area", "code", "name", "level", "time", "age", "sex", "residence", "measure", "unit", "status", "breakdown"}
)
OTHER_MEASURE = "other_measure"
# A label that names several has the first: "crude birth rate, births per 1,000 population".
MEASURES = ("tfr", "gfr", "cbr", "q5", "imr", "cpr", "fertility_rate", "birth_rate", "births", "population", "persons")
_NOT_USED = frozenset({OTHER_MEASURE, "children_born", "children_surviving", "children_dead", "recent_births"})
_TOTALS = frozenset({"total", "whole_area", "all_ages"})
_ADD_NOTHING = (HEADINGS | _TOTALS | {"filler", "by", "to", "and_over", "years", "value", "mother", "usual"}) - {"area"}
_PER = {100: "per_100", 1000: "per_1000", 100_000: "per_100000"}
_UNITS = ("per_1000", "per_woman", "percent", "thousands", "millions")
_DENOMINATORS = frozenset({"female", "population", "persons", "births", "filler"})
_THREE_ZEROS = re.compile(r"\(\s*(?:in )?(?:['’`x×] ?1?[ ,.]?|1[ ,.]?)?000s?\s*\)|['’]000s?\b")
_NOTE = re.compile(r"[*#†©]|_{3}|\(?[a-z1-9]\d?\) ", re.IGNORECASE)


class Meaning(NamedTuple):
    facets: dict[str, Any]
    rest: str
    kinds: frozenset[str]  # of all its words

    @property
    def is_total(self) -> bool:
        return bool(self.kinds & _TOTALS)


@lru_cache(maxsize=1 << 16)
def meaning_of(label: str, wanted: frozenset[str] = FACETS, style: DateStyle = DateStyle()) -> Meaning:  # noqa: B008
    """Only the `wanted` facets are looked for. The words of any other stay in the rest."""
    facets: dict[str, Any] = {}
    if "time" in wanted and (dated := time_in(label, style)):
        facets["time"], label = dated
    left = list(pieces(_THREE_ZEROS.sub(" thousands ", label)))
    kinds = frozenset(kind for piece in left for kind in piece.kinds)
    if "unit" in wanted:
        left = _take_unit(left, facets)
    if "measure" in wanted:
        left = _take_measure(left, facets, wants_sex="sex" in wanted)
        if facets.get("measure") == "birth_rate" and "female" in kinds:  # births per 1,000 women
            facets["measure"] = "fertility_rate"
    if "sex" in wanted:
        left = _take_sex(left, facets)
    if "subgroup" in wanted:
        left, found = _take(left, {"rural", "urban"})
        if found:
            facets["subgroup"] = f"residence={found.pop()}" if len(found) == 1 else "total"
    if "age" in wanted:
        left = _take_age(left, facets)
    says_more = any(not piece.kinds & _ADD_NOTHING for piece in left if piece.kinds != {"area"})
    rest = "".join(piece.text for piece in left if not piece.kinds & _TOTALS) if says_more else ""
    return Meaning(facets, rest.strip(" ,;:_-/|[("), kinds)


def _take(label: list[Piece], kinds: Any) -> tuple[list[Piece], set[str]]:
    """The label without its pieces of these kinds, and the kinds that it had."""
    found = {kind for piece in label for kind in piece.kinds if kind in kinds}
    return [piece for piece in label if not piece.kinds & found], found


def _take_unit(label: list[Piece], facets: dict[str, Any]) -> list[Piece]:
    for at, piece in enumerate(label[:-1]):
        following = label[at + 1]
        base = 1000 if "thousands" in following.kinds else following.number
        if "per" in piece.kinds and base in _PER:
            facets["unit"] = _PER[base]
            end = at + 2
            while end < len(label) and label[end].kinds & _DENOMINATORS:  # "per 1,000 women" counts no women
                end += 1
            return label[:at] + label[end:]
    label, found = _take(label, _UNITS)
    if found:
        facets["unit"] = min(found, key=_UNITS.index)
    return label


def _take_measure(label: list[Piece], facets: dict[str, Any], wants_sex: bool) -> list[Piece]:
    left, found = _take(label, {*MEASURES, *_NOT_USED})
    named = next((measure for measure in MEASURES if measure in found), None)
    is_death_rate = named in ("q5", "imr") and "unit" in facets  # "infant mortality (deaths per 1,000)"
    if found & _NOT_USED and not is_death_rate:
        named = OTHER_MEASURE
    elif named == "births" and facets.get("unit") in ("per_1000", "per_woman"):
        named = "birth_rate" if facets["unit"] == "per_1000" else "fertility_rate"
    if named:
        facets["measure"] = named
    return left + [piece for piece in label if wants_sex and piece.kinds >= {"persons", "both_sexes"}]


def _take_sex(label: list[Piece], facets: dict[str, Any]) -> list[Piece]:
    left, found = _take(label, SEX_OF_KIND)
    sexes = {SEX_OF_KIND[kind] for kind in found}
    if sexes >= {"male", "female"} or sexes == {"both"}:
        facets["sex"] = "both"
    elif sexes:  # in "Male (persons)", the second word is a unit
        facets["sex"] = next(sex for sex in ("male", "female", "other") if sex in sexes)
    return left


def _take_age(label: list[Piece], facets: dict[str, Any]) -> list[Piece]:
    found = age_among(label)
    if found and found[0].is_possible:
        facets["age"], label = found
        return label
    left, kinds = _take(label, {"not_stated", "all_ages"})
    if kinds:
        facets["age"] = UNSTATED_AGE if "not_stated" in kinds else EVERY_AGE
    return left


def is_note(text: str) -> bool:
    """Whether a line opens as a footnote or a credit does."""
    label = pieces(text)
    opens_with_a_word = bool(label) and "note" in label[0].kinds and (len(label) == 1 or ":" in label[0].text)
    return opens_with_a_word or bool(_NOTE.match(text))
