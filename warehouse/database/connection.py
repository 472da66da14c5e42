"""Opening a warehouse file safely."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from fertilis.schemas import version
from fertilis.schemas.findings import FertilisError, TransientError

Connection = duckdb.DuckDBPyConnection


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def records(connection: Connection, query: str) -> list[dict[str, Any]]:
    result = connection.execute(query)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def write_ahead_log(path: Path) -> Path:
    return path.with_name(path.name + ".wal")


def identity(path: Path) -> list[tuple[int, int, int]]:
    """Changes whenever anything writes to the warehouse."""
    files = (file.stat() for file in (path, write_ahead_log(path)) if file.exists())
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in files]


def copy_whole(path: Path, target: Path, with_log: bool = True) -> None:
    """A copy is whole, even of a file that another program has open, if nothing wrote to it meanwhile."""
    before = identity(path)
    shutil.copyfile(path, target)
    if with_log and write_ahead_log(path).exists():
        shutil.copyfile(write_ahead_log(path), write_ahead_log(target))
    if identity(path) != before:
        raise TransientError(f"Another program is writing to {path}. Try again when it has finished.")


def is_lock_conflict(error: duckdb.Error) -> bool:
    return any(sign in str(error) for sign in ("lock on file", "already open", "file handle conflict"))


def attach(path: Path, option: str = "READ_ONLY") -> Connection:
    """From a new in-memory database, since a direct connection may be handed a file that has since been replaced."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    # Files in DuckDB 2's own format do not open in 1.x, which dashboards still use.
    options = option if path.exists() else f"{option}, STORAGE_VERSION 'v1.0.0'"
    try:
        connection.execute(f"ATTACH {literal(path)} AS warehouse (TYPE duckdb, {options}); USE warehouse")
        connection.execute("SET enable_progress_bar = false")
    except duckdb.Error:
        connection.close()
        raise
    return connection


def unreadable(path: Path, error: duckdb.Error) -> FertilisError:
    return FertilisError(
        f"{path} cannot be opened, and was left as it is ({error}). Move it away and run again to rebuild it. "
        "Keep the folder .fertilis/, from which the history is then restored."
    )


def tables_in(connection: Connection, database: str = "warehouse") -> dict[str, str]:
    """Whether each name, with its schema and in lower case, is a TABLE or a VIEW."""
    found = connection.execute(
        f"""SELECT lower(table_schema || '.' || table_name), if(table_type = 'VIEW', 'VIEW', 'TABLE')
        FROM information_schema.tables WHERE table_catalog = {literal(database)}"""
    )
    return dict(found.fetchall())


def columns_of(connection: Connection, name: str) -> dict[str, str]:
    """Each column's type. Empty if there is no such table, or it is a view that no longer works."""
    try:
        return {column: kind for column, kind, *_ in connection.execute(f"DESCRIBE {name}").fetchall()}
    except (duckdb.CatalogException, duckdb.BinderException):
        return {}


def format_of(connection: Connection) -> int:
    """0 for a database that fertilis has not written to. A format newer than this package's is refused."""
    try:
        ((found,),) = connection.execute("SELECT coalesce(max(format_version), 0) FROM meta.format").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        return 0
    if found > version.WAREHOUSE_FORMAT:
        raise FertilisError(
            f"The warehouse has format {found}, which is newer than this fertilis knows. "
            "It was left as it is. Upgrade fertilis."
        )
    return int(found)


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """Read-only. If another program holds the file for writing, a copy is read."""
    if not path.exists():
        raise FertilisError(f"There is no warehouse at {path}. Build it with `fertilis run`.")
    with ExitStack() as stack:
        try:
            connection = attach(path)
        except duckdb.Error as error:
            if not is_lock_conflict(error):
                raise unreadable(path, error) from None
            copy = Path(stack.enter_context(TemporaryDirectory())) / path.name
            copy_whole(path, copy)
            connection = attach(copy)
        yield stack.enter_context(closing(connection))
