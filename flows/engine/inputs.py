"""Finding a project's input files and taking their fingerprint. Light, so that a rerun starts fast."""

import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.project import Project
from fertilis.readers.formats import limits
from fertilis.readers.formats.maps import is_map, is_part_of_a_shapefile
from fertilis.readers.formats.signatures import (
    HEAD_BYTES,
    birth_history_beside,
    codebook_beside,
    kind_of,
    may_be_survey,
    of_same_mics,
)
from fertilis.schemas.downloads import RECORD, read_record
from fertilis.schemas.findings import DataError, Finding, listed
from fertilis.schemas.project import SETTINGS_FILE, Reading
from fertilis.warehouse.files.hashes import digest, file_digest

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
_UNFINISHED = {".part", ".partial", ".crdownload", ".download", ".filepart", ".tmp"}
_DOCUMENTS = {".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".do", ".dct", ".map", ".frq", ".frw", ".sps", ".sas"}
_NOT_DATA = _DOCUMENTS | _UNFINISHED | {".rtf"}
# As in "Read me_Ghana_MICS6.txt", and in French, Spanish and Portuguese.
_NOTES = re.compile(r"^(notes|licen[sc]e)$|(?<![a-z])(read|lisez|l[eé]a|leia)[ _-]?(me|moi)(?![a-z])")


class InputFile(NamedTuple):
    """A file, and one way of reading it. A file that two sources name is read twice."""

    path: Path
    name: str
    sha256: str
    size: int
    modified: int
    options: Reading
    partner: "InputFile | None" = None  # a MICS birth history or an IPUMS codebook, which is read with this file
    read_with: str | None = None  # the file whose partner this is


class Scan(NamedTuple):
    files: list[InputFile]
    findings: list[Finding]
    unsettled: list[str]


def fingerprint(project: Project, scan: Scan) -> str:
    files = ((file.name, file.sha256) for file in scan.files)
    return digest(code_hash(), project.settings.model_dump_json(), *files, *scan.findings)


def scan_inputs(project: Project, settle: bool = False) -> Scan:
    """With `settle`, a file that was written in the last few seconds is left for a later run."""
    findings: list[Finding] = []
    readings = _readings(project, findings)
    files, unsettled = [], []
    for path, options in sorted(readings.items()):
        name = _name(project, path)
        try:
            status = path.stat()
            if settle and _time_left(project, path, status):
                unsettled.append(name)
                continue
            _check_size(path, status.st_size, options)
            sha256 = file_digest(path)
        except OSError as error:
            findings.append(Finding("error", f"It cannot be read: {error.strerror}.", "Restore or remove it.", name))
        except DataError as error:
            findings += [Finding("error", each.message, each.remedy, name) for each in error.findings]
        else:
            files += [InputFile(path, name, sha256, status.st_size, status.st_mtime_ns, each) for each in options]
    if not readings:
        remedy = "Put census or survey files there. To start, try `fertilis init DIR` or `fertilis demo`."
        remedy = "Run `fertilis fetch` to download them." if project.settings.download.country else remedy
        findings.append(Finding("error", f"There are no data files in {project.folder / 'extracts'}.", remedy))
    return Scan(_paired(files), findings, unsettled)


def _paired(files: list[InputFile]) -> list[InputFile]:
    """A MICS survey comes as two files, and so does an IPUMS extract."""
    codebooks: dict[object, int] = {file.path: at for at, file in enumerate(files) if file.path.suffix == ".xml"}
    for at, file in enumerate(files):
        if (codebook_at := codebooks.get(codebook_beside(file.path))) is not None and _has_codebook(file.path):
            files[at] = file._replace(partner=files[codebook_at])
            files[codebook_at] = files[codebook_at]._replace(read_with=file.name)
        for other_at, other in enumerate(files if "wm" in file.path.name.lower() else ()):
            if birth_history_beside(file.path, other.path):
                files[at] = file._replace(partner=other)
                files[other_at] = other._replace(read_with=file.name)
    return files


def _has_codebook(data: Path) -> bool:
    with suppress(OSError):
        if codebook := codebook_beside(data):
            with Path(codebook).open("rb") as file:
                return kind_of(file.read(HEAD_BYTES)) == "ddi"
    return False


def _add_codebooks(readings: dict[Path, list[Reading]]) -> None:
    """A [[source]] may name an extract by either of its files. The settings are then those of its data."""
    for codebook in [path for path in readings if path.suffix == ".xml"]:
        for data in codebook.parent.iterdir():
            is_unnamed = readings.get(data, [Reading()]) == [Reading()]
            if codebook_beside(data) == codebook and is_unnamed and readings[codebook] != [Reading()]:
                readings[data] = readings[codebook]
    for data in [path for path in readings if _has_codebook(path)]:
        readings[Path(str(codebook_beside(data)))] = [Reading()]


def _time_left(project: Project, path: Path, status: os.stat_result) -> float:
    """A download is put in place whole, so it need not settle."""
    ages = (time.time() - status.st_mtime, time.time() - status.st_ctime)  # a copy may keep the old mtime
    left = max([0, *(project.settings.schedule.settle_seconds - age for age in ages if age >= 0)])
    downloaded = (read_record(project.folder) or {}).get(_name(project, path)) if left else None
    return 0 if downloaded and downloaded.sha256 == file_digest(path) else left


def seconds_to_settle(project: Project) -> dict[str, float]:
    """For each file that was written in the last few seconds."""
    left = {}
    for path in _readings(project, []):
        with suppress(OSError):  # the scan reports it
            left[_name(project, path)] = _time_left(project, path, path.stat())
    return {name: seconds for name, seconds in left.items() if seconds}


def check_folders(project: Project, scan: Scan, published: Iterable[str]) -> None:
    """A share that is not mounted looks like an empty folder, and nobody is watching a scheduled run."""
    present = [*(file.name for file in scan.files), *scan.unsettled]
    filled = {folder for name in present for folder in PurePosixPath(name).parents}
    gone = [name for name in sorted(published) if not is_ignored(project, project.folder / name)]
    findings = []
    for folder in sorted({PurePosixPath(name).parent for name in gone} - filled):
        held = [PurePosixPath(name).name for name in gone if PurePosixPath(name).parent == folder]
        message = f"The folder is empty or missing, but it held the published {listed(held)}."
        remedy = "Restore or mount it. If the files are gone for good, do one `fertilis run` by hand."
        findings.append(Finding("error", message, remedy, f"{folder}/"))
    if findings:
        raise DataError(findings)


def _name(project: Project, path: Path) -> str:
    name = (path.relative_to(project.folder) if path.is_relative_to(project.folder) else path).as_posix()
    return name.encode(errors="replace").decode()


def _readings(project: Project, findings: list[Finding]) -> dict[Path, list[Reading]]:
    readings: dict[Path, list[Reading]] = {}
    for source in project.settings.source:
        options = source.reading
        for pattern in source.path:
            paths = _matches(project, pattern) or _matches(project, f"extracts/{pattern}")
            if not paths and source.url:
                findings.append(Finding("error", "It has not been downloaded.", "Run `fertilis fetch`.", pattern))
            elif not paths:
                remedy = "Correct it; a relative path starts from the project folder."
                findings.append(Finding("error", f'No file matches path = "{pattern}".', remedy, SETTINGS_FILE))
            for path in paths:
                if not _is_for_the_map(path):
                    readings.setdefault(path, []).append(options)
    skipped = []
    for path in _files_below(project.folder / "extracts"):
        if path in readings or is_ignored(project, path) or path == project.folder / RECORD or _is_for_the_map(path):
            continue
        if _not_data(path):
            skipped.append(_name(project, path))
        else:
            readings[path] = [Reading()]
    _add_codebooks(readings)
    for women in [path for path in readings if path.stem.lower() == "wm"]:
        for path in [path for path in readings if of_same_mics(women, path)]:
            findings.append(Finding("note", "Not read: MICS needs only wm and bh.", file=_name(project, path)))
            del readings[path]
    if skipped:
        message = f"Not read, being documents or unfinished downloads: {listed(sorted(skipped))}."
        findings.append(Finding("warning", message, f"List them in ignore in {SETTINGS_FILE} to silence this."))
    return readings


def _is_for_the_map(path: Path) -> bool:
    return is_map(path) or is_part_of_a_shapefile(path)


def maps_in(project: Project) -> dict[str, Path]:
    """By name. They change no figure, and so are no input of a run."""
    paths = sorted(_files_below(project.folder / "extracts"))
    return {_name(project, path): path for path in paths if is_map(path) and not is_ignored(project, path)}


def _matches(project: Project, pattern: str) -> list[Path]:
    whole = Path(os.path.normpath(project.folder / Path(pattern).expanduser()))
    if whole.exists():
        found = [whole]
    else:  # only the pattern is a glob: the folder's own name may hold brackets
        base = project.folder if whole.is_relative_to(project.folder) else Path(whole.anchor)
        found = [path for path in base.glob(str(whole.relative_to(base))) if not _hidden(path.name)]
    return [
        path
        for each in found
        for path in (_files_below(each) if each.is_dir() else [each])
        if not is_ignored(project, path)
    ]


def is_ignored(project: Project, path: Path) -> bool:
    name = _name(project, path)
    names = (name, name.removeprefix("extracts/"), path.name)
    is_chosen_map = project.settings.report.map is not None and path == project.folder / project.settings.report.map
    return is_chosen_map or any(fnmatchcase(each, pattern) for each in names for pattern in project.settings.ignore)


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def _files_below(folder: Path) -> list[Path]:
    found, seen = [], set()

    def unreadable(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for here, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        real = Path(here).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _hidden(name))
        paths = (Path(here, name) for name in names if not _hidden(name))
        found += [path for path in paths if path.is_file() or not path.exists()]
    return found


def _not_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".json":
        with suppress(OSError), path.open("rb") as file:
            return kind_of(file.read(HEAD_BYTES)) != "json_stat"
    return suffix in _NOT_DATA or (suffix in ("", ".txt") and bool(_NOTES.search(path.stem.lower())))


def _check_size(path: Path, size: int, readings: list[Reading]) -> None:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    is_large_kind = may_be_survey(head) or kind_of(head) in ("gzip", "zip")
    is_large_kind |= _has_codebook(path) or any(each.may_be_of_persons for each in readings)
    limits.check_size(size, limits.SURVEY_BYTES if is_large_kind else limits.TABLE_BYTES)
