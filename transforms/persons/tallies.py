"""Weighted counts of persons, which grow block by block so that no file is ever held whole.

A *cell* is one place (a sample's smallest area and residence) and one level of a breakdown, such as one level of
education. Every count is a sum, so a larger area's counts are the sums of its cells'.
"""

from enum import IntEnum

import numpy as np

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.persons import FEMALE, MOST_LEVELS, NEVER_MARRIED, NOT_ASKED, Persons
from fertilis.transforms.arrays import Array, Integers, Mask, starts_of_runs
from fertilis.transforms.indirect.parities import HIGHEST_PARITY
from fertilis.transforms.own_children import EDGES, groups_at_birth
from fertilis.transforms.persons.links import NO_MOTHER, is_child
from fertilis.transforms.survival import YEARS

Counts = dict[str, Array]  # by the names in SHAPES. The first axis of each is the cell, or the area and subgroup

OLDEST = 100  # anyone older is counted at this age
NO_AGE = OLDEST + 1
NO_SEX = 2
NO_STATUS = 3
# Two more levels of each breakdown: those whose own is not stated, and the children whose mothers are not found.
NO_LEVEL, UNLINKED = MOST_LEVELS, MOST_LEVELS + 1
PARITIES = int(HIGHEST_PARITY.max()) + 1
_MOST_BIRTHS = 6  # in one year. A higher number is a code for no answer


class NoParity(IntEnum):
    """The columns that follow the parities."""

    UNKNOWN = PARITIES
    NOT_ASKED = PARITIES + 1
    IMPOSSIBLE = PARITIES + 2
    SINGLE = PARITIES + 3  # never married, and without an answer


class Births(IntEnum):
    BIRTHS = 0
    ANSWERED = 1  # the women, as are the next two
    NO_ANSWER = 2
    SINGLE = 3  # never married, and without an answer


_GROUPS = len(AGE_GROUPS)
SHAPES = {
    "people": (NO_SEX + 1, NO_AGE + 1),  # by sex and age
    "records": (NO_SEX + 1, NO_AGE + 1),  # the same, unweighted
    "linked": (YEARS, len(EDGES) + 1),  # by the child's age, and the mother's group as in `groups_at_birth`
    "marital_status": (_GROUPS, NO_STATUS + 1),
    "parities": (_GROUPS, PARITIES + len(NoParity)),
    "parity_records": (_GROUPS, PARITIES + len(NoParity)),
    "survival": (_GROUPS, 2),  # children born and surviving, of the women who gave both
    "births": (_GROUPS, len(Births)),
    "weights": (2,),  # Σw and Σw², of children and of women aged 15-49
    "dates": (1,),  # Σw·date
    # c and w are a cluster's weighted children aged 0-4 and women aged 15-49.
    "cluster_sums": (2,),  # Σc and Σw
    "cluster_products": (3,),  # Σc², Σc·w and Σw²
}


