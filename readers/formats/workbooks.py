"""Excel and OpenDocument workbooks, and Parquet files, as sheets."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fertilis.readers.formats import limits
from fertilis.readers.formats.cell_details import CellDetails, cell_details
from fertilis.readers.formats.extents import check_rectangle, check_sheets
from fertilis.readers.formats.sheet import Sheet
from fertilis.schemas.findings import DataError, refusal


@contextmanager
def parsing(what: str) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust parser reports some damage as a panic, which is no Exception
        raise refusal(
            f"The {what} is damaged, cut short or protected by a password ({error}).",
            "Copy or download it again, or open it and save a fresh copy.",
        ) from None


def read_workbook(path: Path, zipped: bool) -> Iterator[Sheet]:
    with parsing("workbook"):
        details = _checked_details(path) if zipped else {}
        with path.open("rb") as file:  # by content, since the extension may lie
            workbook = CalamineWorkbook.from_filelike(file)
    for position, about in enumerate(workbook.sheets_metadata):
        with parsing("workbook"):
            sheet = workbook.get_sheet_by_index(position)
            if not zipped and sheet.end:  # in the old binary format, a cell takes six bytes at least
                last_row, last_column = sheet.end
                check_rectangle(last_row + 1, last_column + 1, filled=path.stat().st_size // 6)
            limits.check_shape(sheet.height, sheet.width)
            rows = sheet.to_python()
            if not (rows and sheet.start):
                continue
            cells = np.array(rows, dtype=object)
            first_row, first_column = sheet.start[0] + 1, sheet.start[1] + 1
            errors, percentages = details.get(about.name, CellDetails({}, set()))
            for (row, column), error in errors.items():
                cells[row - first_row, column - first_column] = error
        yield Sheet(
            cells,
            about.name,
            first_row=first_row,
            is_hidden=about.visible != SheetVisibleEnum.Visible,
            shown_as_percent={(row, column - first_column) for row, column in percentages},
        )


def _checked_details(path: Path) -> dict[str, CellDetails]:
    """The limits are checked first."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(info.file_size for info in archive.infolist())
        limits.check_size(unpacked, limits.UNPACKED_WORKBOOK_BYTES, "Unpacked, the workbook")
        check_sheets(archive)
        return cell_details(archive)


def read_parquet(path: Path) -> Sheet:
    import pyarrow.parquet as pq  # slow to import, and seldom needed

    with parsing("Parquet file"):
        file = pq.ParquetFile(path)
        limits.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        unpacked = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        limits.check_size(unpacked, limits.UNPACKED_WORKBOOK_BYTES, "Unpacked, the file")
        table = file.read()
        cells = np.empty((table.num_rows + 1, table.num_columns), dtype=object)
        cells[0] = table.column_names
        for position, column in enumerate(table.columns):
            if pa.types.is_nested(column.type):
                cells[1:, position] = "(a nested value)"
                continue
            encoded = column.combine_chunks().dictionary_encode()
            values = encoded.dictionary.to_pylist()
            null_position = len(values)
            distinct = np.array([*values, None], dtype=object)
            is_nan = distinct != distinct
            distinct[is_nan | np.equal(distinct, np.array(None))] = ""
            cells[1:, position] = distinct[encoded.indices.cast(pa.int64()).fill_null(null_position).to_numpy()]
    return Sheet(cells, first_row=0)
