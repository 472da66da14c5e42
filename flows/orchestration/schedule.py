"""`fertilis serve`: a scheduled Prefect deployment. It takes over the process, and so is for the command alone."""

import os
import signal
from contextlib import ExitStack, suppress
from datetime import timedelta

from filelock import FileLock, Timeout

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, label_of
from fertilis.flows.orchestration.server import own_server, prefect_environment
from fertilis.schemas.findings import FertilisError


class BadCron(ValueError):
    pass


def serve(project: Project, cron: str | None, every: timedelta | None, port: int | None) -> None:
    """Returns when it is interrupted."""
    os.environ.update(prefect_environment(project))  # before Prefect is imported, and for each run's process
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        from prefect.client.schemas.schedules import CronSchedule
        from prefect.settings import PREFECT_API_URL

        try:
            if cron is not None:
                CronSchedule(cron=cron)
            project.state.mkdir(exist_ok=True)
            stack.enter_context(FileLock(project.state / "serve.lock", timeout=0))
        except ValueError:
            raise BadCron from None
        except Timeout:
            raise FertilisError("This project is already being served.") from None
        if not PREFECT_API_URL.value():
            Progress().say("Starting a Prefect server")
            server = stack.enter_context(own_server(project, os.environ, port, lasting=True))
            stack.enter_context(server.in_use())
            os.environ["PREFECT_API_URL"] = server.url
        Progress().say(f"Serving {project.folder} at {PREFECT_API_URL.value().removesuffix('/api')}. Ctrl-C stops it.")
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
