"""Bringing an older warehouse to the current format. This runs on a copy, never in place.

A migration need not fill in the tables that steps write, nor renew the checksums: the run that follows does both.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fertilis.schemas import meta, results, version
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import Finding
from fertilis.schemas.table import Table
from fertilis.warehouse.audit import history
from fertilis.warehouse.audit.repair import make_way
from fertilis.warehouse.database.connection import (
    Connection,
    attach,
    columns_of,
    copy_whole,
    format_of,
    quoted,
    tables_in,
)
from fertilis.warehouse.database.ddl import column_types, create_schemas, create_table
from fertilis.warehouse.database.views import caution_from
from fertilis.warehouse.publish.definitions import view_definitions
from fertilis.warehouse.publish.user_views import remake_user_views

LAST_FORMAT_WITH_WHOLE_HISTORY = 4


def _stored_tables(connection: Connection) -> list[Table]:
    """Today's tables, with the history in the form that this warehouse still has."""
    tables = [*meta.STORED, *BUILT.values()]
    if format_of(connection) <= LAST_FORMAT_WITH_WHOLE_HISTORY:
        tables[tables.index(meta.SUPERSEDED)] = meta.HISTORY
    return tables


def add_tables(connection: Connection) -> list[Finding]:
    """Creates those of our tables that the warehouse lacks. One of the user's that has such a name is renamed."""
    connection.execute(create_schemas())
    present = tables_in(connection)
    for table in _stored_tables(connection):
        if table.name not in present and table.name not in BUILT:
            connection.execute(create_table(table))
    known = {name for (name,) in connection.execute("SELECT table_name FROM meta.tables").fetchall()}
    known |= {name for (name,) in connection.execute("SELECT table_name FROM meta.seals").fetchall()}
    findings = make_way(connection, sorted(BUILT.keys() - known))
    for name in sorted(BUILT.keys() - tables_in(connection).keys()):
        connection.execute(create_table(BUILT[name]))
        connection.execute("INSERT INTO meta.seals VALUES (?, '')", [name])  # so that it is known as ours
    return findings


def _add_tables_and_columns(connection: Connection) -> list[Finding]:
    """So that the warehouse can be exported and reported without a run. Grades are filled in, and the rest is null."""
    findings = add_tables(connection)
    for table in _stored_tables(connection):
        name, present, wanted = table.name, columns_of(connection, table.name), column_types(table)
        for column in (column for column in wanted if column not in present):
            connection.execute(f"ALTER TABLE {name} ADD COLUMN {quoted(column)} {wanted[column]}")
            if column == "caution":
                flags = "flags" if "flags" in wanted else "flag"
                connection.execute(f"UPDATE {name} SET caution = {caution_from(flags)}")
    return findings


def _start_history(connection: Connection) -> list[Finding]:
    """Each figure is known to have stood since the run that last changed its table. Earlier ones were not kept."""
    findings = make_way(connection, [meta.HISTORY.name, meta.SEALS.name])
    findings += _add_tables_and_columns(connection)
    ((last_run,),) = connection.execute("SELECT coalesce(max(run_id), 0) FROM meta.runs").fetchall()
    changed_in = dict(connection.execute("SELECT table_name, run_id FROM meta.tables").fetchall())
    for name in history.HEADLINES:
        # What dashboards were shown is what that release's own view gives.
        figures = history.figures_in(name, rows=name if name == results.INDICATORS.name else None)
        connection.execute(
            f"""INSERT INTO meta.history BY NAME
            SELECT *, {changed_in.get(name, last_run)} AS first_run, {last_run} AS last_run FROM ({figures})"""
        )
    return findings


def _store_only_superseded_figures(connection: Connection) -> list[Finding]:
    """meta.history was a table of every figure, and becomes a view."""
    findings = make_way(connection, [meta.SUPERSEDED.name]) + _add_tables_and_columns(connection)
    connection.execute(create_table(meta.SUPERSEDED))
    history.store_superseded(connection, meta.HISTORY.name)
    connection.execute("DROP TABLE meta.history")
    return findings


# Each takes a warehouse from its key's format to the next.
MIGRATIONS: dict[int, Callable[[Connection], list[Finding]]] = {
    1: _start_history,
    2: _add_tables_and_columns,
    3: _add_tables_and_columns,
    4: _store_only_superseded_figures,
    5: _add_tables_and_columns,
}


def migrate(connection: Connection) -> list[Finding]:
    findings = []
    for older in range(format_of(connection), version.WAREHOUSE_FORMAT):
        findings += MIGRATIONS[older](connection)
        connection.execute(f"UPDATE meta.format SET format_version = {older + 1}")
    connection.execute(view_definitions())
    remake_user_views(connection)
    return findings


@contextmanager
def migrated_copy(path: Path) -> Iterator[Connection]:
    """For reading a warehouse of an older format, which stays as it is."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy_whole(path, copy)
        with closing(attach(copy, "READ_WRITE")) as connection:
            migrate(connection)
            yield connection
