"""Counting the published rows that a run changes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import Connection, columns_of, literal, quoted

if TYPE_CHECKING:
    import pyarrow as pa


def record_revisions(connection: Connection, table: Table, rows: "pa.Table | None", run_id: int) -> None:
    """Adds a row to meta.revisions if `rows` differ from those that the table still holds."""
    existing = columns_of(connection, table.name)
    if not set(existing) >= set(table.key_columns):
        return
    incoming = f"(FROM {table.name} LIMIT 0)"
    if rows is not None:
        incoming = "incoming"
        connection.register(incoming, rows)
    figures = [name for name, field in table.fields.items() if field.kind == "number" and name in existing]
    changed = " OR ".join(differs(f"old.{quoted(name)}", f"new.{quoted(name)}") for name in figures)
    connection.execute(
        f"""INSERT INTO meta.revisions FROM (
            SELECT {run_id}, {literal(table.name)},
                (SELECT count(*) FROM {incoming}) - count(*) AS added,
                (SELECT count(*) FROM {table.name}) - count(*) AS removed,
                count(*) FILTER ({changed or "false"}) AS revised
            FROM {table.name} old JOIN {incoming} new ON {same_key(table.key_columns)}
        ) WHERE added + removed + revised > 0"""
    )


def differs(old: str, new: str) -> str:
    """SQL that is true if two figures differ by more than the rounding of arithmetic."""
    return f"coalesce(abs({new} - {old}) > 1e-9 * (1 + abs({old})), ({new} IS NULL) <> ({old} IS NULL))"


def same_key(columns: Iterable[str]) -> str:
    """SQL that joins the tables `old` and `new`."""
    return " AND ".join(f"old.{quoted(name)} IS NOT DISTINCT FROM new.{quoted(name)}" for name in columns)
