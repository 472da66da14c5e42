"""One build: running the graph, and publishing what it made."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fertilis.flows.engine.graph import Executor, Graph, findings_of, raise_errors
from fertilis.flows.engine.guards import plain_errors
from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import Scan, fingerprint, scan_inputs
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, clear_scratch, scratch_of
from fertilis.flows.engine.store import Output, Store
from fertilis.flows.run import earlier_runs, suggestions
from fertilis.flows.run.exporting import staged_export
from fertilis.flows.run.figure_counts import figure_counts
from fertilis.flows.run.pipeline import graph_of
from fertilis.flows.run.summary import summarise
from fertilis.flows.run.text import paragraphs
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import FertilisError, Finding, errors_in
from fertilis.schemas.version import VERSION
from fertilis.warehouse.database.connection import Connection
from fertilis.warehouse.files.arrow import read_arrow
from fertilis.warehouse.publish.loader import Built
from fertilis.warehouse.publish.publication import Publication
from fertilis.warehouse.publish.run_record import Run


def build(project: Project, scan: Scan, executor: Executor | None, mode: str, force: bool, progress: Progress) -> str:
    """Returns the summary."""
    started_at, started = earlier_runs.now(), time.perf_counter()
    executor = executor or Executor()
    store = Store(project.state / "cache", scratch_of(project.folder))
    store.prepare()
    with Publication(project.warehouse, project.spare(), code_hash()) as publication:
        try:
            outputs = _run_graph(graph_of(scan, project.settings, store, force), scan, executor, publication, progress)
        finally:
            clear_scratch(project.folder)
        findings = findings_of(scan, outputs)
        raise_errors(findings)
        details = {
            "started_at": started_at,
            "seconds": time.perf_counter() - started,
            "mode": mode,
            "package_version": VERSION,
            "code_hash": code_hash(),
            "fingerprint": fingerprint(project, scan),
            "settings": project.settings.model_dump_json(),
        }
        steps = [{"step": output.step, "reused": output.reused, "seconds": float(output.seconds)} for output in outputs]
        run = Run(details, _files(scan, outputs), figure_counts(outputs), steps, findings, project.settings.indicators)
        progress.update("Publishing the warehouse")
        summary = executor.publish(partial(_publish, project, publication, run, started, progress), outputs)
    store.keep_only({output.key for output in outputs})
    return summary


def _run_graph(
    graph: Graph, scan: Scan, executor: Executor, publication: Publication, progress: Progress
) -> list[Output]:
    """Each table goes to the warehouse as soon as it is made, unless an error means that nothing will be published."""
    outputs = []
    has_failed = bool(errors_in(scan.findings))
    for output in graph.run(scan, executor, progress):
        outputs.append(output)
        has_failed = has_failed or bool(errors_in(output.findings))
        for name, stored in output.tables.items():
            if name in BUILT and not has_failed:
                publication.add(name, Built(stored.path, stored.sha256, stored.rows, output.step))
    return outputs


def _publish(project: Project, publication: Publication, run: Run, started: float, progress: Progress) -> str:
    """Returns the summary."""
    connection = publication.finish(run)
    suggested, suggested_before = suggestions.suggested_in(connection), suggestions.last_written(project)
    summary = summarise(connection, project, time.perf_counter() - started)
    remarks = _publish_with_exports(project, connection, publication.publish, progress)
    remarks.append(suggestions.update(project, suggested, suggested_before))
    return paragraphs(summary, "\n".join(remark for remark in remarks if remark))


def _publish_with_exports(
    project: Project, connection: Connection, publish: Callable[[], str], progress: Progress
) -> list[str]:
    """The exports are written first, so that if they cannot be, nothing is published. Returns remarks."""
    wanted = project.settings.export
    if not wanted.formats:
        return [publish()]
    with staged_export(connection, project, project.folder / wanted.folder, wanted.formats, progress) as put_in_place:
        warning = publish()
        try:
            with plain_errors():
                return [warning, put_in_place()]
        except FertilisError as error:
            raise FertilisError(f"The warehouse was published, but its exports were not. {error}") from None


def check(project: Project, progress: Progress) -> tuple[list[dict[str, Any]], list[dict[str, Any]], list[Finding]]:
    """Runs the graph in a temporary folder. Returns the rows of meta.files and meta.figure_counts, and all findings."""
    scan = scan_inputs(project)
    with TemporaryDirectory() as folder:
        store = Store(Path(folder, "cache"), Path(folder, "scratch"))
        store.prepare()
        outputs = list(graph_of(scan, project.settings, store, force=True).run(scan, Executor(), progress))
        return _files(scan, outputs), figure_counts(outputs), findings_of(scan, outputs)


def _files(scan: Scan, outputs: Sequence[Output]) -> list[dict[str, Any]]:
    """The rows of meta.files: one for each file and each source that it feeds."""
    files: dict[tuple[str, str], dict[str, Any]] = {}
    for file, output in zip(scan.files, outputs, strict=False):  # the files' outputs come first
        if "raw.sources" not in output.tables:
            continue
        read_together = [file, file.partner] if file.partner else [file]
        for row in read_arrow("raw.sources", [output.tables["raw.sources"].path]).to_pylist():
            for each in read_together:
                earlier = files.get((each.name, row["source"]))
                files[each.name, row["source"]] = {
                    "file": each.name,
                    "source": row["source"],
                    "layout": f"{earlier['layout']}, {row['layout']}" if earlier else row["layout"],
                    "sha256": each.sha256,
                    "bytes": float(each.size),
                }
    return list(files.values())
