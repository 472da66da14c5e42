"""What each dimension of a cube stands for. This is the one place where that is decided.

1. A setting or the file's format may say it.
2. Otherwise the labels do. A dimension gives a facet, such as sex or age, if most of its labels have that facet. It may
   give several, as "1998 Males" does. The heading decides only where labels cannot: 1 and 2 are sexes under "Sex".
3. What is left of its labels becomes a dimension of its own, as "Bayern" does from "Bayern männlich".
4. Of the dimensions that give no facet, `areas` picks those of places. The others are *further* dimensions.
"""

import datetime
import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fertilis.readers.cubes.compounds import factors_of
from fertilis.readers.cubes.meanings import FACETS, HEADINGS, OTHER_MEASURE, Meaning, meaning_of
from fertilis.readers.cubes.times import style_of
from fertilis.readers.formats.cube import Cube, Dimension
from fertilis.readers.languages import kinds_in, pieces
from fertilis.readers.tables.ages import EVERY_AGE, group_from_date
from fertilis.readers.tables.dates import SPREADSHEET_EPOCH
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import sexes_of_letters
from fertilis.schemas.project import Reading

# The facets of each name that the setting `columns` can give.
FACETS_OF_ROLE = {
    **dict.fromkeys(("year", "date"), frozenset({"time"})),
    **{name: frozenset({name}) for name in ("age", "sex", "subgroup", "unit")},
    "measure": FACETS - {"time"},
}
AREA_ROLES = ("geo_id", "geo_name", "parent_id", "parent_name")
_SCALE = re.compile(r"scalarfactor|unitmult(iplier)?|powercode(code)?")
_POWERS = {"0": "units", "3": "thousands", "6": "millions"}
_CODE_AND_LABEL = re.compile(r"([\w.@-]+) ?: ?(\D.*|\d.*[^\d:].*|\d{4})")  # as SDMX writes "M: Male"
_CODE = re.compile(r"(?!\d+[-+])\S*\d\S*|[A-Z_]{1,6}|")  # but not 15-19
# A spreadsheet's number for a day, or a year with its month and perhaps its day.
_PACKED_DATE = re.compile(r"[2-5]\d{4}|((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?")
_SEX_CODES = {"1": "male", "2": "female", "0": "total", "3": "total", "9": "total"}
_TOTAL_LETTERS = {"t", "p", "b", "i", "z", "s", ""}
_ALL_AGES_CODES = {"999", "_T", "T"}
_MOST_UNITS = 12  # more labels under the heading Unit are administrative units
_NOT_FACETS = frozenset({"code", "status", "level", "breakdown"})  # headings


class Described(NamedTuple):
    """A dimension that gives facets. `meanings` are those of its labels."""

    dimension: Dimension
    facets: frozenset[str]
    meanings: list[Meaning]

    def values_of(self, facet: str) -> list[Any]:
        return [meaning.facets.get(facet) for meaning in self.meanings]

    @property
    def not_understood(self) -> list[int]:
        """The positions of the labels that have words, but none of the facets."""
        return [at for at, meaning in enumerate(self.meanings) if meaning.rest and not self._gives_a_facet(meaning)]

    def _gives_a_facet(self, meaning: Meaning) -> bool:
        return bool(meaning.facets.keys() - {"unit"}) or self.facets == {"unit"}


@dataclass
class Roles:
    described: list[Described] = field(default_factory=list)
    others: list[Dimension] = field(default_factory=list)  # the areas are still among these
    context: list[str] = field(default_factory=list)  # labels that all the figures share, which count as titles

    def giving(self, facet: str) -> list[Described]:
        return [each for each in self.described if facet in each.facets]


def is_coded(dimension: Dimension) -> bool:
    return sum(bool(_CODE.fullmatch(label)) for label in dimension.labels) >= 0.8 * len(dimension.labels)


def find_roles(cube: Cube, options: Reading) -> Roles:
    roles = Roles()
    candidates = []
    parts = (part for each in cube.dimensions for part in _parts(_with_codes_apart(each), options))
    for dimension, described in parts:
        if described:
            candidates.append(described)
        else:
            roles.others.append(dimension)
            if len(dimension.labels) == 1 and dimension.role is None:
                roles.context += dimension.labels
    for described in sorted(candidates, key=_weight, reverse=True):
        if any(_adds_nothing(described, earlier) or _contradict(described, earlier) for earlier in roles.described):
            roles.others.append(described.dimension)
            continue
        roles.described.append(described)
        if rest := _rest_of(described):
            roles.others.append(rest)
        if len(described.meanings) == 1:
            roles.context += described.dimension.labels
    return roles


def _parts(dimension: Dimension, options: Reading, is_a_part: bool = False) -> list[tuple[Dimension, Described | None]]:
    """A dimension whose labels have facets and also other words may be several, which are then described one by one."""
    described = _described(dimension, options)
    has_other_words = any(each.rest for each in described.meanings) if described else is_a_part
    factors = factors_of(dimension) if has_other_words and not dimension.role else None
    if factors:
        parts = [part for factor in factors for part in _parts(factor, options, is_a_part=True)]
        # "North East" to "South West" are combinations too, but have no facet and no total.
        if any(own or any(meaning_of(label).is_total for label in each.labels) for each, own in parts):
            return parts
    return [(dimension, described)]


