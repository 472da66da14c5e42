"""The downloaded files and their record. A file is replaced or removed only if it is just as it was downloaded."""

import datetime
import shutil
from pathlib import Path, PurePosixPath

from fertilis.readers.downloads.client import File, ServiceError
from fertilis.schemas.downloads import FOLDER, RECORD, Downloaded, Record, read_record
from fertilis.warehouse.files.atomic import replacing, write_text
from fertilis.warehouse.files.ownership import is_in_the_way, is_ours, name_to_keep


class Files:
    """A `name` is a path in the project."""

    def __init__(self, project_folder: Path) -> None:
        self._folder = project_folder
        record = read_record(project_folder)
        self._is_damaged, self._record = record is None, record or {}

    def has(self, name: str) -> bool:
        return (self._folder / name).is_file()

    def differs(self, name: str, sha256: str) -> bool:
        """Whether this content differs from what is there. If the user has edited that, from what was downloaded."""
        was_downloaded = name in self._record and self.has(name) and self._record[name].sha256 == sha256
        return not was_downloaded and not is_ours(self._folder / name, [sha256])

    def country_of(self, name: str) -> str | None:
        return self._record[name].country if name in self._record else None

    def of_service(self, service: str) -> list[str]:
        in_folder = (name for name in self._record if PurePosixPath(name).parent == PurePosixPath(FOLDER))
        return [name for name in in_folder if self._record[name].service == service and self.has(name)]

    def check_free(self, name: str) -> None:
        if is_in_the_way(self._folder / name, [self._record[name].sha256] if name in self._record else []):
            raise ServiceError(
                f"{name} has been edited, or is your own file. Move it away to get the server's version."
            )

    def put(self, name: str, candidate: Path) -> None:
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(self._folder / name) as aside:
            shutil.copyfile(candidate, aside)

    def record(self, name: str, sha256: str, file: File, service: str, country: str | None) -> None:
        """Nothing is written where nothing is new."""
        earlier = self._record.get(name)
        # A service's addresses change by themselves, but a url is changed by the user.
        if earlier and earlier.sha256 == sha256 and (country or earlier.address == file.address):
            return
        self._record[name] = Downloaded(
            service=service,
            country=country,
            address=file.address,
            date=datetime.datetime.now(datetime.UTC).date(),
            sha256=sha256,
            licence=file.licence,
            credit=file.credit,
        )
        self._save()

    def remove(self, name: str) -> list[str]:
        """Returns what there is to say."""
        path = self._folder / name
        was_ours = is_ours(path, [self._record.pop(name).sha256])
        if was_ours:
            path.unlink()
        self._save()
        return [f"removed {path.name}" if was_ours else f"left {path.name}, which is out of date but has been edited"]

    def _save(self) -> None:
        path = self._folder / RECORD
        path.parent.mkdir(parents=True, exist_ok=True)
        if self._is_damaged:
            path.rename(name_to_keep(path.parent, f".{path.name}.kept"))
            self._is_damaged = False
        write_text(path, Record(files=dict(sorted(self._record.items()))).model_dump_json(indent=2) + "\n")
