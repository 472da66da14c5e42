"""Replacing a file or a folder in one step."""

import ctypes
import os
import secrets
import shutil
import sys
from itertools import count
from pathlib import Path

_CURRENT_FOLDER, _EXCHANGE = -100, 2


def building_name(path: Path) -> str:
    """A hidden name that no other file has."""
    return f".{path.name[:100]}.{secrets.token_hex(6)}.building"


def first_unused(folder: Path, before: str, after: str = "") -> Path:
    """Such as kept-1, or else kept-2."""
    numbered = (folder / f"{before}-{number}{after}" for number in count(1))
    return next(path for path in numbered if not os.path.lexists(path))


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """The caller must know that a file which is there is ours."""
    path = path.resolve()
    aside = path.with_name(building_name(path))
    try:
        aside.write_text(text, encoding=encoding, newline="")
        if path.exists():
            shutil.copymode(path, aside)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def swap_folders(first: Path, second: Path) -> None:
    """Linux swaps the two at once. Elsewhere the second is absent for an instant, but never half written."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename and rename(_CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second), _EXCHANGE) == 0:
        return
    between = second.with_name(building_name(second))
    second.rename(between)
    first.rename(second)
    between.rename(first)
