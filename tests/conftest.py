import gc
import os
import shutil
import socket
from contextlib import closing

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does. It must come before numpy

import pandas as pd
import pytest

from fertilis.readers.downloads import client
from services import Services
from support import HOSTILE_NAMES, Project, command

_BUILT_ONCE = ("india", "demo", "dhs")
_SLOW_FIXTURES = {"india", "demo", "browser"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        # Tests that share a built project go to one worker, so that it is built once. So do most tests of one file.
        shared = [name for name in _BUILT_ONCE if name in item.fixturenames]
        if shared:
            item.add_marker(pytest.mark.xdist_group(shared[0]))
        elif "browser" in item.fixturenames or not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not look at them again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def user_cache(tmp_path_factory):
    """The tests neither use nor fill the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def no_internet():
    """Every request but to this machine goes to a proxy that refuses it, also in the processes that tests start."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))  # it never listens
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            patch.delenv(name.upper(), raising=False)
            patch.setenv(name, f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield


@pytest.fixture
def services(monkeypatch):
    """The open services, with Ghana's data. The pauses between requests are left out."""
    monkeypatch.setattr(client, "PAUSES", (0, 0))
    monkeypatch.setattr(client, "SECONDS_BETWEEN_REQUESTS", 0)
    with closing(Services()) as server:
        yield server.with_ghana()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """As `project.run()` on a new project; but inputs that were built before get a copy of that build."""
    builds = {}

    def run(project):
        files = (path for path in project.folder.rglob("*") if path.is_file())
        inputs = frozenset((path.relative_to(project.folder), path.read_bytes()) for path in files)
        if inputs in builds:
            shutil.copytree(builds[inputs], project.folder, dirs_exist_ok=True)
        else:
            builds[inputs] = shutil.copytree(project.run().folder, tmp_path_factory.mktemp("built") / "project")
        return project

    return run


@pytest.fixture(scope="session")
def india(tmp_path_factory):
    """Everything for India, in one project."""
    built = Project(tmp_path_factory.mktemp("india"))
    built.copy("india/c13", "india/c14", "india/DDW_PCA0000_2011_Indiastatedist.xlsx", "india/srs/srs_state_tfr.csv")
    built.copy("india/nfhs", "india/geography")
    return built.settings(
        """
        [report]
        map = "extracts/2011_Dist.json"
        [[scenario]]
        name = "replacement"
        geo_level = "state"
        target = [{ year = 2030, tfr = 2.1 }]
        """
    ).run()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = command("demo", folder, "--direct")
    assert result.status == 0, result.err
    built = Project(folder)
    built.last = result
    return built


@pytest.fixture(scope="session")
def dhs(tmp_path_factory):
    """The DHS model survey under each format, window and kind of sample. Sources are named <file>_<window>."""
    files = {
        "stata": "ZZIR62FL.dta.gz",
        "spss": "ZZIR62FL.sav.gz",
        "evermarried": "ZZIR62FL_evermarried_derived.dta.gz",
    }
    built = Project(tmp_path_factory.mktemp("dhs")).copy(*(f"dhs_model/{name}" for name in files.values()))
    recode = '{ education = { secondary = "secondary or higher", higher = "secondary or higher" } }'
    sources = (
        f'[[source]]\nname = "{kind}_{window}"\npath = "{name}"\nwindow_months = {window}\nrecode = {recode}\n'
        for kind, name in files.items()
        for window in (36, 60)
    )
    return built.settings("".join(sources)).compute()


@pytest.fixture
def hostile(tmp_path, first_run):
    """A project whose names try to be something other than text."""
    rows = pd.DataFrame(
        {
            "geo_id": [f"../{at}" for at in range(len(HOSTILE_NAMES))],
            "geo_name": HOSTILE_NAMES,
            "parent_id": "</script>",
            "geo_level": "../level",
        }
    )
    project = Project(tmp_path / "it's [a] folder").write(
        "{odd}.csv", pd.concat([rows.assign(year=2000, tfr=4), rows.assign(year=2010, tfr=3)])
    )
    project.settings(
        '[report]\ntitle = "</title><script>window.hit = 1</script>"\n[[source]]\nname = "<b>\'"\n'
        'path = "extracts/*.csv"'
    )
    return first_run(project)
