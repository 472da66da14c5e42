"""Numbering the places of a file. A *place* is one combination of sample, area and residence."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fertilis.readers.formats.fixed_width import ROW
from fertilis.readers.persons.households import Mask, changes
from fertilis.readers.persons.variables import Variable
from fertilis.schemas.findings import refusal
from fertilis.schemas.persons import Codes

Array = NDArray[np.float64]
_MOST_PLACES = 30_000


class Places:
    def __init__(self, variables: list[Variable]) -> None:
        self._variables = variables
        self._numbers: dict[tuple[str, ...], int] = {}  # by the codes of the variables
        self.first_rows: list[int] = []
        self.clusters: Array = np.zeros(0)  # how many each place has

    @property
    def codes(self) -> pd.DataFrame:
        """A row for each place, and a column for each variable."""
        columns = [variable.name for variable in self._variables]
        return pd.DataFrame([list(codes) for codes in self._numbers], range(len(self._numbers)), columns, dtype=object)

    def numbers(self, block: pa.Table) -> tuple[Codes, Mask]:
        """Each record's place, and whether it differs from the one before. Only the first of each run is looked up."""
        names = [variable.name for variable in self._variables]
        starts = changes(block, names)
        firsts = block.select([*names, ROW]).filter(starts)
        combination = np.zeros(len(firsts), dtype=np.int64)
        for variable in self._variables:
            values, places = variable.distinct(firsts)
            combination = pd.factorize(combination * len(values) + places)[0]
        examples = firsts.take(np.unique(combination, return_index=True)[1]).to_pylist()
        of_combination = np.array([self._number(record) for record in examples])
        place = of_combination[combination][np.cumsum(starts) - 1]
        return place, np.diff(place, prepend=-1) != 0  # one place may be spelt in two ways

    def _number(self, record: dict[str, int]) -> int:
        codes = tuple(variable.code_of(record[variable.name]) for variable in self._variables)
        if codes not in self._numbers:
            if len(self._numbers) == _MOST_PLACES:
                message = f"The file has more than the limit of {_MOST_PLACES:,} areas, counting urban and rural apart."
                raise refusal(message, "Name a column of larger areas, or split the file.", record[ROW])
            self._numbers[codes] = len(self._numbers)
            self.first_rows.append(record[ROW])
        return self._numbers[codes]

    def count_clusters(self, places: Codes) -> None:
        """Given the place of each cluster in a block."""
        counts = np.bincount(places, minlength=len(self._numbers))
        self.clusters = np.pad(self.clusters, (0, len(counts) - len(self.clusters))) + counts
