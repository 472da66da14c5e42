"""`run_project`: bringing a warehouse up to date, as a Prefect flow or directly."""

from pathlib import Path

from fertilis.flows.engine.guards import may_write, plain_errors
from fertilis.flows.engine.inputs import scan_inputs
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, open_project
from fertilis.flows.orchestration.launch import run_as_flow
from fertilis.flows.run import update
from fertilis.flows.run.fetching.jobs import due_jobs
from fertilis.flows.run.update import Outcome


def run_project(
    folder: Path | str = ".",
    *,
    direct: bool = False,
    force: bool = False,
    scheduler: str | None = None,
    quiet: bool = False,
    fetch: bool = False,
) -> Outcome:
    """What `fertilis run` does. Raises FertilisError, whose text is the whole message, and then publishes nothing.

    direct: run in this process, without Prefect.
    force: recompute every step.
    scheduler: the address of a Dask scheduler on which to read the files.
    quiet: show no progress on standard error.
    fetch: first check the project's downloads for anything new.
    """
    if direct and scheduler:
        raise ValueError("a scheduler needs Prefect, so it cannot go with direct")
    with Progress(shown=not quiet) as progress, plain_errors():
        project = open_project(folder)
        request = update.Request(project.folder, "direct", force, fetch=fetch)
        has_work = force or due_jobs(project, request.occasion)
        if direct or not may_write(project.state) or (not has_work and _needs_no_flow(project)):
            return update.run_directly(request, progress)
        return run_as_flow(project, force, fetch, scheduler, progress)


def _needs_no_flow(project: Project) -> bool:
    """Starting Prefect takes some seconds, which are wasted if nothing is new or there is nothing to read."""
    scan = scan_inputs(project)
    return not scan.files or update.is_current(project, scan)
