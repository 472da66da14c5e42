"""What is published is what the inputs give, and what was once published can be looked up."""

import shutil

import pytest

from fertilis.flows import FertilisError
from fertilis.warehouse.audit import checksums
from support import Project, command, quick_and_slow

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
    "the history": ("meta.superseded", "INSERT INTO meta.superseded (value, last_run) VALUES (9.9, 1)"),
    "a view's query": ("meta.history", "CREATE OR REPLACE VIEW meta.history AS FROM meta.superseded"),
    "the runs": ("meta.runs", "DROP TABLE meta.runs"),
    "the seals": ("meta.seals", "DROP TABLE meta.seals; UPDATE results.fertility SET tfr = 9.9"),
}


def rates(project, latest=3):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,2000,4\nA,2010,{latest}\n")


@pytest.mark.slow
@pytest.mark.parametrize("edit", quick_and_slow(EDITS, quick=4))
def test_an_edit_is_noticed_and_undone_when_no_input_changed(project, first_run, edit):
    name, sql = EDITS[edit]
    before = first_run(rates(project)).content()
    status = command("status", project.execute(sql).folder).out
    assert f"{name} has been edited" in status and "up to date" not in status
    assert [command(each, project.folder).status for each in ("export", "report")] == [1, 1]
    project.run()
    assert name in project.value("SELECT message FROM meta.findings") and "had been edited" in project.last.out
    assert project.content() == before and project.history(2010) == [[3, 1, 2]]
    assert project.sql("FROM meta.revised_figures").empty and "Nothing new" in project.run().last.out


@pytest.mark.slow
def test_an_edit_is_undone_beside_an_unrelated_change_and_without_the_cache(project, first_run):
    first_run(rates(project)).execute("UPDATE results.fertility SET tfr = 9.9")
    shutil.rmtree(project.folder / ".fertilis")
    assert "has been edited" in command("status", project.folder).out
    assert "results.fertility had been edited" in project.write("q5.csv", "geo_id,year,q5\nB,2000,0.1\n").run().last.out
    assert project.value("SELECT max(tfr) FROM results.indicators") == 4


@pytest.mark.slow
def test_an_edit_to_the_record_of_runs_that_cannot_be_undone_says_so(project, first_run):
    first_run(rates(project)).execute("DELETE FROM meta.runs; ALTER TABLE meta.superseded DROP value")
    shutil.rmtree(project.folder / ".fertilis")
    assert "cannot be undone" in project.run().told and "value" not in project.sql("FROM meta.superseded_kept_1")
    assert "Everything is up to date" in command("status", project.folder).out


def test_the_users_own_tables_are_no_edit(project, first_run):
    first_run(rates(project)).execute("CREATE TABLE results.mine AS FROM results.fertility")
    assert "Nothing new" in project.run().last.out


@pytest.mark.slow
def test_a_duckdb_that_hashes_otherwise_reloads_everything_and_accuses_nobody(project, first_run, monkeypatch):
    before = first_run(rates(project)).content()
    project.execute("UPDATE results.fertility SET tfr = 9.9")
    monkeypatch.setattr(checksums, "_SAMPLE", "'another hash function'")
    assert "edited" not in project.run().last.out and project.content() == before
    assert "Nothing new" in project.run().last.out


ADDITIONS = {
    "an index": ("CREATE INDEX by_area ON results.fertility (geo_id)", "the index by_area (CREATE INDEX"),
    "a comment": ("COMMENT ON COLUMN core.tfr.tfr IS 'checked by Ama'", 'the comment "checked by Ama" on tfr'),
    "a view's comment": ("COMMENT ON VIEW results.indicators IS 'for the board'", '"for the board" on the table'),
    "a constraint": ("ALTER TABLE meta.files ALTER file SET NOT NULL", "the constraint NOT NULL"),
}


@pytest.mark.slow
def test_what_the_user_added_to_our_tables_is_named_when_it_goes(project, first_run):
    first_run(rates(project)).execute("; ".join(sql for sql, _ in ADDITIONS.values()))
    assert "Nothing new" in project.run().told  # and so they stay, and are no obstacle
    assert command("export", project.folder, "--format", "csv").status == 0
    told = rates(project, 2).run().told
    assert [name for name, (_, text) in ADDITIONS.items() if text not in told] == []
    assert project.sql("FROM duckdb_indexes()").empty and project.sql("FROM duckdb_constraints()").empty
    assert "you added" not in rates(project, 3).run().told and project.history(2010)[1] == [2, 2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results.fertility", "meta.runs"])
def test_a_column_that_the_user_added_is_kept_in_a_copy(project, first_run, name):
    first_run(rates(project)).execute(f"ALTER TABLE {name} ADD note TEXT; UPDATE {name} SET note = 'visited'")
    project.execute(f"CREATE INDEX noted ON {name} (note)")
    assert f"is kept as {name}_kept_1" in rates(project, 2).run().told
    assert project.value(f"SELECT DISTINCT note FROM {name}_kept_1") == "visited"
    assert "note" not in project.sql(f"FROM {name}") and project.history(2010) == [[3, 1, 1], [2, 2, 2]]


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
    assert with_share.history(2000).count([5, 1, 1]) == 2 and not with_share.scheduled().published


@pytest.mark.slow
def test_a_scheduled_run_names_one_file_that_went_and_goes_on(with_share):
    (with_share.extracts / "share/2000/B.csv").unlink()
    assert "1 file: extracts/share/2000/B.csv" in with_share.scheduled().summary
    assert "Gone" not in rates(with_share, 2).run().last.out
    assert with_share.settings('ignore = ["share/*"]\n[schedule]\nsettle_seconds = 0').scheduled().published


@pytest.mark.slow
@pytest.mark.parametrize("name", quick_and_slow(["what?", "my%20data", "[a]*", "run_id=9", "it's é"]))
def test_a_project_at_an_odd_path_is_built_repaired_and_exported(tmp_path, first_run, name):
    project = first_run(rates(Project(tmp_path / "plain")).settings('[export]\nformats = ["csv", "parquet"]'))
    project = Project(project.execute("DELETE FROM results.fertility").folder.rename(tmp_path / name))
    assert rates(project, 2).run().history(2010) == [[3, 1, 1], [2, 2, 2]]
    assert [command(each, project.folder).status for each in ("status", "export")] == [0, 0]
