"""A warehouse that is lost or damaged gets its history back, and no copy that holds more than it is deleted."""

import os
import shutil

import duckdb
import pytest

from support import Project, command

WHOLE = [[3, 1, 1], [2.5, 2, 2], [2, 3, 3]]


def rates(project, latest):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,2000,4\nA,2010,{latest}\n")


@pytest.fixture(scope="module")
def published_twice(tmp_path_factory):
    project = rates(Project(tmp_path_factory.mktemp("twice")), 3).run()
    shutil.copyfile(project.warehouse, project.folder / "backup")
    return rates(project, 2.5).run()


@pytest.fixture
def twice(published_twice, tmp_path):
    """With a third figure waiting, so that the second cannot be rebuilt from the inputs."""
    return rates(Project.copy_of(published_twice, tmp_path / "project"), 2)


def runs_in(path):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute("SELECT count(*) FROM meta.runs").fetchone()[0]


@pytest.mark.slow
def test_a_deleted_warehouse_gets_its_history_back(twice):
    twice.warehouse.unlink()
    assert "were restored" in twice.run().told and twice.history(2010) == WHOLE and twice.history(2000) == [[4, 1, 3]]
    assert twice.value("SELECT old_value FROM meta.revised_figures WHERE row_key = 'reported 2010'") == 2.5
    assert twice.uncommented() == [] and not list(twice.folder.glob("*kept*"))
    assert "Nothing new" in twice.run().told


@pytest.mark.parametrize("share_left", [0, 0.5, 0.9])
def test_the_advice_for_a_warehouse_that_was_cut_short_restores_it(twice, share_left):
    os.truncate(twice.warehouse, int(twice.warehouse.stat().st_size * share_left))
    assert "Move it away and run again" in twice.refused()
    twice.warehouse.rename(twice.folder / "damaged")
    assert twice.run().history(2010) == WHOLE


def test_so_does_an_empty_database_that_another_program_made_in_its_place(twice):
    twice.warehouse.unlink()
    assert twice.execute("CREATE TABLE mine AS SELECT 7").run().history(2010) == WHOLE
    assert twice.value("FROM mine") == 7


@pytest.mark.slow
def test_a_run_that_fails_after_the_loss_leaves_the_spare(twice):
    twice.warehouse.unlink()
    assert "no coefficients" in twice.settings('[regression]\ncoefficients = "mine"').refused()
    assert twice.settings("").run().history(2010) == WHOLE


@pytest.mark.slow
def test_a_spare_with_the_users_own_tables_is_kept(twice):
    twice.execute("CREATE TABLE notes AS SELECT 7").run().warehouse.unlink()
    assert "has your own main.notes. It is kept as warehouse.kept-1.duckdb" in twice.run().told
    with duckdb.connect(twice.folder / "warehouse.kept-1.duckdb") as kept:
        assert kept.sql("FROM notes").fetchall() == [(7,)]


@pytest.mark.slow
def test_a_spare_that_is_later_than_a_restored_backup_is_kept(twice):
    shutil.copyfile(twice.folder / "backup", twice.warehouse)
    assert "has runs that the warehouse lacks (2)" in twice.run().told
    assert twice.history(2010) == [[3, 1, 1], [2, 2, 2]] and runs_in(twice.folder / "warehouse.kept-1.duckdb") == 2
    assert "kept" not in twice.run("--force").told


@pytest.mark.slow
@pytest.mark.parametrize("share_left", [0, 0.5])
def test_a_damaged_spare_is_kept_and_stops_nothing(twice, share_left):
    spare = twice.folder / ".fertilis/spare.duckdb"
    os.truncate(spare, size := int(spare.stat().st_size * share_left))
    twice.warehouse.unlink()
    assert "cannot be read" in twice.run().told and twice.history(2010) == [[2, 1, 1]]
    assert (twice.folder / "warehouse.kept-1.duckdb").stat().st_size == size


def test_a_project_that_was_copied_without_its_spare_gets_one_from_a_run_with_nothing_new(twice):
    shutil.rmtree(rates(twice, 2.5).folder / ".fertilis")
    twice.warehouse.chmod(0o600)
    assert "Nothing new" in twice.run().told
    assert (twice.folder / ".fertilis/spare.duckdb").stat().st_mode == twice.warehouse.stat().st_mode
    twice.warehouse.unlink()
    assert rates(twice, 2).run().history(2010) == WHOLE


def test_an_edited_figure_never_enters_the_history(twice):
    assert twice.execute("UPDATE results.fertility SET tfr = 9.9").run().history(2010) == WHOLE


def test_without_a_spare_an_edited_figure_is_left_out_of_the_history_and_that_is_said(twice):
    shutil.rmtree(twice.execute("UPDATE results.fertility SET tfr = 9.9").folder / ".fertilis")
    assert "meta.history has lost the figures that results.fertility held" in twice.run().told
    assert twice.history(2010) == [[3, 1, 1], [2, 3, 3]]
    assert "up to date" in command("status", twice.folder).out
