"""Creating our tables and views."""

from contextlib import closing
from pathlib import Path

import duckdb

from fertilis.schemas import meta, results, version
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.table import Table
from fertilis.warehouse.audit.history import history_query
from fertilis.warehouse.database import views
from fertilis.warehouse.database.connection import Connection, attach
from fertilis.warehouse.database.ddl import create_schemas, create_table, create_view
from fertilis.warehouse.files.templates import copy_template, keep_template


def view_definitions() -> str:
    queries = {results.INDICATORS: views.INDICATORS, meta.LINEAGE: views.LINEAGE, meta.HISTORY: history_query()}
    return "".join(create_view(view, query) for view, query in queries.items())


def all_definitions() -> str:
    """SQL that makes a warehouse without a run."""
    tables = "".join(create_table(table) for table in (*meta.STORED, *BUILT.values()))
    return f"""BEGIN; {create_schemas()} {tables} {view_definitions()}
        INSERT INTO meta.format VALUES ({version.WAREHOUSE_FORMAT}); COMMIT"""


def write_empty_warehouse(path: Path) -> None:
    """Its thousand comments take longer than a small project's results, so it is kept as a template."""
    definitions = all_definitions()
    template_version = f"{duckdb.__version__} {definitions}"
    if copy_template("warehouse", template_version, path):
        return
    with closing(attach(path, "RECOVERY_MODE no_wal_writes")) as connection:
        connection.execute(f"{definitions}; CHECKPOINT")
    keep_template("warehouse", template_version, path)


def define_again(connection: Connection, table: Table) -> None:
    """Gives a table this release's comments, and nothing else. Its rows stay."""
    connection.execute(
        f"""CREATE TEMP TABLE kept_rows AS FROM {table.name}; {create_table(table)}
        INSERT INTO {table.name} BY NAME FROM temp.kept_rows; DROP TABLE temp.kept_rows"""
    )
