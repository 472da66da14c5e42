"""Bringing our tables back to what was published, in the copy of the warehouse that a run is building.

An edited table is moved aside under another name, since it may hold the user's work, and the spare's takes its place.
Without a spare, core and results tables are loaded again from the inputs, but the record of earlier runs may be lost.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import duckdb

from fertilis.schemas import meta
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.findings import FertilisError, Finding, listed
from fertilis.warehouse.audit.checksums import Checksums, edited_tables, stored_checksums
from fertilis.warehouse.database.connection import Connection, quoted, tables_in
from fertilis.warehouse.database.ddl import create_schemas, create_table

# These grow with every run. The other meta tables are written anew each time, and so cannot be lost.
_CUMULATIVE = [table.name for table in (meta.RUNS, meta.FILES, meta.STEPS, meta.TABLES, meta.REVISIONS)]
_HISTORY = [meta.SUPERSEDED.name, meta.HISTORY.name]  # the second was a table up to format 4


class Repairs(NamedTuple):
    edited: list[str]
    not_restored: list[str]  # the edited tables of which the spare had no true copy
    findings: list[Finding]


def restore_all(connection: Connection) -> None:
    """Copies all our tables from the attached spare, into a database that has none of them."""
    connection.execute(create_schemas())
    for name, kind in tables_in(connection, "spare").items():
        if name in PUBLISHED and kind == "TABLE":
            _restore(connection, name)


def _restore(connection: Connection, name: str) -> None:
    connection.execute(f"CREATE TABLE {name} AS FROM spare.{name}")


def undo_edits(connection: Connection, has_spare: bool) -> Repairs:
    """`has_spare` says that a spare of this warehouse is attached. A view is left for the run to make again."""
    connection.execute(create_schemas())
    edited: list[str] = []
    kept: list[str] = []
    if meta.RUNS.name not in stored_checksums(connection):  # they come first, since they tell what else was edited
        edited.append(meta.SEALS.name)
        kept += _move_aside(connection, meta.SEALS.name).values()
        if has_spare and meta.SEALS.name in tables_in(connection, "spare"):
            _restore(connection, meta.SEALS.name)
        else:
            connection.execute(create_table(meta.SEALS))

    checksums, published = Checksums(connection), stored_checksums(connection)
    not_restored = []
    for name in (name for name in edited_tables(connection) if name not in edited):
        edited.append(name)
        moved = _move_aside(connection, name)
        kept += moved.values()
        if published[name].startswith("view-") or name in ("results.indicators", "meta.lineage"):
            continue
        if has_spare and _is_true_copy(checksums, name, published[name]):
            _restore(connection, name)
        else:
            not_restored.append(name)
            _make_the_best_of(connection, name, moved.get(name))
    return Repairs(edited, not_restored, _warnings(edited, not_restored, kept))


def _is_true_copy(checksums: Checksums, name: str, published: str) -> bool:
    try:
        return checksums.of_table(f"spare.{name}") == published
    except duckdb.IOException:  # the spare is damaged too
        return False


def _make_the_best_of(connection: Connection, name: str, edited_as: str | None) -> None:
    """An empty table. Of the record of runs, an edited one is still better than none."""
    connection.execute(create_table(PUBLISHED[name]))
    if edited_as and name in (*_CUMULATIVE, *_HISTORY):
        with suppress(duckdb.BinderException, duckdb.CatalogException, duckdb.ConversionException):
            columns = ", ".join(map(quoted, PUBLISHED[name].fields))
            connection.execute(f"INSERT INTO {name} SELECT {columns} FROM {edited_as}")


def _warnings(edited: list[str], not_restored: list[str], kept: list[str]) -> list[Finding]:
    lost = [name for name in not_restored if name in (*_CUMULATIVE, *_HISTORY)]
    undone = [name for name in edited if name not in lost]
    where = f" What was there is kept as {listed(kept, 10)}." if kept else ""
    findings = []
    if undone:
        message = f"{listed(undone, 10)} had been edited. That is undone: our tables are what the inputs give.{where}"
        findings.append(Finding("warning", message, "Correct the input file, or keep changes in a table of your own."))
    if lost:
        message = f"{listed(lost, 10)} had been edited, and .fertilis/ has no true copy, so that cannot be undone."
        remedy = "If you need the record of earlier runs, restore a backup."
        findings.append(Finding("warning", message if undone else message + where, remedy))
    return findings


def _move_aside(connection: Connection, *names: str) -> dict[str, str]:
    """Renames those of these tables and views that exist, and returns their new names."""
    kinds, moved = tables_in(connection), {}
    for name in (name for name in names if name in kinds):
        free = next(f"{name}_kept_{number}" for number in count(1) if f"{name}_kept_{number}" not in kinds)
        try:
            connection.execute(f"ALTER {kinds[name]} {name} RENAME TO {free.partition('.')[2]}")
        except duckdb.Error as error:
            raise FertilisError(
                f"fertilis needs the name {name}, and cannot rename what has it ({error}). Rename it, and run again."
            ) from None
        moved[name] = free
    return moved


def make_way(connection: Connection, names: Iterable[str]) -> list[Finding]:
    """Renames the user's tables and views that have names which this release needs."""
    return [
        Finding("warning", f"fertilis needs the name {name}, so your own is now {new_name}.")
        for name, new_name in _move_aside(connection, *names).items()
    ]
