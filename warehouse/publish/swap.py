"""Building the warehouse aside and swapping it in, so that readers and crashes see the old one or the new, whole."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from fertilis.schemas.findings import Finding, TransientError
from fertilis.warehouse.database.connection import (
    Connection,
    attach,
    copy_whole,
    identity,
    is_lock_conflict,
    unreadable,
    write_ahead_log,
)
from fertilis.warehouse.files.atomic import first_unused


def _aside(target: Path) -> Path:
    return target.with_name(f".{target.name}.building")


def clear_leftovers(path: Path) -> None:
    aside = _aside(path.resolve())
    for file in (aside, write_ahead_log(aside)):
        file.unlink(missing_ok=True)


def _claimed(target: Path, option: str) -> Connection:
    """A writer of the old file would go on with its log, which DuckDB would replay into the new file."""
    try:
        return attach(target, option)
    except duckdb.Error as error:
        if not is_lock_conflict(error):
            raise unreadable(target, error) from None
        raise TransientError(
            f"Another program has {target} open for writing, or has changes to it that are not yet saved. "
            "Replacing it now could lose those and damage the new file. "
            "Close that program, or have it open the file read-only, and run again."
        ) from None


def make_ready(path: Path) -> list[Finding]:
    """Refuses a file that cannot be replaced, and deals with a log that another program left beside it."""
    target, log = path.resolve(), write_ahead_log(path.resolve())
    if target.exists():
        with closing(_claimed(target, "READ_WRITE" if log.exists() else "READ_ONLY")) as connection:
            if log.exists():
                connection.execute("CHECKPOINT")
    if not log.exists():
        return []
    kept = log.rename(first_unused(log.parent, f"{log.name}.kept"))
    message = f"{log.name} is the log of a warehouse that is no longer here, and was renamed {kept.name}."
    return [Finding("warning", message, "If you moved that warehouse, put the log beside it, under its name and .wal.")]


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _writers_kept_out(target: Path) -> Iterator[None]:
    if not target.exists() or sys.platform == "win32":  # Windows itself refuses to replace an open file
        yield
        return
    with closing(_claimed(target, "READ_ONLY")):
        yield


@contextmanager
def _writable_at(aside: Path) -> Iterator[Path]:
    """DuckDB cannot write to a path with a question mark, which it takes for a URL's."""
    if "?" not in str(aside):
        yield aside
        return
    with TemporaryDirectory() as folder:
        yield Path(folder, "warehouse.duckdb")
        shutil.move(Path(folder, "warehouse.duckdb"), aside)


def _open_copy(target: Path, copy: Path) -> Connection:
    if target.exists():
        copy_whole(target, copy)
    try:
        connection = attach(copy, "RECOVERY_MODE no_wal_writes")  # a crash discards the copy anyway
    except duckdb.Error as error:
        raise (unreadable(target, error) if target.exists() else error) from None
    # Trying these three on every column costs more time than the few megabytes that they save.
    return connection.execute("SET disabled_compression_methods = 'fsst,alp,alprd'")


@contextmanager
def building(path: Path) -> Iterator[Connection]:
    """A copy, which keeps the user's own tables and views. It is published if the block succeeds."""
    target = path.resolve()
    aside = _aside(target)
    clear_leftovers(target)
    try:
        before = identity(target)
        with _writable_at(aside) as copy, closing(_open_copy(target, copy)) as connection:
            yield connection
            connection.execute("CHECKPOINT")
        if target.exists():
            shutil.copymode(target, aside)
        _flush(aside, os.O_RDWR)
        with _writers_kept_out(target):
            if identity(target) != before or write_ahead_log(target).exists():
                raise TransientError(
                    f"Another program wrote to {target} during the run. Run again when it has finished."
                )
            try:
                aside.replace(target)
            except PermissionError:
                raise TransientError(f"{target} cannot be replaced. Close the program that has it open.") from None
        with suppress(OSError):  # not every system can flush a folder
            _flush(target.parent, os.O_RDONLY)
    finally:
        clear_leftovers(target)
