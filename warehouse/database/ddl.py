"""SQL definitions and comments, derived from the table declarations."""

from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import literal, quoted

SQL_TYPES = {
    "text": "VARCHAR",
    "flags": "VARCHAR",
    "integer": "INTEGER",
    "number": "DOUBLE",
    "boolean": "BOOLEAN",
    "timestamp": "TIMESTAMP",
}


def comments(table: Table, kind: str = "TABLE") -> str:
    statements = [f"COMMENT ON {kind} {table.name} IS {literal(table.description)};"]
    for name, field in table.published_fields.items():
        statements.append(f"COMMENT ON COLUMN {table.name}.{quoted(name)} IS {literal(field.description)};")
    return "".join(statements)


def create_schemas() -> str:
    return "".join(f"CREATE SCHEMA IF NOT EXISTS {name};" for name in ("core", "results", "meta"))


def create_table(table: Table) -> str:
    columns = ", ".join(f"{quoted(name)} {SQL_TYPES[field.kind]}" for name, field in table.published_fields.items())
    return f"CREATE OR REPLACE TABLE {table.name} ({columns}); {comments(table)}"


def in_order(table: Table, columns: str = "*") -> str:
    return f"SELECT {columns} FROM {table.name} ORDER BY {', '.join(map(quoted, table.key_columns))}"
