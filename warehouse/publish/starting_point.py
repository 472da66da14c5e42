"""Making the copy of the last warehouse fit to build on.

In turn: a lost warehouse is restored from the spare, the user's additions and edits to our tables are undone, and an
older format is migrated. Afterwards every table of ours exists, and holds what the last run published.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from fertilis.schemas import meta, version
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.findings import FertilisError, Finding, listed
from fertilis.warehouse.audit import repair
from fertilis.warehouse.audit.additions import remove_additions
from fertilis.warehouse.audit.checksums import can_be_checked, stored_checksums
from fertilis.warehouse.audit.spare import Spare, runs_only_in_spare
from fertilis.warehouse.database.connection import Connection, format_of, records, tables_in
from fertilis.warehouse.files.ownership import name_to_keep
from fertilis.warehouse.publish.definitions import all_definitions, define_again
from fertilis.warehouse.publish.migrations import LAST_FORMAT_WITH_WHOLE_HISTORY, add_tables, migrate

_FIRST_FORMAT_WITH_CHECKSUMS = 2


@dataclass
class StartingPoint:
    """What a run must know of the warehouse that it builds on. The defaults describe an empty one."""

    run_id: int = 1
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # the rows of meta.tables, by name
    checksums: dict[str, str] = field(default_factory=dict)
    outdated: set[str] = field(default_factory=set)  # to be made anew, even if their rows are the same
    emptied: set[str] = field(default_factory=set)  # edited beyond repair, so that their last rows are unknown
    keep_spare_as: Path | None = None  # set if the spare holds something that the warehouse lacks
    findings: list[Finding] = field(default_factory=list)


def prepare(connection: Connection, warehouse: Path, spare: Spare, code_hash: str) -> StartingPoint:
    """`connection` is to the copy."""
    start = StartingPoint()
    with spare.attached(connection) as has_spare:
        if format_of(connection):
            only_in_spare = _undo_changes(connection, start, has_spare, spare.warehouse_is_untouched())
        else:
            only_in_spare = _begin_or_restore(connection, start, has_spare)
    if spare.path.exists() and not has_spare:
        only_in_spare = "cannot be read"
    if only_in_spare:
        start.keep_spare_as = name_to_keep(warehouse.parent, "warehouse.kept", ".duckdb")
        message = f"The spare copy of the warehouse {only_in_spare}. It is kept as {start.keep_spare_as.name}."
        start.findings.append(Finding("warning", message, "Delete it when you no longer need it."))

    if format_of(connection) < version.WAREHOUSE_FORMAT:
        start.findings += migrate(connection)
        start.outdated |= set(PUBLISHED)
    start.findings += add_tables(connection)
    _read_last_run(connection, start, code_hash)
    for table in meta.STORED:
        if table.name in start.outdated:
            define_again(connection, table)
    return start


def _undo_changes(connection: Connection, start: StartingPoint, has_spare: bool, is_untouched: bool) -> str:
    """Returns what the spare alone holds, in words, if anything."""
    if format_of(connection) >= _FIRST_FORMAT_WITH_CHECKSUMS:
        start.outdated, start.findings = remove_additions(connection)
        if not is_untouched:
            repairs = repair.undo_edits(connection, has_spare)
            start.findings += repairs.findings
            start.outdated |= set(repairs.edited)
            # Up to format 4 the history held today's figures too, so it loses nothing with a results table.
            if format_of(connection) > LAST_FORMAT_WITH_WHOLE_HISTORY:
                start.emptied = set(repairs.not_restored)
    if not has_spare:
        return ""
    try:
        runs = runs_only_in_spare(connection)
    except duckdb.Error:
        return "cannot be read"
    return f"has runs that the warehouse lacks ({listed(runs)})" if runs else ""


def _begin_or_restore(connection: Connection, start: StartingPoint, has_spare: bool) -> str:
    """In an empty file, or a database of the user's own tables. Returns what the spare alone holds, if anything."""
    if taken := sorted(tables_in(connection).keys() & PUBLISHED.keys()):
        raise FertilisError(
            f"warehouse.duckdb was not made by fertilis, and already has {listed(taken)}. Move it away."
        )
    if not (has_spare and _restored(connection)):
        connection.execute(all_definitions())
        return "cannot be read" if has_spare else ""
    start.outdated = set(PUBLISHED)
    message = "The warehouse was gone, so its earlier runs and their figures were restored from the copy in .fertilis/."
    start.findings.append(Finding("warning", message, "To start with no history, delete that folder as well."))
    users_own = sorted(tables_in(connection, "spare").keys() - PUBLISHED.keys() - tables_in(connection).keys())
    return f"has your own {listed(users_own)}" if users_own else ""


def _restored(connection: Connection) -> bool:
    """False if the spare turns out to be damaged. Then nothing of it is taken."""
    connection.execute("BEGIN")
    try:
        repair.restore_all(connection)
        is_whole = format_of(connection) > 0
    except duckdb.Error:
        is_whole = False
    connection.execute("COMMIT" if is_whole else "ROLLBACK")
    return is_whole


def _read_last_run(connection: Connection, start: StartingPoint, code_hash: str) -> None:
    ((last_run, last_code),) = connection.execute(
        """SELECT greatest(max(run_id), (SELECT max(run_id) FROM meta.steps), 0), arg_max(code_hash, run_id)
        FROM meta.runs"""
    ).fetchall()
    start.run_id = last_run + 1
    start.tables = {row["table_name"]: row for row in records(connection, "FROM meta.tables")}
    start.checksums = stored_checksums(connection)
    # Columns and comments may have changed with the code; and a table that cannot be checked may have been edited.
    if last_run and (last_code != code_hash or not can_be_checked(connection)):
        start.outdated |= set(PUBLISHED)
