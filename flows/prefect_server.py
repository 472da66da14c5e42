"""A real Prefect server. The temporary one has no scheduler, and each Dask worker would start another."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.schemas.findings import FertilisError

_LOOPBACK = "127.0.0.1"
_STARTUP_SECONDS = 180


@contextmanager
def real_server(project: Project, port: int | None = None) -> Iterator[str]:
    """The address of the user's server; or else of one on the loopback address, which stops with the block."""
    if PREFECT_API_URL.value():
        yield PREFECT_API_URL.value()
        return
    with _own_server(project, port) as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield url
        finally:  # or they would go on trying to reach it for a minute after it has stopped
            APILogWorker.drain_all(timeout=30)
            EventsWorker.drain_all(timeout=30)


def _free_port(wanted: int | None) -> int:
    """The wanted port; or else Prefect's usual one, if it is free, or any."""
    for port in (wanted,) if wanted else (4200, 0):
        with suppress(OSError), socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise FertilisError(f"Port {wanted} is in use. Choose another with --port.")


@contextmanager
def _own_server(project: Project, wanted_port: int | None) -> Iterator[str]:
    port, log = _free_port(wanted_port), project.state / "server.log"
    url = f"http://{_LOOPBACK}:{port}/api"
    Progress().say("Starting a Prefect server")
    settings = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10", **os.environ, "PREFECT_API_URL": url}
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", _LOOPBACK, "--port", str(port)]
    with log.open("wb") as output:
        # In a session of its own, Ctrl-C does not stop it before the schedule has been paused.
        server = subprocess.Popen(
            command, env=settings, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
    try:
        deadline = time.monotonic() + _STARTUP_SECONDS
        while True:
            with suppress(httpx.HTTPError):
                if httpx.get(f"{url}/health", trust_env=False).is_success:
                    break
            if server.poll() is not None or time.monotonic() > deadline:
                raise FertilisError(f"The Prefect server did not start. Its output is in {log}.")
            time.sleep(0.3)
        yield url
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
