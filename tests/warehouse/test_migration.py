"""Projects that released versions really wrote, each with a table and a view of the user's own."""

import duckdb
import pandas as pd
import pytest

from fertilis.flows.engine.project import open_project
from fertilis.schemas import version
from fertilis.warehouse.publish import migrations
from support import command, quick_and_slow, released_project

OLDER_FORMATS = range(1, version.WAREHOUSE_FORMAT)


@pytest.fixture(params=quick_and_slow(OLDER_FORMATS[::-1]), ids="format-{}".format)
def released(request, tmp_path):
    project = released_project(request.param, tmp_path / "released")
    assert project.value("FROM meta.format") == request.param
    return project


def test_every_older_format_has_a_migration():
    assert list(migrations.MIGRATIONS) == list(OLDER_FORMATS)


@pytest.mark.slow
def test_a_run_migrates_it_whole(released, tmp_path):
    ledger = {name: released.sql(f"FROM meta.{name} ORDER BY ALL") for name in ("runs", "files", "steps", "revisions")}
    columns = "SELECT table_schema, table_name, column_name, data_type FROM information_schema.columns"
    promised = set(released.sql(columns).itertuples(index=False))
    released.write("rates.csv", "geo_id,year,tfr,cpr,q5\nA,2005,4,0.2,0.08\nA,2015,2.5,0.4,0.05\n").run()

    assert released.sql("FROM meta.findings WHERE message SIMILAR TO '.*(edited|added|spare|name).*'").empty
    assert released.uncommented() == ["noted", "noted.year", "noted.tfr", "noted.note"]  # the user's own view
    assert released.value("FROM meta.format") == version.WAREHOUSE_FORMAT
    assert released.content() == released.fresh_content(tmp_path / "fresh")
    assert set(released.sql(columns).itertuples(index=False)) >= promised
    assert released.sql("FROM results.noted WHERE year = 2015").iloc[0].tolist() == [2015, 2.5, "visited"]
    for name, before in ledger.items():
        assert released.sql(f"FROM meta.{name} WHERE run_id < 3 ORDER BY ALL")[before.columns].equals(before)
    history = """SELECT value, first_run, last_run FROM meta.history WHERE table_name = 'results.fertility'
        AND method = 'reported' AND year = 2015 AND last_run > 1 ORDER BY first_run"""
    assert released.sql(history).to_numpy().tolist() == [[3, 2, 2], [2.5, 3, 3]]
    assert "Nothing new" in released.run().last.out


HISTORY = "FROM meta.history ORDER BY ALL"
with_a_history = pytest.mark.parametrize("released", OLDER_FORMATS[1:], indirect=True, ids="format-{}".format)
with_a_spare = pytest.mark.parametrize("released", OLDER_FORMATS[3:], indirect=True, ids="format-{}".format)


def until_run_2(history):
    rows = history[history["first_run"] <= 2].assign(last_run=lambda rows: rows["last_run"].clip(upper=2))
    return rows.sort_values([name for name in rows if name != "value"], ignore_index=True)


@with_a_history
def test_the_history_is_the_same_row_for_row(released):
    before = released.sql(HISTORY)
    with migrations.migrated_copy(released.warehouse) as connection:
        pd.testing.assert_frame_equal(connection.sql(HISTORY).df(), before, rtol=1e-9)
        # A figure that has moved by too little to be revised is stored too, without a last run.
        stored = connection.execute("SELECT count(value) FROM meta.superseded WHERE last_run NOTNULL").fetchone()[0]
    assert 0 < stored == (before["last_run"] == 1).sum() < len(before)


def stored_history(project):
    return "meta.history" if project.value("FROM meta.format") < 5 else "meta.superseded"


LOSSES = {
    "nothing": lambda project: None,
    "the warehouse": lambda project: project.warehouse.unlink(),
    "the history": lambda project: project.execute(f"UPDATE {stored_history(project)} SET value = 0"),
    "the results": lambda project: project.execute("UPDATE results.fertility SET tfr = 9.9"),
}


