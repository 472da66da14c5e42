"""What the stages of reading one cube share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fertilis.readers.cubes.roles import Roles
from fertilis.readers.extract import Extract
from fertilis.readers.formats.cube import Cube
from fertilis.readers.ledger import Ledger
from fertilis.schemas.findings import Finding, Severity
from fertilis.schemas.project import Reading


class Obstacle(NamedTuple):
    message: str
    remedy: str
    settings: dict[str, Any] | None = None  # a guess at those that would remove it
    row: int | None = None
    column: str | None = None


@dataclass
class Context:
    cube: Cube
    roles: Roles
    extract: Extract
    obstacles: list[Obstacle] = field(default_factory=list)
    told: list[str] = field(default_factory=list)  # how the cube was understood, in a few words each
    is_of_use: bool = False  # it has figures of a kind that is used
    stored: list[str] = field(default_factory=list)  # the tables that got rows

    @property
    def options(self) -> Reading:
        return self.extract.options

    @property
    def ledger(self) -> Ledger:
        return self.extract.ledger

    @property
    def place(self) -> str:
        return str(self.cube.figures["file"].iloc[0])

    @property
    def titles(self) -> list[str]:
        return [*self.cube.titles, *self.roles.context]

    def say(self, severity: Severity, message: str, remedy: str = "") -> None:
        self.extract.report([Finding(severity, message, remedy, self.place)])
