"""Earlier runs. Those that failed must leave the warehouse untouched, so they are logged beside it."""

import datetime
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from fertilis.flows.engine.project import Project, state_of
from fertilis.schemas.findings import DataError, FertilisError, errors_in
from fertilis.warehouse.audit.checksums import edited_tables
from fertilis.warehouse.database.connection import Connection, columns_of
from fertilis.warehouse.files.atomic import write_text

_FAILURES_KEPT = 20


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None)


def _log(folder: Path) -> Path:
    return state_of(folder) / "failures.json"


def failures(folder: Path) -> list[dict[str, Any]]:
    try:
        return list(json.loads(_log(folder).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return []


def record_failure(folder: Path, mode: str, error: FertilisError) -> None:
    message = str(errors_in(error.findings)[0] if isinstance(error, DataError) else error)
    entry = {"started_at": now().isoformat(" "), "mode": mode, "message": message}
    with suppress(OSError):  # the disk may be what failed
        write_text(_log(folder), json.dumps([*failures(folder), entry][-_FAILURES_KEPT:]))


def last_files(connection: Connection) -> dict[str, str]:
    """The hash of each file behind the published warehouse."""
    if not columns_of(connection, "meta.files").keys() >= {"run_id", "file", "sha256"}:
        return {}
    query = "SELECT file, sha256 FROM meta.files WHERE run_id = (SELECT max(run_id) FROM meta.files)"
    return dict(connection.execute(query).fetchall())


def edits(connection: Connection, project: Project) -> list[str]:
    """Our tables that have been edited since the last run."""
    return [] if project.spare().warehouse_is_untouched() else edited_tables(connection)
