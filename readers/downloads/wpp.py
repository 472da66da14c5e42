"""The UN's World Population Prospects. Its one file has every country, so a user's projects share one copy of it."""

import csv
import gzip
import io
import json
import os
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import httpx
import platformdirs

from fertilis.readers.downloads.client import MEGABYTE, Client, File, Rows, ServiceError
from fertilis.schemas.countries.world import Nation, nation_coded

_NAME = "WPP2024_Demographic_Indicators_Medium.csv"
_PATH = f"/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES/{_NAME}.gz"
LARGEST_FILE, LARGEST_UNPACKED = 200 * MEGABYTE, 1000 * MEGABYTE
_LONGEST_LINE = MEGABYTE
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_SECONDS_TRUSTED = 30 * 86_400  # if the server does not say which version it has


def fetch(client: Client, nation: Nation) -> Iterator[File | ServiceError]:
    url = client.address(_PATH)
    copy = _Copy(url)
    rows = copy.rows_of(nation)
    if rows is None or not copy.is_trusted():
        try:
            known = copy.versions() if rows is not None else {}
            conditions = {_CONDITIONS[name]: value for name, value in known.items()}
            path, headers = client.newer_file(
                url, LARGEST_FILE, conditions, lambda headers: bool(known) and _versions(headers) == known
            )
            if path:
                rows = _rows_of(path, nation)
                copy.replace(path, _versions(headers))
        except ServiceError as error:
            yield error  # the user's copy may still serve a new project
    if rows and rows.rows:
        yield File(_NAME, rows, str(url), "CC BY 3.0 IGO", "United Nations, World Population Prospects 2024")


def _versions(headers: httpx.Headers) -> dict[str, str]:
    """Only ASCII can be sent back in a request."""
    return {name: headers[name] for name in _CONDITIONS if name in headers and headers[name].isascii()}


class _Copy:
    """The file in the user's cache folder. It only saves time, so it is no failure if that cannot be used."""

    def __init__(self, url: httpx.URL) -> None:
        folder = platformdirs.user_cache_path("fertilis", appauthor=False) / "downloads"
        self._path = folder / f"wpp-{sha256(str(url).encode()).hexdigest()[:16]}"
        self._versions_path = self._path.with_suffix(".json")

    def rows_of(self, nation: Nation) -> Rows | None:
        with suppress(ServiceError):
            return _rows_of(self._path, nation)
        return None

    def versions(self) -> dict[str, str]:
        with suppress(OSError, ValueError, TypeError):
            return _versions(httpx.Headers(json.loads(self._versions_path.read_bytes())))
        return {}

    def is_trusted(self) -> bool:
        return not self.versions() and time.time() - self._path.stat().st_mtime < _SECONDS_TRUSTED

    def replace(self, path: Path, versions: dict[str, str]) -> None:
        aside = self._path.with_suffix(f".{os.getpid()}")  # another project may be doing the same
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._versions_path.unlink(missing_ok=True)
            shutil.copyfile(path, aside).replace(self._path)
            self._versions_path.write_text(json.dumps(versions), encoding="utf-8")
        with suppress(OSError):
            aside.unlink()


def _rows_of(path: Path, nation: Nation) -> Rows:
    """The file is read to its end, where gzip's checksum shows whether it is whole."""
    try:
        with path.open("rb") as file:
            is_packed = file.read(2) == b"\x1f\x8b"  # or a server may have unpacked it on the way
        with gzip.open(path) if is_packed else path.open("rb") as file:
            lines = csv.reader(_lines(io.TextIOWrapper(file, encoding="utf-8-sig", newline="")))
            header = next(lines, [])
            if not {"LocID", "Time", "TFR"} <= set(header):
                raise ServiceError("The reply is not the UN's file of indicators.")
            place, rows, count = header.index("LocID"), [], 0
            for row in filter(None, lines):
                if len(row) != len(header):
                    raise ServiceError("The file is cut short or damaged.")
                count += 1
                if nation_coded(row[place]) == nation:
                    rows.append(list(map(_number_if_negative, row)))
    except (OSError, EOFError, zlib.error, UnicodeError, csv.Error):
        raise ServiceError("The file is cut short or damaged.") from None
    if not count:
        raise ServiceError("The file has no rows.")
    return Rows(header, rows)


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    size = 0
    while line := text.readline(_LONGEST_LINE):
        size += len(line)
        if size > LARGEST_UNPACKED or len(line) == _LONGEST_LINE:
            raise ServiceError(f"Unpacked, the file is over the limit of {LARGEST_UNPACKED // MEGABYTE:,} MB.")
        yield line


def _number_if_negative(cell: str) -> str | float:
    """As text, it would be guarded against being taken for a formula."""
    with suppress(ValueError):
        return float(cell) if cell.startswith("-") else cell
    return cell
