"""The record of what was downloaded. It lies beside the files, so that a copy of the project can be audited too."""

import datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict

FOLDER = "extracts/downloads"
RECORD = f"{FOLDER}/downloads.json"
OWN_URL = "url"  # in place of a service, for the url of a [[source]]


class Downloaded(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    service: str
    country: str | None  # its ISO code
    address: str
    date: datetime.date  # on which this content first came
    sha256: str
    licence: str
    credit: str


class Record(BaseModel):
    """`files` is by each file's path in the project."""

    model_config = ConfigDict(defer_build=True)

    files: dict[str, Downloaded]


def read_record(project_folder: Path) -> dict[str, Downloaded] | None:
    """Empty if there is none, and None if it is damaged."""
    try:
        content = (project_folder / RECORD).read_bytes()
        return Record.model_validate_json(content).files
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except ValueError:
        return None
