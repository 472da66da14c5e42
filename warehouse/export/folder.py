"""Putting a new export in the place of an old one. Only files that fertilis wrote are ever removed or replaced.

The export is first written whole into a hidden folder, the stage. If the user's folder holds nothing but our files,
the two folders are swapped in one step. Otherwise our files are moved in one by one, and datapackage.json last.

A note in .fertilis/ records the stage and the files, so that the next export can clear up after a crash.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fertilis.schemas.findings import FertilisError, listed
from fertilis.warehouse.export.descriptor import DESCRIPTOR, Written, files_listed, read_descriptor
from fertilis.warehouse.files.atomic import building_name, swap_folders
from fertilis.warehouse.files.hashes import digest
from fertilis.warehouse.files.ownership import Note, is_ours, name_to_keep


class ExportFolder:
    """What is ours is known from the folder's descriptor, and from a note in `notes` in case that is lost."""

    def __init__(self, folder: Path, notes: Path) -> None:
        self.folder = folder.resolve()
        self._note = Note(notes / f"{digest(self.folder)[:16]}.json")

    def holds(self, stamp: dict[str, Any]) -> bool:
        """Whether the export with this stamp is there, whole and unedited."""
        if read_descriptor(self.folder).get("fertilis") != stamp:
            return False
        return all(_is_as_written(self.folder, name, hashes) for name, hashes in files_listed(self.folder).items())

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A new folder in which to write the export."""
        if self.folder.exists() and not self.folder.is_dir():
            raise FertilisError(f"{self.folder} is a file. Export to a folder.")
        self._clear_leftovers()
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        stage = (self.folder.parent if self._can_swap() else self.folder) / building_name(self.folder)
        self._note.update(stage=str(stage), swapped=False)
        try:
            stage.mkdir()
            yield stage
        finally:
            self._clear_leftovers()

    def check_room_for(self, stage: Path) -> None:
        """Refuses if somebody else's file has a name that the export needs."""
        ours, new = self._ours(), files_listed(stage)
        taken = {name for name in new if name not in ours and os.path.lexists(self.folder / name)}
        taken -= {name for name in taken if _is_as_written(self.folder, name, new[name])}
        taken |= {name for name in _folders_of(new) if _is_no_folder(self.folder / name)}
        if taken:
            raise FertilisError(
                f"{self.folder} has {listed(sorted(taken))}, which fertilis did not write and will not replace. "
                "Move that away, or export to another folder."
            )

    def replace_with(self, stage: Path) -> str:
        """Returns a warning if exported files had been edited, and were moved aside."""
        self.check_room_for(stage)
        old, new = self._ours(), files_listed(stage)
        either = _united(old, new)
        self._note.update(written=either)
        warning = self._keep_edited(either)
        if not self.folder.exists():
            stage.rename(self.folder)
        elif stage.parent != self.folder and _holds_only(self.folder, either):
            shutil.copymode(self.folder, stage)
            self._note.update(swapped=True)
            swap_folders(stage, self.folder)
            self._clear_leftovers()
        else:
            for name in sorted(new, key=lambda name: name == DESCRIPTOR):  # it comes last, to say that all is there
                _move(stage / name, self.folder / name)
            _remove(self.folder, {name: hashes for name, hashes in old.items() if name not in new})
        self._note.update(written=new)
        return warning

    def _can_swap(self) -> bool:
        """Not a mount point, nor the folder that a shell is in, nor one whose parent is closed to us."""
        if not self.folder.exists():
            return True
        pinned = os.path.ismount(self.folder) or Path.cwd().is_relative_to(self.folder)
        return not pinned and os.access(self.folder.parent, os.W_OK) and _holds_only(self.folder, self._ours())

    def _keep_edited(self, written: Written) -> str:
        edited = [
            name
            for name, hashes in written.items()
            if os.path.lexists(self.folder / name) and not _is_as_written(self.folder, name, hashes)
            if not _behind_link(self.folder, name)
        ]
        if not edited:
            return ""
        kept = name_to_keep(self.folder, "kept")
        for name in edited:
            _move(self.folder / name, kept / name)
        _remove(self.folder, {name: [] for name in edited})
        return f"{listed(edited)} had been changed since the last export. Your version is kept in {kept}."

    def _clear_leftovers(self) -> None:
        """A stage that was swapped is the old export, into which somebody may have put a file at the last moment."""
        if not self._note.get("stage"):
            return
        stage = Path(self._note.get("stage"))
        if self._note.get("swapped") and stage.exists():
            _remove(stage, self._note.get("written"))
            for name in list(_entries(stage)):
                if not os.path.lexists(self.folder / name):
                    _move(stage / name, self.folder / name)
                    _remove(stage, {name: []})
            with suppress(OSError):
                stage.rmdir()
        else:
            shutil.rmtree(stage, ignore_errors=True)
        self._note.update(stage=None)

    def _ours(self) -> Written:
        return _united(files_listed(self.folder), self._note.get("written", {}))


def _united(first: Written, second: Written) -> Written:
    return {name: sorted({*first.get(name, ()), *second.get(name, ())}) for name in first | second}


def _folders_of(written: Written) -> set[str]:
    return {parent.as_posix() for name in written for parent in Path(name).parents[:-1]}


def _is_no_folder(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and not path.is_dir())


def _behind_link(folder: Path, name: str) -> bool:
    return any((folder / parent).is_symlink() for parent in Path(name).parents[:-1])


def _is_as_written(folder: Path, name: str, hashes: list[str]) -> bool:
    return not _behind_link(folder, name) and is_ours(folder / name, hashes)


def _entries(folder: Path) -> Iterator[str]:
    """Every file, link and empty folder below."""
    for here, folders, files in os.walk(folder):
        links = [name for name in folders if Path(here, name).is_symlink()]
        for name in files + links:
            yield Path(here, name).relative_to(folder).as_posix()
        if not files and not folders and Path(here) != folder:
            yield Path(here).relative_to(folder).as_posix()


def _holds_only(folder: Path, written: Written) -> bool:
    folders = _folders_of(written)
    return all(name in written or (name in folders and not _is_no_folder(folder / name)) for name in _entries(folder))


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)


def _remove(folder: Path, written: Written) -> None:
    """Those files that are as they were written, and the folders which that leaves empty."""
    for name, hashes in written.items():
        if _is_as_written(folder, name, hashes):
            (folder / name).unlink()
    for name in sorted(_folders_of(written), reverse=True):
        with suppress(OSError):
            if not _behind_link(folder, name):
                (folder / name).rmdir()
