"""Noticing that one of our tables or views has been edited since the run that published it.

Each run leaves a checksum of each of them in meta.seals. A table's covers its columns and rows, and a view's its
definition. A checksum starts with a mark of how it was made, since another version of DuckDB may make it otherwise.
One that cannot be made again accuses nobody: the next run simply loads every table anew.
"""

from pathlib import Path

import duckdb

from fertilis.schemas import meta, results
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import Connection, columns_of, format_of, tables_in, unreadable
from fertilis.warehouse.database.ddl import column_types
from fertilis.warehouse.files.hashes import digest

CHECKED = [name for name in PUBLISHED if name not in (meta.FORMAT.name, meta.SEALS.name)]
_SAMPLE = "'a', 'a text too long to be inlined', 1, 1.5::DOUBLE, true, TIMESTAMP '2020-01-01', NULL::VARCHAR"
_VIEW_MARK = f"view-{duckdb.__version__}"
# Up to format 4, these views had a checksum of their rows, as a table has.
_EARLIER_VIEWS = (results.INDICATORS.name, meta.LINEAGE.name)


class Checksums:
    """Makes checksums on one connection."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # DuckDB's own hash is many times faster than SHA-256. What it gives for a sample tells which hash it is.
        self.mark = digest(connection.execute(f"SELECT hash(hash({_SAMPLE}))").fetchall())[:8]

    def of_table(self, name: str) -> str:
        """Empty if the table cannot be read. The order of the rows does not matter."""
        try:
            return self._combined(columns_of(self._connection, name), self._sum_of_rows(name))
        except (duckdb.CatalogException, duckdb.BinderException):
            return ""

    def of_new_table(self, table: Table, is_empty: bool = False) -> str:
        """The same, with fewer queries, for a table that is known to have its declared columns."""
        return self._combined(column_types(table), [(0, None)] if is_empty else self._sum_of_rows(table.name))

    def of_views(self) -> dict[str, str]:
        views = self._connection.execute(
            "SELECT schema_name || '.' || view_name, sql FROM duckdb_views() WHERE database_name = 'warehouse'"
        ).fetchall()
        return {name: f"{_VIEW_MARK}-{digest(sql)[:32]}" for name, sql in views if name in PUBLISHED}

    def _sum_of_rows(self, name: str) -> list[tuple[int, int | None]]:
        return self._connection.execute(f"SELECT count(*), sum(hash(hash(*COLUMNS(*)))) FROM {name}").fetchall()

    def _combined(self, columns: dict[str, str], sum_of_rows: list[tuple[int, int | None]]) -> str:
        return f"{self.mark}-{digest(columns, sum_of_rows)[:32]}"


def stored_checksums(connection: Connection) -> dict[str, str]:
    try:
        return dict(connection.execute("SELECT table_name, seal FROM meta.seals WHERE seal NOTNULL").fetchall())
    except (duckdb.CatalogException, duckdb.BinderException):
        return {}


def can_be_checked(connection: Connection) -> bool:
    """False if the stored checksums were made by a DuckDB that hashes otherwise."""
    return stored_checksums(connection).get(meta.RUNS.name, "").startswith(Checksums(connection).mark)


def edited_tables(connection: Connection) -> list[str]:
    """Our tables and views that were changed, dropped or replaced. Format 1 kept no checksums, and cannot tell."""
    try:
        return _edited_tables(connection) if format_of(connection) > 1 else []
    except duckdb.IOException as error:  # a damaged file may open, and fail only now that all of it is read
        raise unreadable(Path("warehouse.duckdb"), error) from None


def _edited_tables(connection: Connection) -> list[str]:
    stored = stored_checksums(connection)
    if meta.RUNS.name not in stored:
        return [meta.SEALS.name]
    checksums, kinds = Checksums(connection), tables_in(connection)
    views = checksums.of_views()
    edited: list[str] = []
    for name in sorted((name for name in CHECKED if name in stored), key=lambda name: name in _EARLIER_VIEWS):
        is_view = stored[name].startswith("view-") or name in _EARLIER_VIEWS
        if kinds.get(name) != ("VIEW" if is_view else "TABLE"):
            edited.append(name)
        elif stored[name].startswith(f"{_VIEW_MARK}-"):
            if views.get(name) != stored[name]:
                edited.append(name)
        elif is_view and edited:
            continue  # its rows follow those of a table that was edited
        elif stored[name].startswith(checksums.mark) and checksums.of_table(name) != stored[name]:
            edited.append(name)
    return edited
