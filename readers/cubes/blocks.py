"""The parts of a sheet: blocks of figures, each with its titles, its header and its columns of labels.

    Population by age, 2021                  <- a title
    ;;Bayern;;Berlin;                        <- two header rows
    Date;Age;Male;Female;Male;Female
    Germans                                  <- a heading: a row of the body that has no figures
    31.12.2021;0-4;330;315;98;93             <- a data row: two labels, and four figures
    Source: ...                              <- a note

The hard part is that years, ages and codes are numbers too. A row of them is told from a data row by its pattern, and
a column of them by its heading, its pattern and its place.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from fertilis.readers.cubes.meanings import HEADINGS, is_note, meaning_of
from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.readers.languages import kinds_in, pieces
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.tidy_tables import MEASURES
from fertilis.schemas.project import Reading

_BLANK, _TEXT, _NUMBER, _MISSING = range(4)
_YEAR = re.compile(r"(1[89]|2[01])\d\d(\.\d\d?)?")
_MOST_HEADER_ROWS = 8
_ROWS_SAMPLED = 20


@dataclass
class Block:
    """Rows and columns are positions in the sheet's cells."""

    sheet: Sheet
    header_rows: list[int]
    data_rows: list[int]
    title_rows: list[int] = field(default_factory=list)
    heading_rows: list[int] = field(default_factory=list)
    names_row: int | None = None  # a row under the header that names the columns of labels
    label_columns: list[int] = field(default_factory=list)
    figure_columns: list[int] = field(default_factory=list)

    def text(self, row: int, column: int) -> str:
        text = text_of(self.sheet.cells[row, column])
        return "" if text.startswith("Unnamed: ") else text  # as pandas saves a blank label

    def line(self, row: int) -> str:
        return " ".join(filter(None, map(text_of, self.sheet.cells[row])))

    def heading_of(self, column: int) -> str:
        """The lowest text above the column."""
        rows = self.header_rows if self.names_row is None else [*self.header_rows, self.names_row]
        return next(filter(None, (self.text(row, column) for row in reversed(rows))), "")


class _Grid:
    """What each cell of a sheet is. Every array has the axes (row, column)."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        codes, distinct = pd.factorize(sheet.cells.ravel(), use_na_sentinel=False)
        self.codes = codes.reshape(sheet.cells.shape)
        numerals = [read_numeral(cell) for cell in distinct]
        values = np.array([np.fmax(each.with_point, each.with_comma) for each in numerals], dtype=float)
        kinds = np.where(np.isnan(values), _TEXT, _NUMBER).astype(np.int8)
        for place in np.flatnonzero([each.missing for each in numerals]):
            kinds[place] = _MISSING if text_of(distinct[place]) else _BLANK
        is_year = np.zeros(len(distinct), dtype=bool)
        for place in np.flatnonzero((values >= 1800) & (values < 2200)):
            is_year[place] = bool(_YEAR.fullmatch(text_of(distinct[place])))
        self.kind, self.value, self.is_year = kinds[self.codes], values[self.codes], is_year[self.codes]
        self.is_filled, self.is_numeric = self.kind != _BLANK, self.kind >= _NUMBER
        self.filled_cells = self.is_filled.sum(axis=1)

    def first_text(self, row: int) -> str:
        return text_of(self.sheet.cells[row, self.is_filled[row].argmax()])

    def opens_with_a_heading(self, row: int) -> bool:
        """Such as "Region" or "Age group"."""
        label = pieces(self.first_text(row)) if row < len(self.kind) else ()
        return bool(label) and all(piece.kinds & HEADINGS for piece in label)

    def is_note(self, row: int) -> bool:
        is_short = self.filled_cells[row] <= max(2, self.filled_cells.max() / 2)
        return bool(is_short and is_note(self.first_text(row)))


def blocks_of(sheet: Sheet, options: Reading) -> tuple[list[Block], list[str]]:
    """The sheet's blocks, and the lines of notes below them."""
    grid = _Grid(sheet)
    is_data, is_numeric_header = _data_rows(grid)
    blocks: list[Block] = []
    end = 0
    for start, stop in _runs(is_data):
        between = list(range(end, start))
        header = _header_among(grid, between, start, is_numeric_header, blocks[-1] if blocks else None)
        while len(header) > 1 and header[-1] == start - 1 and _is_like_data(grid, header[-1], stop):
            start = header.pop()
            between.pop()
        if blocks:
            between = _without_rows_of_text(grid, blocks[-1], between, header)
        if header or not blocks:
            blocks.append(Block(sheet, header, []))
            above = [row for row in between if row < min(header, default=start)]
            blocks[-1].title_rows = _title_rows(grid, above, follows_a_block=len(blocks) > 1)
            between = [row for row in between if row > max(header, default=start)]
        blocks[-1].heading_rows += [row for row in between if grid.filled_cells[row] and not grid.is_note(row)]
        blocks[-1].data_rows += range(start, stop)
        end = stop
    if not blocks:
        return [], []
    below = _without_rows_of_text(grid, blocks[-1], list(range(end, len(sheet.cells))), [])
    for block in blocks:
        _divide_columns(grid, block, options)
    notes = [blocks[-1].line(row) for row in below if grid.filled_cells[row]]
    return [block for block in blocks if block.figure_columns], notes


