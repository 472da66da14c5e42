"""What the benchmarks share. They read the real files from ../shared/data, or from $FERTILIS_SHARED/data."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import duckdb
import numpy as np

from fertilis.warehouse.files.arrow import read_frame

DATA = Path(os.environ.get("FERTILIS_SHARED", Path(__file__).parents[2] / "shared")) / "data"
FERTILIS = [sys.executable, "-m", "fertilis.flows"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def project(folder, *inputs, settings="", **tables):
    """A project folder with these files or folders of DATA, and these frames as CSV."""
    extracts = folder / "extracts"
    extracts.mkdir(parents=True)
    for name in inputs:
        for path in (DATA / name).iterdir() if (DATA / name).is_dir() else [DATA / name]:
            shutil.copyfile(path, extracts / path.name)
    for name, frame in tables.items():
        frame.to_csv(extracts / f"{name}.csv", index=False)
    (folder / "fertilis.toml").write_text(settings)
    return folder


def query(folder, sql):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()


def cached_table(folder, name):
    """One that passes between steps, and so is not in the warehouse."""
    return read_frame(name, list(folder.glob(f".fertilis/cache/*/{name}")), categorical=False)


def crps(gap, sd):
    """The continuous ranked probability score of a normal forecast: like an absolute error, but it rewards honesty."""
    z = gap / sd
    below, density = np.vectorize(NormalDist().cdf)(z), np.vectorize(NormalDist().pdf)(z)
    return sd * (z * (2 * below - 1) + 2 * density - 1 / np.sqrt(np.pi))


def process(*command, env=None, cwd=None):
    """The wall time, peak memory and CPU time of a whole process."""
    # A child's peak memory starts from its parent's, so a small process stands between.
    measure = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime)"
    )
    measured = [sys.executable, "-c", measure, *map(str, command)]
    done = subprocess.run(measured, capture_output=True, text=True, env=env, cwd=cwd)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak, cpu_seconds = map(float, done.stdout.split())
    return Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), cpu_seconds)


def fresh_run(folder, direct=True, env=None, cwd=None):
    shutil.rmtree(folder / ".fertilis", ignore_errors=True)
    (folder / "warehouse.duckdb").unlink(missing_ok=True)
    return process(*FERTILIS, "run", folder, *(["--direct"] if direct else []), env=env, cwd=cwd)


def checked_out(commit, folder):
    """A command that is run in this folder then uses that commit's code."""
    (folder / "fertilis").mkdir(parents=True)
    code = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[1], capture_output=True, check=True)
    subprocess.run(["tar", "x"], input=code.stdout, cwd=folder / "fertilis", check=True)
    (folder / "fertilis/__init__.py").touch()
    compileall.compile_dir(folder, quiet=1)
    return folder


def best_of(rounds, **contenders):
    """Each contender's best cost. They take turns, so that a busy spell on the machine falls on all alike."""
    costs = [{name: run() for name, run in contenders.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in costs) for name in contenders}


def timed(function):
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def verdict(label, value, limit, detail="", goal=None):
    """Prints a figure beside its goal, and says whether it is within its limit.

    A limit is one that today's code keeps, so passing it is a regression. The goal is the limit, unless it is lower.
    """
    goal = limit if goal is None else goal
    outcome = "goal met" if value <= goal else "within the limit" if value <= limit else "OVER THE LIMIT"
    print(f"{label:70} {value:7.2f}  (goal {goal:g}, limit {limit:g}) {outcome}  {detail}", flush=True)
    return value <= limit
