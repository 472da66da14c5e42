"""What each command does. Each imports only what it needs, so that the quick ones stay quick."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args

from fertilis.flows.engine.guards import locked
from fertilis.flows.engine.inputs import maps_in
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, open_project, warehouse_of
from fertilis.flows.orchestration.runner import run_project
from fertilis.flows.run import earlier_runs
from fertilis.flows.run.exporting import staged_export
from fertilis.flows.run.fetching import jobs
from fertilis.flows.run.text import counted, shown_path
from fertilis.schemas.findings import FertilisError, Finding, errors_in, listed
from fertilis.schemas.project import ExportFormat
from fertilis.schemas.version import WAREHOUSE_FORMAT
from fertilis.warehouse.database.connection import Connection, format_of, reading


def print_findings(findings: Sequence[Finding]) -> None:
    for finding in findings:
        print(f"{finding.severity}: {finding}", file=sys.stderr)
    if errors := errors_in(findings):
        print(f"\nStopped by {counted(len(errors), 'error')}. Nothing was changed.", file=sys.stderr)


@contextmanager
def _published(project: Project, progress: Progress) -> Iterator[Connection]:
    """The warehouse in today's format. The lock comes first, so that a run which is under way is waited for."""
    with ExitStack() as stack:
        if project.warehouse.exists() or project.state.exists():  # leave no trace in a folder that is no project
            stack.enter_context(locked(project.state / "lock", progress))
        connection = stack.enter_context(reading(project.warehouse))
        version = format_of(connection)
        if not version:
            raise FertilisError(
                f"{project.warehouse} has not been built by fertilis yet. `fertilis run` adds its tables."
            )
        edited = earlier_runs.edits(connection, project)
        if edited:
            raise FertilisError(
                f"Somebody has edited {listed(edited)}, so the warehouse is not what the inputs give. "
                "`fertilis run` restores it."
            )
        if version < WAREHOUSE_FORMAT:
            # It needs pandas, which is slow to load.
            from fertilis.flows.run.older_warehouse import open_older_warehouse

            connection = stack.enter_context(open_older_warehouse(project.warehouse, project.settings))
        yield connection


def demo(options: Namespace) -> int:
    """Write an example project with a simulated country, run it, and write its report."""
    from fertilis.flows.demo import write_demo

    Progress().say(f"Writing a simulated country to {options.folder}")
    if differing := write_demo(options.folder):
        print(f"warning: {listed(differing)} differ from the demo's, and were left as they are.", file=sys.stderr)
    print(run_project(options.folder, direct=options.direct).summary, end="\n\n")
    return report(Namespace(folder=options.folder, output=None))


def init(options: Namespace) -> int:
    """Start a project: a commented fertilis.toml, extracts/, and blank templates of the tidy tables."""
    from fertilis.flows.cli.scaffold import set_country, write_scaffold

    nation = None if options.country is None else jobs.nation_of(options.country)
    written = write_scaffold(options.folder)
    if nation:
        set_country(options.folder, nation)
    print(f"Wrote {counted(written, 'file')} in {options.folder}; any that existed were kept.")
    if nation:
        print(f"The first run will download the open data for {nation.name}. Any files of your own go in extracts/.")
    else:
        print(f"Put census and survey files in {options.folder / 'extracts'}, or fill in a template and move it there.")
    print(f"Then: fertilis run {options.folder}")
    return 0


def fetch(options: Namespace) -> int:
    """Download the project's open data, or check it for anything new. The warehouse is left to the next run."""
    project = open_project(options.folder)
    due = jobs.due_jobs(project, "asked")
    from fertilis.flows.run.fetching import work

    with Progress() as progress, locked(project.state / "lock", progress) as may_write:
        if not may_write:
            raise FertilisError(f"Nothing can be downloaded, since {project.folder} is read-only.")
        results = work.fetch(project, due, progress)
    if changes := jobs.describe_changes(results):
        print(changes, flush=True)
    if failures := jobs.describe_failures(results):
        print(failures, file=sys.stderr)
    return 1 if failures else 0


def run(options: Namespace) -> int:
    """Bring the warehouse up to date."""
    choices = {name: getattr(options, name) for name in ("direct", "force", "scheduler", "fetch")}
    print(run_project(options.folder, **choices).summary)
    return 0


def check(options: Namespace) -> int:
    """Read and validate, and say what each file was taken for and what became of its figures. Writes nothing."""
    project = open_project(options.folder)
    from fertilis.flows.run import build, figure_counts

    with Progress() as progress:
        files, counts, findings = build.check(project, progress)
    sources: dict[tuple[str, str], list[str]] = {}
    for file in files:
        sources.setdefault((file["file"], file["layout"]), []).append(file["source"])
    for (name, layout), own in sources.items():
        print(f"{name}: {layout}, in the source{'s' if len(own) > 1 else ''} {listed(own)}")
    for line in figure_counts.as_lines(counts):
        print(line)
    sys.stdout.flush()
    print_findings(findings)
    if errors_in(findings):
        return 1
    print("No errors.")
    return 0


def status(options: Namespace) -> int:
    """Show the last runs, the sources, the results, all cautions, what is stale and what was revised."""
    from fertilis.flows.cli.status import status as describe

    print(describe(open_project(options.folder)))
    return 0


def sql(options: Namespace) -> int:
    """Query the warehouse, which is opened read-only. COPY ... TO writes the file that it names."""
    from fertilis.flows.cli.query import print_query

    if 0 < len(options.query) < 200 and Path(options.query).is_dir():
        options.usage_error("give the folder first, then the query")
    with reading(warehouse_of(options.folder)) as connection:
        format_of(connection)
        print_query(connection, sys.stdin.read() if options.query == "-" else options.query, options.format)
    return 0


def export(options: Namespace) -> int:
    """Write the results as Parquet, CSV and Excel, with a datapackage.json."""
    project = open_project(options.folder)
    wanted = project.settings.export
    folder = options.output or project.folder / wanted.folder
    formats = options.format or wanted.formats or get_args(ExportFormat)
    with (
        Progress() as progress,
        _published(project, progress) as connection,
        staged_export(connection, project, folder, formats, progress) as put_in_place,
    ):
        said = put_in_place()
    print(said)
    return 0


def report(options: Namespace) -> int:
    """Write one HTML file that shows the results and works offline."""
    from fertilis.report.page import write_report

    project = open_project(options.folder)
    path = options.output or project.folder / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):  # or a slip could write over the data
        options.usage_error("--output must end in .html")
    with Progress() as progress, _published(project, progress) as connection:
        warnings = write_report(connection, project.settings.report, project.folder, maps_in(project), path)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {shown_path(path)}: open it in a browser.")
    return 0


def plan(options: Namespace) -> int:
    """Find the prevalence that a target TFR needs, or the reverse. Needs no project."""
    from fertilis.flows.cli.calculator import calculate

    print(calculate(options))
    return 0


def serve(options: Namespace) -> int:
    """Run the project on a schedule, as a Prefect deployment."""
    from fertilis.flows.orchestration.schedule import BadCron
    from fertilis.flows.orchestration.schedule import serve as serve_project

    try:
        serve_project(open_project(options.folder), options.cron, options.every, options.port)
    except BadCron:
        options.usage_error('--cron needs five fields, such as "0 2 * * *" for 02:00 every day')
    return 0
