"""One attempt to bring a warehouse up to date. The heavy imports wait until something turns out to have changed."""

import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fertilis.flows.engine.guards import locked, plain_errors
from fertilis.flows.engine.inputs import Scan, check_folders, fingerprint, scan_inputs, seconds_to_settle
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, clear_scratch, open_project
from fertilis.flows.run import earlier_runs, second_reader
from fertilis.flows.run.exporting import refresh_export
from fertilis.flows.run.fetching import jobs
from fertilis.flows.run.text import paragraphs
from fertilis.schemas import version
from fertilis.schemas.findings import DataError, FertilisError, Finding, TransientError, errors_in, listed
from fertilis.warehouse.audit.checksums import can_be_checked
from fertilis.warehouse.database.connection import format_of, reading
from fertilis.warehouse.publish.swap import clear_leftovers

if TYPE_CHECKING:
    from fertilis.flows.engine.graph import Executor

# A transient error starts the run again from a fresh look at the files; the steps that were done are reused.
RETRIES, RETRY_SECONDS = 2, 2
_LONGEST_WRITING = 3600


@dataclass(frozen=True)
class Outcome:
    """`published` is false if there was nothing new. `summary` is the text that the command prints."""

    warehouse: Path
    published: bool
    summary: str


@dataclass(frozen=True)
class Request:
    """Nobody watches a scheduled run. It waits for files that are being written, or leaves them to `a_later_run`."""

    folder: Path
    mode: Literal["direct", "prefect", "scheduled"]
    force: bool = False
    a_later_run: bool = False
    fetch: bool = False

    @property
    def occasion(self) -> jobs.Occasion:
        if self.fetch:
            return "asked"
        return "scheduled" if self.mode == "scheduled" else "by_hand"


def is_current(project: Project, scan: Scan) -> bool:
    if not project.warehouse.exists() or errors_in(scan.findings):
        return False
    with reading(project.warehouse) as connection:
        if format_of(connection) < version.WAREHOUSE_FORMAT or earlier_runs.edits(connection, project):
            return False
        last = connection.execute("SELECT arg_max(fingerprint, run_id) FROM meta.runs").fetchall()[0][0]
        return bool(last == fingerprint(project, scan)) and can_be_checked(connection)


def run_directly(request: Request, progress: Progress) -> Outcome:
    for _ in range(RETRIES):
        try:
            return attempt(request, None, progress, is_last=False)
        except TransientError as error:
            progress.say(f"{error} Trying again in {RETRY_SECONDS} s.")
            time.sleep(RETRY_SECONDS)
    return attempt(request, None, progress, is_last=True)


def attempt(request: Request, executor: "Executor | None", progress: Progress, is_last: bool) -> Outcome:
    """Logs a failure for `fertilis status`, unless it is to be retried."""
    try:
        with plain_errors():
            project = open_project(request.folder)
            has_inputs = project.settings.source or project.settings.download.country
            if not has_inputs and not (project.folder / "extracts").exists():  # leave no trace there
                raise FertilisError(
                    f"There is no extracts/ folder in {project.folder}. Try `fertilis init DIR` or `fertilis demo`."
                )
            if request.mode == "scheduled" and not request.a_later_run:
                _wait_for_files(project, progress)
            with locked(project.state / "lock", progress) as may_write:
                return _fetch_and_update(project, request, executor, progress, may_write)
    except FertilisError as error:
        if is_last or not isinstance(error, TransientError):
            earlier_runs.record_failure(request.folder, request.mode, error)
        raise


def _wait_for_files(project: Project, progress: Progress) -> None:
    deadline = time.monotonic() + project.settings.schedule.settle_seconds + _LONGEST_WRITING
    while unsettled := seconds_to_settle(project):
        if time.monotonic() > deadline:
            raise FertilisError(f"{listed(unsettled)} has been changing for an hour. Run again when it is complete.")
        progress.update(f"Waiting for {listed(unsettled)} to settle")
        time.sleep(max(unsettled.values()))


def _fetch_and_update(
    project: Project, request: Request, executor: "Executor | None", progress: Progress, may_write: bool
) -> Outcome:
    """A download that fails does not stop the run, which goes on with the files that are there."""
    due = jobs.due_jobs(project, request.occasion)
    if due and not may_write and request.fetch:
        raise FertilisError(f"Nothing can be downloaded, since {project.folder} is read-only.")
    results = []
    if due and may_write:
        from fertilis.flows.run.fetching.work import fetch

        results = fetch(project, due, progress, executor.download if executor else None)
    failures = jobs.describe_failures(results)
    if failures and not scan_inputs(project).files:
        raise FertilisError(f"There are no data files.\n{failures}")
    try:
        outcome = _update(project, request, executor, progress, may_write)
    except DataError as error:
        failed = [Finding("warning", f"{each.name}: {failure}") for each in results for failure in each.failures]
        raise DataError([*failed, *error.findings]) from None
    return replace(outcome, summary=paragraphs(jobs.describe_changes(results), outcome.summary, failures))


def _update(
    project: Project, request: Request, executor: "Executor | None", progress: Progress, may_write: bool
) -> Outcome:
    if may_write:
        clear_leftovers(project.warehouse)
        clear_scratch(project.folder)
    is_scheduled = request.mode == "scheduled"
    scan = scan_inputs(project, settle=is_scheduled)
    published_files = set(_published_files(project)) if is_scheduled else set()
    check_folders(project, scan, published_files)

    waiting = ""
    if scan.unsettled:
        if not request.a_later_run:
            raise TransientError(f"{listed(scan.unsettled)} is being written. Run again when it is complete.")
        waiting = f"Still being written, and left for the next run: {listed(scan.unsettled)}."
        if not scan.files or published_files & set(scan.unsettled):  # or that file's areas would vanish
            return Outcome(project.warehouse, False, waiting)

    if not request.force and is_current(project, scan):
        if may_write and not project.spare().exists():  # as in a project that was copied without .fertilis/
            with suppress(OSError, TransientError):  # the next run tries again
                project.spare().renew()
        nothing_new = f"Nothing new: {project.warehouse} is up to date. `fertilis status` describes it."
        return Outcome(project.warehouse, False, paragraphs(waiting, nothing_new, refresh_export(project, progress)))

    if not may_write:
        raise FertilisError(
            f"There is something to build, but {project.folder} is read-only. "
            "Get the right to write there, or copy the project to a folder of your own."
        )
    summary = _build(project, scan, request, executor, progress)
    return Outcome(project.warehouse, True, paragraphs(waiting, summary))


def _build(project: Project, scan: Scan, request: Request, executor: "Executor | None", progress: Progress) -> str:
    is_helped = executor is None and second_reader.is_worth_starting(scan.files)
    if is_helped and not request.force:  # the files that were read before are in the cache
        published = _published_files(project)
        unread = [file for file in scan.files if published.get(file.name) != file.sha256]
        is_helped = second_reader.is_worth_starting(unread)
    with second_reader.second_reader() if is_helped else nullcontext() as pool:
        from fertilis.flows.engine.graph import SharingExecutor
        from fertilis.flows.run.build import build

        if pool:
            executor = SharingExecutor(partial(second_reader.share, pool))
        return build(project, scan, executor, request.mode, request.force, progress)


def _published_files(project: Project) -> dict[str, str]:
    if not project.warehouse.exists():
        return {}
    with reading(project.warehouse) as connection:
        return earlier_runs.last_files(connection)
