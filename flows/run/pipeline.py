"""The project's graph: a task for each file, and then every step. Run as a module, it redraws a page's diagram."""

import re
import sys
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from fertilis.flows import steps
from fertilis.flows.engine.graph import Graph, Task
from fertilis.flows.engine.inputs import Scan
from fertilis.flows.engine.order import diagram, steps_in
from fertilis.flows.engine.step import Step
from fertilis.flows.engine.store import Store
from fertilis.flows.steps.read_file import read_or_reuse
from fertilis.schemas.project import Settings


@cache
def all_steps() -> list[Step]:
    return steps_in(steps)


def graph_of(scan: Scan, settings: Settings, store: Store, force: bool, steps: Sequence[Step] | None = None) -> Graph:
    """With `steps`, only those run after the files are read."""
    readings = [
        Task(f"read {file.name}", partial(read_or_reuse, file, settings.bongaarts, store, force)) for file in scan.files
    ]
    return Graph(readings, steps or all_steps(), settings, store, force)


def redraw(page: Path) -> None:
    drawn = f"```mermaid\n{diagram(all_steps())}\n```"
    page.write_text(re.sub("```mermaid.*?```", drawn, page.read_text(encoding="utf-8"), flags=re.DOTALL), "utf-8")


if __name__ == "__main__":
    redraw(Path(sys.argv[1]))
