"""Setting Prefect up before it is imported: no telemetry, and the user's own server if they have one."""

import os
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fertilis.flows.engine.guards import locked
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.runner import Outcome
from fertilis.schemas.findings import FertilisError

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}


def apply_defaults() -> None:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _has_own_profile() -> bool:
    """Prefect writes a profiles file by itself, so only one that names a server counts."""
    profiles = _toml(Path.home() / ".prefect" / "profiles.toml")
    return "PREFECT_API_URL" in profiles.get("profiles", {}).get(profiles.get("active"), {})


def prepare_environment(project: Project) -> None:
    """Keeps Prefect's database in the project folder, unless the user has set Prefect up or already imported it."""
    apply_defaults()
    chosen = any(
        os.environ.get(name) for name in ("PREFECT_HOME", "PREFECT_API_URL", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH")
    )
    if not (chosen or "prefect" in sys.modules or _has_own_profile()):
        home = project.state / "prefect"
        home.mkdir(parents=True, exist_ok=True)
        os.environ["PREFECT_HOME"] = str(home)


def run_as_flow(project: Project, force: bool, scheduler: str | None, progress: Progress) -> Outcome:
    if scheduler and not find_spec("prefect_dask"):
        raise FertilisError('--scheduler needs the dask extra. Install fertilis again with it: pip install ".[dask]"')
    # Two temporary servers on one new database race, so the second run waits here.
    with locked(project.state / "prefect.lock", progress):
        progress.say("Starting Prefect (--direct gives the same results without it)")
        prepare_environment(project)
        # The command reports for itself. The logs still reach the Prefect server.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        from fertilis.flows.prefect_flow import run_once

        return run_once(project, force, scheduler, progress.shown)
