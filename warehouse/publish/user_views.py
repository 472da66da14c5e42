"""Keeping the user's views working when one of our tables gains a column.

DuckDB 1 refuses a `SELECT *` view whose columns are not those that it was made with, so such views are made again.
"""

from contextlib import suppress

import duckdb

from fertilis.schemas.catalogue import PUBLISHED
from fertilis.warehouse.database.connection import Connection, literal, quoted, records


def remake_user_views(connection: Connection) -> None:
    views = records(
        connection,
        "SELECT * FROM duckdb_views() WHERE database_name = 'warehouse' AND NOT internal ORDER BY view_oid",
    )
    views = [view for view in views if f"{view['schema_name']}.{view['view_name']}" not in PUBLISHED]
    if any("://" in view["sql"] for view in views):  # to make a view is to open what it reads
        return
    widening = [view for view in views if "*" in view["sql"]]
    for _ in range(2):  # one view may rest on another that comes later
        for view in widening:
            with suppress(duckdb.Error):  # it was broken before, and stays as it is
                _remake(connection, view)


def _remake(connection: Connection, view: dict[str, str]) -> None:
    schema, name = view["schema_name"], view["view_name"]
    notes = connection.execute(
        """SELECT column_name, comment FROM duckdb_columns()
        WHERE database_name = 'warehouse' AND schema_name = ? AND table_name = ? AND comment IS NOT NULL""",
        [schema, name],
    ).fetchall()
    full_name = f"{quoted(schema)}.{quoted(name)}"
    connection.execute(view["sql"].replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))
    if view["comment"]:
        connection.execute(f"COMMENT ON VIEW {full_name} IS {literal(view['comment'])}")
    for column, note in notes:
        connection.execute(f"COMMENT ON COLUMN {full_name}.{quoted(column)} IS {literal(note)}")
