"""Signs that a column is not what the settings take it for. They are gathered block by block, and judged at the end."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.persons.layouts import Layout
from fertilis.schemas.findings import refusal
from fertilis.schemas.persons import Codes, Persons, Relationship

_MANY_PERSONS, _MOST_OF_ONE = 100, 0.2  # the share of all weight that one of so many persons may have
_FEW_CLASHES = 0.02  # of households


class Checks:
    def __init__(self, layout: Layout) -> None:
        self.persons = self._households = 0
        self._variables = layout.variables
        self._all_weights, self._heaviest = 0.0, (0.0, 0)  # the second is a weight and its row
        self._clashes: Counter[str] = Counter()  # the households that have each
        self._first_rows: dict[str, int] = {}

    def add(self, persons: Persons, rows: NDArray[np.int64]) -> None:
        """`rows` are their numbers in the file."""
        self.persons += len(rows)
        self._households += int(persons.household[-1]) + 1
        self._all_weights += persons.weight.sum()
        self._heaviest = max(self._heaviest, (persons.weight.max(), int(rows[persons.weight.argmax()])))
        if "household" not in self._variables:
            return
        # Either clash shows that different households have the same id.
        if persons.line is not None and "line" in self._variables:
            clash, repeats = "two persons with one line number", _repeated_lines(persons.household, persons.line)
        elif persons.relationship is not None:
            heads = np.flatnonzero(persons.relationship == Relationship.HEAD)
            clash, repeats = "two heads", heads[1:][np.diff(persons.household[heads]) == 0]
        else:
            return
        if len(repeats):
            self._clashes[clash] += len(np.unique(persons.household[repeats]))
            self._first_rows.setdefault(clash, int(rows[repeats[0]]))

    def judge(self) -> None:
        weight, row = self._heaviest
        if self.persons > _MANY_PERSONS and weight > _MOST_OF_ONE * self._all_weights:
            remedy = "If it is a row of totals, or a code for a missing weight, remove it."
            raise refusal("This record has much of the whole file's weight.", remedy, row, self._variables["weight"][0])
        for clash, count in self._clashes.items():
            if count > _FEW_CLASHES * self._households:
                remedy = 'Name every column that tells households apart, as in household = "village + number".'
                column = self._variables["household"][-1]
                raise refusal(f"{count:,} households have {clash}.", remedy, self._first_rows[clash], column)


def _repeated_lines(household: Codes, line: Codes) -> Codes:
    """The persons whose line another in their household has too."""
    same_household = household[1:] == household[:-1]
    if not (same_household & (line[1:] <= line[:-1])).any():  # they are in order, as usual
        return np.zeros(0, dtype=np.int64)
    in_order = np.lexsort((line, household))
    line = line[in_order]
    repeats: Codes = in_order[1:][same_household & (line[1:] == line[:-1]) & (line[1:] > 0)]
    return repeats
