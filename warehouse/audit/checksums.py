"""Noticing that one of our tables has been edited since the run that published it."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path

import duckdb

from fertilis.schemas import meta, results
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.warehouse.database.connection import Connection, columns_of, identity, tables_in
from fertilis.warehouse.files.atomic import write_text
from fertilis.warehouse.files.hashes import digest

SEALED = [name for name in PUBLISHED if name not in (meta.FORMAT.name, meta.SEALS.name)]
VIEWS = (results.INDICATORS.name, meta.LINEAGE.name)
_SAMPLE = "'a', 'a text too long to be inlined', 1, 1.5::DOUBLE, true, TIMESTAMP '2020-01-01', NULL::VARCHAR"
_HEADER_BYTES = 3 * 4096  # DuckDB rewrites one of its three headers whenever it saves


@cache
def _hash_function(sample: str) -> str:
    """DuckDB's hash is many times faster than SHA-256, but a later DuckDB may change it. This tells which it is."""
    with duckdb.connect() as connection:
        return digest(connection.execute(f"SELECT hash(hash({sample}))").fetchall())[:8]


def seal_of(connection: Connection, name: str, rows: str | None = None) -> str:
    """Empty if the table cannot be read. The order of rows does not matter. `rows` names a copy to read instead."""
    try:
        content = connection.execute(f"SELECT count(*), sum(hash(hash(*COLUMNS(*)))) FROM {rows or name}").fetchall()
    except duckdb.Error:
        return ""
    return f"{_hash_function(_SAMPLE)}-{digest(columns_of(connection, name), content)[:32]}"


def stored_seals(connection: Connection) -> dict[str, str]:
    try:
        return dict(connection.execute("SELECT table_name, seal FROM meta.seals WHERE seal NOTNULL").fetchall())
    except (duckdb.CatalogException, duckdb.BinderException):
        return {}


def can_be_checked(connection: Connection) -> bool:
    """False if the seals were made by a DuckDB that hashes otherwise."""
    return stored_seals(connection).get(meta.RUNS.name, "").startswith(_hash_function(_SAMPLE))


def edited_tables(connection: Connection) -> list[str]:
    """Those that were changed, dropped or replaced. A view is named only if no table explains its change."""
    seals, kinds = stored_seals(connection), tables_in(connection)
    if meta.RUNS.name not in seals:
        return [meta.SEALS.name]
    checkable = can_be_checked(connection)

    def edited(name: str) -> bool:
        as_made = kinds.get(name) == ("VIEW" if name in VIEWS else "TABLE")
        return not as_made or (checkable and seal_of(connection, name) != seals[name])

    sealed = [name for name in SEALED if name in seals]
    return [name for name in sealed if name not in VIEWS and edited(name)] or list(filter(edited, VIEWS))


class KnownIntact:
    """A note of the file as it was when last found unedited, which saves reading every table again."""

    def __init__(self, warehouse: Path, note: Path) -> None:
        self._note = note
        with warehouse.open("rb") as file:
            self._state = json.dumps(
                [identity(warehouse), warehouse.stat().st_ctime_ns, digest(file.read(_HEADER_BYTES))]
            )

    def __bool__(self) -> bool:
        return self._note.is_file() and self._note.read_bytes() == self._state.encode()

    def record(self) -> None:
        with suppress(OSError):
            write_text(self._note, self._state)