class Tally:
    """The counts of one breakdown. `places` and `levels` say what each cell is."""

    def __init__(self) -> None:
        self.places = self.levels = np.zeros(0, dtype=np.int64)
        self._counts = {name: np.zeros((0, *shape)) for name, shape in SHAPES.items()}
        self._cell_of = np.zeros((0, UNLINKED + 1), dtype=np.int32)  # by place and level; -1 until it is first seen

    @property
    def counts(self) -> Counts:
        return {name: values[: len(self.places)] for name, values in self._counts.items()}

    def add(self, persons: Persons, mothers: Integers | None, levels: Integers) -> None:
        """`mothers` has the row of each person's mother, if children are linked."""
        cell = self._cells(persons.place, levels)
        sex = np.where(persons.sex < 0, NO_SEX, persons.sex)
        age = np.where(persons.age < 0, NO_AGE, np.minimum(persons.age, OLDEST))
        self._add_twice("people", "records", cell, sex, age, persons.weight)
        if persons.date is not None:
            self._add("dates", cell, 0, 0, persons.weight * persons.date)

        if mothers is not None:
            children = np.flatnonzero(mothers != NO_MOTHER)
            of_children, childs_age, half = cell[children], age[children], persons.weight[children] / 2
            for group in groups_at_birth(age[mothers[children]], childs_age):
                self._add("linked", of_children, childs_age, group, half)

        is_woman = (sex == FEMALE) & (age >= 15) & (age < 50)
        self._add_answers(persons, np.flatnonzero(is_woman), cell)
        self._add_design(persons, is_woman, cell)

    def _add_answers(self, persons: Persons, women: Integers, cells: Integers) -> None:
        """A woman who has never given birth has no surviving children and no births, whether or not she was asked."""
        cell, group, weight = cells[women], (persons.age[women] - 15) // 5, persons.weight[women]
        is_single = is_childless = np.zeros(len(women), dtype=bool)
        if persons.marital_status is not None:
            status = persons.marital_status[women]
            is_single = status == NEVER_MARRIED
            self._add("marital_status", cell, group, np.where(status < 0, NO_STATUS, status), weight)

        if persons.children_born is not None:
            born = persons.children_born[women]
            is_childless = born == 0
            reasons = [born > HIGHEST_PARITY[group], born >= 0, is_single, born == NOT_ASKED]
            parity = np.select(
                reasons, [NoParity.IMPOSSIBLE, born, NoParity.SINGLE, NoParity.NOT_ASKED], NoParity.UNKNOWN
            )
            self._add_twice("parities", "parity_records", cell, group, parity, weight)
            if persons.children_surviving is not None:
                surviving = persons.children_surviving[women]
                if_both = weight * ((parity < PARITIES) & (surviving >= 0) & (surviving <= born))
                self._add("survival", cell, group, 0, if_both * born)
                self._add("survival", cell, group, 1, if_both * surviving)

        if persons.births is not None:
            births = persons.births[women]
            has_number = (births >= 0) & (births <= _MOST_BIRTHS)
            column = np.select(
                [has_number | is_childless, is_single], [Births.ANSWERED, Births.SINGLE], Births.NO_ANSWER
            )
            self._add("births", cell, group, column, weight)
            self._add("births", cell, group, Births.BIRTHS, weight * births * has_number)

    def _add_design(self, persons: Persons, is_woman: Mask, cells: Integers) -> None:
        """What the sampling errors need: see design.py."""
        rows = np.flatnonzero(is_woman | is_child(persons))
        cell, weight = cells[rows], persons.weight[rows]
        self._add("weights", cell, 0, 0, weight)
        self._add("weights", cell, 0, 1, weight**2)

        rows = np.flatnonzero(is_woman | ((persons.age >= 0) & (persons.age < 5)))
        keys = persons.cluster[rows] * len(self.places) + cells[rows]
        in_order = np.argsort(keys, kind="stable")
        rows, starts = rows[in_order], np.flatnonzero(starts_of_runs(keys[in_order]))
        cell, weight = cells[rows[starts]], persons.weight[rows]
        children = np.add.reduceat(weight * ~is_woman[rows], starts)
        women = np.add.reduceat(weight * is_woman[rows], starts)
        for column, values in enumerate((children, women)):
            self._add("cluster_sums", cell, 0, column, values)
        for column, values in enumerate((children**2, children * women, women**2)):
            self._add("cluster_products", cell, 0, column, values)

    def _positions(self, name: str, cell: Integers, row: Integers | int, column: Integers | int) -> Integers:
        """In the flattened counts. numpy adds at flat positions many times faster than at rows and columns."""
        shape = SHAPES[name]
        return cell * int(np.prod(shape)) + (row * shape[-1] + column)

    def _add(self, name: str, cell: Integers, row: Integers | int, column: Integers | int, values: Array) -> None:
        np.add.at(self._counts[name].reshape(-1), self._positions(name, cell, row, column), values)

    def _add_twice(
        self, weighted: str, unweighted: str, cell: Integers, row: Integers, column: Integers, weight: Array
    ) -> None:
        positions = self._positions(weighted, cell, row, column)
        np.add.at(self._counts[weighted].reshape(-1), positions, weight)
        np.add.at(self._counts[unweighted].reshape(-1), positions, 1.0)

    def _cells(self, places: Integers, levels: Integers) -> Integers:
        """Each person's cell. Those that are new are made."""
        self._cell_of = _with_room(self._cell_of, places.max() + 1, fill=-1)
        pairs = places * self._cell_of.shape[1] + levels
        cell_of_pair = self._cell_of.reshape(-1)
        new = np.unique(pairs[cell_of_pair[pairs] < 0])
        if len(new):
            cell_of_pair[new] = len(self.places) + np.arange(len(new))
            new_places, new_levels = np.divmod(new, self._cell_of.shape[1])
            self.places, self.levels = np.append(self.places, new_places), np.append(self.levels, new_levels)
            for name, values in self._counts.items():
                self._counts[name] = _with_room(values, len(self.places))
        return cell_of_pair[pairs].astype(np.int64)


def _with_room(values: np.ndarray, rows: int, fill: int = 0) -> np.ndarray:
    """With at least so many rows. Some are added to spare, so that the array is seldom copied."""
    if rows <= len(values):
        return values
    larger = np.full((rows + rows // 4, *values.shape[1:]), fill, dtype=values.dtype)
    larger[: len(values)] = values
    return larger


def levels_of_persons(own: Integers, persons: Persons, mothers: Integers | None) -> Integers:
    """A child's education says nothing of its mother's fertility. So where there are links, it takes her level."""
    levels = np.where(own < 0, NO_LEVEL, own)
    if mothers is not None:
        children = np.flatnonzero(is_child(persons))
        levels[children] = np.where(mothers[children] == NO_MOTHER, UNLINKED, levels[mothers[children]])
    return levels


def summed(counts: Counts, cells: Integers, units: Integers, unit_count: int) -> Counts:
    """The counts of larger units. `cells` and `units` are side by side: each cell is added to its unit."""
    in_order = np.argsort(units, kind="stable")
    starts = np.flatnonzero(starts_of_runs(units[in_order]))
    sums = {name: np.zeros((unit_count, *values.shape[1:])) for name, values in counts.items()}
    for name, values in counts.items():
        sums[name][units[in_order][starts]] = np.add.reduceat(values[cells[in_order]], starts)
    return sums
