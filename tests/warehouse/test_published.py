"""What is published is what the inputs give, and what was once published can be looked up."""

import shutil

import pytest

from fertilis.flows import FertilisError
from fertilis.warehouse.audit import checksums as seals
from fertilis.warehouse.publish.publication import IN_NO_VIEW
from support import Project, command

EDITS = {
    "a figure": ("results.fertility", "UPDATE results.fertility SET tfr = 9.9 WHERE year = 2010"),
    "the last digit": ("core.tfr", "UPDATE core.tfr SET tfr = nextafter(tfr, 99)"),
    "two figures swapped": ("results.fertility", "UPDATE results.fertility SET tfr = 7 - tfr"),
    "a row in an empty table": ("results.plan", "INSERT INTO results.plan (geo_id) VALUES ('A')"),
    "a column's name": ("results.aarg", "ALTER TABLE results.aarg RENAME aarg TO pace"),
    "a table made a view": ("core.geography", "DROP TABLE core.geography; CREATE VIEW core.geography AS SELECT 1"),
    "a view made a table": (
        "results.indicators",
        "DROP VIEW results.indicators; CREATE TABLE results.indicators (a INT)",
    ),
    "a schema dropped": ("results.fertility", "DROP SCHEMA results CASCADE"),
    "the preferences": ("meta.preferences", "DELETE FROM meta.preferences"),
    "the history": ("meta.history", "UPDATE meta.history SET value = 9.9"),
    "the runs": ("meta.runs", "DROP TABLE meta.runs"),
    "the seals": ("meta.seals", "DROP TABLE meta.seals; UPDATE results.fertility SET tfr = 9.9"),
}


def rates(project, latest=3):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,2000,4\nA,2010,{latest}\n")


def history(project, year):
    return project.sql(
        f"""SELECT value, first_run, last_run FROM meta.history
        WHERE table_name = 'results.fertility' AND method = 'reported' AND year = {year} ORDER BY first_run"""
    ).values.tolist()


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_noticed_and_undone_when_no_input_changed(project, first_run, edit):
    name, sql = EDITS[edit]
    before = first_run(rates(project)).content()
    status = command("status", project.execute(sql).folder).out
    assert f"{name} has been edited" in status and "up to date" not in status
    assert [command(each, project.folder).status for each in ("export", "report")] == [1, 1]
    project.run()
    assert name in project.value("SELECT message FROM meta.findings") and "had been edited" in project.last.out
    assert project.content() == before and history(project, 2010) == [[3, 1, 2]]
    assert project.sql("FROM meta.revised_figures").empty and "Nothing new" in project.run().last.out


def test_an_edit_is_undone_beside_an_unrelated_change_and_without_the_cache(project, first_run):
    first_run(rates(project)).execute("UPDATE results.fertility SET tfr = 9.9")
    shutil.rmtree(project.folder / ".fertilis")
    assert "has been edited" in command("status", project.folder).out
    assert "results.fertility had been edited" in project.write("q5.csv", "geo_id,year,q5\nB,2000,0.1\n").run().last.out
    assert project.value("SELECT max(tfr) FROM results.indicators") == 4


def test_an_edit_to_the_ledger_that_cannot_be_undone_says_so(project, first_run):
    first_run(rates(project)).execute("DELETE FROM meta.runs; ALTER TABLE meta.history DROP value")
    shutil.rmtree(project.folder / ".fertilis")
    assert "cannot be undone" in project.run().last.out and project.value("SELECT count(*) FROM meta.history_kept_1")
    assert "Everything is up to date" in command("status", project.folder).out


def test_the_users_own_tables_are_no_edit(project, first_run):
    first_run(rates(project)).execute("CREATE TABLE results.mine AS FROM results.fertility")
    assert "Nothing new" in project.run().last.out


def test_a_duckdb_that_hashes_otherwise_reloads_everything_and_accuses_nobody(project, first_run, monkeypatch):
    before = first_run(rates(project)).content()
    project.execute("UPDATE results.fertility SET tfr = 9.9")
    monkeypatch.setattr(seals, "_SAMPLE", "'another hash function'")
    assert "edited" not in project.run().last.out and project.content() == before
    assert "Nothing new" in project.run().last.out


