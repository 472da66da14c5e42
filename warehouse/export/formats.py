"""The results as Parquet, CSV and Excel files, described by a Frictionless data package."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from fertilis.schemas import core, dashboard, meta, results
from fertilis.schemas.table import Table
from fertilis.warehouse.database.connection import Connection, literal, quoted, records
from fertilis.warehouse.database.ddl import in_order
from fertilis.warehouse.export.descriptor import WORKBOOK, write_descriptor
from fertilis.warehouse.files.spreadsheet_text import FORMULA_STARTS

_EXPORTED = (*dashboard.TABLES, results.INDICATORS, *results.TABLES, core.GEOGRAPHY, core.SOURCES, meta.FLAGS)
_FIELD_TYPES = {"text": "string", "flags": "string", "timestamp": "datetime"}


def stamp(connection: Connection, formats: Collection[str]) -> dict[str, Any]:
    """What tells this export from any other."""
    (run,) = records(
        connection, "SELECT run_id, fingerprint, package_version FROM meta.runs ORDER BY run_id DESC LIMIT 1"
    )
    return run | {"formats": sorted(set(formats))}


def write_export(
    connection: Connection, folder: Path, formats: Collection[str], announce: Callable[[str], None]
) -> None:
    """Into an empty folder. Tables without rows are left out."""
    tables = [table for table in _EXPORTED if connection.execute(f"FROM {table.name} LIMIT 1").fetchall()]
    resources = []
    for table in tables:
        announce(f"Exporting {table.name}")
        if "csv" in formats:
            resources.append(_csv(connection, table, folder))
        if "parquet" in formats:
            resources.append(_parquet(connection, table, folder))
    if "xlsx" in formats:
        from fertilis.warehouse.export.workbook import write_workbook  # slow to import, and a rerun may need no export

        write_workbook(connection, tables, folder / WORKBOOK, announce)
        resources.append({"name": "workbook", "type": "file", "path": WORKBOOK, "format": "xlsx"})
    package = {"name": "fertilis-results", "title": "Fertility estimates", "fertilis": stamp(connection, formats)}
    query = "SELECT DISTINCT citation AS title FROM core.sources WHERE citation IS NOT NULL ORDER BY 1"
    credits = {"sources": found} if (found := records(connection, query)) else {}
    write_descriptor(folder, package | credits | {"resources": resources})


def _csv(connection: Connection, table: Table, folder: Path) -> dict[str, Any]:
    starts = ", ".join(map(literal, FORMULA_STARTS))
    columns = [
        f"if(left({quoted(name)}, 1) IN ({starts}), '''' || {quoted(name)}, {quoted(name)}) AS {quoted(name)}"
        if field.kind == "text"
        else quoted(name)
        for name, field in table.published_fields.items()
    ]
    path = f"csv/{table.export_name}.csv"
    (folder / "csv").mkdir(exist_ok=True)
    connection.execute(f"COPY ({in_order(table, ', '.join(columns))}) TO {literal(folder / path)} (FORMAT csv, HEADER)")
    return {
        "name": table.export_name,
        "description": table.description,
        "path": path,
        "format": "csv",
        "type": "table",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "schema": _schema(table),
    }


def _schema(table: Table) -> dict[str, Any]:
    fields = [
        {"name": name, "type": _FIELD_TYPES.get(field.kind, field.kind), "description": field.description}
        for name, field in table.published_fields.items()
    ]
    return {"fields": fields, "primaryKey": table.key_columns}


def _parquet(connection: Connection, table: Table, folder: Path) -> dict[str, Any]:
    """A results table that has years is partitioned by year and level."""
    place = folder / "parquet" / table.export_name
    place.mkdir(parents=True)
    year = next((name for name in ("year", "year_to") if name in table.key_columns), None)
    if year and "geo_level" in table.published_fields:
        target = f"{literal(place)} (FORMAT parquet, PARTITION_BY ({year}, geo_level))"
    else:
        target = f"{literal(place / 'data_0.parquet')} (FORMAT parquet)"
    connection.execute(f"COPY ({in_order(table)}) TO {target}")
    paths = [path.relative_to(folder).as_posix() for path in sorted(place.rglob("*.parquet"))]
    return {
        "name": f"{table.export_name}-parquet",
        "description": table.description,
        "path": paths if len(paths) > 1 else paths[0],
        "format": "parquet",
        "type": "file",
        "schema": _schema(table),
    }
