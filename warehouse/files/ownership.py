"""Is this file ours? It is if it has, byte for byte, a content that fertilis wrote there.

Only such a file is ever replaced or removed. Each kind of file has its own record of what was written:

    an export                the hashes in its datapackage.json, and a Note
    the report               the hash on its own last line
    suggested_aliases.csv    the suggestions in the published warehouse
    a download               the hash in downloads.json
    the demo's files         the demo, written again
    the warehouse            its spare copy. If that differs, audit/checksums.py looks at each table
"""

import json
import os
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from fertilis.warehouse.files.atomic import is_read_only_error, write_text
from fertilis.warehouse.files.hashes import file_digest

_BLOCK_BYTES = 2**20


def is_ours(path: Path, written: Collection[str]) -> bool:
    """`written` has the SHA-256 hash of each content that fertilis may have left at `path`. A link is never ours."""
    return bool(written) and path.is_file() and not path.is_symlink() and file_digest(path) in written


def is_copy_of(path: Path, written: Path) -> bool:
    """The same question, where fertilis has the content itself in another file."""
    if not (path.is_file() and written.is_file()) or path.stat().st_size != written.stat().st_size:
        return False
    with path.open("rb") as file, written.open("rb") as other:
        while block := file.read(_BLOCK_BYTES):
            if block != other.read(_BLOCK_BYTES):
                return False
    return True


def is_in_the_way(path: Path, written: Collection[str]) -> bool:
    """Whether something is at `path` that must not be written over."""
    return os.path.lexists(path) and not is_ours(path, written)


def name_to_keep(folder: Path, before: str, after: str = "") -> Path:
    """A free name for something that is moved out of the way, such as report.kept-1.html."""
    numbered = (folder / f"{before}-{number}{after}" for number in count(1))
    return next(path for path in numbered if not os.path.lexists(path))


class Note:
    """What a project remembers of the files that it wrote. In a read-only project it lasts for one command."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):  # a lost or damaged note only makes us more careful
            self._entries = dict(json.loads(path.read_text(encoding="utf-8")))

    def get(self, name: str, default: Any = None) -> Any:
        return self._entries.get(name, default)

    def update(self, **entries: Any) -> None:
        self._entries |= entries
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._path, json.dumps(self._entries))
        except OSError as error:
            if not is_read_only_error(error):
                raise
