"""Real Prefect: its temporary server, a schedule on a real server, and Dask. All on the loopback address."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import httpx
import numpy as np
import psutil
import pytest
from distributed import Client
from filelock import FileLock
from simulated_persons import as_ipums, persons, write_extract

from fertilis.flows.demo.survey import Round, simulate_round, write_round
from fertilis.flows.engine.project import open_project
from fertilis.flows.orchestration.server import DEFAULTS, may_have_automations
from support import FERTILIS, Project, census, process

pytestmark = pytest.mark.xdist_group("test_prefect")


CALLER = """import logging, os, sys, threading, psutil
from fertilis.flows import run_project
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
def state():
    return dict(os.environ), threading.enumerate(), list(logging.root.handlers), psutil.Process().children()
before = state()
assert run_project(sys.argv[1], quiet=True).published
assert state() == before and "prefect" not in sys.modules
logging.getLogger("mine").info("still heard")"""


def without_prefect():
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}


def server_log(project):
    return (project.folder / ".fertilis/temporary_server.log").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A project at an odd path, after its first flow, which a program that logs has started."""
    project = Project(tmp_path_factory.mktemp("prefect") / "my%20data" / "what? [$x]")
    project.write("{census}.csv", census()).write("rates.csv", "geo_id,year,tfr,q5,cpr\nA,2010,3,0.05,0.3\n")
    without_profiles = without_prefect() | {"HOME": str(project.folder.parent)}
    project.caller = subprocess.run(
        [sys.executable, "-c", CALLER, project.folder], env=without_profiles, capture_output=True, text=True
    )
    project.first_log = server_log(project)
    return project


@pytest.fixture
def environment(first):
    """One Prefect home for all, so that its database is set up once."""
    return (
        without_prefect()
        | DEFAULTS
        | {
            "PREFECT_HOME": str(first.folder / ".fertilis/prefect"),
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        }
    )


def recorded(environment, query):
    with closing(sqlite3.connect(f"{environment['PREFECT_HOME']}/prefect.db")) as database:
        return database.execute(query).fetchall()


def last_tasks(environment):
    """The state, message and upstream tasks of each task of the last flow run."""
    tasks = recorded(
        environment,
        """SELECT t.id, t.name, s.name, s.message, t.task_inputs
        FROM task_run t JOIN task_run_state s ON s.id = t.state_id
        WHERE flow_run_id = (SELECT id FROM flow_run ORDER BY created DESC LIMIT 1)""",
    )
    names = {key: name for key, name, *_ in tasks}
    return {
        name: (state, message, {names[each["id"]] for each in json.loads(inputs).get("wait_for", ())})
        for _, name, state, message, inputs in tasks
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def start(*arguments, env):
    """With Ctrl-C's usual meaning, which a test run in the background lacks."""
    return subprocess.Popen(
        [*FERTILIS, *arguments],
        env=env,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: [signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGHUP)],
    )


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return found


@pytest.mark.slow
def test_the_flow_equals_the_direct_run_and_leaves_its_caller_alone(first, tmp_path, environment):
    assert (first.caller.returncode, first.caller.stdout, first.caller.stderr) == (0, "INFO:mine:still heard\n", "")
    assert first.value("SELECT mode FROM meta.runs") == "prefect"
    assert first.content() == first.fresh_content(tmp_path / "twin")
    tasks = last_tasks(environment)
    assert {state for state, *_ in tasks.values()} == {"Completed"}
    assert tasks["geography"][2] == {"read extracts/(census).csv", "read extracts/rates.csv"}
    assert tasks["single_ages"][2] == {"population"} and "comparison" in tasks["publish"][2]
    assets = recorded(environment, "SELECT resource_id FROM events WHERE event LIKE '%materialization.succeeded'")
    published = first.sql("SELECT table_name FROM meta.tables WHERE rows > 0")["table_name"]
    assert {key.rpartition("/")[2] for (key,) in assets} == set(published)


@pytest.mark.slow
def test_a_bad_file_fails_its_own_task_and_the_others_are_cached(first, environment):
    failed = process("run", first.write("bad.csv", "geo_id,year,tfr\nA,2000,%s\nB,2000,y\n").folder, env=environment)
    assert failed.status == 1 and 'bad.csv, row 2, column "tfr"' in failed.err
    tasks = last_tasks(environment)
    state, message, _ = tasks["read extracts/bad.csv"]
    assert state == "Failed" and message.startswith('extracts/bad.csv, row 2, column "tfr": "%s" is not a number')
    assert tasks["read extracts/rates.csv"][0] == "Cached" and "publish" not in tasks and "aarg" not in tasks
    logged = "SELECT t.name FROM log JOIN task_run t ON t.id = task_run_id WHERE level = 40 AND message LIKE '%row 3%'"
    assert recorded(environment, logged) == [("read extracts/bad.csv",)]
    assert recorded(environment, "SELECT state_name, run_count FROM flow_run ORDER BY created")[-1] == ("Failed", 1)


