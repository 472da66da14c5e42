"""A step: a plain function whose signature declares the tables and settings that it is given.

    @step(writes=results.AARG)
    def aarg(settings: Change, log: Log, indices: DataFrame = needs(results.BONGAARTS)) -> DataFrame: ...

It sees nothing else, so nothing undeclared can go stale in the cache.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fertilis.schemas.findings import Finding, errors_in
from fertilis.schemas.project import SETTINGS_FILE, Settings
from fertilis.schemas.table import Table
from fertilis.warehouse.files.arrow import read_frame

Tables = dict[Table, pd.DataFrame]


class Log:
    """What a step has to say about its input. Any error stops the run from publishing."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []

    def report(self, findings: Iterable[Finding]) -> None:
        self.findings += findings

    def warn(self, message: str, remedy: str = "") -> None:
        self.findings.append(Finding("warning", message, remedy))

    def error(self, message: str, remedy: str, file: str | None = None) -> None:
        self.findings.append(Finding("error", message, remedy, file))

    def bad_setting(self, message: str, remedy: str) -> None:
        self.error(message, remedy, SETTINGS_FILE)

    @property
    def failed(self) -> bool:
        return bool(errors_in(self.findings))


class Input(NamedTuple):
    tables: tuple[Table, ...]
    needed: bool
    categorical: bool = False
    values: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those to read, or none for all."""
        return (*self.tables[0].key_columns, *self.values.split()) if self.values else ()


def reads(*tables: Table, categorical: bool = False, values: str = "") -> pd.DataFrame:
    """The rows of these tables, one after another, which may be none.

    For a large table, `categorical` text is faster, and `values` names the only columns to read beside the key.
    """
    return Input(tables, needed=False, categorical=categorical, values=values)


def needs(*tables: Table, categorical: bool = False, values: str = "") -> pd.DataFrame:
    """As `reads`; but the step is skipped unless at least one of all the tables that it needs has rows."""
    return Input(tables, needed=True, categorical=categorical, values=values)


@dataclass(frozen=True, eq=False)
class Step:
    """`inputs`, `settings` and `log` are by the names of the function's parameters."""

    name: str
    function: Callable[..., Any]
    writes: tuple[Table, ...]
    inputs: dict[str, Input]
    settings: dict[str, str]
    log: str | None

    @property
    def reads(self) -> list[Table]:
        return list(dict.fromkeys(table for each in self.inputs.values() for table in each.tables))

    @property
    def needs(self) -> list[Table]:
        return [table for each in self.inputs.values() if each.needed for table in each.tables]

    @property
    def checks_inputs(self) -> bool:
        return any(table.name.startswith("core.") for table in self.writes)

    def run(self, files: Mapping[str, Sequence[Path]], settings: Settings, log: Log) -> Tables:
        """`files` has the parts of each table that the step reads."""
        arguments: dict[str, Any] = {self.log: log} if self.log else {}
        arguments |= {parameter: getattr(settings, section) for parameter, section in self.settings.items()}
        for parameter, wanted in self.inputs.items():
            parts = [path for table in wanted.tables for path in files[table.name]]
            arguments[parameter] = read_frame(wanted.tables[0].name, parts, wanted.categorical, wanted.columns)
        made = self.function(**arguments)
        tables_made = {self.writes[0]: made} if isinstance(made, pd.DataFrame) else made or {}
        if undeclared := [table.name for table in tables_made if table not in self.writes]:
            raise TypeError(f"the step {self.name} returned {undeclared[0]}, which it does not declare")
        return tables_made


def step(*, writes: Table | Sequence[Table], name: str | None = None) -> Callable[[Callable[..., Any]], Step]:
    """The function returns a frame, a frame for each of several tables, or None. Columns that it lacks are null."""
    sections = {field.annotation: section for section, field in Settings.model_fields.items()}

    def declare(function: Callable[..., Any]) -> Step:
        inputs, settings, log = {}, {}, None
        for parameter in inspect.signature(function).parameters.values():
            if isinstance(parameter.default, Input):
                inputs[parameter.name] = parameter.default
            elif parameter.annotation in sections:
                settings[parameter.name] = sections[parameter.annotation]
            elif parameter.annotation is Log:
                log = parameter.name
            else:
                raise TypeError(f"{parameter.name} of the step {function.__name__} is no table, settings or Log")
        tables = (writes,) if isinstance(writes, Table) else tuple(writes)
        return Step(name or function.__name__, function, tables, inputs, settings, log)

    return declare
