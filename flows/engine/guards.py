"""Guards around a command: one run at a time, and plain words for the failures of the machine."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import BaseFileLock, FileLock, Timeout

from fertilis.flows.engine.progress import Progress
from fertilis.schemas.findings import FertilisError, TransientError
from fertilis.warehouse.files.atomic import is_read_only_error

_LONGEST_WAIT = 3600
_PASSING_ERRORS = {errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET}


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turns the failures of the machine into messages."""
    try:
        yield
    except MemoryError:
        raise FertilisError("There is not enough memory. Split the largest file, or use a larger machine.") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise FertilisError(
                f"There is no space left to write ({error.strerror}). Free some and run again."
            ) from None
        raise (TransientError if error.errno in _PASSING_ERRORS else FertilisError)(f"{error}.") from None
    except (
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
        duckdb.OutOfMemoryException,
    ) as error:
        raise FertilisError(
            f"DuckDB could not finish: {error}\nCheck the free disk space and memory, and run again."
        ) from None


def may_write(folder: Path) -> bool:
    """Whether this user can write in a folder, or could create it."""
    return os.access(folder if folder.exists() else folder.parent, os.W_OK)


@contextmanager
def locked(path: Path, progress: Progress) -> Iterator[bool]:
    """Gives False, and holds no lock, in a project that this user may only read.

    The system releases the lock when its holder dies, so none is ever left behind.
    """
    lock = FileLock(path)
    try:
        path.parent.mkdir(exist_ok=True)
        _acquire(lock, progress)
    except OSError as error:
        if not is_read_only_error(error):
            raise
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, progress: Progress) -> None:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        progress.say("Waiting for another run of this project to finish")
        try:
            lock.acquire(timeout=_LONGEST_WAIT)
        except Timeout:
            raise FertilisError(
                "Another run of this project has been going for an hour. Stop it, or try later."
            ) from None