def _runs(is_data: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _data_rows(grid: _Grid) -> tuple[np.ndarray, np.ndarray]:
    """Which rows hold figures, and which hold only years or ages across."""
    # A number that opens a row is no figure by itself: it may number a footnote.
    opens_with_number = np.take_along_axis(grid.is_numeric, grid.is_filled.argmax(axis=1)[:, None], axis=1)[:, 0]
    numbers = grid.is_numeric.sum(axis=1)
    is_data = numbers > opens_with_number
    if is_data.sum() < (numbers > 0).sum() / 10:  # the figures are in the first column
        is_data = (numbers > 0) & (grid.filled_cells > 1)
    is_header = np.zeros(len(is_data), dtype=bool)
    # A lone year in the header of a table with one column of figures.
    is_data |= (numbers == 1) & grid.is_year.any(axis=1) & ~grid.is_filled[:, 0] & (grid.kind == _TEXT).any(axis=1)
    for start, stop in _runs(is_data):
        for row in range(start, min(stop, start + _MOST_HEADER_ROWS)):
            if grid.is_note(row):
                is_data[row] = False
            elif _is_numeric_header(grid, row):
                is_data[row], is_header[row] = False, True
            else:
                break
    for row in np.flatnonzero(is_header)[:_MOST_HEADER_ROWS]:  # which may be repeated with no gap above
        repeats = (grid.codes == grid.codes[row]).all(axis=1)
        is_data[repeats], is_header[repeats] = False, True
    return is_data, is_header


def _is_run_of_ages(values: np.ndarray) -> bool:
    if len(np.unique(values)) < 4 or (values % 1).any() or values[0] > 15 or values.max() < 14:
        return False
    return bool(np.isin(np.diff(values), (0, 1, 5)).mean() >= 0.75)


def is_column_numbers(texts: list[str]) -> bool:
    """As in (1) (2) (3), which printed tables have under their header."""
    numbers = [text.strip("()-") for text in texts]
    if len(numbers) < 3 or not all(number.isdecimal() and len(number) < 4 for number in numbers):
        return False
    return 0 < int(numbers[0]) < 6 and all(int(later) - int(earlier) == 1 for earlier, later in pairwise(numbers))


def _is_numeric_header(grid: _Grid, row: int) -> bool:
    columns = np.flatnonzero(grid.kind[row] == _NUMBER)
    texts = [text_of(cell) for cell in grid.sheet.cells[row, grid.kind[row] == _TEXT]]
    if len(texts) == 1 and "code" in kinds_in(texts[0]):  # a row of the columns' codes
        return True
    if not len(columns) or (grid.kind[row] == _MISSING).sum() > 1:
        return False
    is_first_full_row = row == 0 or grid.filled_cells[row - 1] < grid.filled_cells[row]
    if is_first_full_row and grid.opens_with_a_heading(row) and not grid.opens_with_a_heading(row + 1):
        return True
    below = slice(row + 1, row + 1 + _ROWS_SAMPLED)
    if grid.is_year[row, columns].all():
        years_below = grid.is_year[below, columns].sum(axis=0) > (grid.kind[below, columns] == _NUMBER).sum(axis=0) / 2
        opening = meaning_of(grid.first_text(row))
        opens_with_an_age = "age" in opening.facets and "age" not in opening.kinds
        return bool(years_below.mean() < 0.5) and not opens_with_an_age
    texts = [text_of(cell) for cell in grid.sheet.cells[row, columns]]
    has_few_labels = (grid.kind[row] == _TEXT).sum() == 0 or max(map(len, texts)) > 2 or len(grid.first_text(row)) == 1
    if _is_run_of_ages(grid.value[row, columns]) or (is_column_numbers(texts) and has_few_labels):
        return True
    # The codes of areas may stand over their names.
    has_no_label = not (grid.kind[row] == _TEXT).any() and columns[0] > 0
    next_row = grid.kind[row + 1 : row + 2, columns]
    return bool(has_no_label and next_row.size and (next_row == _TEXT).all())


def _header_among(
    grid: _Grid, between: list[int], first_data_row: int, is_numeric_header: np.ndarray, before: Block | None
) -> list[int]:
    """The header rows in a gap between data rows. With none, the data rows continue the block before."""
    numeric = grid.is_numeric[first_data_row : first_data_row + _ROWS_SAMPLED].any(axis=0)
    if numeric[1:].any():
        numeric[0] = False
    # A column with labels to its right is no column of figures, unless it is the only kind that there is.
    last_numeric = np.flatnonzero(numeric)[-1]
    texts_before = np.flatnonzero(grid.kind[first_data_row, :last_numeric] == _TEXT)
    numeric[: texts_before[-1] if len(texts_before) else 0] = False

    def is_over_figures(row: int) -> bool:
        return bool(is_numeric_header[row] or grid.is_filled[row, numeric].any())

    def is_lowest(row: int) -> bool:
        """A lone text over several columns is a heading, such as "Males"."""
        return is_over_figures(row) and (grid.filled_cells[row] > 1 or numeric.sum() == 1) and not grid.is_note(row)

    lowest = next((row for row in reversed(between) if is_lowest(row)), None)
    if lowest is None:
        return []
    header = [lowest]
    while header[0] > between[0] and is_over_figures(header[0] - 1) and len(header) < _MOST_HEADER_ROWS:
        header.insert(0, header[0] - 1)
    if before is None:
        return header
    # Rows that touch the data above them are data with text for a figure, unless they repeat the header.
    repeats = any((grid.codes[row] == grid.codes[own]).all() for row in header for own in before.header_rows)
    touches_data = all(grid.filled_cells[row] > 1 for row in between if row <= lowest)
    return header if repeats or not touches_data else []


def _is_like_data(grid: _Grid, row: int, stop: int) -> bool:
    """A first data row whose figure is damaged has no number, but it has the labels of the rows below."""
    labels = np.flatnonzero((grid.kind[row + 1] == _TEXT) & (grid.kind[row] == _TEXT))
    if not len(labels) or (grid.kind[row] == _NUMBER).any() or grid.opens_with_a_heading(row):
        return False
    recur = (grid.codes[row + 1 : stop, labels] == grid.codes[row, labels]).any(axis=0)
    above = [text_of(cell) for cell in grid.sheet.cells[row - 1]]
    is_under_value = grid.is_numeric[row + 1].sum() == 1 and any(_is_the_value(text, Reading()) for text in above)
    return bool(recur.mean() >= 0.5 or is_under_value)


def _without_rows_of_text(grid: _Grid, block: Block, between: list[int], header: list[int]) -> list[int]:
    """Gives the block the rows just below it that have labels and no readable figure. Returns the other rows."""
    for count, row in enumerate(between):
        if grid.filled_cells[row] < 2 or row in header or grid.is_note(row):
            return between[count:]
        block.data_rows.append(row)
    return []


def _title_rows(grid: _Grid, above: list[int], follows_a_block: bool) -> list[int]:
    if follows_a_block:  # the lines before the first blank one are notes to the block before
        first_blank = next((row for row in above if not grid.filled_cells[row]), -1)
        above = [row for row in above if row > first_blank and not grid.is_note(row)]
    return [row for row in above if grid.filled_cells[row]]


def _divide_columns(grid: _Grid, block: Block, options: Reading) -> None:
    rows = np.array(block.data_rows)
    filled, numeric = grid.is_filled[rows].sum(axis=0), grid.is_numeric[rows].sum(axis=0)
    _find_names_row(grid, block)
    is_label: dict[int, bool | None] = {}
    for column in np.flatnonzero(filled).tolist():
        is_label[column] = _is_label_by_name(block, column, options)
        if is_label[column] is not False and numeric[column] < filled[column] / 2:
            is_label[column] = True
    values = [column for column in is_label if numeric[column] and _is_the_value(block.heading_of(column), options)]
    if len(values) == 1:  # a long table, whose other numbers are codes and the like
        block.figure_columns = values
    else:
        block.figure_columns = _figure_columns(grid, block, is_label)
    block.label_columns = [column for column in is_label if column not in block.figure_columns]
    if block.label_columns:  # a row with no label is a total if it comes first, and elsewhere somebody's working
        has_label = grid.is_filled[rows][:, block.label_columns].any(axis=1)
        block.data_rows = [block.data_rows[0], *rows[1:][has_label[1:]].tolist()]


def _find_names_row(grid: _Grid, block: Block) -> None:
    row = block.header_rows[-1] + 1 if block.header_rows else None
    if row in block.heading_rows:
        texts = [text for text in map(text_of, block.sheet.cells[row]) if text]
        only_headings = all(piece.kinds & {*HEADINGS, "filler"} for text in texts for piece in pieces(text))
        if only_headings or len(texts) > 1:
            block.names_row = row
            block.heading_rows.remove(row)


def _is_the_value(heading: str, options: Reading) -> bool:
    label = pieces(heading)
    is_named = key_of(heading) in (key_of(own) for role, own in options.columns.items() if role in MEASURES)
    return is_named or (len(label) == 1 and "value" in label[0].kinds)


def _is_label_by_name(block: Block, column: int, options: Reading) -> bool | None:
    """What a setting or the heading says of a column, if anything."""
    heading = block.heading_of(column)
    for role, named in options.columns.items():
        if key_of(named) in (key_of(heading), f"column{column + 1}"):
            return role not in MEASURES
    meaning = meaning_of(heading)
    if kinds_in(heading) & {"code", "status", "level"}:
        return True
    if meaning.facets.keys() - {"unit"} or meaning.is_total:
        # "Age of mother at birth" names no figure, and "Total population by age" does not head its ages.
        is_an_age = "age" in meaning.facets and "sex" not in meaning.kinds  # unlike "Sex (1 male, 2 female)"
        return None if meaning.kinds & {"age", "sex", "breakdown"} and not is_an_age else False
    return True if heading and not meaning.rest and meaning.kinds & HEADINGS else None


def _figure_columns(grid: _Grid, block: Block, is_label: dict[int, bool | None]) -> list[int]:
    """Of the columns that their heading leaves open, those before the first figures may be labels."""
    rows, figures = np.array(block.data_rows), list[int]()
    numeric_share = grid.is_numeric[rows].sum(axis=0) / np.maximum(grid.is_filled[rows].sum(axis=0), 1)
    candidates = [column for column, label in is_label.items() if not label and numeric_share[column] >= 0.5]
    for column in candidates:
        is_number = grid.kind[rows, column] == _NUMBER
        values = pd.unique(grid.value[rows, column][is_number])
        are_all_ages = len(values) > _ROWS_SAMPLED and _is_run_of_ages(values)  # even under a heading such as AGED100
        if figures or (is_label[column] is False and not are_all_ages) or column == candidates[-1]:
            figures.append(column)
            continue
        are_whole = not (values % 1).any()
        has_labels_after = any(label and column < other < candidates[-1] for other, label in is_label.items())
        has_no_heading = not any(block.text(row, column) for row in block.header_rows)
        is_first = column == min(is_label) or "sex" in kinds_in(block.heading_of(column))
        are_years_or_ages = grid.is_year[rows, column][is_number].all() or _is_run_of_ages(values)
        if not (
            is_number.any() and (are_years_or_ages or (are_whole and (has_labels_after or has_no_heading or is_first)))
        ):
            figures.append(column)
    return figures
