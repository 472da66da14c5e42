"""PC-Axis files (.px), which PxWeb and many offices write.

The file is a list of statements such as `VALUES("sex")="Men","Women";`, and ends with `DATA=` and the figures. STUB and
HEADING name the dimensions. A keyword with a language, as in `VALUES[en]`, repeats another and is skipped.
"""

import math
import re
from pathlib import Path

import numpy as np

from fertilis.readers.formats import limits
from fertilis.readers.formats.cube import Cube, Dimension, whole_cube
from fertilis.readers.formats.encodings import encoding_of
from fertilis.readers.formats.sheet import text_of
from fertilis.schemas.findings import DataError, Finding, refusal

Statements = dict[tuple[str, ...], list[str]]  # by the keyword and its arguments

_STATEMENT = re.compile(r'\s*([\w-]+)\s*(\[[^\]]*\])?\s*(?:\(((?:"[^"]*"|[^")])*)\))?\s*=')
_VALUE = re.compile(r'((?:"[^"]*"|[^";])*+);')
_ITEM = re.compile(r'(?:"[^"]*"\s*)+|[^\s,"]+')  # a long text is cut into several, with no comma between them
_FIGURE = re.compile(r'"[^"]*"|[^\s,;]+')
_NIL = "-"  # which the format defines as exactly zero


def read_pc_axis(path: Path, encoding: str | None) -> tuple[list[Cube], list[Finding]]:
    found, remarks = encoding_of(path, encoding or _declared_encoding(path))
    statements, data = _statements(path.read_text(encoding=found))
    if any(key[0] == "KEYS" for key in statements):
        raise refusal("The PC-Axis file lists only some of its cells (KEYS).", "Save it again in full, or as CSV.")
    names = [*statements.get(("STUB",), []), *statements.get(("HEADING",), [])]
    dimensions = [_dimension(name, statements) for name in names]
    expected = math.prod(len(each.labels) for each in dimensions)
    limits.check_cube(expected)
    contents = [figure.strip('"') for figure in _FIGURE.findall(data)]
    if not dimensions or len(contents) != expected:
        raise _damaged(f"it has {len(contents):,} figures, and its labels need {expected:,}")

    def text(keyword: str) -> str:
        return " ".join(statements.get((keyword,), []))

    titles = [text("CONTENTS"), text("TITLE") or text("DESCRIPTION"), text("REFPERIOD")]
    notes = (
        [f"Last updated: {text('LAST-UPDATED')}", f"Last updated: {text('CREATION-DATE')}"]
        if text("LAST-UPDATED")
        else []
    )
    contents = ["0" if figure == _NIL else figure for figure in contents]
    cube = whole_cube(contents, dimensions, titles, notes)
    cube.dimensions.append(_units(cube, statements))
    return [cube], remarks


def _declared_encoding(path: Path) -> str | None:
    """CODEPAGE, unless the text is valid UTF-8: a file keeps its old statement when an editor converts it."""
    raw = path.read_bytes()
    declared = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', raw)
    try:
        raw.decode("utf-8")
    except UnicodeError:
        try:
            return declared[1].decode() if declared and raw.decode(declared[1].decode()) else None
        except (LookupError, UnicodeError):
            return None
    return None


def _damaged(why: str) -> DataError:
    return refusal(f"The PC-Axis file is damaged or cut short: {why}.", "Download it again.")


def _items(text: str) -> list[str]:
    return [text_of("".join(re.findall('"([^"]*)"', item)) if '"' in item else item) for item in _ITEM.findall(text)]


def _statements(text: str) -> tuple[Statements, str]:
    """And the text of the figures."""
    statements: Statements = {}
    position = 0
    while opening := _STATEMENT.match(text, position):
        keyword, language, arguments = opening.groups(default="")
        if keyword.upper() == "DATA":
            return statements, text[opening.end() :].rstrip("\x1a")
        value = _VALUE.match(text, opening.end())
        if not value:
            break
        if not language:
            statements[keyword.upper(), *_items(arguments)] = _items(value[1])
        position = value.end()
    raise _damaged(f"no statement can be read after line {text.count(chr(10), 0, position) + 1:,}")


def _dimension(name: str, statements: Statements) -> Dimension:
    labels, codes = statements.get(("VALUES", name)), statements.get(("CODES", name))
    if not labels:
        raise _damaged(f'"{name}" has no VALUES')
    role = None
    if ("TIMEVAL", name) in statements:
        role = "year"
    elif ("MAP", name) in statements:
        role = "geo_name"
    return Dimension(
        heading=name,
        place=name,
        labels=labels,
        index=np.zeros(0, dtype=np.intp),
        codes=codes if codes and len(codes) == len(labels) else None,
        role=role,
        sums_to_whole=statements.get(("ELIMINATION", name)) == ["YES"],
    )


def _units(cube: Cube, statements: Statements) -> Dimension:
    """A table of several contents has a unit for each."""
    common = " ".join(statements.get(("UNITS",), []))
    for dimension in cube.dimensions:
        if [dimension.heading] == statements.get(("CONTVARIABLE",)):
            units = [" ".join(statements.get(("UNITS", label), [common])) for label in dimension.labels]
            return Dimension.of("unit", "UNITS", units, dimension.index)
    return Dimension.of("unit", "UNITS", [common], np.zeros(len(cube.figures), dtype=np.intp))
