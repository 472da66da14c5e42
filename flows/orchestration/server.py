"""Prefect's settings, and a server of our own for when the user has none. Importing this does not import Prefect."""

import os
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from fertilis.flows.engine.project import Project
from fertilis.flows.orchestration.helper_process import Helper, helper_process
from fertilis.schemas.findings import FertilisError

# No telemetry, unless the user has turned it on.
DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}
# A server that lasts for one run only records it.
_FOR_ONE_RUN = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_CANCELLATION_CLEANUP_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_CLEANUP_RECONCILER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_FOREMAN_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_REPOSSESSOR_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",  # the flow uses none
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # Tasks are recorded in batches, which is several times cheaper, and soon. Under a second would spin.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}
_WITHOUT_AUTOMATIONS = {"PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false"}
_FOR_SERVING = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10"}
_USUAL_PORT = 4200
_SECONDS_TO_START = 180


def prefect_environment(project: Project) -> dict[str, str]:
    """The user's environment and Prefect profiles, with Prefect's home in the project unless they have named one."""
    environment = DEFAULTS | dict(os.environ)
    if not environment.get("PREFECT_HOME"):
        environment["PREFECT_HOME"] = str(_own_home(project))
        profiles = Path.home() / ".prefect" / "profiles.toml"
        if profiles.exists():
            environment.setdefault("PREFECT_PROFILES_PATH", str(profiles))
    with suppress(OSError):  # Prefect says so itself
        Path(environment["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)
    unproxied = environment.get("no_proxy") or environment.get("NO_PROXY")
    unproxied = f"{unproxied},127.0.0.1" if unproxied else "127.0.0.1"
    return environment | {"no_proxy": unproxied, "NO_PROXY": unproxied}


def _own_home(project: Project) -> Path:
    return project.state / "prefect"


def _log_of(project: Project, lasting: bool) -> Path:
    return project.state / ("server.log" if lasting else "temporary_server.log")


def may_have_automations(project: Project, environment: Mapping[str, str]) -> bool:
    """A user can have made some only while the project was served, or in a home or a database of their own."""
    has_own_home = environment["PREFECT_HOME"] != str(_own_home(project)) or "PREFECT_PROFILES_PATH" in environment
    has_own_database = any(name.startswith("PREFECT_") and "DATABASE" in name for name in environment)
    return has_own_home or has_own_database or _log_of(project, lasting=True).exists()


def api_url(port: int) -> str:
    return f"http://127.0.0.1:{port}/api"


@dataclass(frozen=True)
class Server:
    port: int
    log: Path
    helper: Helper

    def raise_if_failed(self) -> None:
        if self.helper.process.poll():
            raise _not_started(f"{self.log} says why")


def _not_started(reason: str) -> FertilisError:
    return FertilisError(f"The Prefect server did not start, or has stopped: {reason}. `run --direct` needs none.")


def wait_for_server(port: int, check: Callable[[], None] = lambda: None) -> None:
    """A server takes connections only once it is ready. `check` may end the wait by raising an error."""
    deadline = time.monotonic() + _SECONDS_TO_START
    while time.monotonic() < deadline:
        check()
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return
        time.sleep(0.05)
    raise _not_started(f"it gave no answer in {_SECONDS_TO_START} s")


def _free_port(chosen: int | None, lasting: bool) -> int:
    any_port = 0
    if chosen:
        candidates = [chosen]
    elif lasting:
        candidates = [_USUAL_PORT, any_port]
    else:
        candidates = [any_port]
    for port in candidates:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    if chosen:
        raise FertilisError(f"Port {chosen} is in use. Choose another with --port.")
    raise _not_started("there is no port to listen on")


@contextmanager
def own_server(project: Project, environment: Mapping[str, str], port: int | None, lasting: bool) -> Iterator[Server]:
    """Starts at once, so that it loads while the caller does. It ends by itself if Prefect's settings name a server.

    A `lasting` one also has the UI and the scheduler, and takes Prefect's usual port if that is free.
    """
    port = _free_port(port, lasting)
    settings = {"PREFECT_SERVER_UI_API_URL": api_url(port)} | (_FOR_SERVING if lasting else _FOR_ONE_RUN)
    if not lasting and not may_have_automations(project, environment):  # their services are slow to start
        settings |= _WITHOUT_AUTOMATIONS
    project.state.mkdir(exist_ok=True)
    log, module = _log_of(project, lasting), "fertilis.flows.orchestration.server_process"
    with log.open("wb") as output, helper_process(module, [str(port)], {**settings, **environment}, output) as helper:
        yield Server(port, log, helper)
