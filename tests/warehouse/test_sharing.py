"""A project that is in use by a run, or that this user may only read."""

import os
import shutil
import subprocess
import threading

import pandas as pd
import pytest

from fertilis.flows import run_project
from fertilis.flows.engine import guards
from fertilis.flows.run import build
from support import FERTILIS, command


def rates(project, tfr):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,2010,{tfr}\n")


@pytest.fixture
def exporting(project, first_run):
    return first_run(rates(project, 3.0).settings('[export]\nformats = ["csv"]'))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["export", "report"])
def test_a_command_that_is_started_during_a_run_shows_that_runs_figures(exporting, monkeypatch, name):
    """The run holds its lock until the command has come to wait for it."""
    is_running, is_waited_for = threading.Event(), threading.Event()

    def held_build(*arguments, real=build.build):
        is_running.set()
        is_waited_for.wait(30)
        return real(*arguments)

    def say(progress, text):
        if "Waiting for another run" in text:
            is_waited_for.set()

    monkeypatch.setattr(build, "build", held_build)
    monkeypatch.setattr(guards.Progress, "say", say)
    run = threading.Thread(target=run_project, args=[rates(exporting, 2.27).folder], kwargs={"direct": True})
    run.start()
    assert is_running.wait(30) and command(name, exporting.folder).status == 0
    run.join()
    assert set(pd.read_csv(exporting.folder / "exports/csv/indicators.csv")["tfr"]) == {2.27}
    if name == "report":
        data = (exporting.folder / "report.html").read_text(encoding="utf-8").partition('<script id="data"')[2]
        assert "2.27" in data.partition("</script>")[0]


def as_a_reader(project, *arguments):
    """The command, in a project where nothing can be written. The superuser first gives up the right to ignore that."""
    without_privilege = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("needs setpriv, for the superuser to be refused a write")
    subprocess.run(["chmod", "-R", "a-w", project.folder], check=True)
    try:
        start = without_privilege if os.geteuid() == 0 else []
        assert subprocess.run([*start, "touch", project.folder / "x"], capture_output=True).returncode
        return subprocess.run([*start, *FERTILIS, *arguments], capture_output=True, text=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", project.folder], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("has_state", [True, False])
def test_a_read_only_project_can_be_exported_and_found_up_to_date(exporting, tmp_path, has_state):
    if not has_state:
        shutil.rmtree(exporting.folder / ".fertilis")
    for _ in range(2):  # the second replaces the first
        done = as_a_reader(exporting, "export", exporting.folder, "-o", tmp_path / "out")
        assert (done.returncode, pd.read_csv(tmp_path / "out/csv/indicators.csv")["tfr"].item()) == (0, 3), done.stderr
    done = as_a_reader(exporting, "run", exporting.folder)
    assert done.returncode == 0 and done.stdout.startswith("Nothing new"), done.stderr


def test_a_read_only_project_with_something_new_says_so(exporting):
    done = as_a_reader(rates(exporting, 2), "run", exporting.folder)
    assert done.returncode == 1 and "is read-only" in done.stderr and "Errno" not in done.stderr
