"""Replacing a file or a folder in one step, so that a reader or a crash finds the old one or the new."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Arguments of Linux's renameat2, which calls them AT_FDCWD and RENAME_EXCHANGE.
_CURRENT_FOLDER = -100
_EXCHANGE = 2


def is_read_only_error(error: OSError) -> bool:
    return error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)


def building_name(path: Path) -> str:
    """A hidden name that no other file has."""
    return f".{path.name[:100]}.{secrets.token_hex(6)}.building"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` if the block succeeds."""
    aside = path.with_name(building_name(path))
    try:
        yield aside
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """The caller must know that a file which is there is ours."""
    path = path.resolve()
    with replacing(path) as aside:
        aside.write_text(text, encoding=encoding, newline="")
        if path.exists():
            shutil.copymode(path, aside)


def swap_folders(first: Path, second: Path) -> None:
    """Linux swaps the two at once. Elsewhere the second is absent for an instant, but never half written."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename and rename(_CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second), _EXCHANGE) == 0:
        return
    between = second.with_name(building_name(second))
    second.rename(between)
    first.rename(second)
    between.rename(first)
