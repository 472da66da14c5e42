"""A project folder: its settings, its input files and their fingerprint. Light, so that a rerun starts fast."""

import difflib
import hashlib
import os
import time
import tomllib
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from fertilis.readers import limits
from fertilis.readers.signatures import HEAD_BYTES, kind_of
from fertilis.schemas import project as model
from fertilis.schemas.findings import DataError, FertilisError, Finding, listed
from fertilis.schemas.project import Reading, Settings

SETTINGS_FILE = "fertilis.toml"
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
_UNFINISHED = {".part", ".partial", ".crdownload", ".download", ".filepart", ".tmp"}
_NOT_DATA = {".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".do", ".dct", ".map", ".frq", ".frw", ".sps", ".sas"}


class InputFile(NamedTuple):
    """A file, and one way of reading it. A file that two sources name is read twice."""

    path: Path
    name: str
    sha256: str
    size: int
    modified: int
    options: Reading


class Scan(NamedTuple):
    files: list[InputFile]
    findings: list[Finding]
    unsettled: list[str]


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
    return digest(*(hashlib.sha256(path.read_bytes()).hexdigest() for path in files))


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings

    @property
    def warehouse(self) -> Path:
        return warehouse_of(self.folder)

    @property
    def state(self) -> Path:
        return state_of(self.folder)

    def fingerprint(self, scan: Scan) -> str:
        files = ((file.name, file.sha256) for file in scan.files)
        return digest(code_hash(), self.settings.model_dump_json(), *files, *scan.findings)

    def scan(self, settle: bool = False) -> Scan:
        """With `settle`, a file that was written in the last few seconds is left for a later run."""
        findings: list[Finding] = []
        readings = self._readings(findings)
        files, unsettled = [], []
        for path, options in sorted(readings.items()):
            name = self._name(path)
            try:
                status = path.stat()
                if settle and 0 <= time.time() - status.st_ctime < self.settings.schedule.settle_seconds:
                    unsettled.append(name)
                    continue
                _check_size(path, status.st_size)
                sha256 = file_digest(path)
            except OSError as error:
                findings.append(
                    Finding("error", f"It cannot be read: {error.strerror}.", "Restore or remove it.", name)
                )
            except DataError as error:
                findings += [Finding("error", each.message, each.remedy, name) for each in error.findings]
            else:
                files += [InputFile(path, name, sha256, status.st_size, status.st_mtime_ns, each) for each in options]
        if not readings:
            remedy = "Put census or survey files there. To start, try `fertilis init DIR` or `fertilis demo`."
            findings.append(Finding("error", f"There are no data files in {self.folder / 'extracts'}.", remedy))
        return Scan(files, findings, unsettled)

    def _name(self, path: Path) -> str:
        name = (path.relative_to(self.folder) if path.is_relative_to(self.folder) else path).as_posix()
        return name.encode(errors="replace").decode()

    def _readings(self, findings: list[Finding]) -> dict[Path, list[Reading]]:
        readings: dict[Path, list[Reading]] = {}
        for source in self.settings.source:
            options = Reading(**source.model_dump(exclude={"path"}))
            for pattern in source.path:
                paths = self._matches(pattern) or self._matches(f"extracts/{pattern}")
                if not paths:
                    remedy = "Correct it; a relative path starts from the project folder."
                    findings.append(Finding("error", f'No file matches path = "{pattern}".', remedy, SETTINGS_FILE))
                for path in paths:
                    readings.setdefault(path, []).append(options)
        skipped = []
        for path in _files_below(self.folder / "extracts"):
            if path in readings or self._ignored(path):
                continue
            if _not_data(path):
                skipped.append(self._name(path))
            else:
                readings[path] = [Reading()]
        if skipped:
            message = f"Not read, being documents, maps or unfinished downloads: {listed(sorted(skipped))}."
            findings.append(Finding("warning", message, f"List them in ignore in {SETTINGS_FILE} to silence this."))
        return readings

    def _matches(self, pattern: str) -> list[Path]:
        whole = Path(os.path.normpath(self.folder / Path(pattern).expanduser()))
        if whole.exists():
            found = [whole]
        else:  # only the pattern is a glob: the folder's own name may hold brackets
            base = self.folder if whole.is_relative_to(self.folder) else Path(whole.anchor)
            found = [path for path in base.glob(str(whole.relative_to(base))) if not _hidden(path.name)]
        return [
            path
            for each in found
            for path in (_files_below(each) if each.is_dir() else [each])
            if not self._ignored(path)
        ]

    def _ignored(self, path: Path) -> bool:
        name = self._name(path)
        names = (name, name.removeprefix("extracts/"), path.name)
        is_map = self.settings.report.map is not None and path == self.folder / self.settings.report.map
        return is_map or any(fnmatchcase(each, pattern) for each in names for pattern in self.settings.ignore)


def warehouse_of(folder: Path) -> Path:
    return folder / "warehouse.duckdb"


def state_of(folder: Path) -> Path:
    """The cache, locks and logs. Deleting it loses nothing but time."""
    return folder / ".fertilis"


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def _files_below(folder: Path) -> list[Path]:
    found, seen = [], set()

    def unreadable(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for here, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        real = Path(here).resolve()
        folders[:] = [] if real in seen else sorted(name for name in folders if not _hidden(name))
        if real not in seen:
            paths = (Path(here, name) for name in names if not _hidden(name))
            found += [path for path in paths if path.is_file() or not path.exists()]
        seen.add(real)
    return found


def _not_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _UNFINISHED or suffix in (".json", ".geojson", ".topojson"):
        return True
    return suffix in _NOT_DATA or (
        suffix in ("", ".txt") and path.stem.lower() in ("readme", "notes", "license", "licence")
    )


def _check_size(path: Path, size: int) -> None:
    with path.open("rb") as file:
        may_be_survey = kind_of(file.read(HEAD_BYTES)) in ("stata", "spss", "gzip", "zip")
    limits.check_size(size, limits.SURVEY_BYTES if may_be_survey else limits.TABLE_BYTES)


def open_project(folder: Path | str) -> Project:
    folder = Path(folder).resolve()
    if not folder.is_dir():
        raise FertilisError(f"There is no project folder {folder}. Make one with `fertilis init DIR`.")
    path = folder / SETTINGS_FILE
    if not path.exists():
        return Project(folder, Settings())
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return Project(folder, Settings.model_validate(tomllib.loads(text)))
    except UnicodeError:
        raise DataError([Finding("error", "It is not UTF-8 text.", "Save it as UTF-8.", SETTINGS_FILE)]) from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in quotes, and write paths with forward slashes."
        raise DataError([Finding("error", f"It is not valid TOML: {error}.", remedy, SETTINGS_FILE)]) from None
    except ValidationError as error:
        raise DataError(_setting_fault(each["loc"], each["type"], each["msg"]) for each in error.errors()) from None


def _setting_fault(location: tuple[int | str, ...], kind: str, message: str) -> Finding:
    name = "".join(f" no. {part + 1}" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if kind != "extra_forbidden":
        text = f"{name or 'Settings'}: {message.removeprefix('Value error, ')}."
        return Finding("error", text, "Correct the setting.", SETTINGS_FILE)
    sections = (each for each in vars(model).values() if isinstance(each, type) and issubclass(each, model.Section))
    close = difflib.get_close_matches(str(location[-1]), {key for each in sections for key in each.model_fields}, 1)
    if close == [location[-1]]:
        remedy = "It belongs under another heading."
    else:
        remedy = f"Did you mean {close[0]}?" if close else "Remove it."
    return Finding("error", f"{name} is not a setting.", remedy, SETTINGS_FILE)
