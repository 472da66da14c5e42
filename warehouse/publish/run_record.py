"""Writing the meta tables: what a run read, did and found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from fertilis.schemas import meta
from fertilis.schemas.findings import Finding
from fertilis.schemas.flags import MEANINGS, caution_of
from fertilis.schemas.project import METHODS, MODELS, Indicators
from fertilis.schemas.table import Table
from fertilis.warehouse.audit.additions import checksums_of_comments
from fertilis.warehouse.audit.checksums import CHECKED, Checksums
from fertilis.warehouse.database.connection import Connection

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    """`details` is a row of meta.runs, and the next three are rows of their meta tables, without the run's number."""

    details: Row
    files: Sequence[Row]
    figure_counts: Sequence[Row]
    steps: Sequence[Row]
    findings: Sequence[Finding]
    preferences: Indicators


def _append(connection: Connection, table: Table, rows: Iterable[Row], **constants: Any) -> None:
    entries = [{name: {**row, **constants}.get(name) for name in table.fields} for row in rows]
    if entries:
        connection.register("entries", pa.Table.from_pylist(entries))
        connection.execute(f"INSERT INTO {table.name} BY NAME FROM entries")
        connection.unregister("entries")


def _replace(connection: Connection, table: Table, rows: Iterable[Row]) -> None:
    connection.execute(f"DELETE FROM {table.name}")
    _append(connection, table, rows)


def preference_rows(preferences: Indicators) -> list[Row]:
    """The user's methods and models come first, and then the others in their default order."""
    orders = {"method": (*preferences.methods, *METHODS), "model": (*preferences.models, *MODELS)}
    return [
        {"kind": kind, "name": name, "rank": rank}
        for kind, order in orders.items()
        for rank, name in enumerate(dict.fromkeys(order), 1)
    ]


def write_preferences(connection: Connection, rows: Iterable[Row]) -> None:
    _replace(connection, meta.PREFERENCES, rows)


def record_run(connection: Connection, run: Run, run_id: int, tables: Iterable[Row]) -> None:
    _append(connection, meta.RUNS, [run.details], run_id=run_id)
    _append(connection, meta.FILES, run.files, run_id=run_id)
    _append(connection, meta.STEPS, run.steps, run_id=run_id)
    _replace(connection, meta.TABLES, tables)
    _replace(connection, meta.FIGURE_COUNTS, run.figure_counts)
    _replace(connection, meta.FINDINGS, map(asdict, run.findings))
    flags = [{"flag": name, "meaning": meaning, "caution": caution_of(name)} for name, meaning in MEANINGS.items()]
    _replace(connection, meta.FLAGS, flags)


def record_checksums(connection: Connection, of_built_tables: Mapping[str, str]) -> None:
    """This comes last, when nothing more will change."""
    checksum = Checksums(connection)
    of_meta_tables = {table.name: checksum.of_new_table(table) for table in meta.STORED if table.name in CHECKED}
    checksums = {**of_built_tables, **of_meta_tables, **checksum.of_views(), **checksums_of_comments(connection)}
    _replace(connection, meta.SEALS, ({"table_name": name, "seal": seal} for name, seal in checksums.items()))
