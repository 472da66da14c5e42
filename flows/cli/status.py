"""`fertilis status`: the last runs, what the warehouse holds, what is stale, and what was revised."""

from typing import Any, NamedTuple

from fertilis.flows.cli.contents import contents
from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import scan_inputs
from fertilis.flows.engine.project import Project
from fertilis.flows.run import earlier_runs
from fertilis.flows.run.exporting import export_is_stale
from fertilis.flows.run.text import counted, paragraphs, section, shown_path
from fertilis.schemas.findings import errors_in
from fertilis.warehouse.database.connection import Connection, format_of, reading, records

_RUNS_SHOWN, _FIGURES_SHOWN = 5, 8


class Event(NamedTuple):
    when: str
    what: str


def status(project: Project) -> str:
    failures = [
        Event(run["started_at"], f"{run['mode']}, FAILED: {run['message']}")
        for run in earlier_runs.failures(project.folder)
    ]
    if not project.warehouse.exists():
        return paragraphs("There is no warehouse yet. Build it with `fertilis run`.", _last_runs(failures))
    with reading(project.warehouse) as connection:
        version = format_of(connection)
        if not version:
            return "warehouse.duckdb has not been built by fertilis yet. `fertilis run` adds its tables beside yours."
        edited = earlier_runs.edits(connection, project)
        edits = [f"{name} has been edited; the next run restores it" for name in edited]
        if any(name.startswith("meta.") for name in edited):  # the rest would be read from there
            return section("Stale", edits)
        runs = records(
            connection,
            f"""SELECT r.*, count(*) FILTER (NOT reused) AS ran, count(*) AS steps
            FROM meta.runs r JOIN meta.steps USING (run_id) GROUP BY ALL ORDER BY run_id DESC LIMIT {_RUNS_SHOWN}""",
        )
        latest = runs[0]
        stale = section("Stale", edits + _stale(connection, project, latest))
        revised = section(f"Revised by run {latest['run_id']}", _revisions(connection))
        return paragraphs(
            f"{shown_path(project.warehouse)}: format {version}, built by fertilis {latest['package_version']}",
            _last_runs([*map(_publishing, runs), *failures]),
            "" if edited else contents(connection),
            stale or "Everything is up to date.",
            revised or "The last run revised no published figure.",
        )


def _publishing(run: dict[str, Any]) -> Event:
    what = f"{run['mode']}, run {run['run_id']} published: {run['ran']} of {run['steps']} steps ran"
    return Event(str(run["started_at"]), what)


def _last_runs(events: list[Event]) -> str:
    latest = sorted(events, reverse=True)[:_RUNS_SHOWN]
    return section("Last runs (UTC)", (f"{event.when.partition('.')[0]} {event.what}" for event in latest))


def _stale(connection: Connection, project: Project, latest_run: dict[str, Any]) -> list[str]:
    scan = scan_inputs(project)
    published = earlier_runs.last_files(connection)
    current = {file.name: file.sha256 for file in scan.files}
    lines = []
    for name, sha256 in current.items():
        if name not in published:
            lines.append(f"{name} is new")
        elif published[name] != sha256:
            lines.append(f"{name} is changed")
    lines += [f"{name} was removed" for name in published if name not in current]
    if latest_run["settings"] != project.settings.model_dump_json():
        lines.append("the settings have changed")
    if latest_run["code_hash"] != code_hash():
        lines.append("fertilis itself has changed")
    if export_is_stale(connection, project):
        lines.append(f"{project.settings.export.folder} does not hold the last run's exports")
    return lines + [str(finding) for finding in errors_in(scan.findings)]


def _revisions(connection: Connection) -> list[str]:
    lines = []
    of_last_run = "FROM meta.revisions WHERE run_id = (SELECT max(run_id) FROM meta.runs) ORDER BY table_name"
    for row in records(connection, of_last_run):
        counts = [f"{counted(row[kind], 'row')} {kind}" for kind in ("revised", "added", "removed") if row[kind]]
        lines.append(f"{row['table_name']}: {', '.join(counts)}")
    largest = records(
        connection,
        f"""SELECT *, 100 * (new_value / old_value - 1) AS change FROM meta.revised_figures
        WHERE indicator <> 'aarg' AND old_value > 0 AND new_value IS NOT NULL
        ORDER BY indicator <> 'tfr', abs(change) DESC, geo_id, row_key LIMIT {_FIGURES_SHOWN}""",
    )
    if largest:
        lines.append("The largest revisions (all are in meta.revised_figures):")
    line = "  {geo_id} {subgroup}, {row_key}: {indicator} {old_value:.4g} to {new_value:.4g} ({change:+.2f} %)"
    return lines + [line.format_map(row) for row in largest]
