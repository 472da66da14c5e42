"""Loading the steps' tables into the next warehouse. Only those that have changed are touched."""

from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from fertilis.schemas import core, results
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import Finding
from fertilis.schemas.project import Indicators
from fertilis.schemas.table import Table
from fertilis.warehouse.audit import history
from fertilis.warehouse.audit.checksums import Checksums
from fertilis.warehouse.audit.revisions import record_revisions
from fertilis.warehouse.database.connection import Connection, quoted, records
from fertilis.warehouse.database.ddl import create_table
from fertilis.warehouse.files.arrow import read_arrow
from fertilis.warehouse.publish.rows import published_rows
from fertilis.warehouse.publish.run_record import preference_rows, write_preferences
from fertilis.warehouse.publish.starting_point import StartingPoint

_ROWS_IN_A_BLOCK = 2000  # roughly. Smaller tables share DuckDB's blocks, and so free none


class Built(NamedTuple):
    """A table as a step left it. The defaults describe one without rows."""

    path: Path | None = None
    content_hash: str = ""
    rows: int = 0
    step: str | None = None


class Loader:
    """`loaded` collects the rows of meta.tables, and `checksums` those of meta.seals."""

    def __init__(self, connection: Connection, start: StartingPoint) -> None:
        self.loaded: dict[str, dict[str, Any]] = {}
        self.checksums = {name: checksum for name, checksum in start.checksums.items() if name in BUILT}
        self.findings: list[Finding] = []
        self._connection, self._start, self._checksum = connection, start, Checksums(connection)
        self._geography = read_arrow(core.GEOGRAPHY.name, [])
        self._areas_changed = False
        self._preferred_rates_may_change = False
        if start.run_id > 1:
            connection.execute("DELETE FROM meta.revised_figures")

    def load(self, name: str, built: Built) -> None:
        """core.geography must come before any results table, whose areas it names."""
        earlier = self._start.tables.get(name, {})
        is_changed = earlier.get("content_hash") != built.content_hash
        is_outdated = name in self._start.outdated
        if name == core.GEOGRAPHY.name:
            self._geography = read_arrow(name, [built.path] if built.path else [])
            self._areas_changed = is_changed
        may_have_new_names = name.startswith("results.") and built.rows > 0 and self._areas_changed

        if is_changed or is_outdated or may_have_new_names:
            rows = published_rows(BUILT[name], built.path, self._geography) if built.path else None
            if is_changed and name.startswith("results.") and self._start.run_id > 1:
                self._revise(BUILT[name], rows)
            else:
                self._replace(BUILT[name], rows)
            self.checksums[name] = self._checksum.of_new_table(BUILT[name], is_empty=rows is None)
        run_id = self._start.run_id if is_changed or is_outdated else earlier["run_id"]
        self.loaded[name] = built._asdict() | {"table_name": name, "run_id": run_id}

    def finish(self, preferences: Indicators) -> None:
        """Empties the tables that no step has filled, and sets the order of preference of results.indicators."""
        for name in BUILT:
            if name not in self.loaded:
                self.load(name, Built())
        wanted = preference_rows(preferences)
        if records(self._connection, "SELECT kind, name, rank FROM meta.preferences") != wanted:
            self._remember_preferred_rates()
            write_preferences(self._connection, wanted)
        if self._preferred_rates_may_change:
            history.compare(self._connection, results.INDICATORS.name, self._start.run_id)

    def _remember_preferred_rates(self) -> None:
        """results.indicators chooses from results.fertility by meta.preferences, and changes with either."""
        if self._start.run_id > 1:
            history.remember(self._connection, results.INDICATORS.name)
            self._preferred_rates_may_change = True

    def _revise(self, table: Table, rows: pa.Table | None) -> None:
        """Replaces a results table, and records what that changes."""
        has_history = table.name in history.HEADLINES
        if table.name not in self._start.emptied:
            record_revisions(self._connection, table, rows, self._start.run_id)
        elif has_history:
            message = f"meta.history has lost the figures that {table.name} held, since .fertilis/ had no true copy."
            self.findings.append(Finding("warning", message, "If you need them, restore a backup."))
        if has_history:
            history.remember(self._connection, table.name)
        if table is results.FERTILITY:
            self._remember_preferred_rates()
        self._replace(table, rows)
        if has_history:
            history.compare(self._connection, table.name, self._start.run_id)

    def _replace(self, table: Table, rows: pa.Table | None) -> None:
        old_rows = self._start.tables.get(table.name, {}).get("rows", 0)
        if table.name in self._start.outdated:
            self._connection.execute(f"BEGIN; {create_table(table)} COMMIT")
        elif old_rows:
            self._connection.execute(f"DELETE FROM {table.name}")
        if old_rows > _ROWS_IN_A_BLOCK:
            # DuckDB frees the old rows' space only now, and the file would otherwise grow by all the new ones.
            self._connection.execute("CHECKPOINT")
        if rows is not None:
            filled = ", ".join(quoted(name) for name in rows.column_names if rows[name].null_count < len(rows))
            self._connection.register("incoming", rows)
            self._connection.execute(f"INSERT INTO {table.name} BY NAME SELECT {filled} FROM incoming")
            self._connection.unregister("incoming")
