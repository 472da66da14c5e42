"""Bringing an older warehouse to the current format. This runs on a copy, never in place."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fertilis.schemas import meta, version
from fertilis.schemas.catalogue import BUILT, PUBLISHED
from fertilis.schemas.findings import FertilisError, Finding, listed
from fertilis.warehouse.audit.checksums import SEALED, can_be_checked, edited_tables, seal_of, stored_seals
from fertilis.warehouse.audit.history import HEADLINES, start_history, work_out_indicators
from fertilis.warehouse.audit.repair import make_way
from fertilis.warehouse.database.connection import (
    Connection,
    attach,
    columns_of,
    copy_whole,
    format_of,
    quoted,
    reading,
    tables_in,
)
from fertilis.warehouse.database.ddl import SQL_TYPES, create_schemas, create_table
from fertilis.warehouse.database.views import caution_from, create_views
from fertilis.warehouse.publish.user_views import remake_user_views


def start_ledger(connection: Connection) -> None:
    """In an empty file, or a database that holds only the user's own tables."""
    if taken := sorted(tables_in(connection).keys() & PUBLISHED.keys()):
        raise FertilisError(
            f"warehouse.duckdb was not made by fertilis, and already has {listed(taken)}. Move it away."
        )
    connection.execute(create_schemas() + "".join(create_table(table) for table in meta.STORED))
    _set_format(connection, version.WAREHOUSE_FORMAT)


def _add_history_and_seals(connection: Connection) -> list[Finding]:
    """Each figure is known to have stood since the run that last changed its table. Earlier ones were not kept."""
    findings = make_way(connection, [meta.HISTORY.name, meta.SEALS.name])
    connection.execute(create_table(meta.HISTORY) + create_table(meta.SEALS))
    ((last_run,),) = connection.execute("SELECT coalesce(max(run_id), 0) FROM meta.runs").fetchall()
    changed_in = dict(connection.execute("SELECT table_name, run_id FROM meta.tables").fetchall())
    work_out_indicators(connection)
    for name in HEADLINES:
        if name in changed_in or name == "results.indicators":
            start_history(connection, name, changed_in.get(name, last_run), last_run)
    ours = [name for name in SEALED if name in changed_in or name.startswith(("meta.", "results.indicators"))]
    connection.executemany("INSERT INTO meta.seals VALUES (?, ?)", [(name, seal_of(connection, name)) for name in ours])
    return findings


def _add_what_is_new(connection: Connection) -> list[Finding]:
    """So that the warehouse can be exported and reported without a run. Grades are filled in, and the rest is null."""
    edited = edited_tables(connection)
    findings = [] if meta.SEALS.name in edited else _add_new_tables(connection)
    kinds = tables_in(connection)
    for name in (name for name in PUBLISHED if kinds.get(name) == "TABLE"):
        present, fields = columns_of(connection, name), PUBLISHED[name].published_fields
        for column in (column for column in fields if column not in present and name not in edited):
            connection.execute(f"ALTER TABLE {name} ADD COLUMN {quoted(column)} {SQL_TYPES[fields[column].kind]}")
            if column == "caution":
                connection.execute(
                    f"UPDATE {name} SET caution = {caution_from('flags' if 'flags' in fields else 'flag')}"
                )
    if not edited:
        create_views(connection)
    remake_user_views(connection)
    if meta.SEALS.name not in edited and can_be_checked(connection):
        intact = [(seal_of(connection, name), name) for name in SEALED if name not in edited]
        connection.executemany("UPDATE meta.seals SET seal = ? WHERE table_name = ?", intact)
    return findings


def _add_new_tables(connection: Connection) -> list[Finding]:
    new = sorted(BUILT.keys() - stored_seals(connection).keys())
    findings = make_way(connection, new)
    for name in new:
        connection.execute(create_table(BUILT[name]))
        connection.execute("INSERT INTO meta.seals VALUES (?, ?)", (name, seal_of(connection, name)))
    return findings


# Each takes a warehouse from its key's format to the next, and leaves its seals true. Core and results tables need
# only to be there, with their columns: a new release changes the code hash, so the run rebuilds them.
MIGRATIONS: dict[int, Callable[[Connection], list[Finding]]] = {
    1: _add_history_and_seals,
    2: _add_what_is_new,
    3: _add_what_is_new,
}


def _set_format(connection: Connection, number: int) -> None:
    connection.execute(f"DELETE FROM meta.format; INSERT INTO meta.format VALUES ({number})")


def migrate(connection: Connection) -> list[Finding]:
    findings = []
    for older in range(format_of(connection), version.WAREHOUSE_FORMAT):
        findings += MIGRATIONS[older](connection)
        _set_format(connection, older + 1)
    return findings


@contextmanager
def reading_current(path: Path) -> Iterator[Connection]:
    """For reading. Of a warehouse in an older format, a temporary copy is migrated and read."""
    with reading(path) as connection:
        if not (found := format_of(connection)):
            raise FertilisError(f"{path} has not been built by fertilis yet. `fertilis run` adds its tables.")
        if found == version.WAREHOUSE_FORMAT:
            yield connection
            return
    with TemporaryDirectory() as folder:
        copy_whole(path, copy := Path(folder, path.name))
        with closing(attach(copy, "READ_WRITE")) as connection:
            migrate(connection)
            yield connection
