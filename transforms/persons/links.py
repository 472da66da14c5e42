"""Finding each child's mother in its household. A child is anyone under 15, and a mother is a woman aged 15-64."""

import numpy as np

from fertilis.schemas.persons import FEMALE, NEVER_MARRIED, Persons
from fertilis.schemas.persons import Relationship as Kin
from fertilis.transforms.arrays import Integers, Mask
from fertilis.transforms.own_children import OLDEST_MOTHER, YOUNGEST_MOTHER
from fertilis.transforms.survival import YEARS

NO_MOTHER = -1
# What a child's mother may be to the head of the household, by what the child is.
# A file with few kinds of relationship counts a grandchild among the other relatives.
_MOTHERS_OF = {
    Kin.CHILD: (Kin.HEAD, Kin.SPOUSE),
    Kin.STEPCHILD: (Kin.SPOUSE,),
    Kin.GRANDCHILD: (Kin.CHILD, Kin.STEPCHILD, Kin.CHILD_IN_LAW),
    Kin.SIBLING: (Kin.PARENT,),
    Kin.NEPHEW: (Kin.SIBLING,),
    Kin.OTHER_RELATIVE: (Kin.CHILD, Kin.CHILD_IN_LAW, Kin.SIBLING, Kin.OTHER_RELATIVE),
}
_MAY_BE_MOTHER = np.array([[mother in _MOTHERS_OF.get(child, ()) for mother in Kin] for child in Kin])
_FEWEST_YEARS_APART, _MOST_YEARS_APART = 15, 49
_MOST_WOMEN = 50  # a household with more is an institution


def is_child(persons: Persons) -> Mask:
    return (persons.age >= 0) & (persons.age < YEARS)


def _is_of_age_to_be_mother(persons: Persons) -> Mask:
    return (persons.sex == FEMALE) & (persons.age >= YOUNGEST_MOTHER) & (persons.age <= OLDEST_MOTHER)


def mothers_by_line(persons: Persons) -> Integers:
    """For each person, the row of the mother that the file names, or NO_MOTHER."""
    mothers = np.full(len(persons.age), NO_MOTHER)
    women = np.flatnonzero(_is_of_age_to_be_mother(persons))
    if persons.line is None or persons.mother_line is None or not len(women):
        return mothers
    children = np.flatnonzero(is_child(persons) & (persons.mother_line > 0))
    # A household and a line are packed into one number. A line may be a long id, so the lines are first numbered.
    lines = np.concatenate([persons.line[women], persons.mother_line[children]])
    if lines.min() < 0 or lines.max() > len(lines):
        lines = np.unique(lines, return_inverse=True)[1]
    keys = persons.household[np.concatenate([women, children])] * (len(lines) + 1) + lines
    of_women, wanted = keys[: len(women)], keys[len(women) :]
    in_order = np.argsort(of_women, kind="stable")
    nearest = in_order.take(np.searchsorted(of_women[in_order], wanted), mode="clip")
    mothers[children] = np.where(of_women[nearest] == wanted, women[nearest], NO_MOTHER)
    return mothers


def mothers_by_relationship(persons: Persons) -> Integers:
    """For each person, the row of the likeliest mother, or NO_MOTHER. These rules are this package's own.

    She has a fitting relationship to the head, is 15 to 49 years older, and is not known to have no living child. Of
    several such women, one who has ever married comes first, and then the one who is listed nearest above the child.
    """
    mothers = np.full(len(persons.age), NO_MOTHER)
    if persons.relationship is None:
        return mothers
    may_be_mother = _is_of_age_to_be_mother(persons) & (persons.relationship >= 0)
    for children_of_woman in (persons.children_born, persons.children_surviving):
        if children_of_woman is not None:
            may_be_mother &= children_of_woman != 0
    child, woman = _pairs_in_households(persons, is_child(persons) & (persons.relationship >= 0), may_be_mother)

    years_apart = persons.age[woman] - persons.age[child]
    fits = _MAY_BE_MOTHER[persons.relationship[child], persons.relationship[woman]]
    fits &= (years_apart >= _FEWEST_YEARS_APART) & (years_apart <= _MOST_YEARS_APART)
    child, woman = child[fits], woman[fits]

    is_single = (
        np.zeros(len(woman)) if persons.marital_status is None else persons.marital_status[woman] == NEVER_MARRIED
    )
    best_first = np.lexsort((np.abs(child - woman), woman > child, is_single, child))
    linked, first = np.unique(child[best_first], return_index=True)
    mothers[linked] = woman[best_first][first]
    return mothers


def _pairs_in_households(persons: Persons, is_first: Mask, is_second: Mask) -> tuple[Integers, Integers]:
    """The rows of every pair of one person of each kind who live in the same household."""
    first, second = np.flatnonzero(is_first), np.flatnonzero(is_second)
    start = np.searchsorted(persons.household[second], persons.household[first])
    count = np.searchsorted(persons.household[second], persons.household[first], side="right") - start
    count[count > _MOST_WOMEN] = 0
    place_among_own = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    return np.repeat(first, count), second[np.repeat(start, count) + place_among_own]
