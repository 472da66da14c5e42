"""The places where a sheet's header might be: below titles, and over several rows."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.schemas.names import words

_DEEPEST_START = 40
_MOST_ROWS = 4


class Header(NamedTuple):
    end: int  # the position of the first row below it
    parts: list[tuple[str, ...]]  # for each column, its labels from top to bottom
    recoded: frozenset[str] = frozenset()  # the labels that the setting recode replaced, in lower case

    def label(self, column: int) -> str:
        return " ".join(self.parts[column])

    def has_label(self, column: int, label: str) -> bool:
        """Whether this is the column's whole label, or its label in one row of the header."""
        return any(key_of(label) == key_of(own) for own in (self.label(column), *self.parts[column]))

    @property
    def depth(self) -> int:
        """The most labels that any column has."""
        return max(map(len, self.parts))

    @property
    def keys(self) -> list[str]:
        return [key_of(" ".join(parts)) for parts in self.parts]


@lru_cache(maxsize=1 << 16)
def key_of(label: str) -> str:
    """Equal for "geo_id", "Geo ID" and "GEOID"."""
    return "".join(words(label))


def names_the_header(name: str) -> bool:
    """Whether an entry of the setting recode may be meant for labels that run across."""
    return bool(re.fullmatch(r"header|row \d+|age|sex|year|subgroup", name))


def candidate_headers(
    sheet: Sheet, is_enough: Callable[[Header], bool], recode: Mapping[str, Mapping[str, str]]
) -> Iterator[Header]:
    """Single rows from the top down, then pairs of rows, and so on. None starts below a row that `is_enough`."""
    new = {
        old.casefold(): label for name, own in recode.items() if names_the_header(name) for old, label in own.items()
    }
    rows: list[list[str]] = []
    recoded: list[frozenset[str]] = []
    may_be_header = []
    deepest = _DEEPEST_START
    for cells in sheet.cells[: deepest + _MOST_ROWS]:
        labels = [text_of(cell) for cell in cells]
        recoded.append(frozenset(new.keys() & map(str.casefold, labels)))
        rows.append([new.get(label.casefold(), label) for label in labels])
        may_be_header.append(not _is_mostly_figures(labels))
        if len(rows) <= deepest and any(labels) and may_be_header[-1]:
            header = Header(len(rows), [(label,) if label else () for label in rows[-1]], recoded[-1])
            yield header
            if is_enough(header):
                deepest = len(rows)
    for depth in range(2, _MOST_ROWS + 1):
        for top in range(min(deepest, len(rows) - depth + 1)):
            span = slice(top, top + depth)
            if any(rows[top]) and any(rows[top + depth - 1]) and all(may_be_header[span]):
                yield Header(top + depth, _stacked(rows[span]), frozenset().union(*recoded[span]))


def _is_mostly_figures(labels: list[str]) -> bool:
    """Numbers that could be neither ages nor years. To try such rows as headers took minutes on a wide table."""
    filled = [label for label in labels if label]
    values = (read_numeral(label).with_point for label in filled)
    figures = sum(value >= 0 and not 1500 <= value <= 2200 and (value > 130 or value % 1 > 0) for value in values)
    return figures > len(filled) / 2


def _stacked(rows: list[list[str]]) -> list[tuple[str, ...]]:
    """A merged cell is saved in its first column only, so blanks above a label continue the column to the left."""
    columns: list[list[str]] = []
    for labels in zip(*rows, strict=True):
        top = next((level for level, label in enumerate(labels) if label), 0)
        to_the_left = columns[-1] if columns else labels
        columns.append([*to_the_left[:top], *labels[top:]])
    # pandas saves a blank label as "Unnamed: 3".
    return [tuple(label for label in column if label and not label.startswith("Unnamed: ")) for column in columns]
