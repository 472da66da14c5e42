"""Helper processes end with their parent, by means that are safe on Windows too."""

import os
import re
import time

import pytest

from fertilis.flows.orchestration.helper_process import helper_process
from support import ROOT

HELPER = """import os, pathlib, signal, sys, time
from fertilis.flows.orchestration.helper_process import end_with_parent
def hard_kill(*_):
    raise SystemExit("os.kill, which on Windows allows no tidying up")
os.kill = hard_kill
if sys.argv[2] == "as on Windows":
    del signal.pthread_kill
end_with_parent(pathlib.Path(sys.argv[1]), lambda: True)
try:
    print("é", repr(sys.stdin.read()), flush=True)
    while True:
        time.sleep(0.05)
except KeyboardInterrupt:
    print("tidied up")
"""


@pytest.mark.parametrize("system", ["as here", "as on Windows"])
def test_a_helper_has_no_input_to_wait_on_and_may_tidy_up(tmp_path, monkeypatch, system):
    (tmp_path / "helper.py").write_text(HELPER, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    log, legacy = tmp_path / "log", os.environ | {"PYTHONIOENCODING": "cp1252"}
    with log.open("wb") as output, helper_process("helper", [system], legacy, output) as helper:
        deadline = time.monotonic() + 30
        while not log.read_bytes().endswith(b"\n"):
            assert time.monotonic() < deadline
            time.sleep(0.02)
    assert log.read_text(encoding="utf-8") == "é ''\ntidied up\n"
    assert helper.process.returncode == 0 and not helper.folder.exists()


def source_files():
    folders = ("flows", "readers", "report", "schemas", "transforms", "warehouse")
    return [path for folder in folders for path in (ROOT / folder).rglob("*.py")]


def test_no_text_file_is_read_in_the_systems_own_encoding():
    assert [path for path in source_files() if re.search(r"\.read_text\(\)", path.read_text(encoding="utf-8"))] == []


def test_only_public_parts_of_prefect_are_imported():
    """These are in its documentation for users. Its server is started by its own command."""
    public = {
        "artifacts",
        "assets",
        "cache_policies",
        "client",
        "context",
        "settings",
        "states",
        "task_runners",
        "types",
    }
    text = "\n".join(path.read_text(encoding="utf-8") for path in source_files())
    used = set(re.findall(r"(?:from|import) prefect\.(\w+)", text))
    assert used and used <= public
