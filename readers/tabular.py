"""Reading every sheet of a tabular file: by a known layout, as a tidy table, or else as a cube."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from fertilis.readers.cubes.advice import may_be_cubes, read_cubes, refusal_of
from fertilis.readers.cubes.from_sheets import cubes_of
from fertilis.readers.extract import Extract
from fertilis.readers.formats import limits
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.cube import Cube
from fertilis.readers.formats.delimited import read_delimited
from fertilis.readers.formats.json_stat import read_json_stat
from fertilis.readers.formats.pc_axis import read_pc_axis
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.formats.workbooks import read_parquet, read_workbook
from fertilis.readers.recognise import read_sheet
from fertilis.readers.tables.header import key_of
from fertilis.readers.unrecognised import CERTAIN, LIKELY, Unrecognised
from fertilis.schemas.findings import DataError, Finding, Severity, listed, refusal

_BINARY_SUFFIXES = {".xls", ".xlsx", ".ods", ".parquet", ".dta", ".sav", ".zip", ".gz"}
_CUBE_FORMATS = {"pc_axis": read_pc_axis, "json_stat": read_json_stat}


class NotATable(DataError):
    """A file that is like none of the known tables."""


def read_tables(item: Item, extract: Extract, scratch: Path | None) -> None:
    if item.kind in ("document", "gzip"):
        raise refusal("This is a PDF, a picture or a nested archive, not a table.", "Remove it, or list it in ignore.")
    with item.on_disk(limits.TABLE_BYTES, scratch) as path:
        if item.kind in _CUBE_FORMATS:
            cubes, remarks = _CUBE_FORMATS[item.kind](path, extract.options.encoding)
            extract.report(remarks)
            extract.heed("encoding")
            _read_cube_format(cubes, item.name, extract)
        else:
            _read_sheets(_sheets_in(item, path, extract), item, extract)
    _heed_by_result(extract)


def _sheets_in(item: Item, path: Path, extract: Extract) -> list[Sheet]:
    if item.kind == "text":
        sheets = [read_delimited(path, extract.options)]
        extract.heed("encoding", "delimiter")
    elif item.kind == "parquet":
        sheets = [read_parquet(path)]
    else:
        sheets = list(read_workbook(path, zipped=item.kind == "zip"))
        extract.heed("sheet")
    places = [f"{item.name} [{sheet.title}]" if len(sheets) > 1 else item.name for sheet in sheets]
    return list(map(extract.ledger.open, sheets, places))


def _read_cube_format(cubes: list[Cube], place: str, extract: Extract) -> None:
    numbered = []
    for cube in cubes:
        sheet = extract.ledger.open(Sheet(cube.figures[["content"]].to_numpy(dtype=object)), place)
        numbered.append(replace(cube, figures=cube.figures.assign(cell=np.ravel(sheet.cell_numbers), file=place)))
    _read_cubes_or_refuse(numbered, extract)


def _read_cubes_or_refuse(cubes: list[Cube], extract: Extract) -> None:
    if attempts := read_cubes(cubes, extract):
        raise DataError([refusal_of(attempts, extract, partial(_read_cubes_or_refuse, cubes))])


def _read_sheets(sheets: list[Sheet], item: Item, extract: Extract) -> None:
    chosen = list(_chosen(sheets, extract))
    if not chosen:
        raise refusal("The workbook is empty.", "Fill it in, or remove it.")
    for sheet in sheets:
        if sheet.place not in (each.place for each in chosen):
            extract.ledger.pass_over(sheet.cell_numbers, "a sheet that is hidden, or that the setting sheet omits")

    unread: dict[str, Unrecognised] = {}
    for sheet in chosen:
        extract.place = sheet.place
        extract.report(sheet.remarks)
        if why := read_sheet(sheet, extract):
            unread[sheet.place] = why
    extract.place = item.name
    others = [sheet for sheet in chosen if sheet.place in unread]
    if len(others) < len(chosen) and not extract.options.sheet:
        # Beside a known table, the other sheets are most often its notes, or the same figures in another form.
        for sheet in others:
            why = unread[sheet.place]
            severity: Severity = "warning" if LIKELY <= why.likeness < CERTAIN else "note"
            extract.report([Finding(severity, f"This sheet is not read. {why.message}", file=sheet.place)])
            extract.ledger.pass_over(sheet.cell_numbers, "a sheet that is not read")
    elif others:
        _read_as_cubes(others, unread, item, extract, read_again=partial(_read_sheets, sheets, item))


def _read_as_cubes(
    sheets: list[Sheet],
    unread: dict[str, Unrecognised],
    item: Item,
    extract: Extract,
    read_again: Callable[[Extract], None],
) -> None:
    """If that fails too, the refusal is that of the reading which came nearest."""
    place = max(unread, key=lambda each: unread[each].likeness)
    why = unread[place]
    finding, is_like_a_table = Finding("error", why.message, why.remedy, place), why.likeness >= LIKELY
    if may_be_cubes(extract.options) and why.may_be_a_cube:
        cubes = cubes_of(sheets, extract.options, extract.ledger)
        attempts = read_cubes(cubes, extract) if cubes else []
        if attempts is None:
            return
        is_of_use = any(each.is_of_use for each in attempts)
        is_nearer = is_of_use or why.lacks_an_area or any(each.obstacles for each in attempts)
        if attempts and (not is_like_a_table or (is_nearer and not why.is_of_a_layout)):
            finding, is_like_a_table = refusal_of(attempts, extract, read_again), is_of_use
    suffix = PurePosixPath(item.name).suffix.lower()
    was_unpacked = suffix == ".gz" and item.path is None
    if item.kind == "text" and suffix in _BINARY_SUFFIXES and not was_unpacked:
        finding = replace(finding, message=f"Despite its name, the file is plain text. {finding.message}")
    raise DataError([finding]) if is_like_a_table else NotATable([finding])


def _visible(sheets: list[Sheet], extract: Extract) -> list[Sheet]:
    """A hidden sheet is often an old draft."""
    hidden = listed(f'"{sheet.title}"' for sheet in sheets if sheet.is_hidden)
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    remedy = "To read one, name it with sheet in a [[source]]."
    if hidden and not visible:
        raise refusal(f"Only hidden sheets have any cells: {hidden}.", remedy)
    if hidden:
        extract.report([Finding("note", f"These sheets are hidden, and are not read: {hidden}.", remedy)])
    return visible


def _chosen(sheets: list[Sheet], extract: Extract) -> Iterable[Sheet]:
    titles = extract.options.sheet
    if not titles or not any(sheet.title for sheet in sheets):
        return _visible(sheets, extract)
    by_title = {key_of(sheet.title): sheet for sheet in sheets}
    if absent := [title for title in titles if key_of(title) not in by_title]:
        raise refusal(
            f'There is no sheet "{absent[0]}".', f"Set sheet to one of {listed((each.title for each in sheets), 12)}."
        )
    return [by_title[key_of(title)] for title in titles]


def _heed_by_result(extract: Extract) -> None:
    """The settings that say what a table holds are obeyed if that is what was read."""
    options = extract.options
    frames = [frame for frames in extract.tables.values() for frame in frames]
    if f"raw.{options.table}" in extract.tables:
        extract.heed("table")
    if any(options.value in frame and frame[options.value].notna().any() for frame in frames):
        extract.heed("value")
    if "raw.population" in extract.tables:
        extract.heed("set_aside_faults")
