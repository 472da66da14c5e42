"""The package's shape: its layers, its public names, and its wheel."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from fertilis import flows, transforms
from fertilis.flows.engine.graph import STEPS
from fertilis.schemas.catalogue import BUILT
from support import ROOT

MAY_IMPORT = {
    "schemas": set(),
    "transforms": {"schemas"},
    "readers": {"schemas"},
    "warehouse": {"schemas"},
    "report": {"schemas", "warehouse"},
    "flows": {"schemas", "transforms", "readers", "warehouse", "report"},
}


def imports(layer):
    nodes = [node for path in (ROOT / layer).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    own = {name.split(".")[1] for name in imports(layer) if name.startswith("fertilis.")}
    assert own <= MAY_IMPORT[layer] | {layer}


def test_the_transforms_know_no_database_or_flow():
    assert not {name.split(".")[0] for name in imports("transforms")} & {"duckdb", "prefect", "pyarrow"}


def test_each_table_is_written_once_and_before_it_is_read():
    written = []
    for step in STEPS.values():
        assert all(table in written or table.startswith("raw.") for table in step.reads), step.name
        written += step.writes
    assert len(written) == len(set(written)) and set(written) >= set(BUILT)


def test_the_public_names_are_those_in_the_manual():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    listed = re.findall(
        r"`(\w+)`", " ".join(line.split("|")[1] for line in page.splitlines() if line.startswith("| `"))
    )
    assert sorted(listed) == sorted(transforms.__all__)
    assert flows.__all__ == ["FertilisError", "Outcome", "run_project"]


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "fertilis-demo", "__pycache__")
    )
    build = "import sys; from setuptools import build_meta; build_meta.build_wheel(sys.argv[1])"
    subprocess.run([sys.executable, "-c", build, tmp_path], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {"fertilis"}
        wheel.extractall(site)
    # -S leaves out the link to the checkout, so the libraries are put on the path by hand.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    for arguments in (["demo", "--direct"], ["init", "new"]):
        subprocess.run(
            [sys.executable, "-S", "-m", "fertilis.flows", *arguments], cwd=tmp_path, env=environment, check=True
        )
    assert (tmp_path / "fertilis-demo/report.html").exists()
