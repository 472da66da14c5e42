"""The results as one Excel workbook, with a dictionary sheet."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from fertilis.schemas.table import Table
from fertilis.warehouse.connection import Connection
from fertilis.warehouse.ddl import in_order

ROWS_A_SHEET = 1_000_000  # Excel holds 1,048,576


def write_workbook(
    connection: Connection, tables: Sequence[Table], path: Path, announce: Callable[[str], None]
) -> None:
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    bold = book.add_format({"bold": True})

    def add_sheet(title: str, header: Sequence[str], widths: Iterable[int]) -> Any:
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for column, (name, width) in enumerate(zip(header, widths, strict=True)):
            sheet.set_column(column, column, width)
            sheet.write_string(0, column, name, bold)
        return sheet

    dictionary = add_sheet("dictionary", ("sheet", "column", "meaning"), (22, 22, 120))
    entries = [
        (table.short_name, name, meaning)
        for table in tables
        for name, meaning in [
            ("", table.description),
            *((name, field.description) for name, field in table.published_fields.items()),
        ]
    ]
    for row, entry in enumerate(entries, 1):
        dictionary.write_row(row, 0, entry)

    for table in tables:
        announce(f"Writing the sheet {table.short_name}")
        fields = table.published_fields
        result, written = connection.execute(in_order(table)), 0
        while batch := result.fetchmany(10_000):
            for values in batch:
                page, row = divmod(written, ROWS_A_SHEET)
                if row == 0:
                    title = f"{table.short_name}_{page + 1}" if page else table.short_name
                    sheet = add_sheet(
                        title,
                        list(fields),
                        (max(len(name) + 2, 20 if field.kind == "text" else 10) for name, field in fields.items()),
                    )
                    # Typed writers, since the general one would make formulas and links of some text.
                    by_kind = {"text": sheet.write_string, "flags": sheet.write_string, "boolean": sheet.write_boolean}
                    writers = [by_kind.get(field.kind, sheet.write_number) for field in fields.values()]
                for column, value in enumerate(values):
                    if value is not None:
                        writers[column](row + 1, column, value)
                written += 1
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
