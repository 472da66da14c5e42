"""Declaring a step by the names of its tables, for the steps that do not yet do so by their signature."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import pandas as pd

from fertilis.flows.engine.step import Input, Log, Step
from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.project import Settings
from fertilis.warehouse.arrow_files import read_frame

Tables = dict[str, Any]  # each a frame, or a mapping of columns


class Job(Log):
    """What a step can see: only what it declared, so that nothing undeclared can go stale in the cache."""

    def __init__(self, inputs: Mapping[str, Sequence[Path]], settings: Mapping[str, Any], log: Log) -> None:
        self._inputs = inputs
        self.settings = cast(Settings, SimpleNamespace(**settings))
        self.findings = log.findings

    def read(self, table: str, categorical: bool = False) -> pd.DataFrame:
        return read_frame(table, self._inputs[table], categorical)

    def read_all(self, *tables: str, categorical: bool = False) -> pd.DataFrame:
        """Tables of the same columns, one after another."""
        return read_frame(tables[0], [part for table in tables for part in self._inputs[table]], categorical)

    def has(self, table: str) -> bool:
        return bool(self._inputs[table])


class _Named(Step):
    def run(self, files: Mapping[str, Sequence[Path]], settings: Settings, log: Log) -> dict[Any, Any]:
        job = Job(files, {name: getattr(settings, name) for name in self.settings}, log)
        return {BY_NAME[name]: rows for name, rows in self.function(job).items()}


def step(*, needs: str = "", uses: str = "", writes: str, settings: str = "", name: str = "") -> Callable[[Any], Step]:
    inputs = {each: Input((BY_NAME[each],), each in needs.split()) for each in f"{needs} {uses}".split()}
    tables, sections = tuple(BY_NAME[each] for each in writes.split()), {each: each for each in settings.split()}
    return lambda function: _Named(name or function.__name__, function, tables, inputs, sections, None)
