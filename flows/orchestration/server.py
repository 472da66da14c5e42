"""Prefect's settings, and a server of our own for when the user has none. Importing this does not import Prefect."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from fertilis.flows.engine.helpers import helper_process
from fertilis.flows.engine.project import Project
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
_SECONDS_TO_STOP = 6
_SECONDS_TO_START = 180


def prefect_environment(project: Project) -> dict[str, str]:
    """The user's environment and Prefect profiles, with Prefect's home in the project unless they have named one."""
    environment = DEFAULTS | dict(os.environ)
    if not environment.get("PREFECT_HOME"):
        environment["PREFECT_HOME"] = str(project.state / "prefect")
        if (profiles := Path.home() / ".prefect" / "profiles.toml").exists():
            environment.setdefault("PREFECT_PROFILES_PATH", str(profiles))
    with suppress(OSError):  # Prefect says so itself
        Path(environment["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)
    unproxied = environment.get("no_proxy") or environment.get("NO_PROXY")
    return environment | dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(filter(None, [unproxied, "127.0.0.1"])))


class Server(NamedTuple):
    url: str
    log: Path

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Points Prefect at this server, which listens from the start, and answers when it is ready."""
        import httpx
        from prefect.settings import PREFECT_API_URL, temporary_settings

        try:
            httpx.get(f"{self.url}/health", timeout=_SECONDS_TO_START, trust_env=False).raise_for_status()
        except httpx.HTTPError:
            raise FertilisError(
                f"The Prefect server did not start: {self.log} says why. `fertilis run --direct` needs none."
            ) from None
        with temporary_settings({PREFECT_API_URL: self.url}):
            try:
                yield
            finally:  # or Prefect would go on trying to reach the server for a minute after it has stopped
                send_logs_and_events()


def send_logs_and_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_SECONDS_TO_STOP)
    EventsWorker.drain_all(timeout=_SECONDS_TO_STOP)


@contextmanager
def own_server(project: Project, environment: Mapping[str, str], port: int | None, lasting: bool) -> Iterator[Server]:
    """Starts at once, so that it loads while the caller does. It ends by itself if Prefect's settings name a server.

    A `lasting` one also has the UI and the scheduler, and takes Prefect's usual port if that is free.
    """
    project.state.mkdir(exist_ok=True)
    log = project.state / ("server.log" if lasting else "temporary_server.log")
    ports = [port] if port else [4200, 0] if lasting else [0]
    script = [str(Path(__file__).with_name("server_process.py")), "lasting" if lasting else "brief", *map(str, ports)]
    with log.open("wb") as errors, helper_process(script, environment, errors) as (_, said):
        if not (taken := said.readline().strip()):
            raise FertilisError(f"Port {port} is in use. Choose another with --port." if port else log.read_text())
        yield Server(f"http://127.0.0.1:{int(taken)}/api", log)
