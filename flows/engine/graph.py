"""Running the graph, and reusing what is unchanged. Prefect and `--direct` differ only in the executor."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import Scan
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.step import Log, Step
from fertilis.flows.engine.store import Output, Store, Stored
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import DataError, Finding, errors_in
from fertilis.schemas.frames import conform
from fertilis.schemas.project import Settings
from fertilis.schemas.validation import check_columns, check_table
from fertilis.warehouse.files.hashes import digest

T = TypeVar("T")


class Task(NamedTuple):
    name: str
    work: Callable[[], Output]
    after: Sequence[Output] = ()  # those whose tables it reads


class Executor:
    """Runs each task at once, in this process."""

    def run(self, task: Task) -> Output:
        return task.work()

    def run_each(self, tasks: Sequence[Task]) -> Iterator[Output]:
        """Tasks that do not depend on each other. Their outputs come in order."""
        return map(self.run, tasks)

    def publish(self, work: Callable[[], str], after: Sequence[Output]) -> str:
        return work()

    def download(self, name: str, work: Callable[[], T]) -> T:
        return work()


@dataclass(frozen=True)
class SharingExecutor(Executor):
    """Has help with the tasks that do not depend on each other."""

    share: Callable[[Sequence[Callable[[], Output]]], Iterator[Output]]

    def run_each(self, tasks: Sequence[Task]) -> Iterator[Output]:
        return self.share([task.work for task in tasks])


@dataclass(frozen=True)
class Graph:
    """`readings` has a task for each file."""

    readings: Sequence[Task]
    steps: Sequence[Step]
    settings: Settings
    store: Store
    force: bool

    def run(self, scan: Scan, executor: Executor, progress: Progress) -> Iterator[Output]:
        """Every file is read and every core table checked even after an error, so that all are reported together."""
        outputs = []
        read = executor.run_each(self.readings)
        for number, file in enumerate(scan.files, 1):
            progress.update(f"Reading file {number} of {len(scan.files)}: {file.name}")
            outputs.append(next(read))
            yield outputs[-1]
        for checking in (True, False):
            for step in (step for step in self.steps if step.checks_inputs == checking):
                if task := self._task(step, outputs):
                    progress.update(f"Running the step {step.name}")
                    outputs.append(executor.run(task))
                    yield outputs[-1]
            if errors_in(findings_of(scan, outputs)):
                return

    def _task(self, step: Step, outputs: Sequence[Output]) -> Task | None:
        names = [table.name for table in step.reads]
        inputs = {name: [each.tables[name] for each in outputs if name in each.tables] for name in names}
        if step.needs and not any(inputs[table.name] for table in step.needs):
            return None
        after = [each for each in outputs if not each.tables.keys().isdisjoint(names)]
        return Task(step.name, partial(self._run_step, step, inputs), after)

    def _run_step(self, step: Step, inputs: Mapping[str, Sequence[Stored]]) -> Output:
        started, log = time.perf_counter(), Log()
        hashes = {name: [part.sha256 for part in parts] for name, parts in inputs.items()}
        key = digest(code_hash(), step.name, hashes, self.settings.model_dump_json(include={*step.settings.values()}))
        if not self.force and (earlier := self.store.get(step.name, key)):
            return earlier
        made = step.run({name: [part.path for part in parts] for name, parts in inputs.items()}, self.settings, log)
        for table, frame in made.items():
            log.report(check_columns(table, frame) if len(frame) else [])
        frames = {table.name: conform(table, made[table]) for table in step.writes if table in made}
        for name, frame in frames.items():
            if name in BUILT and len(frame) and not log.failed:
                log.report(check_table(BUILT[name], frame))
        output = self.store.put(step.name, key, {name: [frame] for name, frame in frames.items()}, log.findings)
        return replace(output, seconds=time.perf_counter() - started)


def findings_of(scan: Scan, outputs: Sequence[Output]) -> list[Finding]:
    found = dict.fromkeys([*scan.findings, *(finding for output in outputs for finding in output.findings)])
    return sorted(found, key=lambda finding: (finding.file or "", finding.row or 0))


def raise_errors(findings: list[Finding]) -> None:
    if errors_in(findings):
        raise DataError(finding for finding in findings if finding.severity != "note")
