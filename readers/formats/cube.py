"""Figures over labelled dimensions. Every form of an office's table is turned into this before it is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Dimension:
    """A column of labels, a row of the header, or the titles of blocks. A dimension may have just one label."""

    heading: str
    place: str  # such as "column 2" or "row 5", by which a setting can name it
    labels: list[str]
    index: Integers  # for each figure, the position of its label
    codes: list[str] | None = None  # of the labels, in their order
    parents: dict[str, str] = field(default_factory=dict)  # from code to code, where the file declares a tree
    role: str | None = None  # where the file's format or a setting says what it holds
    sums_to_whole: bool = False  # its labels are known to be all the parts

    @classmethod
    def of(cls, heading: str, place: str, texts: Sequence[str], index: Integers) -> "Dimension":
        """`texts` may repeat. Each figure's label is `texts[index]`."""
        positions, labels = pd.factorize(np.array(texts, dtype=object))
        return cls(heading, place, list(labels), positions[index])

    @property
    def name(self) -> str:
        """As messages and settings give it."""
        return self.heading or self.place

    def take(self, chosen: Any) -> "Dimension":
        """For some of the figures, with only the labels that those have."""
        index, used = pd.factorize(self.index[chosen])
        codes = self.codes and [self.codes[each] for each in used]
        return replace(self, labels=[self.labels[each] for each in used], index=index, codes=codes)

    def determines(self, other: "Dimension") -> bool:
        """Whether each of its labels goes with only one of the other's, as a code does with a name."""
        return bool((self.partners_in(other)[self.index] == other.index).all())

    def partners_in(self, other: "Dimension") -> Integers:
        """For each of its labels, the position of a label of the other that occurs with it."""
        partners = np.zeros(len(self.labels), dtype=np.intp)
        partners[self.index] = other.index
        return partners


@dataclass(frozen=True, eq=False)
class Cube:
    """`figures` has each cell's `content`, its number in the ledger (`cell`), its `file`, `row` and `column`."""

    figures: pd.DataFrame
    dimensions: list[Dimension]
    titles: list[str]  # from the top down
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None

    def take(self, chosen: Any) -> "Cube":
        figures = self.figures[chosen].reset_index(drop=True)
        return replace(self, figures=figures, dimensions=[each.take(chosen) for each in self.dimensions])


def whole_cube(contents: Sequence[Any], dimensions: list[Dimension], titles: list[str], notes: list[str]) -> Cube:
    """For the formats that list a figure for every combination of labels, with the last dimension changing fastest."""
    positions = np.unravel_index(np.arange(len(contents)), [len(each.labels) for each in dimensions])
    indexed = [replace(each, index=index) for each, index in zip(dimensions, positions, strict=True)]
    figures = pd.DataFrame({"content": pd.Series(contents, dtype=object), "row": np.nan, "column": None})
    return Cube(figures, indexed, [title for title in titles if title], notes)
