"""The hashes by which change is detected."""

import hashlib
from functools import cache
from pathlib import Path


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="backslashreplace")).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_hash() -> str:
    """Of every module and built-in table, so that no helper's change is missed."""
    root = Path(__file__).parent.parent
    folders = (root / name for name in ("flows", "readers", "schemas", "transforms", "warehouse"))
    files = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".csv"))
    return digest(*map(file_digest, files))
