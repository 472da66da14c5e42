"""Reading a warehouse that an earlier release built, without changing it and without its input files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.dashboard.assemble import assemble_dashboard
from fertilis.schemas import dashboard, results
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.frames import conform
from fertilis.schemas.project import Settings
from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import Connection
from fertilis.warehouse.files.arrow import read_arrow, write_frames
from fertilis.warehouse.publish.migrations import migrated_copy
from fertilis.warehouse.publish.rows import published_rows

# The first formats had no combined series. The method that each area's latest preferred TFR has stands in for it.
_PREFERRED_AS_SERIES = """
    SELECT * REPLACE ('combined' AS method) FROM results.fertility SEMI JOIN (
        FROM results.indicators WHERE tfr NOTNULL QUALIFY year = max(year) OVER (PARTITION BY geo_id, subgroup)
    ) USING (source, geo_id, subgroup, method)"""


@contextmanager
def open_older_warehouse(path: Path, settings: Settings) -> Iterator[Connection]:
    """Opens a copy in today's format, with a dashboard that is made from its results. Those were never checked."""
    with migrated_copy(path) as connection, TemporaryDirectory() as folder:
        files = {table.name: _save(connection, table, Path(folder)) for table in assemble_dashboard.reads}
        made = assemble_dashboard.run(files, settings, Log())
        for table, rows in made.items():
            if len(rows) and table is not dashboard.CHECKS:
                write_frames(table, [conform(table, rows)], Path(folder, table.name))
                published = published_rows(table, Path(folder, table.name), read_arrow("core.geography", []))
                connection.register("incoming", published)
                connection.execute(f"DELETE FROM {table.name}; INSERT INTO {table.name} BY NAME FROM incoming")
                connection.unregister("incoming")
        yield connection


def _save(connection: Connection, table: Table, folder: Path) -> list[Path]:
    """Writes a table of the warehouse as a step would have left it. Gives no file if it has no rows there."""
    if table.name not in BUILT:
        return []
    rows = connection.execute(f"FROM {table.name}").df()
    if table is results.FERTILITY and not (rows["method"] == "combined").any():
        rows = connection.execute(_PREFERRED_AS_SERIES).df()
    if rows.empty:
        return []
    write_frames(table, [conform(table, rows)], folder / table.name)
    return [folder / table.name]
