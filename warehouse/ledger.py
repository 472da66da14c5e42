"""Writing a run into the warehouse: its tables, and the record of what they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from fertilis.schemas import meta
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import Finding
from fertilis.schemas.flags import MEANINGS
from fertilis.schemas.project import METHODS, MODELS, Indicators
from fertilis.schemas.table import Table
from fertilis.warehouse.arrow_files import read_arrow
from fertilis.warehouse.connection import Connection, tables_in
from fertilis.warehouse.load import load_table
from fertilis.warehouse.migrations import migrate
from fertilis.warehouse.publish import building
from fertilis.warehouse.views import create_views

Record = Mapping[str, Any]


class Built(NamedTuple):
    path: Path | None = None  # None for a table without rows
    content_hash: str = ""
    rows: int = 0
    step: str | None = None


@dataclass(frozen=True)
class Run:
    """`details`, `files` and `steps` are rows of meta.runs, meta.files and meta.steps, without the run's number."""

    details: Record
    files: Sequence[Record]
    steps: Sequence[Record]
    findings: Sequence[Finding]
    tables: Mapping[str, Built]
    preferences: Indicators


def _insert(connection: Connection, table: Table, rows: Iterable[Record], **constants: Any) -> None:
    if listed := [{name: {**row, **constants}.get(name) for name in table.fields} for row in rows]:
        connection.register("entries", pa.Table.from_pylist(listed))
        connection.execute(f"INSERT INTO {table.name} BY NAME FROM entries")
        connection.unregister("entries")


def _replace(connection: Connection, table: Table, rows: Iterable[Record]) -> None:
    connection.execute(f"DELETE FROM {table.name}")
    _insert(connection, table, rows)


def publish_run(path: Path, run: Run, reload_all: bool) -> int:
    """Returns the run's number."""
    with building(path) as connection:
        migrate(connection)
        run_id = int(connection.execute("SELECT coalesce(max(run_id), 0) + 1 FROM meta.runs").fetchall()[0][0])
        _load_changed(connection, run, run_id, reload_all)
        _insert(connection, meta.RUNS, [run.details], run_id=run_id)
        _insert(connection, meta.FILES, run.files, run_id=run_id)
        _insert(connection, meta.STEPS, run.steps, run_id=run_id)
        _replace(connection, meta.FINDINGS, map(asdict, run.findings))
        _replace(connection, meta.FLAGS, ({"flag": name, "meaning": meaning} for name, meaning in MEANINGS.items()))
        orders = {"method": (*run.preferences.methods, *METHODS), "model": (*run.preferences.models, *MODELS)}
        ranks = [
            {"kind": kind, "name": name, "rank": rank}
            for kind, order in orders.items()
            for rank, name in enumerate(dict.fromkeys(order), 1)
        ]
        _replace(connection, meta.PREFERENCES, ranks)
        create_views(connection)
    return run_id


def _load_changed(connection: Connection, run: Run, run_id: int, reload_all: bool) -> None:
    areas = run.tables.get("core.geography", Built())
    geography = read_arrow("core.geography", [areas.path] if areas.path else [])
    present = tables_in(connection)
    loaded = {
        name: (run, content)
        for name, run, content in connection.execute(
            "SELECT table_name, run_id, content_hash FROM meta.tables"
        ).fetchall()
    }
    last_code = connection.execute("SELECT arg_max(code_hash, run_id) FROM meta.runs").fetchall()[0][0]
    reload_all |= last_code != run.details["code_hash"]  # columns, comments and flags may have changed with the code
    renamed = loaded.get("core.geography", (0, ""))[1] != areas.content_hash
    connection.execute("DELETE FROM meta.revised_figures")
    entries = []
    for name, table in BUILT.items():
        built = run.tables.get(name, Built())
        loaded_in, loaded_hash = loaded.get(name, (run_id, None))
        is_result = name.startswith("results.")
        changed = loaded_hash != built.content_hash or name not in present or reload_all
        if changed or (renamed and is_result and built.rows):
            revising = changed and is_result and name in present
            load_table(connection, table, built.path, geography, run_id if revising else None)
        entries.append(built._asdict() | {"table_name": name, "run_id": run_id if changed else loaded_in})
    _replace(connection, meta.TABLES, entries)
