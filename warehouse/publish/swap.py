"""Building the warehouse aside and swapping it in, so that readers and crashes see the old one or the new, whole."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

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
from fertilis.warehouse.files.ownership import name_to_keep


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
    kept = log.rename(name_to_keep(log.parent, f"{log.name}.kept"))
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


class Draft:
    """A copy of the warehouse to build on, which keeps the user's own tables and views.

    `first_content` writes the file to start from, where there is no warehouse yet.
    """

    def __init__(self, path: Path, first_content: Callable[[Path], None] | None = None) -> None:
        self._target, self._first_content = path.resolve(), first_content
        self._aside = self._copy = _aside(self._target)

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            clear_leftovers(self._target)
            cleanup.callback(clear_leftovers, self._target)
            if "?" in str(self._aside):  # DuckDB cannot write to such a path, which it takes for a URL
                self._copy = Path(cleanup.enter_context(TemporaryDirectory()), "warehouse.duckdb")
            self._as_copied = identity(self._target)
            self.connection = cleanup.enter_context(closing(self._open_copy()))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._cleanup.close()

    def _open_copy(self) -> Connection:
        if self._target.exists():
            copy_whole(self._target, self._copy)
        elif self._first_content:
            self._first_content(self._copy)
        try:
            connection = attach(self._copy, "RECOVERY_MODE no_wal_writes")  # a crash discards the copy anyway
        except duckdb.Error as error:
            raise (unreadable(self._target, error) if self._target.exists() else error) from None
        # Our text is a few values, often repeated. Trying this method of compression on it only takes time.
        return connection.execute("SET disabled_compression_methods = 'fsst'")

    def publish(self) -> None:
        """Closes the copy, and renames it over the warehouse."""
        target, aside = self._target, self._aside
        self.connection.execute("CHECKPOINT")
        self.connection.close()
        if self._copy != aside:
            shutil.move(self._copy, aside)
        if target.exists():
            shutil.copymode(target, aside)
        _flush(aside, os.O_RDWR)
        with _writers_kept_out(target):
            if identity(target) != self._as_copied or write_ahead_log(target).exists():
                raise TransientError(
                    f"Another program wrote to {target} during the run. Run again when it has finished."
                )
            try:
                aside.replace(target)
            except PermissionError:
                raise TransientError(f"{target} cannot be replaced. Close the program that has it open.") from None
        with suppress(OSError):  # not every system can flush a folder
            _flush(target.parent, os.O_RDONLY)
