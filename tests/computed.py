"""A project's tables without a warehouse. The real readers and steps run, but only as far as a query needs."""

import re

import duckdb

from fertilis.flows.engine.graph import Executor, findings_of
from fertilis.flows.engine.inputs import scan_inputs
from fertilis.flows.engine.order import upstream
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import open_project
from fertilis.flows.engine.store import Store
from fertilis.flows.run.pipeline import all_steps, graph_of
from fertilis.schemas import meta
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import errors_in
from fertilis.warehouse.database.ddl import column_types, create_schemas, create_table
from fertilis.warehouse.database.views import INDICATORS
from fertilis.warehouse.files.arrow import read_arrow
from fertilis.warehouse.publish.rows import published_rows
from fertilis.warehouse.publish.run_record import preference_rows, write_preferences

_BEHIND_INDICATORS = {"core.geography", "results.fertility", "results.bongaarts", "results.determinants"}


def steps_for(names):
    """Those that check the inputs, and those on which these tables depend."""
    steps = all_steps()
    before = upstream(steps)
    needed = {step for step in steps if step.checks_inputs or any(table.name in names for table in step.writes)}
    for step in reversed(steps):
        if step in needed:
            needed.update(before[step])
    return [step for step in steps if step in needed]


class Computed:
    def __init__(self, folder):
        project = open_project(folder)
        self._settings, self._scan = project.settings, scan_inputs(project)
        self._store = Store(project.state / "cache", project.state / "scratch")
        self._store.prepare()
        self._connection, self._loaded = None, set()
        self._run_as_far_as([])

    def _run_as_far_as(self, names):
        """Steps that have run before come from the cache."""
        graph = graph_of(self._scan, self._settings, self._store, force=False, steps=steps_for(names))
        outputs = list(graph.run(self._scan, Executor(), Progress(shown=False)))
        findings = findings_of(self._scan, outputs)
        assert not errors_in(findings), "\n".join(map(str, findings))
        return {name: stored.path for output in outputs for name, stored in output.tables.items()}, findings

    def findings(self):
        """Of all the steps."""
        return self._run_as_far_as(BUILT)[1]

    def sql(self, query):
        if self._connection is None:
            self._connection = duckdb.connect(config={"threads": 1}).execute(create_schemas())
        names = set(re.findall(r"\b(?:core|results|dashboard)\.\w+", query)) - self._loaded
        needs_view = "results.indicators" in names
        if needs_view:
            names = (names - {"results.indicators"}) | (_BEHIND_INDICATORS - self._loaded)
        if names:
            paths, _ = self._run_as_far_as(names)
            geography = read_arrow("core.geography", [paths["core.geography"]] if "core.geography" in paths else [])
            for name in names:
                self._load(BUILT[name], paths.get(name), geography)
        if needs_view:
            self._connection.execute(create_table(meta.PREFERENCES))
            write_preferences(self._connection, preference_rows(self._settings.indicators))
            self._connection.execute(f"CREATE OR REPLACE VIEW results.indicators AS {INDICATORS}")
        return self._connection.sql(query).df()

    def _load(self, table, path, geography):
        columns = ", ".join(f'"{name}" {kind}' for name, kind in column_types(table).items())
        self._connection.execute(f"CREATE TABLE {table.name} ({columns})")
        if path:
            self._connection.from_arrow(published_rows(table, path, geography)).insert_into(table.name)
        self._loaded.add(table.name)
