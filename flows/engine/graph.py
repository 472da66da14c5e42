"""The one step graph, and how each node runs or is reused. Prefect and `--direct` differ only in the executor."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import InputFile, Scan
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.engine.step import Job
from fertilis.flows.engine.store import Output, Store, Stored
from fertilis.flows.steps import CORE_STEPS, RESULT_STEPS
from fertilis.flows.steps.read_file import read_file
from fertilis.schemas.catalogue import BUILT, BY_NAME
from fertilis.schemas.findings import DataError, Finding, errors_in
from fertilis.schemas.frames import conform
from fertilis.schemas.project import Bongaarts, Settings
from fertilis.schemas.validation import check_table
from fertilis.warehouse.hashes import digest

T = TypeVar("T")
STEPS = {step.name: step for step in (*CORE_STEPS, *RESULT_STEPS)}


class Executor(Protocol):
    def call(self, name: str, function: Callable[..., T], *arguments: Any) -> T: ...

    def spread(self, function: Callable[..., T], calls: Sequence[tuple[str, tuple[Any, ...]]]) -> Iterator[T]:
        """Named calls that do not depend on each other. Results come in order."""


class InProcess:
    def call(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        return function(*arguments)

    def spread(self, function: Callable[..., T], calls: Sequence[tuple[str, tuple[Any, ...]]]) -> Iterator[T]:
        return (function(*arguments) for _, arguments in calls)


def run_file(file: InputFile, settings: Bongaarts, store: Store, force: bool) -> Output:
    started, name = time.perf_counter(), f"read {file.name}"
    key = digest(code_hash(), file.name, file.sha256, file.options.model_dump_json())
    # Only a survey depends on the model settings, through the jackknife errors of its indices.
    survey_key = digest(key, settings.model_dump_json(exclude={"total_fecundity", "default_effectiveness"}))
    if not force and (earlier := store.get(name, key) or store.get(name, survey_key)):
        return earlier
    extract = read_file(file, settings, store.scratch)
    output = store.put(
        name, survey_key if "raw.index_errors" in extract.tables else key, extract.tables, extract.findings
    )
    return replace(output, seconds=time.perf_counter() - started)


def run_step(
    name: str, inputs: Mapping[str, Sequence[Stored]], settings: Settings, store: Store, force: bool
) -> Output:
    started, step = time.perf_counter(), STEPS[name]
    sections = {section: getattr(settings, section) for section in step.settings}
    hashes = {table: [part.sha256 for part in parts] for table, parts in inputs.items()}
    key = digest(code_hash(), name, hashes, settings.model_dump_json(include=set(sections)))
    if not force and (earlier := store.get(name, key)):
        return earlier
    job = Job(inputs, sections)
    produced = step.function(job)
    frames = {table: conform(BY_NAME[table], produced[table]) for table in step.writes if table in produced}
    for table, frame in frames.items():
        if table in BUILT and len(frame) and not job.failed:
            job.report(check_table(BUILT[table], frame))
    output = store.put(name, key, {table: [frame] for table, frame in frames.items()}, job.findings)
    return replace(output, seconds=time.perf_counter() - started)


def findings_of(scan: Scan, outputs: Sequence[Output]) -> list[Finding]:
    found = dict.fromkeys([*scan.findings, *(finding for output in outputs for finding in output.findings)])
    return sorted(found, key=lambda finding: (finding.file or "", finding.row or 0))


def run_graph(
    project: Project, scan: Scan, store: Store, executor: Executor, force: bool, progress: Progress
) -> Iterator[Output]:
    """Every file is read and every core table checked even after an error, so that all are reported together."""
    calls = [(f"read {file.name}", (file, project.settings.bongaarts, store, force)) for file in scan.files]
    outputs = []
    results = executor.spread(run_file, calls)
    for done, file in enumerate(scan.files):
        progress.update(f"Reading file {done + 1} of {len(calls)}: {file.name}")
        outputs.append(next(results))
        yield outputs[-1]
    for steps in (CORE_STEPS, RESULT_STEPS):
        for step in steps:
            inputs = {table: [each.tables[table] for each in outputs if table in each.tables] for table in step.reads}
            if not step.needs or any(inputs[table] for table in step.needs):
                progress.update(f"Running the step {step.name}")
                outputs.append(executor.call(step.name, run_step, step.name, inputs, project.settings, store, force))
                yield outputs[-1]
        if errors_in(findings_of(scan, outputs)):
            return


def raise_errors(findings: list[Finding]) -> None:
    if errors_in(findings):
        raise DataError(finding for finding in findings if finding.severity != "note")