def _with_codes_apart(dimension: Dimension) -> Dimension:
    found = [_CODE_AND_LABEL.fullmatch(label) for label in dimension.labels if label]
    pairs = [each.groups() for each in found if each and each[1] == each[1].upper()]
    if dimension.codes or len(pairs) < len(dimension.labels):
        return dimension
    return replace(dimension, codes=[code for code, _ in pairs], labels=[label for _, label in pairs])


def _described(dimension: Dimension, options: Reading) -> Described | None:
    if dimension.role is not None and dimension.role not in FACETS_OF_ROLE:
        return None
    heading = kinds_in(dimension.heading) | ({dimension.role} if dimension.role else set())
    labels = _in_words(dimension, heading)
    style = style_of(labels, options.day_first)
    if dimension.role:
        facets = FACETS_OF_ROLE[dimension.role]
    elif _SCALE.fullmatch(key_of(dimension.heading.partition(":")[0])):
        labels, facets = [_POWERS.get(label, label) for label in labels], frozenset({"unit"})
    elif "unit" in heading and "area" not in heading and len(labels) <= _MOST_UNITS:
        facets = frozenset({"unit"})
    elif heading & _NOT_FACETS and not heading & {"time", "age", "sex", "mother", "measure"}:
        return None
    else:
        facets = _facets_of([meaning_of(label, FACETS, style) for label in labels], heading)
    if not facets:
        return None
    if "age" in facets:
        labels = _with_ages_mended(labels, has_dates="time" in facets)
    # Any dimension may have a label such as "Median age" among its own.
    wanted = facets | ({"measure", "unit"} if facets != {"unit"} else set())
    meanings = [meaning_of(label, wanted, style) for label in labels]
    found = frozenset(facet for meaning in meanings for facet in meaning.facets)
    return Described(dimension, facets | found, _with_upper_bounds(_with_a_total(meanings, labels)))


def _in_words(dimension: Dimension, heading: frozenset[str]) -> list[str]:
    """The labels, with letters and numbers for the sexes written out."""
    keys = [key_of(label) for label in dimension.labels]
    named = {key for key in keys if not meaning_of(key).is_total}
    if "sex" in heading and {"1", "2"} <= named <= _SEX_CODES.keys() and len(named) <= 3:
        return [_SEX_CODES.get(key, key) for key in keys]
    letters = sexes_of_letters(named) or ({"m": "male", "f": "female"} if "sex" in heading else {})
    if named & letters.keys() and named - letters.keys() <= _TOTAL_LETTERS and "area" not in heading:
        return [letters.get(key, "total") for key in keys]
    if heading & {"time", "date"} and all(_PACKED_DATE.fullmatch(label) for label in dimension.labels):
        return [_unpacked_date(label) for label in dimension.labels]
    if heading & {"age", "residence", "sex"}:
        return ["total" if label in _ALL_AGES_CODES else label for label in dimension.labels]
    return dimension.labels


def _unpacked_date(label: str) -> str:
    if len(label) == 5:
        return str(SPREADSHEET_EPOCH + datetime.timedelta(days=int(label)))
    return f"{label[:4]}-{label[4:6]}-{label[6:] or 15}"


def _with_ages_mended(labels: list[str], has_dates: bool) -> list[str]:
    """Undoes what a spreadsheet does to 5-9 and 10-14."""
    groups = [None if has_dates else group_from_date(label) for label in labels]
    return [f"{age.start}-{(age.end or 0) - 1}" if age else label for age, label in zip(groups, labels, strict=True)]


def _with_a_total(meanings: list[Meaning], labels: list[str]) -> list[Meaning]:
    """Beside Urban and Rural, "All locality types" is the total."""
    totals = [at for at, each in enumerate(meanings) if each.is_total and not each.facets]
    if len(totals) != 1 or "total" not in pieces(labels[totals[0]])[0].kinds or len(meanings) < 3:
        return meanings
    return [each._replace(rest="") if at in totals else each for at, each in enumerate(meanings)]


def _with_upper_bounds(meanings: list[Meaning]) -> list[Meaning]:
    """In the groups 0-5, 5-10 and 10-15, the second number is the next group's first age."""
    ages = {meaning.facets["age"] for meaning in meanings if "age" in meaning.facets}
    bounded = {age for age in ages if age.end and age.start >= 0 and 2 < age.end - age.start < 20}
    starts = {age.start for age in ages}
    if len(bounded) < 3 or sum(age.end - 1 in starts and age.end not in starts for age in bounded) < len(bounded) - 1:
        return meanings
    mended = {age: age._replace(end=age.end - 1) for age in bounded}
    return [
        each._replace(facets=each.facets | {"age": mended[each.facets["age"]]})
        if each.facets.get("age") in mended
        else each
        for each in meanings
    ]


