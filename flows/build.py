"""One build: the graph, then publishing what it made."""

import io
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fertilis.flows import history
from fertilis.flows.graph import Executor, InProcess, findings_of, raise_errors, run_graph
from fertilis.flows.hashes import code_hash
from fertilis.flows.inputs import Scan, fingerprint, scan_inputs
from fertilis.flows.progress import Progress
from fertilis.flows.project import Project, scratch_of
from fertilis.flows.store import Output, Store
from fertilis.flows.summary import summarise
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import Finding
from fertilis.schemas.version import VERSION
from fertilis.warehouse.arrow_files import read_arrow
from fertilis.warehouse.atomic import write_text
from fertilis.warehouse.connection import Connection, reading
from fertilis.warehouse.ledger import Built, Publication, Run
from fertilis.warehouse.spreadsheet_text import write_csv

SUGGESTIONS_FILE = "suggested_aliases.csv"


def build(project: Project, scan: Scan, executor: Executor | None, mode: str, force: bool, progress: Progress) -> str:
    """Returns the summary."""
    started_at, started = history.now(), time.perf_counter()
    executor, store = executor or InProcess(), Store(project.state / "cache", scratch_of(project.folder))
    store.prepare()
    with Publication(project.warehouse, code_hash(), force) as publication:
        outputs = []
        try:
            for output in run_graph(project, scan, store, executor, force, progress):
                outputs.append(output)
                for name, stored in output.tables.items():
                    if name in BUILT:
                        publication.add(name, Built(*stored, output.step))
        finally:
            shutil.rmtree(store.scratch, ignore_errors=True)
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
        executor.call("publish", publication.publish, run)
    store.keep_only({output.key for output in outputs})
    with reading(project.warehouse) as connection:
        _write_suggestions(connection, project.folder / SUGGESTIONS_FILE)
        return summarise(connection, project, time.perf_counter() - started)


def check(project: Project, progress: Progress) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Runs the graph in a temporary folder. Returns what each file was taken for, and all findings."""
    scan = scan_inputs(project)
    with TemporaryDirectory() as folder:
        store = Store(Path(folder, "cache"), Path(folder, "scratch"))
        store.prepare()
        outputs = list(run_graph(project, scan, store, InProcess(), True, progress))
        return _files(scan, outputs), findings_of(scan, outputs)


def _files(scan: Scan, outputs: Sequence[Output]) -> list[dict[str, Any]]:
    files: dict[tuple[str, str], dict[str, Any]] = {}
    for file, output in zip(scan.files, outputs, strict=False):  # the files' outputs come first
        found = output.tables.get("raw.sources")
        for row in read_arrow("raw.sources", [found.path]).to_pylist() if found else ():
            entry = {"file": file.name, "source": row["source"], "sha256": file.sha256, "bytes": float(file.size)}
            earlier = files.get((file.name, row["source"]), {}).get("layout")
            files[file.name, row["source"]] = entry | {
                "layout": f"{earlier}, {row['layout']}" if earlier else row["layout"]
            }
    return list(files.values())


def _write_suggestions(connection: Connection, path: Path) -> None:
    rows = connection.execute(
        """SELECT DISTINCT m.given_name, m.parent_id, m.suggestion, g.geo_name
        FROM core.area_matches m JOIN core.geography g ON g.geo_id = m.suggestion ORDER BY ALL"""
    ).fetchall()
    if not rows:
        path.unlink(missing_ok=True)
        return
    text = io.StringIO()
    write_csv(text, ("alias", "parent_id", "geo_id", "name_of_that_area"), rows)
    write_text(path, text.getvalue(), encoding="utf-8-sig")
