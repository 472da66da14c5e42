"""The results as Parquet, CSV and Excel files, described by a Frictionless data package."""

import json
import shutil
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from fertilis.schemas import core, meta, results
from fertilis.schemas.findings import FertilisError, listed
from fertilis.schemas.table import Table
from fertilis.warehouse.atomic import replace_folder
from fertilis.warehouse.connection import Connection, literal, quoted, records
from fertilis.warehouse.ddl import in_order
from fertilis.warehouse.spreadsheet_text import FORMULA_STARTS

DESCRIPTOR, WORKBOOK = "datapackage.json", "fertilis.xlsx"
_EXPORTED = (results.INDICATORS, *results.TABLES, core.GEOGRAPHY, core.SOURCES, meta.FLAGS)
_OURS = {DESCRIPTOR, WORKBOOK, "parquet", "csv"}
_FIELD_TYPES = {"text": "string", "flags": "string", "timestamp": "datetime"}


def _stamp(connection: Connection, formats: Collection[str]) -> dict[str, Any]:
    (run,) = records(
        connection, "SELECT run_id, fingerprint, package_version FROM meta.runs ORDER BY run_id DESC LIMIT 1"
    )
    return run | {"formats": sorted(set(formats))}


def _stamp_in(folder: Path) -> Any:
    try:
        return json.loads((folder / DESCRIPTOR).read_text(encoding="utf-8"))["fertilis"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def is_current(connection: Connection, folder: Path, formats: Collection[str]) -> bool:
    return bool(_stamp_in(folder) == _stamp(connection, formats))


def _check_replaceable(folder: Path) -> None:
    if not folder.exists():
        return
    names = {path.name for path in folder.iterdir() if not path.name.startswith((".", "~$"))}
    if foreign := sorted(names - _OURS if _stamp_in(folder) else names):
        raise FertilisError(
            f"An export replaces its whole folder, but {folder} also holds {listed(foreign)}. "
            "Move those away, or export to a folder of its own."
        )


def export(connection: Connection, folder: Path, formats: Collection[str], announce: Callable[[str], None]) -> None:
    """Tables without rows are left out."""
    folder = folder.resolve()
    _check_replaceable(folder)
    aside = folder.with_name(f".{folder.name}.building")
    shutil.rmtree(aside, ignore_errors=True)
    aside.mkdir(parents=True)
    try:
        tables = [table for table in _EXPORTED if connection.execute(f"FROM {table.name} LIMIT 1").fetchall()]
        resources = []
        for table in tables:
            announce(f"Exporting {table.name}")
            if "csv" in formats:
                resources.append(_csv(connection, table, aside))
            if "parquet" in formats:
                resources += _parquet(connection, table, aside)
        if "xlsx" in formats:
            from fertilis.warehouse.workbook import write_workbook  # slow to import, and a rerun may need no export

            write_workbook(connection, tables, aside / WORKBOOK, announce)
            resources.append({"name": "workbook", "type": "file", "path": WORKBOOK, "format": "xlsx"})
        credits = records(
            connection, "SELECT DISTINCT citation AS title FROM core.sources WHERE citation IS NOT NULL ORDER BY 1"
        )
        package: dict[str, Any] = {
            "name": "fertilis-results",
            "title": "Fertility estimates",
            "fertilis": _stamp(connection, formats),
        }
        package |= {"sources": credits} if credits else {}
        (aside / DESCRIPTOR).write_text(json.dumps(package | {"resources": resources}, indent=1), encoding="utf-8")
        replace_folder(aside, folder)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _csv(connection: Connection, table: Table, folder: Path) -> dict[str, Any]:
    starts = ", ".join(map(literal, FORMULA_STARTS))
    columns = [
        f"if(left({quoted(name)}, 1) IN ({starts}), '''' || {quoted(name)}, {quoted(name)}) AS {quoted(name)}"
        if field.kind == "text"
        else quoted(name)
        for name, field in table.published_fields.items()
    ]
    path = f"csv/{table.short_name}.csv"
    (folder / "csv").mkdir(exist_ok=True)
    connection.execute(f"COPY ({in_order(table, ', '.join(columns))}) TO {literal(folder / path)} (FORMAT csv, HEADER)")
    fields = [
        {"name": name, "type": _FIELD_TYPES.get(field.kind, field.kind), "description": field.description}
        for name, field in table.published_fields.items()
    ]
    described = {"name": table.short_name, "description": table.description, "path": path, "format": "csv"}
    return described | {"type": "table", "mediatype": "text/csv", "encoding": "utf-8", "schema": {"fields": fields}}


def _parquet(connection: Connection, table: Table, folder: Path) -> list[dict[str, Any]]:
    year = next((name for name in ("year", "year_to") if name in table.key_columns), None)
    place = folder / "parquet" / table.short_name
    place.mkdir(parents=True)
    target = (
        f"{literal(place)} (PARTITION_BY ({year}, geo_level), " if year else f"{literal(place / 'data_0.parquet')} ("
    )
    connection.execute(f"COPY ({in_order(table)}) TO {target}FORMAT parquet)")
    return [
        {"name": f"{table.short_name}-parquet-{number}", "type": "file", "format": "parquet"}
        | {"path": path.relative_to(folder).as_posix()}
        for number, path in enumerate(sorted(place.rglob("*.parquet")), 1)
    ]
