"""Replacing a file or a folder in one step."""

import ctypes
import os
import shutil
import sys
from pathlib import Path

_CURRENT_FOLDER, _EXCHANGE = -100, 2


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    aside = path.with_name(f".{path.name}.building")
    try:
        aside.write_text(text, encoding=encoding, newline="")
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def _exchange(first: Path, second: Path) -> bool:
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(
        rename and rename(_CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second), _EXCHANGE) == 0
    )


def replace_folder(new: Path, target: Path) -> None:
    """Linux swaps the two at once. Elsewhere the target is absent for an instant, but never half written."""
    if not target.exists():
        new.rename(target)
    elif _exchange(new, target):
        shutil.rmtree(new)
    else:
        old = new.with_name(f"{new.name}.old")
        shutil.rmtree(old, ignore_errors=True)
        target.rename(old)
        new.rename(target)
        shutil.rmtree(old)
