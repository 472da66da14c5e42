"""`fertilis serve`: a scheduled Prefect deployment. It takes over the process, and so is for the command alone."""

import atexit
import os
import signal
from contextlib import ExitStack, suppress
from datetime import timedelta

from filelock import FileLock, Timeout

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, label_of
from fertilis.flows.orchestration.server import api_url, own_server, prefect_environment, wait_for_server
from fertilis.schemas.findings import FertilisError


class BadCron(ValueError):
    pass


def serve(project: Project, cron: str | None, every: timedelta | None, port: int | None) -> None:
    """Returns when it is interrupted."""
    os.environ.update(prefect_environment(project))  # before Prefect is imported, and for each run's process
    # Prefect sends its last logs as Python ends, and would try for a minute if the server had stopped before that.
    at_exit = ExitStack()
    atexit.register(at_exit.close)
    with suppress(KeyboardInterrupt):
        from prefect.client.schemas.schedules import CronSchedule
        from prefect.settings import PREFECT_API_URL, temporary_settings

        try:
            if cron is not None:
                CronSchedule(cron=cron)
        except ValueError:
            raise BadCron from None
        try:
            project.state.mkdir(exist_ok=True)
            at_exit.enter_context(FileLock(project.state / "serve.lock", timeout=0))
        except Timeout:
            raise FertilisError("This project is already being served.") from None
        url = PREFECT_API_URL.value()
        if not url:
            Progress().say("Starting a Prefect server")
            server = at_exit.enter_context(own_server(project, os.environ, port, lasting=True))
            wait_for_server(server.port, server.raise_if_failed)
            url = os.environ["PREFECT_API_URL"] = api_url(server.port)
        Progress().say(f"Serving {project.folder} at {url.removesuffix('/api')}. Ctrl-C stops it.")
        with temporary_settings({PREFECT_API_URL: url}):
            _serve(project, cron, every)


def _serve(project: Project, cron: str | None, every: timedelta | None) -> None:
    from prefect.types.entrypoint import EntrypointType

    from fertilis.flows.orchestration.flow import fertilis_flow, reaching_server

    # Prefect stops in good order on Ctrl-C and on SIGTERM, if it is left to handle them.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    with reaching_server():
        fertilis_flow.serve(
            name=label_of(project.folder),
            cron=cron,
            interval=every,
            parameters={"folder": str(project.folder)},
            limit=1,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
