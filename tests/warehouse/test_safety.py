"""Crashes, full disks, other programs and other versions leave a whole warehouse."""

import resource
import subprocess
import sys
import time
from contextlib import contextmanager
from subprocess import PIPE

import duckdb
import pandas as pd
import pytest

from fertilis.flows.run import update
from fertilis.schemas.findings import TransientError
from fertilis.warehouse.publish.swap import Draft
from support import FERTILIS, ROOT, census, command, process, quick_and_slow

TFR = "SELECT DISTINCT tfr FROM results.bongaarts WHERE method = 'reported'"


def round_of(project, tfr):
    return project.write("rates.csv", f"geo_id,year,tfr,q5\nP,2010,{tfr},0.05\n")


@pytest.fixture
def built(project, first_run):
    project.write("census.csv", pd.concat([census(f"D{number}", parent_id="P") for number in range(20)]))
    return first_run(round_of(project, 3))


def leftovers(project):
    return {path.name for path in project.folder.iterdir()} - {"extracts", ".fertilis", "warehouse.duckdb"} or list(
        project.folder.glob(".fertilis/scratch/*")
    )


@pytest.mark.slow
def test_kill_9_at_any_moment(built):
    """The moments are spread over the time for which the new warehouse is being built."""
    aside, published, interrupted = built.folder / ".warehouse.duckdb.building", 3, 0
    for turn, delay in enumerate((0, 0.15, 0.3, 0.5, 0.7, 0.9, 1.2, 1.6)):
        round_of(built, 4 + turn)
        aside.unlink(missing_ok=True)
        run = subprocess.Popen(
            [*FERTILIS, "run", built.folder, "--direct"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while not aside.exists() and run.poll() is None:
            time.sleep(0.005)
        time.sleep(delay)
        run.kill()
        run.wait()
        interrupted += aside.exists()
        assert built.value(TFR) in (published, 4 + turn)
        published = built.value(TFR)
        assert built.value("SELECT DISTINCT tfr FROM core.tfr") == published
    assert interrupted
    aside.write_bytes(b"left by a killed run")
    assert built.run().value(TFR) == 11 and not leftovers(built)


@pytest.mark.slow
@pytest.mark.parametrize("limit", quick_and_slow([2_000, 300_000]))
def test_a_write_that_fails_leaves_the_old_warehouse(built, limit):
    before = round_of(built, 4).warehouse.read_bytes()
    result = process(
        "run", built.folder, "--direct", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert result.status == 1 and "space" in result.err
    assert built.warehouse.read_bytes() == before and not leftovers(built)
    assert built.run().value(TFR) == 4


@pytest.mark.slow
def test_a_full_disk(built, tmp_path):
    """On a small file system of its own, which fills as DuckDB writes."""
    if subprocess.run(["sh", "-c", "unshare -rm true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace, for a file system that can be filled")
    (tmp_path / "small").mkdir()
    size = sum(path.stat().st_size for path in built.folder.rglob("*")) + built.warehouse.stat().st_size + 900_000
    run = " ".join([*FERTILIS, "run", "small", "--direct"])
    script = f"""mount -t tmpfs -o size={size} tmpfs small && cp -r project/. small && ! {run} --force &&
        cmp small/warehouse.duckdb project/warehouse.duckdb && mount -o remount,size=200m small && {run} --force"""
    done = subprocess.run(["unshare", "-rm", "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "space" in done.stderr and "unexpectedly" not in done.stderr, done.stderr


@pytest.mark.slow
def test_two_runs_at_once(built):
    round_of(built, 4)
    runs = [
        subprocess.Popen([*FERTILIS, "run", built.folder, "--direct"], stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    said = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0] and sum("Nothing new" in text for text in said) == 1
    assert (built.value(TFR), built.value("SELECT count(*) FROM meta.runs")) == (4, 2)


@contextmanager
def dashboard(project, read_only, sql="SELECT 1"):
    """Another process that holds the warehouse open, and at the end prints what it still sees."""
    script = f"""import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only={read_only})
connection.execute({sql!r}).fetchall()
print(flush=True)
input()
print(connection.execute({TFR!r}).fetchone()[0])"""
    with subprocess.Popen(
        [sys.executable, "-c", script, project.warehouse], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as holder:
        holder.stdout.readline()
        yield
        assert holder.communicate("\n")[0] == "3.0\n"


@pytest.mark.slow
def test_a_dashboard_that_reads_the_file_blocks_nothing(built):
    with dashboard(built, True):
        assert round_of(built, 4).run().value(TFR) == 4
    assert built.value(TFR) == 4


@pytest.mark.slow
def test_a_writer_that_stays_open_across_a_run_cannot_damage_the_file(built, monkeypatch):
    monkeypatch.setattr(update, "RETRIES", 0)
    script = """import duckdb, os, sys
connection = duckdb.connect(sys.argv[1])
print(flush=True)
input()
connection.execute("CREATE TABLE big AS SELECT range * 7 % 1001 AS n FROM range(500000)")
os._exit(0)"""
    with subprocess.Popen([sys.executable, "-c", script, built.warehouse], stdin=PIPE, stdout=PIPE) as writer:
        writer.stdout.readline()
        assert command("sql", built.folder, TFR, "--format", "csv").out == "tfr\n3.0\n"
        assert "open for writing" in round_of(built, 4).refused()
        writer.communicate(b"\n")
    total = sum(number * 7 % 1001 for number in range(500_000))
    assert (built.value(TFR), built.value("SELECT sum(n) FROM big")) == (3, total)
    assert (built.run().value(TFR), built.value("SELECT sum(n) FROM big")) == (4, total)


def test_a_writer_that_opens_the_file_during_a_run_is_noticed(built):
    """It is in this process, as a notebook's would be."""
    before = built.warehouse.stat().st_ino
    with Draft(built.warehouse) as draft, duckdb.connect(built.warehouse):
        with pytest.raises(TransientError, match="open for writing"):
            draft.publish()
        assert built.warehouse.stat().st_ino == before
    assert built.warehouse.stat().st_ino == before and not leftovers(built)


def test_the_log_of_a_warehouse_that_was_moved_away_is_kept(built):
    built.warehouse.unlink()
    (built.folder / "warehouse.duckdb.wal").write_text("unsaved")
    assert "renamed warehouse.duckdb.wal.kept-1" in built.run().last.out and built.value(TFR) == 3
    assert (built.folder / "warehouse.duckdb.wal.kept-1").read_text() == "unsaved"


@pytest.mark.slow
def test_another_programs_unsaved_changes_are_never_lost(built, monkeypatch):
    monkeypatch.setattr(update, "RETRY_SECONDS", 0)
    with dashboard(built, False, "CREATE TABLE mine AS SELECT 7"):
        message = round_of(built, 4).refused()
        assert "not yet saved" in message and "Trying again" in message
    assert (built.run().value(TFR), built.value("FROM mine")) == (4, 7)


@pytest.mark.slow
def test_a_log_left_by_a_crashed_program_is_kept(built):
    script = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]);"
        " c.execute('CREATE TABLE mine AS SELECT 7'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, built.warehouse], check=True)
    assert leftovers(built) == {"warehouse.duckdb.wal"}
    assert round_of(built, 4).run().value("FROM mine") == 7 and not leftovers(built)


def test_bad_data_is_not_retried(built):
    assert "Trying again" not in built.write("bad.csv", "").refused()


@pytest.mark.slow
def test_the_users_own_tables_and_views_survive(built):
    built.execute(
        f"""CREATE SCHEMA mine; CREATE TABLE mine."a ""b" (id INTEGER PRIMARY KEY); INSERT INTO mine."a ""b" VALUES (7);
        CREATE TABLE results.notes AS SELECT 'kept' AS note; COMMENT ON TABLE results.notes IS 'mine';
        CREATE VIEW latest AS {TFR}; CREATE MACRO twice(x) AS 2 * x""",
    )
    round_of(built, 4).run("--force")
    assert built.sql('SELECT id, note, twice(tfr) FROM mine."a ""b", results.notes, latest').iloc[0].tolist() == [
        7,
        "kept",
        8,
    ]
    assert built.value("SELECT comment FROM duckdb_tables() WHERE table_name = 'notes'") == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["newer", "not a database"])
def test_a_warehouse_that_cannot_be_understood_is_not_overwritten(built, damage):
    if damage == "newer":
        built.execute("UPDATE meta.format SET format_version = 99")
    else:
        built.warehouse.write_text("my only copy of something")
    before = built.warehouse.read_bytes()
    for arguments in (["run", "--direct", "--force"], ["status"], ["export"]):
        result = command(arguments[0], built.folder, *arguments[1:])
        assert result.status == 1 and "left as it is" in result.err
    assert built.warehouse.read_bytes() == before


def test_everything_has_a_comment(demo):
    assert demo.value("SELECT count(comment) FROM duckdb_columns()") > 600 and demo.uncommented() == []


def test_the_warehouse_opens_in_duckdb_1(demo):
    old = ROOT / ".venv/duckdb1"
    if not old.exists():
        pytest.skip("needs DuckDB 1.x, which `make test` installs")
    counts = (
        "SELECT (SELECT count(flags) FROM results.indicators) + (SELECT count(*) FROM meta.lineage)"
        " + (SELECT count(value) FROM meta.history) + count(aarg) FROM results.aarg"
    )
    script = f"""import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
print(duckdb.__version__[0], connection.sql({counts!r}).fetchone()[0])"""
    done = subprocess.run([sys.executable, "-c", script, demo.warehouse], cwd=old, capture_output=True, text=True)
    assert done.stdout.split() == ["1", str(demo.value(counts))], done.stderr
