"""Bringing a project's warehouse up to date. The heavy imports wait until something turns out to have changed."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fertilis.flows import earlier_runs
from fertilis.flows.engine.guards import locked, plain_errors
from fertilis.flows.engine.inputs import Scan, check_folders, fingerprint, scan_inputs
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, clear_scratch, open_project, state_of
from fertilis.flows.exporting import refresh_export
from fertilis.schemas import version
from fertilis.schemas.findings import FertilisError, TransientError, errors_in, listed
from fertilis.warehouse.connection import format_of, reading
from fertilis.warehouse.publish import clear_leftovers
from fertilis.warehouse.seals import can_be_checked

if TYPE_CHECKING:
    from fertilis.flows.engine.graph import Executor

_RETRY_DELAYS = (1, 4)


@dataclass(frozen=True)
class Outcome:
    """`published` is false if there was nothing new. `summary` is the text that the command prints."""

    warehouse: Path
    published: bool
    summary: str


def run_project(
    folder: Path | str = ".",
    *,
    direct: bool = False,
    force: bool = False,
    scheduler: str | None = None,
    quiet: bool = False,
) -> Outcome:
    """What `fertilis run` does. Raises FertilisError, whose text is the whole message, and then publishes nothing.

    direct: run in this process, without Prefect.
    force: recompute every step.
    scheduler: the address of a Dask scheduler on which to read the files.
    quiet: show no progress on standard error.
    """
    if direct and scheduler:
        raise ValueError("a scheduler needs Prefect, so it cannot go with direct")
    progress = Progress(shown=not quiet)
    try:
        with plain_errors():
            project = open_project(folder)
            if direct or (not force and _needs_no_flow(project)):
                return bring_up_to_date(project.folder, None, "direct", force, progress)
            from fertilis.flows.prefect_setup import run_as_flow

            return run_as_flow(project, force, scheduler, progress)
    finally:
        progress.clear()


def _needs_no_flow(project: Project) -> bool:
    """Starting Prefect takes many seconds, which is wasted if nothing is new or there is nothing to read."""
    scan = scan_inputs(project)
    return not scan.files or is_current(project, scan)


def is_current(project: Project, scan: Scan) -> bool:
    if not project.warehouse.exists() or errors_in(scan.findings):
        return False
    with reading(project.warehouse) as connection:
        if format_of(connection) < version.WAREHOUSE_FORMAT or earlier_runs.edits(connection, project, remember=True):
            return False
        last = connection.execute("SELECT arg_max(fingerprint, run_id) FROM meta.runs").fetchall()[0][0]
        return bool(last == fingerprint(project, scan)) and can_be_checked(connection)


def bring_up_to_date(folder: Path, executor: "Executor | None", mode: str, force: bool, progress: Progress) -> Outcome:
    """A transient error starts the run again from a fresh look at the files; the steps that were done are reused."""
    try:
        for delay in _RETRY_DELAYS:
            try:
                return _attempt(folder, executor, mode, force, progress)
            except TransientError as error:
                progress.say(f"{error} Trying again in {delay} s.")
                time.sleep(delay)
        return _attempt(folder, executor, mode, force, progress)
    except FertilisError as error:
        earlier_runs.record_failure(folder, mode, error)
        raise


def _attempt(folder: Path, executor: "Executor | None", mode: str, force: bool, progress: Progress) -> Outcome:
    with plain_errors():
        project = open_project(folder)
        if (
            not (folder / "extracts").exists() and not project.settings.source
        ):  # likely the wrong folder: leave no trace
            raise FertilisError(
                f"There is no extracts/ folder in {folder}. Try `fertilis init DIR` or `fertilis demo`."
            )
        with locked(state_of(folder) / "lock", progress):
            clear_leftovers(project.warehouse)
            clear_scratch(folder)
            scan = scan_inputs(project, settle=mode == "scheduled")
            published_files = _published_files(project) if mode == "scheduled" else set()
            check_folders(project, scan, published_files)
            waiting = f"Still being written, and left for the next run: {listed(scan.unsettled)}.\n" * bool(
                scan.unsettled
            )
            if scan.unsettled and (not scan.files or published_files & set(scan.unsettled)):
                return Outcome(project.warehouse, False, waiting.strip())
            if force or not is_current(project, scan):
                from fertilis.flows.build import build

                return Outcome(project.warehouse, True, waiting + build(project, scan, executor, mode, force, progress))
            summary = f"Nothing new: {project.warehouse} is up to date. `fertilis status` describes it."
            exported = refresh_export(project, progress)
            return Outcome(project.warehouse, False, waiting + "\n\n".join(filter(None, [summary, exported])))


def _published_files(project: Project) -> set[str]:
    if not project.warehouse.exists():
        return set()
    with reading(project.warehouse) as connection:
        return set(earlier_runs.last_files(connection))
