"""How large a file may be. Each limit is far above real use, and is checked before the memory is needed."""

from fertilis.schemas.findings import refusal

TABLE_BYTES = 500 * 2**20
UNPACKED_WORKBOOK_BYTES = 2**30
SURVEY_BYTES = 32 * 2**30
ROWS = 5_000_000
COLUMNS = 5_000
CELLS = 50_000_000
CUBE_CELLS = 10_000_000
LINE_BYTES = 2**20
SURVEY_VARIABLES = 32_767
ARCHIVE_MEMBERS = 10_000


def check_size(size: int, limit: int, what: str = "The file") -> None:
    if size > limit:
        raise refusal(
            f"{what} is larger than the limit of {limit // 2**20:,} MB.",
            "Split it into several files, or remove what is not data.",
        )


def check_cube(cells: int) -> None:
    if cells > CUBE_CELLS:
        raise refusal(f"The table has more than the limit of {CUBE_CELLS:,} figures.", "Download it in parts.")


def check_shape(rows: int, columns: int) -> None:
    for count, limit, unit in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns"), (rows * columns, CELLS, "cells")):
        if count > limit:
            raise refusal(
                f"The table has more than the limit of {limit:,} {unit}.",
                "Split it into several files, or delete stray cells far from the data.",
            )
