"""Reading every sheet of a tabular file."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from fertilis.readers.extract import Extract
from fertilis.readers.formats import limits
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.delimited import read_delimited
from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.formats.workbooks import read_parquet, read_workbook
from fertilis.readers.recognise import read_sheet
from fertilis.readers.tables.header import key_of
from fertilis.readers.unrecognised import CERTAIN, LIKELY, Unrecognised
from fertilis.schemas.findings import DataError, Finding, Severity, listed, refusal

_BINARY_SUFFIXES = {".xls", ".xlsx", ".ods", ".parquet", ".dta", ".sav", ".zip", ".gz"}


class NotATable(DataError):
    """A file that is like none of the known tables."""


def read_tables(item: Item, extract: Extract, scratch: Path | None) -> None:
    if item.kind in ("document", "gzip"):
        raise refusal("This is a PDF, a picture or a nested archive, not a table.", "Remove it, or list it in ignore.")
    with item.on_disk(limits.TABLE_BYTES, scratch) as path:
        if item.kind == "text":
            sheets = [read_delimited(path, extract.options)]
            extract.heed("encoding", "delimiter")
        elif item.kind == "parquet":
            sheets = [read_parquet(path)]
        else:
            sheets = list(read_workbook(path, zipped=item.kind == "zip"))
            extract.heed("sheet")

    unread: dict[str, Unrecognised] = {}
    chosen = list(_chosen(sheets, extract))
    for sheet in chosen:
        extract.place = f"{item.name} [{sheet.title}]" if len(sheets) > 1 else item.name
        extract.report(sheet.remarks)
        if why := read_sheet(sheet, extract):
            unread[extract.place] = why
    extract.place = item.name
    _heed_by_result(extract)
    if not chosen:
        raise refusal("The workbook is empty.", "Fill it in, or remove it.")
    if len(unread) < len(chosen) and not extract.options.sheet:
        for place, why in unread.items():
            severity: Severity = "warning" if LIKELY <= why.likeness < CERTAIN else "note"
            extract.report([Finding(severity, f"This sheet is not read. {why.message}", file=place)])
    elif unread:
        place = max(unread, key=lambda each: unread[each].likeness)
        why = unread[place]
        suffix = PurePosixPath(item.name).suffix.lower()
        message = why.message
        was_unpacked = suffix == ".gz" and item.path is None
        if item.kind == "text" and suffix in _BINARY_SUFFIXES and not was_unpacked:
            message = f"Despite its name, the file is plain text. {message}"
        findings = [Finding("error", message, why.remedy, file=place)]
        raise NotATable(findings) if why.likeness < LIKELY else DataError(findings)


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
