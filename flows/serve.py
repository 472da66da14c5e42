"""`fertilis serve`: a scheduled Prefect deployment. Call `prepare_environment` before importing this."""

import os
import signal
from contextlib import ExitStack, suppress
from datetime import timedelta

from filelock import FileLock, Timeout
from prefect.client.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.prefect_flow import fertilis_flow, reaching_server
from fertilis.flows.prefect_server import real_server
from fertilis.schemas.findings import FertilisError
from fertilis.schemas.names import slug
from fertilis.warehouse.hashes import digest


def serve(project: Project, cron: str | None, every: timedelta | None, port: int | None) -> None:
    """Returns when it is interrupted or terminated."""
    project.state.mkdir(exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt), reaching_server():
        try:
            stack.enter_context(FileLock(project.state / "serve.lock", timeout=0))
        except Timeout:
            raise FertilisError("This project is already being served.") from None
        url = os.environ["PREFECT_API_URL"] = stack.enter_context(real_server(project, port))  # for each run's process
        Progress().say(f"Serving {project.folder} at {url.removesuffix('/api')}. Ctrl-C stops it.")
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
    try:
        CronSchedule(cron=expression)
    except ValueError:
        return False
    return True
