"""Only what depends on a change is rebuilt, and the result equals a build from nothing."""

import os
import random
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from fertilis.flows import run_project
from support import MALAWI, ROUNDS, Project, census, command, copy_package, quick_and_slow


def versions(chance):
    level = round(chance.uniform(2, 5), 2)
    ages = {"geo_id": "A", "year": 2010, "age": range(15, 50, 5)}
    return {
        "census_a.csv": census(
            "A", size=chance.randint(500, 900), parent_id="P", geo_name=chance.choice(["Ash", "Oak"])
        ),
        "census_b.csv": census("B", size=chance.randint(500, 900), parent_id="P"),
        "mortality.csv": f"geo_id,year,q5\nP,2008,{level / 50}\n",
        "tfr.csv": f"geo_id,year,tfr\nP,2005,{level}\nP,2010,2\n",
        "asfr.csv": pd.DataFrame(ages | {"asfr": [level / 100, 0.2, 0.15, 0.1, 0.05, 0.01, 0.001]}),
        "mothers.csv": MALAWI.assign(geo_id="A", births=MALAWI["births"] * level / 5),
        "named.csv": f"geo_name,parent_id,year,tfr,cpr\nAsh,P,2012,{level},0.4\n",
        "crosswalk.csv": f"from_id,to_id,share\nA,C,1\nB,C,{level / 5}\n",
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", quick_and_slow(range(1 + 3 * ROUNDS)))
def test_any_sequence_of_changes_equals_a_fresh_build(tmp_path, seed):
    chance, project = random.Random(seed), Project(tmp_path / "kept")
    for name, content in versions(chance).items():
        project.write(name, content)
    project.run()
    for turn in range(5 if seed else 1):
        for name, content in chance.sample(sorted(versions(chance).items(), key=lambda pair: pair[0]), 3):
            if chance.random() < 0.4 and len(list(project.extracts.iterdir())) > 2:
                (project.extracts / name).unlink(missing_ok=True)
            else:
                project.write(name, content)
        project.settings(f"[bongaarts]\nsterility = {chance.choice([1.08, 1.1])}")
        assert project.run().content() == project.fresh_content(tmp_path / f"{turn}")


@pytest.fixture
def built(project, first_run):
    for name, content in versions(random.Random(0)).items():
        project.write(name, content)
    return first_run(project)


@pytest.mark.slow
def test_only_what_depends_on_a_change_runs(built):
    ran = built.write("tfr.csv", "geo_id,year,tfr\nP,2005,6\nP,2010,2\n").run().steps_run()
    assert {"read extracts/tfr.csv", "benchmarked", "aarg"} <= ran
    assert not ran & {"read extracts/census_a.csv", "population", "age_quality", "back_projection", "reverse_survival"}
    ran = built.settings("[aarg]\npairs = [[2001, 2009]]").run().steps_run()
    assert ran == {"combined", "aarg", "decomposition", "kullback", "dashboard"}
    assert "population" in built.run("--force").steps_run()


@pytest.mark.slow
def test_change_is_seen_by_content_not_by_date(built):
    path = built.extracts / "tfr.csv"
    before = path.stat()
    path.touch()
    assert not run_project(built.folder, direct=True, quiet=True).published
    path.write_text(path.read_text().replace("2010,2", "2010,3"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert built.run().value("SELECT tfr FROM core.tfr WHERE year = 2010 AND geo_id = 'P'") == 3


@pytest.mark.slow
def test_a_change_to_any_module_reruns_everything(built, tmp_path):
    copy_package(tmp_path / "copy")
    helper = tmp_path / "copy/fertilis/transforms/arrays.py"
    helper.write_text(helper.read_text() + "\n# changed\n")
    subprocess.run(
        [sys.executable, "-m", "fertilis.flows", "run", built.folder, "--direct"], cwd=tmp_path / "copy", check=True
    )
    assert built.value("SELECT count(*) FILTER (reused) FROM meta.steps WHERE run_id = 2") == 0
    assert built.value("SELECT count(DISTINCT code_hash) FROM meta.runs") == 2


def test_a_rerun_with_nothing_new_imports_neither_prefect_nor_pandas(built):
    script = "import sys; from fertilis.flows.cli import main; main(); print({'prefect', 'pandas'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", built.folder], capture_output=True, text=True, check=True
    )
    assert done.stdout.startswith("Nothing new") and done.stdout.endswith("set()\n")


@pytest.mark.slow
def test_a_damaged_or_deleted_cache_costs_only_time(built):
    before = built.content()
    for path in (built.folder / ".fertilis/cache").glob("*/*.population"):
        path.write_bytes(b"damaged")
    built.warehouse.unlink()
    assert built.run().content() == before
    shutil.rmtree(built.folder / ".fertilis")
    assert built.settings("[schedule]\nsettle_seconds = 1").run().content() == before


@pytest.mark.slow
def test_status_shows_what_is_stale_and_what_was_revised(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\nB,2000,3\n").write(
        "q5.csv", "geo_id,year,q5\nA,2000,0.1\n"
    ).run()
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,5\nB,2000,3\nC,2000,2\n").write(
        "new.csv", "geo_id,year,cpr\nA,2000,0.3\n"
    )
    (project.extracts / "q5.csv").unlink()
    stale = command("status", project.folder).out
    assert all(line in stale for line in ("tfr.csv is changed", "new.csv is new", "q5.csv was removed"))
    revised = command("status", project.run().folder).out
    assert all(
        line in revised
        for line in ("up to date", "results.fertility: 2 rows revised, 2 rows added", "tfr 4 to 5 (+25.00 %)")
    )


@pytest.mark.slow
def test_every_table_traces_to_the_run_that_made_it(built):
    built.write("tfr.csv", "geo_id,year,tfr\nP,2005,6\n").run()
    lineage = built.sql("FROM meta.lineage WHERE file = 'extracts/tfr.csv'").set_index("table_name")
    assert lineage.loc[["results.age_quality", "results.fertility"], "run_id"].tolist() == [1, 2]
    digest = built.value("SELECT sha256('geo_id,year,tfr' || chr(10) || 'P,2005,6' || chr(10))")
    assert (
        lineage.loc["results.fertility", "sha256"] == digest
        and '"total_fecundity":15.3' in lineage.loc["results.fertility", "settings"]
    )