def _facets_of(meanings: list[Meaning], heading: frozenset[str]) -> frozenset[str]:
    telling = [each for each in meanings if each.facets or each.rest]  # a total or a blank fits any dimension
    understood = [each for each in telling if not each.rest]
    if not telling or ("area" in heading and "age" not in heading and len(understood) < len(telling)):
        return frozenset()
    is_constant = len(meanings) == 1
    facets = set()
    for facet in FACETS:
        having = [each for each in telling if facet in each.facets and each.facets[facet] != OTHER_MEASURE]
        in_most = len(having) > len(telling) / 2 and not is_constant
        in_some = any(not each.rest for each in having) and len(understood) >= len(telling) / 2
        if in_most or in_some or (facet in heading and having):
            facets.add(facet)
    measures = {each.facets["measure"] for each in telling if "measure" in each.facets}
    names_a_measure = bool(measures - {OTHER_MEASURE, "persons", "population"}) and not is_constant
    only_others = all(each.facets.get("measure") == OTHER_MEASURE for each in telling)
    if "breakdown" not in heading and (names_a_measure or (only_others and (understood or not is_constant))):
        facets.add("measure")
    if "measure" in heading and not is_constant and measures:
        facets.add("measure")
    if "measure" in facets:  # a list of indicators may name a sex or an age in only a few
        facets |= {facet for each in telling if "measure" in each.facets for facet in each.facets} - {"time"}
    if "age" in facets and not _are_ages(telling, heading):
        facets.remove("age")
    sexes = {each.facets.get("sex") for each in telling}
    if {each.facets.get("sex") for each in understood} >= {"male", "female"}:
        facets.add("sex")
    if not sexes & {"male", "female"} and "sex" not in heading:
        facets.discard("sex")
    return frozenset(facets)


def _are_ages(meanings: list[Meaning], heading: frozenset[str]) -> bool:
    """Birth orders, codes and sizes of households are small numbers too."""
    with_age = [each for each in meanings if each.facets.get("age", EVERY_AGE).start >= 0]
    if len(meanings) == 1:  # a lone number may be a code, or only where a range starts
        return bool(with_age and with_age[0].facets["age"].end and (heading | with_age[0].kinds) & {"age", "years"})
    if heading & {"age", "mother"} and not heading & {"breakdown"}:
        return True
    if not with_age or (
        heading & {"area", "breakdown", "time", "unit"} and not any(each.facets["age"].end for each in with_age)
    ):
        return False
    if any(each.kinds & {"years", "age"} for each in with_age):
        return True
    ages = [each.facets["age"] for each in with_age]
    if any(age.start % 5 == 0 and age.end == age.start + 5 for age in ages):
        return True
    starts = sorted({each.facets["age"].start for each in with_age})
    is_run = len(starts) >= 4 and starts[-1] >= 30 and np.isin(np.diff(starts), (1, 4, 5, 10)).mean() >= 0.75
    has_groups = any(each.facets["age"].end for each in with_age)
    return bool(is_run and (has_groups or starts[0] == 0 or 10 <= starts[0] <= 15))


def _weight(described: Described) -> tuple[bool | float, ...]:
    """Of two dimensions that give one facet, the weightier is believed.

    So the mother's age is preferred to the father's, Age to AgeId, "15-19" to "A15", and Year to SourceYear.
    """
    dimension, meanings = described.dimension, described.meanings
    heading = pieces(dimension.heading)
    understood = sum(not meaning.rest for meaning in meanings) / len(meanings)
    return (
        dimension.role is not None,
        not kinds_in(dimension.heading) & {"breakdown", "code", "note"},
        understood >= 0.5,
        len(meanings) > 1,
        round(understood, 1),
        not is_coded(dimension),
        len(meanings),
        all(piece.kinds & HEADINGS for piece in heading),
    )


def _adds_nothing(one: Described, other: Described) -> bool:
    """As a code does beside its label."""
    return (
        one.facets - {"measure", "unit"} <= other.facets
        and one.facets.isdisjoint({"measure", "unit"} - other.facets)
        and len(one.meanings) > 1
        and other.dimension.determines(one.dimension)
    )


def _contradict(one: Described, other: Described) -> bool:
    for facet in (one.facets & other.facets) - {"measure", "unit"}:
        these, those = one.values_of(facet), other.values_of(facet)
        pairs = np.unique(one.dimension.index * len(those) + other.dimension.index)
        for this, that in ((these[pair // len(those)], those[pair % len(those)]) for pair in pairs.tolist()):
            if this != that and not {this, that} & {None, "both", "total", EVERY_AGE}:
                return True
    return False


def _rest_of(described: Described) -> Dimension | None:
    """What the labels say beside their facets. One that is not understood at all is dealt with elsewhere."""
    unknown = set(described.not_understood)
    rests = ["" if at in unknown else meaning.rest for at, meaning in enumerate(described.meanings)]
    dimension = described.dimension
    if not any(rests) or described.facets == {"unit"}:
        return None
    rest = Dimension.of("", dimension.name, rests, dimension.index)
    # Areas would be in every label, so the rest of a list that is only partly understood is no list of areas.
    return replace(rest, sums_to_whole=dimension.sums_to_whole, role="part" if unknown else None)
