"""The next warehouse, from its first table to its taking the last one's place.

    swap.py            copies the last warehouse, and in the end renames the copy over it
    starting_point.py  restores, repairs and migrates the copy
    loader.py          loads the tables that changed, and records their history
    run_record.py      writes the meta tables

This module only puts those in order. DuckDB's work is done on one other thread, while the later steps compute.
"""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from fertilis.schemas.catalogue import BUILT
from fertilis.warehouse.audit.spare import Spare
from fertilis.warehouse.database.connection import Connection
from fertilis.warehouse.publish.definitions import view_definitions, write_empty_warehouse
from fertilis.warehouse.publish.loader import Built, Loader
from fertilis.warehouse.publish.run_record import Run, record_checksums, record_run
from fertilis.warehouse.publish.starting_point import StartingPoint, prepare
from fertilis.warehouse.publish.swap import Draft, make_ready


class Publication:
    """Nothing shows until `publish`. Leaving the `with` block without it discards everything."""

    def __init__(self, path: Path, spare: Spare, code_hash: str) -> None:
        self._path, self._spare, self._code_hash = path, spare, code_hash
        self._findings = make_ready(path)
        self._cleanup = ExitStack()
        self._thread = ThreadPoolExecutor(1)  # which does its jobs in order
        self._last_job: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._cleanup.close()

    def add(self, name: str, built: Built) -> None:
        """core.geography must come before any results table."""
        self._last_job = self._thread.submit(self._load, self._job_to_follow(), name, built)

    def finish(self, run: Run) -> Connection:
        """Returns the warehouse as it will be published."""
        self._job_to_follow().result()
        connection, start, loader = self._draft.connection, self._start, self._loader
        loader.finish(run.preferences)
        if start.outdated:
            connection.execute(view_definitions())
        findings = [*self._findings, *start.findings, *loader.findings, *run.findings]
        record_run(connection, replace(run, findings=findings), start.run_id, [loader.loaded[name] for name in BUILT])
        record_checksums(connection, loader.checksums)
        return connection

    def publish(self) -> str:
        """Returns a warning if the warehouse was published but its spare could not be renewed."""
        self._draft.publish()
        try:
            self._spare.renew(self._start.keep_spare_as)
        except OSError as error:
            return f"warning: The spare copy in {self._spare.path.parent} could not be renewed ({error.strerror})."
        return ""

    def _job_to_follow(self) -> Future[None]:
        """The copy is opened for the first table, so that a run which fails on its files makes none."""
        return self._last_job or self._thread.submit(self._open)

    def _open(self) -> None:
        is_first_run = not self._path.exists() and not self._spare.exists()
        self._draft = self._cleanup.enter_context(Draft(self._path, write_empty_warehouse if is_first_run else None))
        connection = self._draft.connection
        self._start = StartingPoint() if is_first_run else prepare(connection, self._path, self._spare, self._code_hash)
        self._loader = Loader(connection, self._start)

    def _load(self, job_before: Future[None], name: str, built: Built) -> None:
        job_before.result()  # raises its failure again, so that the last job tells of any
        self._loader.load(name, built)