@pytest.mark.slow
@with_a_spare
@pytest.mark.parametrize("lost", quick_and_slow(LOSSES, quick=2))
def test_the_history_is_whole_after_a_run_whatever_was_lost_before_it(released, lost):
    before = released.sql(HISTORY)
    LOSSES[lost](released)
    released.write("rates.csv", "geo_id,year,tfr,cpr,q5\nA,2005,4,0.2,0.08\nA,2015,2.5,0.4,0.05\n").run()
    pd.testing.assert_frame_equal(until_run_2(released.sql(HISTORY)), until_run_2(before), rtol=0, atol=0.0005)
    assert released.history(2015) == [[3.5, 1, 1], [3, 2, 2], [2.5, 3, 3]]
    assert not (released.folder / ".fertilis/ledger").exists() and not list(released.folder.glob("*kept*"))


@with_a_spare
@pytest.mark.slow
def test_the_users_comment_and_index_are_named_though_an_older_release_wrote_the_rest(released):
    released.execute("COMMENT ON TABLE results.aarg IS 'mine'; CREATE INDEX by_area ON core.tfr (geo_id)").run()
    added = released.sql("FROM meta.findings WHERE message LIKE '%you added%' ORDER BY message")["message"]
    assert (
        len(added) == 2 and "the index by_area" in added[0] and added[1].endswith(': the comment "mine" on the table.')
    )


@pytest.mark.slow
def test_it_can_be_read_without_its_inputs_and_is_not_changed(released, tmp_path):
    for path in released.extracts.iterdir():
        path.unlink()
    before = released.warehouse.read_bytes()
    for name, *options in (["status"], ["report"], ["export", "-o", tmp_path / "out"], ["sql", "FROM results.noted"]):
        assert command(name, released.folder, *options).status == 0
    assert released.warehouse.read_bytes() == before and (tmp_path / "out/csv/fertility.csv").exists()
    latest = pd.read_csv(tmp_path / "out/csv/dashboard_latest.csv").set_index("geo_id")
    assert latest.loc["A", ["year", "tfr"]].tolist() == [2015, pytest.approx(3, abs=0.1)]
    assert open_project(released.folder).settings.scenario[0].name == "two"


@pytest.mark.slow
def test_its_exports_are_known_from_the_users_files(released):
    exports = released.folder / "exports"
    mine = {"csv/my_notes.csv": "a", ".htaccess": "b", "parquet/fertility/year=2015/geo_level=area/mine.txt": "c"}
    for name, text in (mine | {"csv/plan.csv": "edited"}).items():
        (exports / name).write_text(text)
    released.write("rates.csv", "geo_id,year,tfr,cpr,q5\nA,2005,4,0.2,0.08\n").run()
    assert {name: (exports / name).read_text() for name in mine} == mine
    assert not list(exports.glob("parquet/*/year=2015/*/*.parquet"))
    assert [(path.name, path.read_text()) for path in exports.glob("kept-*/**/*.*")] == [("plan.csv", "edited")]


@pytest.mark.slow
@pytest.mark.parametrize("released", [1], indirect=True)
def test_a_table_of_the_users_with_a_name_that_is_new_is_kept(released):
    released.execute("CREATE TABLE meta.History AS SELECT 7")
    assert "your own is now meta.history_kept_1" in released.run().last.out
    assert released.value("FROM meta.history_kept_1") == 7


@pytest.mark.slow
def test_a_dashboard_schema_of_the_users_is_kept(released):
    released.execute(
        "CREATE SCHEMA dashboard; CREATE TABLE dashboard.fertility AS SELECT 7; CREATE TABLE dashboard.mine AS SELECT 8"
    )
    assert "your own is now dashboard.fertility_kept_1" in " ".join(released.run().last.out.split())
    assert [released.value(f"FROM dashboard.{name}") for name in ("fertility_kept_1", "mine")] == [7, 8]


@pytest.mark.slow
def test_a_migration_that_fails_changes_nothing(released, monkeypatch):
    before = released.warehouse.read_bytes()
    last = version.WAREHOUSE_FORMAT - 1
    monkeypatch.setitem(migrations.MIGRATIONS, last, lambda connection: connection.execute("DROP TABLE notes; FROM x"))
    with pytest.raises(duckdb.CatalogException):
        released.run()
    assert released.warehouse.read_bytes() == before
