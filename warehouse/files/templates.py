"""Empty databases that are slow to set up and the same for every project, kept once in the user's cache folder.

A template is a file named <kind>.<version>.<hash of its content>. It holds no data, and only saves time: where the
folder cannot be used, or the file is damaged, the database is simply set up again.
"""

import shutil
from contextlib import suppress
from pathlib import Path

import platformdirs

from fertilis.warehouse.files.atomic import replacing
from fertilis.warehouse.files.hashes import digest, file_digest
from fertilis.warehouse.files.ownership import is_ours


def _folder() -> Path:
    return platformdirs.user_cache_path("fertilis", appauthor=False) / "templates"


def _stem(kind: str, version: str) -> str:
    return f"{kind}.{digest(version)[:16]}"


def copy_template(kind: str, version: str, target: Path) -> bool:
    """Returns False if there is none to copy. `version` is any text that changes when the template must."""
    with suppress(OSError, RuntimeError):  # the second is for a user without a home folder
        for path in _folder().glob(f"{_stem(kind, version)}.*"):
            if is_ours(path, [path.suffix.removeprefix(".")]):
                shutil.copyfile(path, target)
                return True
    target.unlink(missing_ok=True)  # a full disk may have left half of it
    return False


def keep_template(kind: str, version: str, source: Path) -> None:
    """It replaces those of other versions."""
    with suppress(OSError, RuntimeError):
        _folder().mkdir(parents=True, exist_ok=True)
        for older in _folder().glob(f"{kind}.*"):
            older.unlink()
        with replacing(_folder() / f"{_stem(kind, version)}.{file_digest(source)}") as aside:
            shutil.copyfile(source, aside)
