"""A project folder: its settings, and where its files go."""

import difflib
import shutil
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from fertilis.schemas import project as model
from fertilis.schemas.findings import DataError, FertilisError, Finding
from fertilis.schemas.names import slug
from fertilis.schemas.project import SETTINGS_FILE, Settings
from fertilis.warehouse.audit.spare import Spare
from fertilis.warehouse.files.hashes import digest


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

    def spare(self) -> Spare:
        return Spare(self.warehouse, self.state)


def warehouse_of(folder: Path) -> Path:
    return folder / "warehouse.duckdb"


def state_of(folder: Path) -> Path:
    """The cache, locks, logs and a spare copy of the warehouse. Deleting it loses no result."""
    return folder / ".fertilis"


def label_of(folder: Path) -> str:
    """A name that tells the project from others on one Prefect server."""
    return f"{slug(folder.name)}-{digest(folder)[:6]}"


def scratch_of(folder: Path) -> Path:
    return state_of(folder) / "scratch"


def clear_scratch(folder: Path) -> None:
    """Only the temporary folders that steps make there."""
    for path in scratch_of(folder).glob("tmp" + "[a-z0-9_]" * 8):
        shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        scratch_of(folder).rmdir()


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
