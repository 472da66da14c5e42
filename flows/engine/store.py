"""The cache of each step's output, keyed by the hash of its inputs, settings and code."""

import json
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import pandas as pd

from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.findings import Finding
from fertilis.warehouse.files.arrow import write_frames
from fertilis.warehouse.files.hashes import file_digest

_RECORD = "output.json"
_ENTRY_NAME = re.compile("[0-9a-f]{64}")
_STORED_NAME = re.compile(r"output\.json|(raw|work|core|results|dashboard)\.[a-z_]+")


class Stored(NamedTuple):
    path: Path
    sha256: str
    rows: int


@dataclass(frozen=True)
class Output:
    """What a step produced. It holds paths, not data, so it passes cheaply between tasks and machines."""

    step: str
    key: str
    tables: dict[str, Stored]
    findings: list[Finding]
    reused: bool = False
    seconds: float = 0


@dataclass(frozen=True)
class Store:
    cache: Path
    scratch: Path  # on the same file system, so that a finished entry can be renamed into the cache

    def _place(self, key: str) -> Path:
        return self.cache / key

    def prepare(self) -> None:
        for folder in (self.cache, self.scratch):
            folder.mkdir(parents=True, exist_ok=True)

    def get(self, step: str, key: str) -> Output | None:
        """None unless the entry is there and whole."""
        place = self._place(key)
        try:
            record = json.loads((place / _RECORD).read_text(encoding="utf-8"))
            tables = {name: Stored(place / name, *details) for name, details in record["tables"].items()}
            if any(file_digest(table.path) != table.sha256 for table in tables.values()):
                return None
            return Output(step, key, tables, [Finding(**each) for each in record["findings"]], reused=True)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, step: str, key: str, tables: Mapping[str, Sequence[pd.DataFrame]], findings: list[Finding]) -> Output:
        aside, place = Path(mkdtemp(dir=self.scratch)), self._place(key)
        details = {}
        for name, frames in tables.items():
            if rows := sum(map(len, frames)):
                write_frames(BY_NAME[name], frames, aside / name)
                details[name] = file_digest(aside / name), rows
        record = {"tables": details, "findings": [asdict(finding) for finding in findings]}
        (aside / _RECORD).write_text(json.dumps(record), encoding="utf-8")
        shutil.copymode(self.scratch, aside)  # a temporary folder is private, but workers may be other users
        _remove_entry(place)
        if place.exists():  # somebody has put a file there
            for path in sorted(aside.iterdir(), key=lambda path: path.name == _RECORD):
                path.replace(place / path.name)
            aside.rmdir()
        else:
            aside.rename(place)
        return Output(step, key, {name: Stored(place / name, *each) for name, each in details.items()}, findings)

    def keep_only(self, keys: Collection[str]) -> None:
        for place in self.cache.iterdir():
            if _ENTRY_NAME.fullmatch(place.name) and place.name not in keys:
                _remove_entry(place)


def _remove_entry(place: Path) -> None:
    with suppress(OSError):
        for path in place.iterdir():
            if _STORED_NAME.fullmatch(path.name):
                path.unlink()
        place.rmdir()
