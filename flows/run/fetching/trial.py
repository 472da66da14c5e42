"""Trying a downloaded file by itself, so that a bad one neither replaces a good one nor stops the next run."""

from pathlib import Path

from fertilis.flows.engine.graph import Executor, findings_of
from fertilis.flows.engine.inputs import InputFile, Scan
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.store import Store
from fertilis.flows.run.fetching.jobs import Job
from fertilis.flows.run.pipeline import all_steps, graph_of
from fertilis.readers.downloads.client import ServiceError, quoted
from fertilis.readers.formats.maps import is_map
from fertilis.readers.formats.signatures import HEAD_BYTES
from fertilis.schemas import core
from fertilis.schemas.countries.world import Nation, nation_coded, nation_in_dhs
from fertilis.schemas.findings import FertilisError, errors_in
from fertilis.schemas.project import Reading, Settings
from fertilis.warehouse.files.arrow import read_arrow
from fertilis.warehouse.files.hashes import file_digest

_LEAST_SHARE_OF_FIGURES = 0.8  # of those in the file that it would replace


def check(path: Path, name: str, must_be_map: bool, job: Job, replaced: Path | None) -> None:
    """Raises ServiceError if the file should not be kept."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES).lstrip().lower()
    if head.startswith(b"version https://git-lfs"):
        raise ServiceError("The reply is a pointer of Git LFS, and not the file.")
    if head.startswith((b"<!doctype html", b"<html")):
        raise ServiceError("The reply is a web page.")
    if must_be_map or is_map(path):
        _check_map(path)
        return
    options = job.source.reading if job.source else Reading()
    try:
        figures_before = _figures_in(replaced, name, options, None, path.parent) if replaced else 0
    except ServiceError:
        figures_before = 0
    if job.source and not figures_before:
        return  # the user may need to see the file to write its settings, and there is no good one to lose
    figures = _figures_in(path, name, options, job.nation, path.parent)
    if figures < _LEAST_SHARE_OF_FIGURES * figures_before:
        raise ServiceError(
            f"It has {figures:,} rows of figures, and the last one had {figures_before:,}. To accept it, delete {name}."
        )


def _check_map(path: Path) -> None:
    from fertilis.report.maps.layers import layers_in

    try:
        layers = layers_in(path, "It")
    except FertilisError as error:
        raise ServiceError(str(error).partition(". ")[0] + ".") from None
    if not any(layer.properties for layer in layers):
        raise ServiceError("It has no shapes of areas.")


def _figures_in(path: Path, name: str, options: Reading, nation: Nation | None, scratch: Path) -> int:
    """How many rows the file gives to the core tables. It goes through the same checks as in a run."""
    status = path.stat()
    scan = Scan([InputFile(path, name, file_digest(path), status.st_size, status.st_mtime_ns, options)], [], [])
    store = Store(scratch / "cache", scratch / "scratch")
    store.prepare()
    steps = [step for step in all_steps() if step.checks_inputs]
    outputs = list(graph_of(scan, Settings(), store, force=True, steps=steps).run(scan, Executor(), Progress(False)))
    if errors := errors_in(findings_of(scan, outputs)):
        row = f"Row {errors[0].row}: " if errors[0].row else ""
        column = f'Column "{errors[0].column}": ' if errors[0].column else ""
        raise ServiceError(f"It cannot be read. {quoted(row + column + errors[0].message)}")
    tables = {name: stored for output in outputs for name, stored in output.tables.items()}
    if not (
        figures := sum(tables[each.name].rows for each in core.TABLES if each.name in tables and "file" in each.fields)
    ):
        raise ServiceError("It has no figure that fertilis can use.")
    if nation:
        areas = read_arrow(core.GEOGRAPHY.name, [tables[core.GEOGRAPHY.name].path]).to_pylist()
        countries = [area["geo_id"] for area in areas if area["geo_level"] == "country"]
        if any(nation not in (nation_coded(each), nation_in_dhs(each)) for each in countries):
            raise ServiceError(f"It is of another country than {nation.name}.")
    return figures
