"""Has a released commit write a small simulated project, for the tests of migration: record.py COMMIT NAME"""

import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import FERTILIS, ROOT, Project, census

SETTINGS = """[export]
formats = ["csv", "parquet", "xlsx"]
[[source]]
path = "extracts"
simulated = true
[[scenario]]
name = "two"
target = [{ year = 2030, tfr = 2 }]
"""
THE_USERS_OWN = """CREATE TABLE notes AS SELECT 'A' AS geo_id, 'visited' AS note;
CREATE VIEW results.noted AS SELECT year, tfr, note FROM results.indicators JOIN notes USING (geo_id)"""


def without_notes(entry):
    """The notes on exports are about the folder's place on this machine."""
    return None if ".fertilis/exports" in entry.name else entry


def record(commit, name, scratch):
    code = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(code)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # which the first releases of 3.11 lack
        archive.extractall(scratch / "fertilis")
    (scratch / "fertilis/__init__.py").touch()
    project = Project(scratch / "project").settings(SETTINGS).write("census.csv", census(grouped=True))
    # The second run revises a figure of A, withdraws B and adds C.
    for tfr, other in ((3.5, "B"), (3, "C")):
        rows = f"A,2005,4,0.2,0.08\nA,2015,{tfr},0.4,0.05\n{other},2000,5,0.1,0.1\n"
        project.write("rates.csv", f"geo_id,year,tfr,cpr,q5\n{rows}")
        subprocess.run([*FERTILIS, "run", "project", "--direct"], cwd=scratch, check=True)
    project.execute(THE_USERS_OWN)
    shutil.rmtree(project.folder / ".fertilis/cache")  # no later release reuses it
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz"), "w:xz") as archive:
        archive.add(project.folder, ".", filter=without_notes)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        record(*sys.argv[1:], Path(folder))
