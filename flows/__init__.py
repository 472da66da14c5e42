"""Running a project. The names below are the public API; all other modules here are internal."""

from fertilis.flows.orchestration.runner import run_project
from fertilis.flows.run.update import Outcome
from fertilis.schemas.findings import FertilisError

__all__ = ["FertilisError", "Outcome", "run_project"]
