"""The Prefect flow."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from fertilis.flows.orchestration.server import DEFAULTS

if "prefect" not in sys.modules:  # a program may start here, and Prefect reads its settings as it is imported
    os.environ.update(DEFAULTS | dict(os.environ))

import httpx
from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.objects import FlowRun, FlowRunPolicy
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL
from prefect.states import Failed

from fertilis.flows.engine.progress import Progress
from fertilis.flows.orchestration.tasks import PrefectExecutor
from fertilis.flows.run import update
from fertilis.flows.run.update import Outcome
from fertilis.schemas.findings import FertilisError, TransientError


def _leave_artifact(title: str, text: str) -> None:
    indented = "".join(f"    {line}\n" for line in text.splitlines())  # a code block, so that names stay text
    create_markdown_artifact(f"# {title}\n\n{indented}", key="fertilis-summary", description=title)


@flow(name="fertilis", persist_result=False)
def fertilis_flow(
    folder: str, force: bool = False, scheduled: bool = True, show_progress: bool = False, fetch: bool = False
) -> Any:
    """Brings the warehouse in `folder` up to date. With `scheduled`, it takes the care of a run that nobody watches.

    With `fetch`, it first checks every download, whether or not that is due.
    """
    run = cast(FlowRun, cast(FlowRunContext, FlowRunContext.get()).flow_run)
    request = update.Request(
        Path(folder).resolve(), "scheduled" if scheduled else "prefect", force, run.auto_scheduled, fetch
    )
    is_last = run.run_count > update.RETRIES
    try:
        with Progress(show_progress) as progress:
            outcome = update.attempt(request, PrefectExecutor(request.folder), progress, is_last)
    except FertilisError as error:
        _set_retries(run, update.RETRIES if isinstance(error, TransientError) else 0)
        _leave_artifact("Failed", str(error))
        return Failed(message=str(error), data=error)  # raising would log a traceback
    _leave_artifact("Published" if outcome.published else "Nothing published", outcome.summary)
    return outcome


def _set_retries(run: FlowRun, retries: int) -> None:
    """A flow cannot declare which failures to retry, and bad data would only fail again."""
    with get_client(sync_client=True) as client:
        policy = FlowRunPolicy(retries=retries, retry_delay=update.RETRY_SECONDS)
        client.update_flow_run(run.id, empirical_policy=policy)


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


def run_once(folder: str, force: bool, scheduler: str | None, show_progress: bool, fetch: bool) -> Outcome:
    chosen = fertilis_flow if scheduler is None else fertilis_flow.with_options(task_runner=_dask_runner(scheduler))
    with reaching_server():
        return chosen(folder, force, scheduled=False, show_progress=show_progress, fetch=fetch)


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
