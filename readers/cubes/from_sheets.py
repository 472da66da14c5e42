"""Sheets as cubes. Each column of labels, header row and level of headings becomes a dimension.

Blocks with the same header are one cube, on one sheet or on several. The titles in which they differ, and the sheets'
names, are then dimensions too.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.readers.cubes.blocks import Block, blocks_of, is_column_numbers
from fertilis.readers.cubes.compounds import common_start
from fertilis.readers.cubes.outline import split_outline
from fertilis.readers.formats.cube import Cube, Dimension
from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.readers.ledger import Ledger
from fertilis.readers.tables.header import key_of
from fertilis.schemas.project import Reading

_SPARSE = 0.3  # a column with this share of blanks gives each label once, for all the rows below it


@dataclass
class _Part:
    """One block's share of a cube. `dimensions` are by what they are in the block, such as ("header", 0)."""

    block: Block
    figures: pd.DataFrame
    dimensions: dict[tuple[object, ...], Dimension]
    titles: list[str]
    notes: list[str]


def cubes_of(sheets: list[Sheet], options: Reading, ledger: Ledger) -> list[Cube]:
    groups: list[list[_Part]] = []
    for sheet in sheets:
        blocks, notes = blocks_of(sheet, options)
        titles: list[str] = []
        is_label = np.ones(sheet.cells.shape, dtype=bool)
        in_table = np.zeros(len(sheet.cells), dtype=bool)
        for block in blocks:
            part = _part(block, notes)
            # A later block repeats only the titles that change, which are the lowest.
            part.titles = titles = titles[: max(len(titles) - len(part.titles), 0)] + part.titles
            group = next((group for group in groups if _are_alike(group[0], part)), None)
            if group is None:
                groups.append([part])
            else:
                group.append(part)
            is_label[np.ix_(block.data_rows, block.figure_columns)] = False
            in_table[[*block.header_rows, *block.heading_rows, *block.data_rows]] = True
        ledger.pass_over(sheet.cell_numbers[~in_table], "titles, notes and rows with no label")
        ledger.label(sheet.cell_numbers[is_label])
    return [_joined(parts) for parts in groups]


def _part(block: Block, notes: list[str]) -> _Part:
    sheet, rows, columns = block.sheet, np.array(block.data_rows), block.figure_columns
    row_of, column_of = np.divmod(np.arange(len(rows) * len(columns)), len(columns))
    titles = [block.line(row) for row in block.title_rows]
    header_rows = [row for row in block.header_rows if not _only_numbers_columns(block, row)]
    while len(header_rows) > 1 and sum(bool(block.text(header_rows[0], column)) for column in columns) == 1:
        is_named = any(0 < len(block.text(header_rows[0], column).split()) < 4 for column in block.label_columns)
        if is_named and block.text(header_rows[0], columns[0]):  # as in "Geography, Canada"
            break
        titles.append(block.line(header_rows.pop(0)))  # one text over all the columns
    block.header_rows = header_rows

    dimensions: dict[tuple[object, ...], Dimension] = {}
    for key, (heading, place, texts) in _labels_of_rows(block).items():
        dimensions[key] = Dimension.of(heading, place, texts, row_of)
    header = _spread([[block.text(row, column) for column in columns] for row in header_rows])
    for depth, (row, texts) in enumerate(zip(header_rows, header, strict=True)):
        dimensions["header", depth] = Dimension.of(
            _corner(block, row), f"row {row + sheet.first_row}", texts, column_of
        )

    names = [
        " ".join(filter(None, (texts[at] for texts in header))) or f"number {each + 1}"
        for at, each in enumerate(columns)
    ]
    area = np.ix_(rows, np.array(columns))
    figures = pd.DataFrame(
        {
            "content": pd.Series(sheet.cells[area].ravel(), dtype=object),
            "cell": sheet.cell_numbers[area].ravel(),
            "file": sheet.place,
            "row": rows[row_of] + sheet.first_row,
            "column": pd.Categorical(names).take(column_of),
            "shown_as_percent": False,
        }
    )
    if sheet.shown_as_percent:
        places = zip(figures["row"].tolist(), np.array(columns)[column_of].tolist(), strict=True)
        figures["shown_as_percent"] = [place in sheet.shown_as_percent for place in places]
    return _Part(block, figures, dimensions, titles, notes)


def _only_numbers_columns(block: Block, row: int) -> bool:
    texts = [block.text(row, column) for column in block.figure_columns]
    return row == block.header_rows[-1] != block.header_rows[0] and is_column_numbers(texts)


def _corner(block: Block, row: int) -> str:
    """The name of a header row, which may stand to its left. The same text may be a heading of the column instead."""
    before = [column for column in block.label_columns if column < block.figure_columns[0]]
    texts = [block.text(row, column) for column in before if block.text(row, column) != block.heading_of(column)]
    return next(filter(None, reversed(texts)), "")


def _spread(header: list[list[str]]) -> list[list[str]]:
    """A label that spans several columns is saved in one of them. This gives it to all."""
    width = len(header[0]) if header else 0
    spread: list[list[str]] = []
    for depth, texts in enumerate(header):
        lower = header[depth + 1 :]
        texts = _from_the_middle(texts, lower[0]) if lower else list(texts)
        for at in range(1, width):
            is_same_span = all(upper[at] == upper[at - 1] for upper in spread)
            if not texts[at] and is_same_span and any(row[at] for row in lower):
                texts[at] = texts[at - 1]
        spread.append(texts)
    return spread


