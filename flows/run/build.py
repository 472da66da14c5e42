"""One build: the graph, then publishing what it made."""

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fertilis.flows.engine.graph import Executor, findings_of, raise_errors
from fertilis.flows.engine.guards import plain_errors
from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import Scan, fingerprint, scan_inputs
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, clear_scratch, scratch_of
from fertilis.flows.engine.store import Output, Store
from fertilis.flows.run import earlier_runs, suggestions
from fertilis.flows.run.exporting import staged_export
from fertilis.flows.run.pipeline import graph_of
from fertilis.flows.run.summary import flags_shown, summarise
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import FertilisError, Finding, errors_in
from fertilis.schemas.version import VERSION
from fertilis.warehouse.audit.checksums import KnownIntact
from fertilis.warehouse.database.connection import reading
from fertilis.warehouse.files.arrow import read_arrow
from fertilis.warehouse.publish.publication import Built, Publication, Run


def build(project: Project, scan: Scan, executor: Executor | None, mode: str, force: bool, progress: Progress) -> str:
    """Returns the summary."""
    started_at, started = earlier_runs.now(), time.perf_counter()
    executor, store = executor or Executor(), Store(project.state / "cache", scratch_of(project.folder))
    store.prepare()
    suggested_before = suggestions.last_written(project)
    intact = project.warehouse.exists() and bool(KnownIntact(project.warehouse, project.intact_note))
    with Publication(project.warehouse, project.ledger_copies, code_hash(), intact) as publication:
        outputs, failed = [], bool(errors_in(scan.findings))
        try:
            for output in graph_of(scan, project.settings, store, force).run(scan, executor, progress):
                outputs.append(output)
                failed |= bool(errors_in(output.findings))
                for name, stored in output.tables.items():
                    if name in BUILT and not failed:
                        publication.add(name, Built(*stored, output.step))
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
        progress.update("Publishing the warehouse")
        run = Run(details, _files(scan, outputs), steps, findings, project.settings.indicators)
        flags: Counter[str] = Counter()
        exported = executor.publish(partial(_publish, project, publication, run, flags, progress), outputs)
    KnownIntact(project.warehouse, project.intact_note).record()
    store.keep_only({output.key for output in outputs})
    with reading(project.warehouse) as connection:
        remark = suggestions.update(connection, project, suggested_before)
        summary = summarise(connection, project, flags, time.perf_counter() - started)
    return "\n\n".join(filter(None, [summary, remark, exported]))


def _publish(project: Project, publication: Publication, run: Run, flags: Counter[str], progress: Progress) -> str:
    """The exports are written first, so that if they cannot be, nothing is published. Fills in `flags`."""
    connection, wanted = publication.finish(run), project.settings.export
    flags.update(flags_shown(connection))
    if not wanted.formats:
        publication.publish()
        return ""
    with staged_export(connection, project, project.folder / wanted.folder, wanted.formats, progress) as put_in_place:
        publication.publish()
        try:
            with plain_errors():
                return put_in_place()
        except FertilisError as error:
            raise FertilisError(f"The warehouse was published, but its exports were not. {error}") from None


def check(project: Project, progress: Progress) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Runs the graph in a temporary folder. Returns what each file was taken for, and all findings."""
    scan = scan_inputs(project)
    with TemporaryDirectory() as folder:
        store = Store(Path(folder, "cache"), Path(folder, "scratch"))
        store.prepare()
        outputs = list(graph_of(scan, project.settings, store, force=True).run(scan, Executor(), progress))
        return _files(scan, outputs), findings_of(scan, outputs)


def _files(scan: Scan, outputs: Sequence[Output]) -> list[dict[str, Any]]:
    files: dict[tuple[str, str], dict[str, Any]] = {}
    for file, output in zip(scan.files, outputs, strict=False):  # the files' outputs come first
        found = output.tables.get("raw.sources")
        for row in read_arrow("raw.sources", [found.path]).to_pylist() if found else ():
            for each in filter(None, (file, file.births)):
                entry = {"file": each.name, "source": row["source"], "sha256": each.sha256, "bytes": float(each.size)}
                earlier = files.get((each.name, row["source"]), {}).get("layout")
                layout = f"{earlier}, {row['layout']}" if earlier else row["layout"]
                files[each.name, row["source"]] = entry | {"layout": layout}
    return list(files.values())
