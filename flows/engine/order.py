"""Finding the steps, and the graph that their signatures make."""

import importlib
import pkgutil
from collections.abc import Sequence
from graphlib import TopologicalSorter
from types import ModuleType

from fertilis.flows.engine.step import Step
from fertilis.schemas.table import Table


def steps_in(package: ModuleType) -> list[Step]:
    """Every step that a module of the package holds, alone or in a list, in an order in which they can run."""
    steps: list[Step] = []
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            members = value if isinstance(value, list) else [value]
            steps += [each for each in members if isinstance(each, Step) and each not in steps]
    return in_order(steps)


def upstream(steps: Sequence[Step]) -> dict[Step, list[Step]]:
    """For each step, those whose tables it reads. Raw tables come from the files."""
    writer: dict[Table, Step] = {}
    for step in steps:
        for table in step.writes:
            if writer.setdefault(table, step) is not step:
                raise TypeError(f"both {writer[table].name} and {step.name} write {table.name}")
    for step in steps:
        if unwritten := [each.name for each in step.reads if each not in writer and not each.name.startswith("raw.")]:
            raise TypeError(f"no step writes {unwritten[0]}, which {step.name} reads")
    return {step: list(dict.fromkeys(writer[table] for table in step.reads if table in writer)) for step in steps}


def in_order(steps: Sequence[Step]) -> list[Step]:
    """Those that check the inputs come first."""
    before = upstream(steps)
    depth: dict[Step, int] = {}
    for step in TopologicalSorter(before).static_order():
        depth[step] = 1 + max((depth[each] for each in before[step]), default=0)
    return sorted(steps, key=lambda step: (not step.checks_inputs, depth[step], step.name))


def diagram(steps: Sequence[Step]) -> str:
    """In Mermaid. An edge that a longer path implies is left out."""
    before = upstream(steps)
    ancestors: dict[Step, set[Step]] = {}
    lines = ["flowchart LR"]
    for step in steps:
        implied = {each for parent in before[step] for each in ancestors[parent]}
        ancestors[step] = implied | set(before[step])
        nearest = [each.name for each in before[step] if each not in implied]
        lines.append(f"  {' & '.join(nearest) or 'files'} --> {step.name}")
    return "\n".join(lines)
