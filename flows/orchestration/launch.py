"""Running the flow in a process of its own. Prefect takes over a process's logging and threads, and keeps them."""

import json
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.util import find_spec

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.orchestration.helper_process import Helper, helper_process
from fertilis.flows.orchestration.server import Server, own_server, prefect_environment
from fertilis.flows.run.update import Outcome
from fertilis.schemas.findings import FertilisError

ANSWER_FILE = "answer.pickle"  # in the helper's folder: an Outcome, or an exception


@dataclass(frozen=True)
class Order:
    """What the flow's process is asked to do. `port` is that of our own server, for a user who has none."""

    folder: str
    force: bool
    scheduler: str | None
    show_progress: bool
    port: int
    fetch: bool


def run_as_flow(project: Project, force: bool, fetch: bool, scheduler: str | None, progress: Progress) -> Outcome:
    if scheduler and not find_spec("prefect_dask"):
        raise FertilisError('--scheduler needs the dask extra. Install fertilis again with it: pip install ".[dask]"')
    if _inside_a_flow():
        from fertilis.flows.orchestration.flow import run_once

        return run_once(str(project.folder), force, scheduler, progress.shown, fetch)
    progress.say("Starting Prefect (--direct gives the same results without it)")
    environment = prefect_environment(project) | _callers_server()
    # The command reports for itself. The logs still reach the Prefect server.
    quiet = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"} | environment
    with own_server(project, environment, port=None, lasting=False) as server:
        order = Order(str(project.folder), force, scheduler, progress.shown, server.port, fetch)
        with helper_process("fertilis.flows.orchestration.flow_process", [json.dumps(asdict(order))], quiet) as flow:
            answer = _answer_of(flow, server)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _answer_of(flow: Helper, server: Server) -> Outcome | Exception:
    while flow.process.poll() is None:
        server.raise_if_failed()
        with suppress(subprocess.TimeoutExpired):
            flow.process.wait(timeout=0.5)
    try:
        return pickle.loads((flow.folder / ANSWER_FILE).read_bytes())
    except (FileNotFoundError, EOFError):
        raise FertilisError("The run's process was killed, perhaps for want of memory. Run again.") from None


def _inside_a_flow() -> bool:
    """Then the run belongs in the caller's process, as a subflow."""
    context = sys.modules.get("prefect.context")
    return bool(context and (context.FlowRunContext.get() or context.TaskRunContext.get()))


def _callers_server() -> dict[str, str]:
    """A program that uses Prefect may have chosen a server in its code."""
    settings = sys.modules.get("prefect.settings")
    if settings and (current := settings.get_current_settings()).api.url:
        return dict(current.to_environment_variables(exclude_unset=True))
    return {}
