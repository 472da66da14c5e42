"""`fertilis status`: the last runs, the sources, what is stale, and what was revised."""

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import scan_inputs
from fertilis.flows.engine.project import Project
from fertilis.flows.run import earlier_runs
from fertilis.flows.run.exporting import export_is_stale
from fertilis.flows.run.summary import counted, section, shown_path, source_lines, wrapped
from fertilis.schemas.findings import errors_in
from fertilis.schemas.version import WAREHOUSE_FORMAT
from fertilis.warehouse.database.connection import Connection, format_of, reading, records

_RUNS_SHOWN, _FIGURES_SHOWN = 5, 8


def status(project: Project) -> str:
    failures = [
        (run["started_at"], f"{run['mode']}, FAILED: {run['message']}") for run in earlier_runs.failures(project.folder)
    ]
    if not project.warehouse.exists():
        return "\n\n".join(filter(None, ["There is no warehouse yet. Build it with `fertilis run`.", _runs(failures)]))
    with reading(project.warehouse) as connection:
        if not (version := format_of(connection)):
            return "warehouse.duckdb has not been built by fertilis yet. `fertilis run` adds its tables beside yours."
        edited = earlier_runs.edits(connection, project) if version == WAREHOUSE_FORMAT else []
        edits = [f"{name} has been edited; the next run restores it" for name in edited]
        if any(name.startswith("meta.") for name in edited):  # the rest would be read from there
            return section("Stale", edits)
        runs = records(
            connection,
            f"""SELECT r.*, count(*) FILTER (NOT reused) AS ran, count(*) AS steps
            FROM meta.runs r JOIN meta.steps USING (run_id) GROUP BY ALL ORDER BY run_id DESC LIMIT {_RUNS_SHOWN}""",
        )
        published = [
            (
                str(run["started_at"]),
                f"{run['mode']}, run {run['run_id']} published: {run['ran']} of {run['steps']} steps ran",
            )
            for run in runs
        ]
        sections = (
            f"{shown_path(project.warehouse)}: format {version}, built by fertilis {runs[0]['package_version']}",
            _runs(published + failures),
            section("Sources", source_lines(connection)),
            section("Stale", edits + _stale(connection, project, runs[0]["settings"], runs[0]["code_hash"]), 20)
            or "Everything is up to date.",
            section(f"Revised by run {runs[0]['run_id']}", _revisions(connection))
            or "The last run revised no published figure.",
        )
    return "\n\n".join(sections)


def _runs(runs: list[tuple[str, str]]) -> str:
    latest = sorted(runs, reverse=True)[:_RUNS_SHOWN]
    return section("Last runs (UTC)", (wrapped(f"{when[:19]} {what}") for when, what in latest))


def _stale(connection: Connection, project: Project, settings: str, code: str) -> list[str]:
    scan = scan_inputs(project)
    before, current = earlier_runs.last_files(connection), {file.name: file.sha256 for file in scan.files}
    lines = [
        f"{name} is {'changed' if name in before else 'new'}" for name in current if before.get(name) != current[name]
    ]
    lines += [f"{name} was removed" for name in before if name not in current]
    lines += ["the settings have changed"] * (settings != project.settings.model_dump_json())
    lines += ["fertilis itself has changed"] * (code != code_hash())
    if export_is_stale(connection, project):
        lines.append(f"{project.settings.export.folder} does not hold the last run's exports")
    return lines + [wrapped(str(finding)) for finding in errors_in(scan.findings)]


def _revisions(connection: Connection) -> list[str]:
    tables = records(
        connection, "FROM meta.revisions WHERE run_id = (SELECT max(run_id) FROM meta.runs) ORDER BY table_name"
    )
    lines = [
        f"{row['table_name']}: "
        + ", ".join(f"{counted(row[kind], 'row')} {kind}" for kind in ("revised", "added", "removed") if row[kind])
        for row in tables
    ]
    figures = records(
        connection,
        f"""SELECT *, 100 * (new_value / old_value - 1) AS change FROM meta.revised_figures
        WHERE indicator <> 'aarg' AND old_value > 0 AND new_value IS NOT NULL
        ORDER BY indicator <> 'tfr', abs(change) DESC, geo_id, row_key LIMIT {_FIGURES_SHOWN}""",
    )
    if figures:
        lines.append("The largest revisions (all are in meta.revised_figures):")
    return lines + [
        f"  {row['geo_id']} {row['subgroup']}, {row['row_key']}: {row['indicator']} "
        f"{row['old_value']:.4g} to {row['new_value']:.4g} ({row['change']:+.2f} %)"
        for row in figures
    ]