def test_history_grows_with_changes_and_not_with_runs(project, first_run):
    size = first_run(rates(project)).value("SELECT count(*) FROM meta.history")
    assert project.run("--force").value("SELECT count(*) FROM meta.history") == size
    rates(project, 2.5).run()
    rates(project, "").run()
    rates(project).run()
    assert history(project, 2000) == [[4, 1, 5]]
    assert history(project, 2010) == [[3, 1, 2], [2.5, 3, 3], [3, 5, 5]]


def test_history_says_which_method_dashboards_were_shown(project):
    project.write("a.csv", "geo_id,year,tfr\nA,2000,4\n").write("b.csv", "geo_id,year,tfr\nA,2000,5\n")
    for first, second in ("ab", "ba"):
        project.settings(
            f'source = [{{name = "1", path = "{first}.csv"}}, {{name = "2", path = "{second}.csv"}}]'
        ).run()
    shown = "SELECT source, method, value FROM meta.history WHERE table_name = 'results.indicators' ORDER BY first_run"
    assert project.sql(shown).values.tolist() == [["1", "reported", 4], ["1", "reported", 5]]


@pytest.fixture
def with_share(project, first_run):
    rates(project).settings('[schedule]\nsettle_seconds = 0\n[export]\nformats = ["csv"]')
    for area in "BC":
        project.write(f"share/2000/{area}.csv", f"geo_id,year,tfr\n{area},2000,5\n")
    return first_run(project)


@pytest.mark.parametrize("left", [None, ".keep", "README.md"])
def test_a_scheduled_run_fails_when_a_folder_has_been_emptied(with_share, left):
    outputs = with_share.warehouse, with_share.folder / "exports/csv/fertility.csv"
    before = [path.read_bytes() for path in outputs]
    shutil.rmtree(with_share.extracts / "share")
    if left:
        with_share.write(f"share/2000/{left}", "")
    with pytest.raises(FertilisError, match=r"extracts/share/2000/: .* held the published B\.csv, C\.csv"):
        with_share.scheduled()
    assert [path.read_bytes() for path in outputs] == before

    summary = " ".join(with_share.run().last.out.split())
    assert "2 files: extracts/share/2000/B.csv, extracts/share/2000/C.csv" in summary
    assert "of tfr, with 2 TFRs, for B, C" in summary
    assert history(with_share, 2000).count([5, 1, 1]) == 2 and not with_share.scheduled().published


def test_a_scheduled_run_names_one_file_that_went_and_goes_on(with_share):
    (with_share.extracts / "share/2000/B.csv").unlink()
    assert "1 file: extracts/share/2000/B.csv" in with_share.scheduled().summary
    assert "Gone" not in rates(with_share, 2).run().last.out
    assert with_share.settings('ignore = ["share/*"]\n[schedule]\nsettle_seconds = 0').scheduled().published


@pytest.mark.parametrize("name", ["what?", "my%20data", "[a]*", "run_id=9", "it's é"])
def test_a_project_at_an_odd_path_is_built_repaired_and_exported(tmp_path, first_run, name):
    project = first_run(rates(Project(tmp_path / "plain")).settings('[export]\nformats = ["csv", "parquet"]'))
    project = Project(project.execute("DELETE FROM meta.history").folder.rename(tmp_path / name))
    assert history(rates(project, 2).run(), 2010) == [[3, 1, 1], [2, 2, 2]]
    assert [command(each, project.folder).status for each in ("status", "export")] == [0, 0]


def test_no_view_reads_a_table_that_may_still_be_loading(demo):
    views = " ".join(demo.sql("SELECT sql FROM duckdb_views() WHERE database_name = 'warehouse'")["sql"])
    assert "fertility" in views and [name for name in IN_NO_VIEW if name.partition(".")[2] in views] == []
