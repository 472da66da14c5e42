"""The places where a sheet's header might be: below titles, and over several rows."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.schemas.names import words

_DEEPEST_START = 40
_MOST_ROWS = 4


class Header(NamedTuple):
    end: int  # the position of the first row below it
    parts: list[tuple[str, ...]]  # for each column, its labels from top to bottom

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


def candidate_headers(sheet: Sheet, is_enough: Callable[[Header], bool]) -> Iterator[Header]:
    """Single rows from the top down, then pairs of rows, and so on. None starts below a row that `is_enough`."""
    rows: list[list[str]] = []
    deepest = _DEEPEST_START
    for cells in sheet.cells[: deepest + _MOST_ROWS]:
        labels = [text_of(cell) for cell in cells]
        rows.append(labels)
        if len(rows) <= deepest and any(labels):
            header = Header(len(rows), [(label,) if label else () for label in labels])
            yield header
            if is_enough(header):
                deepest = len(rows)
    for depth in range(2, _MOST_ROWS + 1):
        for top in range(min(deepest, len(rows) - depth + 1)):
            if any(rows[top]) and any(rows[top + depth - 1]):
                yield Header(top + depth, _stacked(rows[top : top + depth]))


def _stacked(rows: list[list[str]]) -> list[tuple[str, ...]]:
    """A merged cell is saved in its first column only, so blanks above a label continue the column to the left."""
    columns: list[list[str]] = []
    for labels in zip(*rows, strict=True):
        top = next((level for level, label in enumerate(labels) if label), 0)
        to_the_left = columns[-1] if columns else labels
        columns.append([*to_the_left[:top], *labels[top:]])
    # pandas saves a blank label as "Unnamed: 3".
    return [tuple(label for label in column if label and not label.startswith("Unnamed: ")) for column in columns]
