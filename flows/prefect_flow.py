"""The Prefect flow: the step graph with one task per step, and a summary artifact."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from fertilis.flows.prefect_setup import apply_defaults

apply_defaults()  # a work pool imports this module directly

import httpx
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL
from prefect.states import Failed
from prefect.task_runners import ThreadPoolTaskRunner

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.prefect_server import real_server
from fertilis.flows.runner import Outcome, bring_up_to_date
from fertilis.schemas.findings import FertilisError

T = TypeVar("T")


class _Call:
    """Prefect searches a task's arguments for futures and rebuilds them. It leaves a plain object alone."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(call: _Call) -> Any:
    return call.function(*call.arguments)


def _named(name: str) -> Any:
    # Prefect reads braces in a run's name as a template, and a file's name may have any.
    label = name.replace("{", "(").replace("}", ")")
    return _step.with_options(name=name.partition(" ")[0], task_run_name=label)


class _Tasks:
    def call(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        return _named(name)(_Call(function, arguments))

    def spread(self, function: Callable[..., T], calls: Sequence[tuple[str, tuple[Any, ...]]]) -> Iterator[T]:
        context = FlowRunContext.get()
        if context is None or isinstance(context.task_runner, ThreadPoolTaskRunner):
            # On one machine, threads would gain little and hold several surveys in memory at once.
            return (self.call(name, function, *arguments) for name, arguments in calls)
        futures = [_named(name).submit(_Call(function, arguments)) for name, arguments in calls]
        return (future.result() for future in futures)


def _leave_artifact(title: str, text: str) -> None:
    indented = "".join(f"    {line}\n" for line in text.splitlines())  # a code block, so that names stay text
    create_markdown_artifact(f"# {title}\n\n{indented}", key="fertilis-summary", description=title)


@flow(name="fertilis", persist_result=False)
def fertilis_flow(folder: str, force: bool = False, scheduled: bool = True, show_progress: bool = False) -> Any:
    """Brings the warehouse in `folder` up to date. A scheduled run leaves files that are still being written."""
    try:
        outcome = bring_up_to_date(
            Path(folder).resolve(), _Tasks(), "scheduled" if scheduled else "prefect", force, Progress(show_progress)
        )
    except FertilisError as error:
        _leave_artifact("Failed", str(error))
        return Failed(message=str(error), data=error)  # raising would log a traceback
    _leave_artifact("Published" if outcome.published else "Nothing published", outcome.summary)
    return outcome


@contextmanager
def reaching_server() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, httpx.HTTPError) as error:
        if isinstance(error, RuntimeError) and not any(
            sign in str(error) for sign in ("reach API", "ephemeral Prefect API")
        ):
            raise
        server = PREFECT_API_URL.value() or "its temporary server"
        raise FertilisError(
            f"Prefect cannot be reached at {server} ({error}). Check the server, or use `run --direct`."
        ) from None


def run_once(project: Project, force: bool, scheduler: str | None, show_progress: bool) -> Outcome:
    chosen = fertilis_flow if scheduler is None else fertilis_flow.with_options(task_runner=_dask_runner(scheduler))
    with reaching_server(), real_server(project) if scheduler else nullcontext():
        return chosen(str(project.folder), force, scheduled=False, show_progress=show_progress)


def _dask_runner(address: str) -> Any:
    from distributed import Client
    from prefect_dask import DaskTaskRunner

    try:
        with Client(address, timeout=10) as client:  # type: ignore[no-untyped-call]
            has_workers = bool(client.nthreads())
    except (OSError, ValueError) as error:
        raise FertilisError(
            f"There is no Dask scheduler at {address} ({error}). Start it, or correct the address."
        ) from None
    if not has_workers:
        raise FertilisError(f"The Dask scheduler at {address} has no workers. Start some with `dask worker {address}`.")
    return DaskTaskRunner(address=address)
