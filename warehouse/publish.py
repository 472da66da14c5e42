"""Building the warehouse aside and swapping it in, so that readers and crashes see the old one or the new, whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb

from fertilis.schemas.findings import TransientError
from fertilis.warehouse.connection import (
    Connection,
    attach,
    copy_whole,
    identity,
    is_lock_conflict,
    unreadable,
    write_ahead_log,
)


def _aside(target: Path) -> Path:
    return target.with_name(f".{target.name}.building")


def clear_leftovers(path: Path) -> None:
    aside = _aside(path.resolve())
    for file in (aside, write_ahead_log(aside)):
        file.unlink(missing_ok=True)


def _settle_log(target: Path) -> None:
    """Folds a log left by another program into the old file, since beside the new one it would do harm."""
    try:
        with closing(attach(target, "READ_WRITE")) as connection:
            connection.execute("CHECKPOINT")
    except duckdb.Error as error:
        if not is_lock_conflict(error):
            raise unreadable(target, error) from None
        raise TransientError(
            f"Another program has changes to {target} that it has not yet saved, and they would be lost. "
            "Close it, or run CHECKPOINT in it, and run again."
        ) from None


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def building(path: Path) -> Iterator[Connection]:
    """A copy, which keeps the user's own tables and views. It is published if the block succeeds."""
    target = path.resolve()
    aside = _aside(target)
    clear_leftovers(target)
    try:
        if write_ahead_log(target).exists() and target.exists():
            _settle_log(target)
        write_ahead_log(target).unlink(missing_ok=True)
        before = identity(target)
        if target.exists():
            copy_whole(target, aside)
            shutil.copymode(target, aside)
        try:
            connection = attach(aside, "RECOVERY_MODE no_wal_writes")  # a crash discards the copy anyway
        except duckdb.Error as error:
            raise (unreadable(target, error) if target.exists() else error) from None
        with closing(connection):
            # Trying these three on every column costs more time than the few megabytes that they save.
            connection.execute("SET disabled_compression_methods = 'fsst,alp,alprd'")
            yield connection
            connection.execute("CHECKPOINT")
        _flush(aside, os.O_RDWR)
        if identity(target) != before:
            raise TransientError(f"Another program wrote to {target} during the run. Run again when it has finished.")
        try:
            aside.replace(target)
        except PermissionError:  # Windows cannot replace an open file
            raise TransientError(f"{target} cannot be replaced. Close the program that has it open.") from None
        with suppress(OSError):  # not every system can flush a folder
            _flush(target.parent, os.O_RDONLY)
    finally:
        clear_leftovers(target)
