"""The hash of the package itself."""

from functools import cache
from pathlib import Path

from fertilis.warehouse.files.hashes import digest, file_digest


@cache
def code_hash() -> str:
    """Of every module and built-in table, so that no helper's change is missed."""
    root = Path(__file__).parents[2]
    folders = (root / name for name in ("flows", "readers", "schemas", "transforms", "warehouse"))
    files = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".csv"))
    return digest(*map(file_digest, files))
