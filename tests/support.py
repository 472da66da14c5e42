"""What the tests share: the real files, and a project folder that is driven as a user would drive it."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pytest

from computed import Computed
from fertilis.flows.cli import run_command
from fertilis.flows.engine.progress import Progress
from fertilis.flows.run import update

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("FERTILIS_SHARED", ROOT.parent / "shared"))
FERTILIS = [sys.executable, "-m", "fertilis.flows"]
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))  # of the seeded tests
GROUPS = [f"{age}-{age + 4}" for age in range(0, 80, 5)] + ["80+"]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs the real files in ../shared, which has no {name}")
    return SHARED / name


def quick_and_slow(cases, quick=1):
    """For a costly test of many seeds or forms: `make test` runs the first few, and `make test-slow` the others."""
    cases = list(cases)
    return [*cases[:quick], *(pytest.param(case, marks=pytest.mark.slow) for case in cases[quick:])]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    """The command line, in this process. An exception that would be a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = run_command([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
    return Result(status, out.getvalue(), err.getvalue())


def process(*arguments, **options):
    done = subprocess.run([*FERTILIS, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr and "unexpectedly" not in done.stderr, done.stderr
    return Result(done.returncode, done.stdout, done.stderr)


def released_project(number, folder):
    """As the release of this warehouse format left it. tests/released/record.py makes the archive for a new format."""
    with tarfile.open(ROOT / f"tests/released/format-{number}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # which the first releases of 3.11 lack
        archive.extractall(folder)
    return Project(folder)


def copy_package(folder):
    """A command that is run in this folder then uses the copy."""
    for name in ("flows", "readers", "report", "schemas", "transforms", "warehouse"):
        shutil.copytree(ROOT / name, folder / "fertilis" / name)
    (folder / "fertilis/__init__.py").touch()


@cache
def _connection():
    """Connecting takes longer than most queries."""
    return duckdb.connect()


class Project:
    def __init__(self, folder):
        self.folder, self.extracts = folder, folder / "extracts"
        self.warehouse = folder / "warehouse.duckdb"
        self.extracts.mkdir(parents=True, exist_ok=True)
        self._computed = None

    @classmethod
    def copy_of(cls, project, folder):
        return cls(shutil.copytree(project.folder, folder))

    def write(self, name, content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (self.extracts / name).parent.mkdir(parents=True, exist_ok=True)
        (self.extracts / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return self

    def copy(self, *names):
        for name in names:
            path = shared(f"data/{name}")
            for each in path.iterdir() if path.is_dir() else [path]:
                shutil.copyfile(each, self.extracts / each.name)
        return self

    def settings(self, text):
        (self.folder / "fertilis.toml").write_text(text, encoding="utf-8")
        return self

    def run(self, *options):
        """A whole build, by the command. Most tests need only `compute`, which is several times quicker."""
        self._computed = None
        self.last = command("run", self.folder, "--direct", *options)
        assert self.last.status == 0, self.last.err
        return self

    @property
    def told(self):
        """What the last run printed, without its line breaks."""
        return " ".join(self.last.out.split())

    def compute(self):
        """Reads and checks the files. Queries then run the steps that they need, and no warehouse is built."""
        self._computed = Computed(self.folder)
        return self

    def findings(self):
        return self._computed.findings()

    def warnings(self):
        """What a run would warn of, in one text."""
        return " ".join(str(finding) for finding in self.findings() if finding.severity == "warning")

    def scheduled(self, a_later_run=True):
        """What a run on a schedule does, without Prefect."""
        return update.run_directly(update.Request(self.folder, "scheduled", False, a_later_run), Progress(shown=False))

    def refused(self):
        """The message of a run that must fail."""
        result = command("run", self.folder, "--direct")
        assert result.status == 1, result.out
        return result.err

    def sql(self, query):
        if self._computed:
            return self._computed.sql(query)
        path, connection = str(self.warehouse).replace("'", "''"), _connection()
        connection.execute(f"ATTACH '{path}' AS warehouse (READ_ONLY); USE warehouse")
        try:
            return connection.sql(query).df()
        finally:
            connection.execute("USE memory; DETACH warehouse")

    def execute(self, sql):
        with duckdb.connect(self.warehouse) as connection:
            connection.execute(sql)
        return self

    def fresh_content(self, folder):
        """What a build from nothing gives, in this new folder."""
        shutil.copytree(self.extracts, folder / "extracts")
        if (self.folder / "fertilis.toml").exists():
            shutil.copy(self.folder / "fertilis.toml", folder)
        return Project(folder).run().content()

    def value(self, query):
        ((value,),) = self.sql(query).to_numpy()
        return value

    def content(self):
        """Every core and results row, to compare two warehouses exactly."""
        names = [*self.sql("SELECT table_name FROM meta.tables")["table_name"], "results.indicators"]
        each = (f"SELECT '{name}', count(*), sum(hash(t))::VARCHAR FROM {name} t" for name in names)
        return self.sql(" UNION ALL ".join(each) + " ORDER BY 1").fillna("").to_numpy().tolist()

    def history(self, year):
        """Each reported TFR that was published for a year, with its first and last run."""
        return self.sql(
            f"""SELECT value, first_run, last_run FROM meta.history
            WHERE table_name = 'results.fertility' AND method = 'reported' AND year = {year} ORDER BY first_run"""
        ).values.tolist()

    def uncommented(self):
        """The tables, views and columns of ours that have no comment."""
        names = {"tables": "table_name", "views": "view_name", "columns": "table_name || '.' || column_name"}
        ours = "database_name = 'warehouse' AND schema_name <> 'main' AND coalesce(comment, '') = ''"
        found = (f"SELECT {name} AS name FROM duckdb_{kind}() WHERE {ours}" for kind, name in names.items())
        return self.sql(" UNION ALL ".join(found))["name"].tolist()

    def steps_run(self):
        latest = "SELECT step FROM meta.steps WHERE NOT reused AND run_id = (SELECT max(run_id) FROM meta.runs)"
        return set(self.sql(latest)["step"])


def census(geo_id="A", date="2011-03-01", size=1000, grouped=False, **more):
    """A simulated tidy census in which every age has 2 % fewer than the one before."""
    counts = np.round(size * 0.98 ** np.arange(81)).astype(int)
    ages = [*map(str, range(80)), "80+"]
    if grouped:
        counts, ages = np.add.reduceat(counts, range(0, 81, 5)), GROUPS
    rows = [(sex, age, count) for sex in ("male", "female") for age, count in zip(ages, counts, strict=True)]
    frame = pd.DataFrame(rows, columns=["sex", "age", "population"])
    return frame.assign(geo_id=geo_id, date=date, **more)[["geo_id", *more, "date", "sex", "age", "population"]]


# Malawi's census of 2008, from the IUSSP's Tools for Demographic Estimation. Births are made from its rounded rates.
MALAWI = pd.DataFrame({"geo_id": "MW", "date": "2008-06-17", "age": range(15, 50, 5)}).assign(
    women=[635927, 678071, 566350, 405602, 298004, 221274, 174875],
    children_born=[180178.0, 1038556, 1613374, 1697566, 1553676, 1335242, 1128423],
    children_surviving=lambda rows: rows["children_born"] - [18637, 118972, 214598, 271050, 287162, 291885, 277375],
    births=lambda rows: rows["women"] * [0.111, 0.245, 0.230, 0.195, 0.147, 0.072, 0.032],
)


def printed(value, digits, slack=0):
    """Equal to a printed figure: within half a unit of its last digit, and `slack` more units."""
    return pytest.approx(value, abs=(0.5 + slack) * 10.0**-digits + 1e-9)


def paper_rows(paper, after, count, separator="\t"):
    """The cells of the rows of a table in one of the papers, from the first that starts with `after`."""
    lines = shared(f"papers/{paper}").read_text(encoding="utf-8").splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith(after))
    return [line.split(separator) for line in lines[start : start + count]]


HOSTILE_NAMES = [
    "=1+1",
    "+SUM(A1)",
    "-2",
    "@cmd",
    "<script>window.hit = 1</script>",
    "<script>",
    "x'); DROP TABLE meta.runs; --",
    "../up",
    "{{data}}",
]
