"""Printing a query's result as a table, CSV or JSON."""

import json
import math
import shutil
import sys
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import duckdb

from fertilis.schemas.findings import FertilisError
from fertilis.warehouse.database.connection import Connection
from fertilis.warehouse.files.spreadsheet_text import write_csv

_TABLE_ROWS = 1000
_ASKING = {"SELECT", "EXPLAIN", "PRAGMA", "CALL", "MULTI"}  # the last is what DuckDB 2 calls a PIVOT
Rows = Iterator[tuple[Any, ...]]


def print_query(connection: Connection, query: str, form: str) -> None:
    """Shows the result of each statement that asks for one, and of the last. As JSON, several form a list."""
    try:
        statements = connection.extract_statements(query)
        if not statements:
            raise FertilisError("The query is empty.")
        shown = [each for each in statements if each.type.name in _ASKING or each is statements[-1]]
        as_list = form == "json" and len(shown) > 1
        for statement in statements:
            result = connection.execute(statement)
            if statement not in shown:
                continue
            if as_list:
                print("[" if statement is shown[0] else ",")
            elif statement is not shown[0]:
                print()
            _print_result(result, form)
        if as_list:
            print("]")
    except duckdb.Error as error:
        raise FertilisError(
            f'{error}\nThe warehouse is opened read-only. "SELECT * FROM meta.tables" lists its tables.'
        ) from None


def _print_result(result: Connection, form: str) -> None:
    names = [column[0] for column in result.description]
    rows = (row for batch in iter(lambda: result.fetchmany(10_000), []) for row in batch)
    if form == "csv":
        write_csv(sys.stdout, names, rows)
    elif form == "json":
        _print_json(names, rows)
    else:
        _print_table(names, rows)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, and only text as keys."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value


def _print_json(names: list[str], rows: Rows) -> None:
    keys = [name if name not in names[:at] else f"{name}_{at + 1}" for at, name in enumerate(names)]
    separator = ""
    print("[", end="")
    for row in rows:
        record = json.dumps(dict(zip(keys, map(_plain, row), strict=True)), default=str, ensure_ascii=False)
        print(f"{separator}\n  {record}", end="")
        separator = ","
    print("\n]")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() or abs(value) >= 1e5 else f"{value:.{5 if abs(value) < 1 else 6}g}"
    return "" if value is None else "".join(char if char.isprintable() else " " for char in str(value))


def _print_table(names: list[str], rows: Rows) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = list(islice(rows, _TABLE_ROWS))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, name in enumerate(names):
        numeric = any(isinstance(row[at], int | float | Decimal) for row in shown)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in shown:
        table.add_row(*(Text(_shown(value)) for value in row))
    # Narrower than its columns need, a table would lose some of them.
    width = max(shutil.get_terminal_size().columns, 14 * len(names)) if sys.stdout.isatty() else 10_000
    Console(width=width).print(table)
    if next(rows, None) is not None:
        print(f"Only the first {_TABLE_ROWS:,} rows are shown. Use --format csv for all.", file=sys.stderr)
