"""Headings that stand on rows of their own, as "Males" above the rows of males."""

import re
from dataclasses import replace

import numpy as np

from fertilis.readers.formats.sheet import NO_CELL, Sheet, text_of
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.labels import RESIDENCE_WORDS, SEX_WORDS, TOTALS


def with_sections(sheet: Sheet, header: Header) -> tuple[Sheet, Header]:
    """Adds a column for headings of sex, and one for those of residence. The heading rows become blank."""
    filled = sheet.cells != ""
    # A heading is the only filled cell of its row, and is in one of the first two columns.
    lone_rows = np.flatnonzero((filled.sum(axis=1) == 1) & filled[:, :2].any(axis=1))
    keys = {}
    for row in lone_rows[lone_rows >= header.end]:
        (heading,) = sheet.cells[row][filled[row]]
        without_brackets = re.sub(r"\(.*\)", "", text_of(heading))
        keys[row] = key_of(without_brackets)
    for label, known in (("sex", SEX_WORDS), ("subgroup", RESIDENCE_WORDS)):
        headings = {row: key for row, key in keys.items() if key in known.keys() | TOTALS}
        if not known.keys() & headings.values():
            continue
        column, cells = np.full(len(sheet.cells), "total", dtype=object), sheet.cells.copy()
        for row, key in headings.items():
            column[row:] = key  # until a later heading overwrites it
            cells[row] = ""
            del keys[row]
        column[filled.sum(axis=1) < 2] = ""
        numbers = np.pad(sheet.cell_numbers, ((0, 0), (0, 1)), constant_values=NO_CELL)
        sheet = replace(sheet, cells=np.column_stack([cells, column]), cell_numbers=numbers)
        header = header._replace(parts=[*header.parts, (label,)])
    return sheet, header
