"""The package's shape: its graph, its public names, and its wheel."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from fertilis import flows, transforms
from fertilis.flows.run.pipeline import all_steps
from fertilis.schemas.catalogue import BUILT
from support import ROOT


def test_every_table_has_a_step_that_writes_it():
    assert {table.name for step in all_steps() for table in step.writes} >= set(BUILT)


def test_the_public_names_are_those_in_the_manual():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    listed = re.findall(
        r"`(\w+)`", " ".join(line.split("|")[1] for line in page.splitlines() if line.startswith("| `"))
    )
    assert sorted(listed) == sorted(transforms.__all__)
    assert flows.__all__ == ["FertilisError", "Outcome", "run_project"]


@pytest.mark.slow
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
