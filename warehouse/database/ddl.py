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


def _comments(table: Table, kind: str) -> str:
    statements = [f"COMMENT ON {kind} {table.name} IS {literal(table.description)};"]
    for name, field in table.published_fields.items():
        statements.append(f"COMMENT ON COLUMN {table.name}.{quoted(name)} IS {literal(field.description)};")
    return "".join(statements)


def create_schemas() -> str:
    return "".join(f"CREATE SCHEMA IF NOT EXISTS {name};" for name in ("core", "results", "dashboard", "meta"))


def column_types(table: Table) -> dict[str, str]:
    return {name: SQL_TYPES[field.kind] for name, field in table.published_fields.items()}


def create_table(table: Table) -> str:
    columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in column_types(table).items())
    return f"CREATE OR REPLACE TABLE {table.name} ({columns}); {_comments(table, 'TABLE')}"


def create_view(view: Table, query: str) -> str:
    return f"CREATE OR REPLACE VIEW {view.name} AS {query}; {_comments(view, 'VIEW')}"


def in_order(table: Table, columns: str = "*") -> str:
    return f"SELECT {columns} FROM {table.name} ORDER BY {', '.join(map(quoted, table.key_columns))}"
