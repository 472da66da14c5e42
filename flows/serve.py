"""`fertilis serve`: a scheduled Prefect deployment, on the user's server or on one of its own."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta

from filelock import FileLock, Timeout

from fertilis.flows.progress import Progress
from fertilis.flows.project import Project, digest
from fertilis.schemas.findings import FertilisError
from fertilis.schemas.names import slug

_LOOPBACK = "127.0.0.1"
_STARTUP_SECONDS = 180


def serve(project: Project, cron: str | None, every: timedelta | None, port: int | None) -> None:
    """Returns when it is interrupted or terminated. Call `prepare_environment` first."""
    project.state.mkdir(exist_ok=True)
    from prefect.settings import PREFECT_API_URL, temporary_settings
    from prefect.types.entrypoint import EntrypointType

    from fertilis.flows.prefect_flow import fertilis_flow, reaching_server

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt), reaching_server():
        try:
            stack.enter_context(FileLock(project.state / "serve.lock", timeout=0))
        except Timeout:
            raise FertilisError("This project is already being served.") from None
        if not PREFECT_API_URL.value():
            # Prefect's temporary server has no scheduler, so nothing would ever fire on it.
            url = stack.enter_context(_own_server(project, port))
            os.environ["PREFECT_API_URL"] = url  # for the process of each run
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        Progress().say(f"Serving {project.folder} at {PREFECT_API_URL.value().removesuffix('/api')}. Ctrl-C stops it.")
        fertilis_flow.serve(
            name=f"{slug(project.folder.name)}-{digest(project.folder)[:6]}",
            cron=cron,
            interval=every,
            parameters={"folder": str(project.folder)},
            limit=1,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )


def valid_cron(expression: str) -> bool:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=expression)
    except ValueError:
        return False
    return True


def _free_port(wanted: int | None) -> int:
    """The wanted port; or else Prefect's usual one, if it is free, or any."""
    for port in (wanted,) if wanted else (4200, 0):
        with suppress(OSError), socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise FertilisError(f"Port {wanted} is in use. Choose another with --port.")


@contextmanager
def _own_server(project: Project, wanted_port: int | None) -> Iterator[str]:
    import httpx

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
