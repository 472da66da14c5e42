"""Undoing edits to our tables, in the copy that is being built.

Core and results tables follow from the inputs, and are simply loaded again. The ledger does not, so each run leaves a
copy of its tables outside the warehouse, named by their seals.
"""

import glob
import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

import duckdb

from fertilis.schemas import meta
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.findings import FertilisError, Finding, listed
from fertilis.warehouse.audit.checksums import VIEWS, edited_tables, stored_seals
from fertilis.warehouse.database.connection import Connection, columns_of, literal, tables_in
from fertilis.warehouse.database.ddl import create_schemas, create_table
from fertilis.warehouse.files.atomic import building_name

# The other tables of the ledger are written anew by every run.
_CUMULATIVE = [table.name for table in (meta.RUNS, meta.FILES, meta.STEPS, meta.TABLES, meta.REVISIONS, meta.HISTORY)]
_COPY_NAME = re.compile(r"\.?meta\.\w+\.[0-9a-f]{8}-[0-9a-f]{32}\.parquet(\.[0-9a-f]{12}\.building)?")


def _copy_of(name: str, seals: Mapping[str, str], copies: Path) -> Path:
    return copies / f"{name}.{seals.get(name)}.parquet"


def copy_ledger(connection: Connection, seals: Mapping[str, str], copies: Path) -> None:
    copies.mkdir(parents=True, exist_ok=True)
    for name in _CUMULATIVE:
        path = _copy_of(name, seals, copies)
        aside = path.with_name(building_name(path))
        connection.execute(f"COPY {name} TO {literal(aside)} (FORMAT parquet, USE_TMP_FILE false)")
        aside.replace(path)


def drop_older_copies(seals: Mapping[str, str], copies: Path) -> None:
    current = {_copy_of(name, seals, copies) for name in _CUMULATIVE}
    for path in copies.iterdir():
        if _COPY_NAME.fullmatch(path.name) and path not in current:
            path.unlink()


def undo_edits(connection: Connection, copies: Path) -> list[Finding]:
    """Restores edited tables of the ledger, and drops the others for the run to make again."""
    edited, seals, kinds = edited_tables(connection), stored_seals(connection), tables_in(connection)
    connection.execute(create_schemas())
    connection.execute("".join(f"DROP {kinds.pop(name)} {name};" for name in VIEWS if name in kinds))  # made anew
    lost, findings = [], []
    for name in edited + [table.name for table in meta.STORED if table.name not in {*kinds, *edited}]:
        copy = _copy_of(name, seals, copies)
        if name in _CUMULATIVE and not copy.is_file():
            lost.append(name)
            if kinds.get(name) == "TABLE" and columns_of(connection, name).keys() >= PUBLISHED[name].fields.keys():
                continue
            findings += make_way(connection, [name])
        elif name in kinds:
            connection.execute(f"DROP {kinds[name]} {name}")
        if PUBLISHED[name] in meta.STORED:
            connection.execute(create_table(PUBLISHED[name]))
        if name in _CUMULATIVE and name not in lost:
            connection.execute(
                f"INSERT INTO {name} FROM read_parquet({literal(glob.escape(str(copy)))}, hive_partitioning = false)"
            )
    if restored := [name for name in edited if name not in lost]:
        message = f"{listed(restored, 10)} had been edited. That is undone: our tables are what the inputs give."
        findings.append(Finding("warning", message, "Correct the input file, or keep changes in a table of your own."))
    if lost:
        message = f"{listed(lost, 10)} had been edited, and the copy in {copies} is gone, so that cannot be undone."
        findings.append(Finding("warning", message, "If you need the record of earlier runs, restore a backup."))
    return findings


def make_way(connection: Connection, names: Iterable[str]) -> list[Finding]:
    """Renames the user's tables and views that have names which this release needs."""
    kinds, findings = tables_in(connection), []
    for name in (name for name in names if name in kinds):
        free = next(each for number in count(1) if (each := f"{name}_kept_{number}") not in kinds)
        try:
            connection.execute(f"ALTER {kinds[name]} {name} RENAME TO {free.partition('.')[2]}")
        except duckdb.Error as error:
            raise FertilisError(
                f"fertilis needs the name {name}, and cannot rename what has it ({error}). Rename it, and run again."
            ) from None
        findings.append(Finding("warning", f"fertilis needs the name {name}, so your own is now {free}."))
    return findings
