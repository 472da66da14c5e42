"""Writing a run into the warehouse: its tables, and the record of what they came from."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa

from fertilis.schemas import meta, results
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.core import GEOGRAPHY
from fertilis.schemas.findings import Finding
from fertilis.schemas.flags import MEANINGS, caution_of
from fertilis.schemas.project import METHODS, MODELS, Indicators
from fertilis.schemas.table import Table
from fertilis.warehouse.audit import checksums as seals
from fertilis.warehouse.audit import history, repair
from fertilis.warehouse.database.connection import Connection, format_of, records, tables_in
from fertilis.warehouse.database.ddl import create_table
from fertilis.warehouse.database.views import create_views
from fertilis.warehouse.publish.load import load_table
from fertilis.warehouse.publish.migrations import migrate, start_ledger
from fertilis.warehouse.publish.swap import building, make_ready

Record = Mapping[str, Any]
_LOADERS = 2
# These are loaded last, and the views can be read meanwhile.
IN_NO_VIEW = (results.AARG.name, results.COMPARISON.name)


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
    preferences: Indicators


def _insert(connection: Connection, table: Table, rows: Iterable[Record], **constants: Any) -> None:
    if listed := [{name: {**row, **constants}.get(name) for name in table.fields} for row in rows]:
        connection.register("entries", pa.Table.from_pylist(listed))
        connection.execute(f"INSERT INTO {table.name} BY NAME FROM entries")
        connection.unregister("entries")


def _replace(connection: Connection, table: Table, rows: Iterable[Record]) -> None:
    connection.execute(f"DELETE FROM {table.name}")
    _insert(connection, table, rows)


class Publication:
    """The next warehouse. Tables are loaded on other threads while later steps compute. Nothing shows until
    `publish`, and leaving the `with` block without it discards the lot.
    """

    def __init__(self, path: Path, ledger_copies: Path, code_hash: str, known_intact: bool) -> None:
        self._findings, self._copies = make_ready(path), ledger_copies
        self._stack, self._workers = ExitStack(), ThreadPoolExecutor(_LOADERS)
        # Not until the first table comes: while the files are read, there is no core to spare.
        self._opened = cache(partial(self._workers.submit, self._open, path, code_hash, known_intact))
        self._loads: dict[str, Future[Record]] = {}
        self._areas = Built()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._workers.shutdown(cancel_futures=True)
        with suppress(CancelledError):
            self._stack.__exit__(CancelledError, CancelledError(), None)

    def add(self, name: str, built: Built) -> None:
        """core.geography must come before any results table."""
        if name == GEOGRAPHY.name:
            self._areas = built
        self._loads[name] = self._workers.submit(self._load, self._opened(), name, built)

    def finish(self, run: Run) -> Connection:
        """Returns the warehouse as it will be published."""
        for name in BUILT.keys() - self._loads.keys():
            self.add(name, Built())
        for name in (name for name in BUILT if name not in IN_NO_VIEW):
            self._loads[name].result()
        connection, indicators = self._connection, results.INDICATORS.name
        _record(connection, replace(run, findings=[*self._findings, *run.findings]), self._run_id)
        history.work_out_indicators(connection)
        self._note_history(connection, indicators, changed=True)
        self._seals[indicators] = seals.seal_of(connection, indicators, history.SHOWN)
        _replace(connection, meta.TABLES, [self._loads[name].result() for name in BUILT])
        history.list_revised_figures(connection, self._run_id)
        unsealed = [name for name in seals.SEALED if name.startswith("meta.") or name not in self._seals]
        self._seals |= {name: seals.seal_of(connection, name) for name in unsealed}
        _replace(connection, meta.SEALS, ({"table_name": name, "seal": self._seals[name]} for name in seals.SEALED))
        saved = self._workers.submit(self._save)
        repair.copy_ledger(connection, self._seals, self._copies)
        saved.result()
        return connection

    def publish(self) -> None:
        self._stack.close()
        repair.drop_older_copies(self._seals, self._copies)

    def _open(self, path: Path, code_hash: str, known_intact: bool) -> None:
        self._connection = connection = self._stack.enter_context(building(path))
        if format_of(connection):
            self._findings += migrate(connection)
            self._findings += [] if known_intact else repair.undo_edits(connection, self._copies)
        else:
            start_ledger(connection)
        self._seals = seals.stored_seals(connection)
        self._earlier = {row["table_name"]: row for row in records(connection, "FROM meta.tables")}
        self._findings += repair.make_way(connection, sorted(BUILT.keys() - self._earlier.keys() - self._seals.keys()))
        ((self._run_id, last_code),) = connection.execute(
            """SELECT greatest(max(run_id), (SELECT max(last_run) FROM meta.history), 0) + 1, arg_max(code_hash, run_id)
            FROM meta.runs"""
        ).fetchall()
        # Columns and comments may have changed with the code; and a table that cannot be checked may have been edited.
        checked = self._seals.keys() >= BUILT.keys() and seals.can_be_checked(connection)
        self._reload_all = last_code != code_hash or not checked
        self._new = BUILT.keys() - tables_in(connection).keys()
        definitions = "".join(create_table(table) for name, table in BUILT.items() if name in self._new)
        connection.execute(f"BEGIN; {definitions} COMMIT")

    def _save(self) -> None:
        with self._connection.cursor() as cursor:
            cursor.execute("CHECKPOINT warehouse")

    def _changed(self, name: str, built: Built) -> bool:
        return (
            self._earlier.get(name, {}).get("content_hash") != built.content_hash
            or name in self._new
            or self._reload_all
        )

    def _load(self, opened: Future[None], name: str, built: Built) -> Record:
        """Returns the table's row of meta.tables."""
        opened.result()
        changed, is_new, is_result = self._changed(name, built), name in self._new, name.startswith("results.")
        renamed = is_result and built.rows and self._changed(GEOGRAPHY.name, self._areas)
        with self._connection.cursor() as cursor:
            cursor.execute("USE warehouse")
            if (changed or renamed) and (built.rows or not is_new):
                revising = self._run_id if changed and is_result and not is_new else None
                load_table(cursor, BUILT[name], built.path, self._areas.path, revising, is_new)
            if changed or renamed:
                self._seals[name] = seals.seal_of(cursor, name)
            if name in history.HEADLINES:
                self._note_history(cursor, name, changed)
        return built._asdict() | {
            "table_name": name,
            "run_id": self._run_id if changed else self._earlier[name]["run_id"],
        }

    def _note_history(self, connection: Connection, name: str, changed: bool) -> None:
        if self._run_id == 1:
            history.start_history(connection, name, 1, 1)
        elif changed:
            history.update_history(connection, name, self._run_id)
        else:
            history.carry_history(connection, name, self._run_id)


def _record(connection: Connection, run: Run, run_id: int) -> None:
    _insert(connection, meta.RUNS, [run.details], run_id=run_id)
    _insert(connection, meta.FILES, run.files, run_id=run_id)
    _insert(connection, meta.STEPS, run.steps, run_id=run_id)
    _replace(connection, meta.FINDINGS, map(asdict, run.findings))
    flags = [{"flag": name, "meaning": meaning, "caution": caution_of(name)} for name, meaning in MEANINGS.items()]
    _replace(connection, meta.FLAGS, flags)
    orders = {"method": (*run.preferences.methods, *METHODS), "model": (*run.preferences.models, *MODELS)}
    ranks = [
        {"kind": kind, "name": name, "rank": rank}
        for kind, order in orders.items()
        for rank, name in enumerate(dict.fromkeys(order), 1)
    ]
    _replace(connection, meta.PREFERENCES, ranks)
    create_views(connection)
