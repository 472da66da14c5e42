"""The results as one Excel workbook, with the dashboard's sheets first and a dictionary after them.

XlsxWriter makes the workbook with its headers. DuckDB writes the XML of the rows, ten times as fast as Python can.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from fertilis.schemas import dashboard
from fertilis.schemas.fields import Kind
from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import Connection, quoted
from fertilis.warehouse.database.ddl import in_order

ROWS_A_SHEET = 1_000_000  # Excel holds 1,048,576
_LONGEST_TEXT = 32_767
_CELLS_IN_2_GB = 15_000_000  # at the least; a larger part of a zip file needs a form that not every program reads


class _Sheet(NamedTuple):
    title: str
    table: Table
    skipped: int
    rows: int


def write_workbook(
    connection: Connection, tables: Sequence[Table], path: Path, announce: Callable[[str], None]
) -> None:
    sheets = [sheet for table in tables for sheet in _sheets_of(connection, table)]
    before_dictionary = sum(sheet.table in dashboard.TABLES for sheet in sheets)
    numbers = (number for number in itertools.count(1) if number != before_dictionary + 1)
    by_member = {f"xl/worksheets/sheet{next(numbers)}.xml": sheet for sheet in sheets}
    with (
        zipfile.ZipFile(_with_headers(tables, sheets, before_dictionary)) as headers,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=4) as book,
    ):
        for member in headers.namelist():
            if sheet := by_member.get(member):
                announce(f"Writing the sheet {sheet.title}")
                huge = sheet.rows * len(sheet.table.published_fields) > _CELLS_IN_2_GB
                with book.open(member, "w", force_zip64=huge) as file:
                    _fill(file, headers.read(member), connection, sheet)
            else:
                book.writestr(member, headers.read(member))


def _sheets_of(connection: Connection, table: Table) -> list[_Sheet]:
    ((rows,),) = connection.execute(f"SELECT count(*) FROM {table.name}").fetchall()
    return [
        _Sheet(table.export_name + (f"_{page}" if skipped else ""), table, skipped, min(rows - skipped, ROWS_A_SHEET))
        for page, skipped in enumerate(range(0, rows, ROWS_A_SHEET), 1)
    ]


def _with_headers(tables: Sequence[Table], sheets: Sequence[_Sheet], before_dictionary: int) -> io.BytesIO:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})

        def add_sheet(title: str, widths: dict[str, int]) -> Any:
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, list(widths), bold)
            for column, width in enumerate(widths.values()):
                sheet.set_column(column, column, width)
            return sheet

        def add_table_sheets(chosen: Sequence[_Sheet]) -> None:
            for sheet in chosen:
                fields = sheet.table.published_fields.items()
                widths = {name: max(len(name) + 2, 20 if each.kind == "text" else 10) for name, each in fields}
                add_sheet(sheet.title, widths)

        add_table_sheets(sheets[:before_dictionary])
        dictionary = add_sheet("dictionary", {"sheet": 28, "column": 22, "meaning": 120})
        for row, entry in enumerate((entry for table in tables for entry in _dictionary(table)), 1):
            dictionary.write_row(row, 0, entry)
        add_table_sheets(sheets[before_dictionary:])
    return file


def _dictionary(table: Table) -> list[tuple[str, str, str]]:
    meanings = {"": table.description} | {name: field.description for name, field in table.published_fields.items()}
    return [(table.export_name, name, meaning) for name, meaning in meanings.items()]


def _fill(file: Any, empty_sheet: bytes, connection: Connection, sheet: _Sheet) -> None:
    fields = sheet.table.published_fields
    start, closing, end = empty_sheet.partition(b"</sheetData>")
    extent = f'<dimension ref="A1:{xl_col_to_name(len(fields) - 1)}{sheet.rows + 1}"/>'
    file.write(re.sub(rb"<dimension [^>]*>", extent.encode(), start))
    cells = ", ".join(
        _cell(xl_col_to_name(at), quoted(name), field.kind) for at, (name, field) in enumerate(fields.items())
    )
    result = connection.execute(
        f"""SELECT encode(concat('<row r="', line, '">', {cells}, '</row>')) FROM (
            SELECT *, (row_number() OVER () + 1)::VARCHAR AS line
            FROM ({in_order(sheet.table)} LIMIT {sheet.rows} OFFSET {sheet.skipped}))"""
    )
    while batch := result.fetchmany(10_000):
        file.write(b"".join(row for (row,) in batch))
    file.write(closing + end)


def _cell(letter: str, column: str, kind: Kind) -> str:
    """SQL for a cell's XML, which is null for a null. Text is only ever text: never a formula or a link."""
    if kind in ("text", "flags"):
        text = _escaped(column) if kind == "text" else column
        content = f"""t="inlineStr"><is><t xml:space="preserve">' || {text} || '</t></is>"""
    elif kind == "boolean":
        content = f"""t="b"><v>' || {column}::INTEGER || '</v>"""
    else:
        content = f"""><v>' || {column} || '</v>"""
    return f"""'<c r="{letter}' || line || '" {content}</c>'"""


def _escaped(column: str) -> str:
    """XML has no control characters: Excel writes them as _x0001_, and so must escape text that looks like that."""
    text = rf"regexp_replace(left({column}, {_LONGEST_TEXT}), '_(x[0-9A-Fa-f]{{4}}_)', '_x005F_\1', 'g')"
    for character, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        text = f"replace({text}, '{character}', '{entity}')"
    # Tab and line feed are allowed. XML has no U+FFFE or U+FFFF either.
    is_control = "(unicode(letter) < 32 AND unicode(letter) NOT IN (9, 10)) OR unicode(letter) IN (65534, 65535)"
    letter = f"if({is_control}, printf('_x%04X_', unicode(letter)), letter)"
    text = f"array_to_string([{letter} FOR letter IN string_split({text}, '')], '')"
    is_plain = rf"regexp_full_match({column}, '[\w ()=,.-]{{0,200}}') AND NOT contains({column}, '_x')"
    return f"if({is_plain}, {column}, {text})"
