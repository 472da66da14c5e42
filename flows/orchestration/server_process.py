"""A Prefect server on the loopback address, as a helper process. Its arguments are the helper's folder and a port.

It runs two of Prefect's own commands: `prefect server database upgrade` if need be, and `prefect server start`. A new
database takes many seconds to set up, so the first one on a machine is kept, empty, as a template for the others.
"""

import gc
import os
import runpy
import sqlite3
import sys
import threading
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from filelock import FileLock

from fertilis.flows.engine.tuning import tune_process
from fertilis.flows.orchestration.helper_process import end_with_parent
from fertilis.warehouse.files.ownership import Note
from fertilis.warehouse.files.templates import copy_template, keep_template


def _prefect(*arguments: str) -> None:
    """As `python -m prefect`, but in this process, which saves importing it again."""
    sys.argv = ["prefect", *arguments]
    try:
        runpy.run_module("prefect", run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise


def _url_of(database: Path) -> str:
    """Prefect puts the path into a URL as it is, where some characters mean something else."""
    if set("%?$").isdisjoint(str(database)):
        return f"sqlite+aiosqlite:///{database}"
    from sqlalchemy import URL

    url = URL.create("sqlite+aiosqlite", database=f"file:{quote(database.as_posix())}", query={"uri": "true"})
    os.environ.setdefault("PREFECT_SERVER_DATABASE_CONNECTION_URL", url.render_as_string())
    return url.render_as_string()


def _set_up(database: Path) -> None:
    """Brings Prefect's usual SQLite file to this version of Prefect."""
    prefect_version, note = version("prefect"), Note(database.with_name("fertilis.json"))
    is_in_a_project = database.parent.parent.name == ".fertilis"
    if note.get("unfinished") and is_in_a_project:  # a server that was killed has left half a database
        for ending in ("", "-wal", "-shm"):
            Path(f"{database}{ending}").unlink(missing_ok=True)
    if database.exists():
        if note.get("version") != prefect_version or not is_in_a_project:
            _prefect("server", "database", "upgrade", "--yes")
    else:
        note.update(unfinished=True)
        if not copy_template("prefect", prefect_version, database):
            _prefect("server", "database", "upgrade", "--yes")
            _keep_as_template(database, prefect_version)
    note.update(unfinished=False, version=prefect_version)


def _keep_as_template(database: Path, prefect_version: str) -> None:
    """SQLite makes the copy, since part of the database may still be in its log."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "prefect.db")
        with closing(sqlite3.connect(database)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        keep_template("prefect", prefect_version, copy)


def main(folder: Path, port: str) -> None:
    is_serving = threading.Event()
    end_with_parent(folder, needs_tidying=is_serving.is_set)
    tune_process()
    database = Path(os.environ["PREFECT_HOME"]).expanduser().absolute() / "prefect.db"
    usual_url = _url_of(database)
    os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"  # that is done here, under a lock

    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:  # the user has a server
        return
    with FileLock(database.with_name("fertilis.lock")):  # or two servers on one new home would race
        chosen_url = settings.server.database.connection_url
        if chosen_url is None or chosen_url.get_secret_value() == usual_url:
            _set_up(database)
        else:
            _prefect("server", "database", "upgrade", "--yes")
    gc.freeze()
    is_serving.set()
    _prefect("server", "start", "--host", "127.0.0.1", "--port", port, "--log-level", "ERROR")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
    os._exit(0)  # Python would take a second to free what Prefect loaded
