"""The project's graph: a task for each file, and then every step. Run as a module, it prints the graph's diagram."""

from functools import cache, partial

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


def graph_of(scan: Scan, settings: Settings, store: Store, force: bool) -> Graph:
    readings = [
        Task(f"read {file.name}", partial(read_or_reuse, file, settings.bongaarts, store, force)) for file in scan.files
    ]
    return Graph(readings, all_steps(), settings, store, force)


if __name__ == "__main__":
    print(diagram(all_steps()))
