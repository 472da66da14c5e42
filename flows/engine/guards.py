"""Guards around a command: one run at a time, and plain words for the failures of the machine."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from fertilis.flows.engine.progress import Progress
from fertilis.schemas.findings import FertilisError, TransientError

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


@contextmanager
def locked(path: Path, progress: Progress) -> Iterator[None]:
    """The system releases the lock when its holder dies, so none is ever left behind."""
    path.parent.mkdir(exist_ok=True)
    lock = FileLock(path)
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
    try:
        yield
    finally:
        lock.release()
