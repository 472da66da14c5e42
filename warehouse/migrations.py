"""Bringing an older warehouse to the current format. This runs on the copy that is being built, never in place."""

from collections.abc import Callable

from fertilis.schemas import meta, version
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.findings import FertilisError, listed
from fertilis.warehouse.connection import Connection, format_of, tables_in
from fertilis.warehouse.ddl import create_table


def _start_ledger(connection: Connection) -> None:
    """From an empty file, or a database that holds only the user's own tables."""
    if taken := sorted(tables_in(connection) & set(PUBLISHED)):
        raise FertilisError(
            f"warehouse.duckdb was not made by fertilis, and already has {listed(taken)}. Move it away."
        )
    connection.execute("".join(f"CREATE SCHEMA IF NOT EXISTS {name};" for name in ("core", "results", "meta")))
    connection.execute("".join(create_table(table) for table in meta.STORED))


# Each takes a warehouse from its key's format to the next. Core and results tables need none: a new release changes
# the code hash, so the run that migrates also rebuilds them.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {0: _start_ledger}


def migrate(connection: Connection) -> None:
    for older in range(format_of(connection), version.WAREHOUSE_FORMAT):
        MIGRATIONS[older](connection)
        connection.execute(f"DELETE FROM meta.format; INSERT INTO meta.format VALUES ({older + 1})")
