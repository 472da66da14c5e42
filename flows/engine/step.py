"""A step: a plain function that declares the tables and settings that it reads, and the tables that it writes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, cast

import pandas as pd

from fertilis.flows.engine.store import Stored
from fertilis.schemas.findings import Finding, errors_in
from fertilis.schemas.project import Settings
from fertilis.warehouse.arrow_files import read_frame

Tables = dict[str, Any]  # each a frame, or a mapping of columns


class Job:
    """What a step can see: only what it declared, so that nothing undeclared can go stale in the cache."""

    def __init__(self, inputs: Mapping[str, Sequence[Stored]], settings: Mapping[str, Any]) -> None:
        self._inputs = inputs
        self.settings = cast(Settings, SimpleNamespace(**settings))
        self.findings: list[Finding] = []

    def read(self, table: str, categorical: bool = False) -> pd.DataFrame:
        return read_frame(table, [part.path for part in self._inputs[table]], categorical)

    def read_all(self, *tables: str, categorical: bool = False) -> pd.DataFrame:
        """Tables of the same columns, one after another."""
        return read_frame(tables[0], [part.path for table in tables for part in self._inputs[table]], categorical)

    def has(self, table: str) -> bool:
        return bool(self._inputs[table])

    def report(self, findings: Iterable[Finding]) -> None:
        self.findings += findings

    def warn(self, message: str, remedy: str = "") -> None:
        self.findings.append(Finding("warning", message, remedy))

    @property
    def failed(self) -> bool:
        return bool(errors_in(self.findings))


@dataclass(frozen=True)
class Step:
    """It runs if any table in `needs` has rows, or always if there is none. It may also read those in `uses`."""

    name: str
    function: Callable[[Job], Tables]
    needs: tuple[str, ...]
    uses: tuple[str, ...]
    writes: tuple[str, ...]
    settings: tuple[str, ...] = ()

    @property
    def reads(self) -> tuple[str, ...]:
        return self.needs + self.uses


def step(
    *, needs: str = "", uses: str = "", writes: str, settings: str = ""
) -> Callable[[Callable[[Job], Tables]], Step]:
    """Each argument is names separated by spaces."""

    def declare(function: Callable[[Job], Tables]) -> Step:
        return Step(function.__name__, function, *(tuple(names.split()) for names in (needs, uses, writes, settings)))

    return declare
