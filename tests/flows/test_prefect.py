"""Real Prefect: its temporary server, a schedule on a real server, and Dask. All on the loopback address."""

import os
import signal
import socket
import subprocess
import sys
import time

import httpx
import numpy as np
import pytest
from distributed import Client

from fertilis.flows import runner
from fertilis.flows.demo.survey import Round, simulate_round, write_round
from fertilis.flows.engine.progress import Progress
from support import FERTILIS, census, process

pytestmark = pytest.mark.xdist_group("prefect")


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One Prefect home for all, so that its database is set up once."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return own | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return found


def test_the_flow_equals_the_direct_run_and_fails_without_a_traceback(project, tmp_path, environment):
    project.write("{census}.csv", census()).write("rates.csv", "geo_id,year,tfr,q5,cpr\nA,2010,3,0.05,0.3\n")
    assert process("run", project.folder, env=environment).status == 0
    assert project.value("SELECT mode FROM meta.runs") == "prefect"
    assert project.content() == project.fresh_content(tmp_path / "twin")
    failed = process("run", project.write("bad.csv", "").folder, env=environment)
    assert failed.status == 1 and "bad.csv: The file is empty" in failed.err


def test_an_unreachable_server_gets_a_message(project, environment):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n")
    result = process(
        "run",
        project.folder,
        env=environment | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api", "PREFECT_CLIENT_MAX_RETRIES": "0"},
    )
    assert result.status == 1 and "--direct" in result.err and "cannot be reached" in result.err


def test_a_schedule_publishes_a_new_round_and_fails_visibly_on_a_bad_one(project, environment):
    project.write("2000.csv", "geo_id,year,tfr\nA,2000,4\n").settings("[schedule]\nsettle_seconds = 1").run()
    port, log = free_port(), (project.folder / "serve.log").open("w+")
    served = subprocess.Popen(
        [*FERTILIS, "serve", project.folder, "--every", "20s", "--port", str(port)], env=environment, stderr=log
    )

    def api(path, **filters):
        try:
            return httpx.post(f"http://127.0.0.1:{port}/api/{path}/filter", json=filters, trust_env=False).json()
        except httpx.HTTPError:
            assert served.poll() is None
            return []

    def runs(state):
        return api("flow_runs", flow_runs={"state": {"type": {"any_": [state]}}, "deployment_id": {"is_null_": False}})

    try:
        project.write("2010.csv", "geo_id,year,tfr\nA,2010,3\n")
        (first, *_) = eventually(lambda: runs("COMPLETED"))
        assert project.value("SELECT max(year) FROM results.fertility") == 2010
        of_first = {"flow_runs": {"id": {"any_": [first["id"]]}}}
        assert "2 files" in api("artifacts", **of_first)[0]["data"]
        steps = set(project.sql("SELECT step FROM meta.steps WHERE run_id = 2")["step"]) | {"publish"}
        eventually(lambda: {task["name"] for task in api("task_runs", **of_first)} == steps, 60)

        before = project.warehouse.read_bytes()
        project.write("2020.csv", "geo_id,year,tfr\nA,2020,many\n")
        (failed, *_) = eventually(lambda: runs("FAILED"))
        assert "2020.csv, row 2" in failed["state"]["message"] and failed["run_count"] == 1
        assert project.warehouse.read_bytes() == before
    finally:
        served.send_signal(signal.SIGTERM)
        assert served.wait(90) == 0
    with log:
        log.seek(0)
        assert "Traceback" not in (said := log.read()), said
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_file_still_being_copied_waits_for_the_next_scheduled_run(project):
    def scheduled():
        return runner.bring_up_to_date(project.folder, None, "scheduled", False, Progress(shown=False))

    project.write("old.csv", "geo_id,year,tfr\nA,2000,4\n").settings("[schedule]\nsettle_seconds = 3")
    time.sleep(3)
    project.write("new.csv", "geo_id,year,tfr\nA,2010,3")
    assert "left for the next run: extracts/new.csv" in scheduled().summary
    assert project.value("SELECT max(year) FROM core.tfr") == 2000
    project.write("new.csv", "geo_id,year,tfr\nA,2010,3.5\n")
    time.sleep(3)
    # A published file that is being written over holds the whole run back, or its areas would vanish.
    project.write("old.csv", "geo_id,ye")
    assert not scheduled().published
    project.write("old.csv", "geo_id,year,tfr\nA,2000,4\n")
    time.sleep(3)
    assert scheduled().published and project.value("SELECT sum(tfr) FROM core.tfr") == 7.5


def test_dask_gives_the_same_results_when_a_worker_is_killed(project, tmp_path, environment):
    records = simulate_round(
        Round(2000, ["North", "South"], np.array([4.0, 3.0]), np.array([0.3, 0.5]), 10, 20), 3000, 1
    )
    for years in range(10):
        dates = [name for name in records if name in ("v008", "v011") or name.startswith("b3_")]
        write_round(
            records.assign(**(records[dates] + 12 * years)), ["North", "South"], project.extracts / f"{years}.dta"
        )
    port = free_port()
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    dask = [sys.executable, "-m", "dask"]
    quiet = environment | {"DO_NOT_TRACK": "1"}
    cluster = [subprocess.Popen([*dask, "scheduler", "--port", str(port), *local], env=quiet)]
    cluster += [
        subprocess.Popen([*dask, "worker", address, "--nthreads", "1", "--no-nanny", "--name", name, *local], env=quiet)
        for name in "12"
    ]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, 60)
            cluster.append(
                run := subprocess.Popen([*FERTILIS, "run", project.folder, "--scheduler", address], env=environment)
            )
            first = next(
                worker for worker, about in client.scheduler_info()["workers"].items() if str(about["name"]) == "1"
            )

            def in_the_middle():
                assert run.poll() is None
                return list(project.folder.glob(".fertilis/cache/*")) and client.processing()[first]

            eventually(in_the_middle)
            cluster[1].kill()
            assert run.wait(300) == 0
    finally:
        for member in cluster:
            member.kill()
            member.wait()
    assert project.value("SELECT count(DISTINCT year) FROM results.fertility") == 10
    assert project.content() == project.fresh_content(tmp_path / "twin")