def _from_the_middle(texts: list[str], lower: list[str]) -> list[str]:
    """Where the row below repeats itself, a label may be anywhere above its round of columns."""
    period = lower.index(lower[0], 1) if lower[0] in lower[1:] else 0
    if not period or lower != lower[:period] * (len(lower) // period):
        return list(texts)
    rounds = [list(filter(None, texts[start : start + period])) for start in range(0, len(texts), period)]
    return [label for (label,) in rounds for _ in range(period)] if {*map(len, rounds)} == {1} else list(texts)


def _labels_of_rows(block: Block) -> dict[tuple[object, ...], tuple[str, str, list[str]]]:
    """For each dimension that runs down: its heading, its place, and its label in each data row."""
    body = np.array(sorted([*block.data_rows, *block.heading_rows]))
    is_data = np.isin(body, block.data_rows)
    cells = block.sheet.cells
    with_headings = np.flatnonzero((cells[block.heading_rows] != "").any(axis=0)).tolist()
    found: dict[tuple[object, ...], tuple[str, str, list[str]]] = {}
    texts = {column: _texts(cells[body, column]) for column in sorted({*block.label_columns, *with_headings})}
    _fill_down(texts, block.label_columns, is_data)
    for column, labels in texts.items():
        is_last = column == max((each for each in block.label_columns if each < block.figure_columns[0]), default=-1)
        if is_last or column in with_headings:
            own, headings = split_outline(labels.tolist(), is_data.tolist())
            labels = np.array(own, dtype=object)
            for number, (level, of_rows) in enumerate(headings.items(), start=1):
                place = f"headings in column {column + 1}" + (f" level {number}" if len(headings) > 1 else "")
                found["headings", column, level] = "", place, np.array(of_rows, dtype=object)[is_data].tolist()
        if column in block.label_columns:
            for name, own in _unpacked(block.heading_of(column), labels[is_data].tolist()).items():
                found["labels", column, name] = name, f"column {column + 1}", own
    return found


def _unpacked(heading: str, labels: list[str]) -> dict[str, list[str]]:
    """Eurostat puts several dimensions in one column, under a heading such as "sex,age,geo\\time"."""
    names = heading.partition("\\")[0].split(",")
    if len(names) == 1 or any(label.count(",") != len(names) - 1 for label in labels):
        return {heading: labels}
    return dict(zip(names, map(list, zip(*(label.split(",") for label in labels), strict=True)), strict=True))


def _texts(cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([text_of(cell) for cell in distinct], dtype=object)[codes]


def _fill_down(texts: dict[int, np.ndarray], columns: list[int], is_data: np.ndarray) -> None:
    """Only blanks that open a row repeat the row above. A blank after a label means a total."""
    is_opening = is_data.copy()
    has_label = np.any([texts[column] != "" for column in columns], axis=0)
    for column in columns[:-1]:
        is_opening &= texts[column] == ""
        if is_opening.sum() < _SPARSE * is_data.sum():
            return
        last_filled = np.maximum.accumulate(np.where(texts[column] != "", np.arange(len(is_data)), 0))
        texts[column] = np.where(is_opening & has_label, texts[column][last_filled], texts[column])


def _are_alike(one: _Part, other: _Part) -> bool:
    def shape(part: _Part) -> tuple[list[str], int]:
        block = part.block
        return [key_of(block.heading_of(column)) for column in block.label_columns], len(block.header_rows)

    def names(part: _Part) -> set[str]:
        return set(part.figures["column"].cat.categories)

    shared, everything = names(one) & names(other), names(one) | names(other)
    return shape(one) == shape(other) and len(shared) >= len(everything) / 2


def _joined(parts: list[_Part]) -> Cube:
    sizes = [len(part.figures) for part in parts]
    part_of = np.repeat(np.arange(len(parts)), sizes)
    keys = dict.fromkeys(key for part in parts for key in part.dimensions)
    dimensions = [_stacked([part.dimensions.get(key) for part in parts], sizes) for key in keys]

    titles = []
    most = max(len(part.titles) for part in parts)
    lines = {f"title {at + 1}": [([""] * most + part.titles)[at - most] for part in parts] for at in range(most)}
    for place, texts in (lines | {"sheet": [part.block.sheet.title for part in parts]}).items():
        common, own = _without_common_words(texts)
        titles.append(common)
        if any(own):
            dimensions.append(Dimension.of("", place, own, part_of))

    figures = pd.concat([part.figures for part in parts], ignore_index=True).astype(
        {"file": "category", "column": "category"}
    )
    dimensions = [each for each in dimensions if any(each.labels)]
    first = parts[0]
    return Cube(figures, dimensions, list(filter(None, titles)), first.notes, first.block.sheet.delimiter)


def _stacked(of_parts: list[Dimension | None], sizes: list[int]) -> Dimension:
    """A block that lacks the dimension has a blank label."""
    labels, indices = [""], []
    for dimension, size in zip(of_parts, sizes, strict=True):
        indices.append(np.zeros(size, dtype=np.intp) if dimension is None else dimension.index + len(labels))
        labels += [] if dimension is None else dimension.labels
    first = next(each for each in of_parts if each is not None)
    stacked = Dimension.of(first.heading, first.place, labels, np.concatenate(indices))
    return stacked.take(slice(None))


def _without_common_words(texts: list[str]) -> tuple[str, list[str]]:
    """What all the texts say at their start and their end, and what each says between."""
    split = [text.split() for text in texts]
    opening = common_start(split)
    split = [words[len(opening) :] for words in split]
    closing = common_start([words[::-1] for words in split])[::-1]
    return " ".join([*opening, *closing]), [" ".join(words[: len(words) - len(closing)]) for words in split]