def test_automations_are_left_out_only_where_there_can_be_none(project):
    opened = open_project(project.folder)
    own_home = {"PREFECT_HOME": str(opened.state / "prefect")}
    assert not may_have_automations(opened, own_home)
    assert may_have_automations(opened, {"PREFECT_HOME": "elsewhere"})
    assert may_have_automations(opened, own_home | {"PREFECT_SERVER_DATABASE_CONNECTION_URL": "postgresql://"})
    opened.state.mkdir()
    (opened.state / "server.log").touch()  # as `serve` leaves it
    assert may_have_automations(opened, own_home)


@pytest.mark.slow
def test_a_second_project_starts_from_the_first_ones_empty_database(first, project):
    done = process("run", project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").folder, env=without_prefect())
    assert done.status == 0 and "migrations" in first.first_log and "migrations" not in server_log(project)
    home = {"PREFECT_HOME": project.folder / ".fertilis/prefect"}
    assert recorded(home, "SELECT state_type FROM flow_run") == [("COMPLETED",)]


@pytest.mark.slow
def test_a_server_that_cannot_start_gets_a_message(project):
    (project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").folder / ".fertilis/prefect").mkdir(parents=True)
    (project.folder / ".fertilis/prefect/prefect.db").write_text("not a database")
    done = process("run", project.folder, env=without_prefect())
    assert done.status == 1 and "temporary_server.log says why" in done.err and "--direct" in done.err


def have_ended(processes):
    def ended(each):
        try:
            return each.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(map(ended, processes)), 15)


@pytest.mark.parametrize(
    ("arguments", "number", "status"),
    [
        (["run"], signal.SIGINT, 130),
        (["run"], signal.SIGTERM, 143),
        (["run"], signal.SIGKILL, -9),
        (["serve", "--every", "1d"], signal.SIGKILL, -9),
    ],
)
@pytest.mark.slow
def test_a_signal_while_prefect_starts_leaves_no_process(project, arguments, number, status):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n")
    run = start(*arguments, project.folder, env=without_prefect())
    eventually(lambda: len(psutil.Process(run.pid).children()) == (2 if arguments == ["run"] else 1))
    helpers = psutil.Process(run.pid).children()
    time.sleep(1)
    run.send_signal(number)
    said = run.communicate(timeout=15)[1]
    assert run.returncode == status and have_ended(helpers) and "Traceback" not in said
    assert said.endswith("Interrupted.\n") == (status > 0)


@pytest.mark.slow
def test_ctrl_c_inside_the_flow_is_recorded(project, environment):
    (project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").folder / ".fertilis").mkdir()
    with FileLock(project.folder / ".fertilis/lock"):
        run = start("run", project.folder, env=environment)
        assert any("Waiting for another run" in line for line in run.stderr)
        helpers = psutil.Process(run.pid).children()
        run.send_signal(signal.SIGINT)
        assert run.communicate(timeout=15)[1] == "Interrupted.\n" and run.returncode == 130 and have_ended(helpers)
    assert recorded(environment, "SELECT state_type FROM flow_run ORDER BY created")[-1] == ("CRASHED",)


@pytest.mark.slow
def test_an_unreachable_server_gets_a_message(project, environment):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n")
    result = process(
        "run",
        project.folder,
        env=environment | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api", "PREFECT_CLIENT_MAX_RETRIES": "0"},
    )
    assert result.status == 1 and "--direct" in result.err and "cannot be reached" in result.err


@pytest.mark.slow
def test_a_schedule_publishes_a_new_round_and_fails_visibly_on_a_bad_one(project, environment, services):
    """One round appears on a server, and another is put in the folder. A second service fails all along."""
    services.last_survey, services.faults["/v2/"] = 2014, lambda reply: reply._replace(status=403)
    settings = services.settings("dhs", "world_bank", more="every_days = 0") + "[schedule]\nsettle_seconds = 1"
    project.write("2000.csv", "geo_id,year,tfr\nA,2000,4\n").settings(settings).run()
    assert project.value("SELECT max(year) FROM core.tfr") == 2014
    services.last_survey = 2022
    port, said = free_port(), []
    served = start("serve", project.folder, "--every", "5s", "--port", str(port), env=environment)
    listener = threading.Thread(target=lambda: said.extend(served.stderr))
    listener.start()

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
        latest = project.sql("SELECT geo_id, max(year) AS year FROM core.tfr GROUP BY 1").set_index("geo_id")["year"]
        assert latest[["A", "GH"]].tolist() == [2010, 2022]
        of_first = {"flow_runs": {"id": {"any_": [first["id"]]}}}
        assert "dhs: updated dhs_surveys.csv" in api("artifacts", **of_first)[0]["data"]
        steps = set(project.sql("SELECT step FROM meta.steps WHERE run_id = 2")["step"]) | {"publish"}
        states = dict.fromkeys([*steps, "download dhs"], "COMPLETED") | {"download world_bank": "FAILED"}
        eventually(lambda: {task["name"]: task["state_type"] for task in api("task_runs", **of_first)} == states, 60)

        before = project.warehouse.read_bytes()
        project.write("2020.csv", "geo_id,year,tfr\nA,2020,many\n")
        (failed, *_) = eventually(lambda: runs("FAILED"))
        assert "2020.csv, row 2" in failed["state"]["message"] and failed["run_count"] == 1
        assert project.warehouse.read_bytes() == before
    finally:
        served.send_signal(signal.SIGHUP)
        assert served.wait(90) == 0
    listener.join()
    assert "Traceback" not in "".join(said), "".join(said)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


PARENT_FLOW = """import atexit, contextlib, duckdb, logging, os, pathlib, sys, threading
from prefect import flow
from prefect.settings import PREFECT_API_URL, temporary_settings
from fertilis.flows.engine.project import open_project
from fertilis.flows.prefect_flow import fertilis_flow
from fertilis.flows.orchestration.server import api_url, own_server, wait_for_server

@flow
def download_and_publish(folder):
    pathlib.Path(folder, "extracts/2010.csv").write_text("geo_id,year,tfr\\nA,2010,3\\n")
    writer = duckdb.connect(f"{folder}/warehouse.duckdb")
    threading.Thread(target=close_after_a_failure, args=[writer]).start()
    return fertilis_flow(folder).published

def close_after_a_failure(writer):
    failed.wait()
    writer.close()

failed = threading.Event()
logging.getLogger("prefect.flow_runs").addFilter(lambda entry: "run again" in entry.getMessage() and failed.set())
atexit.register((at_exit := contextlib.ExitStack()).close)
server = at_exit.enter_context(own_server(open_project(sys.argv[1]), os.environ, None, False))
wait_for_server(server.port)
with temporary_settings({PREFECT_API_URL: api_url(server.port)}):
    print(download_and_publish(sys.argv[1]))"""


@pytest.mark.slow
def test_as_a_subflow_it_waits_for_a_download_and_prefect_retries_a_busy_warehouse(project, environment):
    project.write("2000.csv", "geo_id,year,tfr\nA,2000,4\n").settings("[schedule]\nsettle_seconds = 2").run()
    done = subprocess.run(
        [sys.executable, "-c", PARENT_FLOW, project.folder],
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout == "True\n" and "Traceback" not in done.stderr, done.stderr
    assert project.value("SELECT max(year) FROM core.tfr") == 2010
    subflows = "SELECT state_type, run_count FROM flow_run WHERE parent_task_run_id NOTNULL"
    assert recorded(environment, subflows) == [("COMPLETED", 2)]


@pytest.mark.slow
def test_a_file_still_being_copied_waits_for_the_next_scheduled_run(project):
    scheduled = project.scheduled
    project.write("old.csv", "geo_id,year,tfr\nA,2000,4\n").settings("[schedule]\nsettle_seconds = 2")
    time.sleep(2)
    project.write("new.csv", "geo_id,year,tfr\nA,2010,3")
    assert "left for the next run: extracts/new.csv" in scheduled().summary
    assert project.value("SELECT max(year) FROM core.tfr") == 2000
    project.write("new.csv", "geo_id,year,tfr\nA,2010,3.5\n")
    time.sleep(2)
    # A published file that is being written over holds the whole run back, or its areas would vanish.
    project.write("old.csv", "geo_id,ye")
    assert not scheduled().published
    project.write("old.csv", "geo_id,year,tfr\nA,2000,4\n")
    assert scheduled(a_later_run=False).published and project.value("SELECT sum(tfr) FROM core.tfr") == 7.5


@pytest.mark.slow
def test_dask_gives_the_same_results_when_a_worker_is_killed(project, tmp_path, environment):
    records = simulate_round(
        Round(2000, ["North", "South"], np.array([4.0, 3.0]), np.array([0.3, 0.5]), 10, 20), 3000, 1
    )
    for years in range(10):
        dates = [name for name in records if name in ("v008", "v011") or name.startswith("b3_")]
        write_round(
            records.assign(**(records[dates] + 12 * years)), ["North", "South"], project.extracts / f"{years}.dta"
        )
    write_extract(project, as_ipums(persons()))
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
    assert project.value("SELECT count(DISTINCT year) FROM results.fertility WHERE method = 'birth_history'") == 10
    assert project.value("SELECT count(DISTINCT year) FROM results.fertility WHERE method = 'own_children'") == 15
    assert project.content() == project.fresh_content(tmp_path / "twin")
