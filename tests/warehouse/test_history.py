"""meta.history gives what each run published, and stores only what was superseded."""

import random

import duckdb
import pandas as pd
import pytest

from fertilis.warehouse.audit import history
from fertilis.warehouse.publish.definitions import all_definitions
from support import ROUNDS, Project

HALF_A_UNIT = 0.0005  # in the third decimal


class Runs:
    """Publishes TFRs by area straight into results.fertility, with no files and no steps."""

    def __init__(self):
        self.connection = duckdb.connect().execute(all_definitions())
        self.published = []

    def publish(self, tfrs):
        self.published.append(dict(tfrs))
        run_id, rows = len(self.published), pd.DataFrame({"geo_id": list(tfrs), "tfr": list(tfrs.values())})
        history.remember(self.connection, "results.fertility")
        self.connection.register("incoming", rows).execute(
            """DELETE FROM meta.revised_figures; DELETE FROM results.fertility;
            INSERT INTO results.fertility BY NAME SELECT *, 'reported' AS method, 2000 AS year FROM incoming"""
        )
        history.compare(self.connection, "results.fertility", run_id)
        self.connection.execute(f"INSERT INTO meta.runs (run_id) VALUES ({run_id})")
        return self

    def rows(self, query):
        return self.connection.execute(query).fetchall()

    def assert_every_run_is_told_truly(self):
        told = self.rows(
            "SELECT run_id, geo_id, value FROM meta.runs JOIN meta.history ON run_id BETWEEN first_run AND last_run"
        )
        true = {(run, area): tfr for run, tfrs in enumerate(self.published, 1) for area, tfr in tfrs.items()}
        assert sorted((run, area) for run, area, _ in told) == sorted(true)
        assert max(abs(tfr - true[run, area]) for run, area, tfr in told) < HALF_A_UNIT


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_any_sequence_of_moves_withdrawals_and_returns_is_told_to_the_third_decimal(seed):
    chance, runs, tfrs = random.Random(seed), Runs(), {}
    for _ in range(12):
        for area in map(str, range(200)):
            if area not in tfrs or chance.random() < 0.1:
                tfrs[area] = round(chance.uniform(1, 6), chance.choice([1, 3, 9]))
            tfrs[area] += chance.choice([0, 1e-12, 0.0001, 0.0004, 0.0005, 0.002]) * chance.choice([-1, 1])
        runs.publish({area: tfr for area, tfr in tfrs.items() if chance.random() < 0.9})
    runs.assert_every_run_is_told_truly()


def test_small_moves_do_not_add_up_unseen():
    runs = Runs()
    for step in range(6):
        runs.publish({"A": 2.0001 + 0.0003 * step})
    runs.assert_every_run_is_told_truly()
    spans = runs.rows("SELECT first_run, last_run FROM meta.history ORDER BY 1")
    assert spans == [(1, 3), (4, 6)]  # 2.0004 stands for 2.0001 to 2.0007, and 2.0013 for 2.0010 to 2.0016


def test_only_a_visible_move_is_a_revision():
    runs = Runs().publish({"A": 2.0001, "B": 3.0004, "C": 4, "D": 5}).publish({"A": 2.0002, "B": 3.0006, "C": 4.001})
    revised = runs.rows("SELECT geo_id, old_value, new_value FROM meta.revised_figures ORDER BY 1")
    assert revised == [("C", 4, 4.001), ("D", 5, None)]
    assert runs.rows("SELECT geo_id, count(*) FROM meta.history GROUP BY 1 ORDER BY 1") == [
        *(("A", 1), ("B", 1), ("C", 2), ("D", 1))
    ]


def rates(project, latest=3):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,2000,4\nA,2010,{latest}\n")


@pytest.mark.slow
def test_it_grows_with_changes_and_not_with_runs(project, first_run):
    size = first_run(rates(project)).value("SELECT count(*) FROM meta.history")
    assert project.run("--force").value("SELECT count(*) FROM meta.history") == size
    assert project.sql("FROM meta.superseded").empty
    rates(project, 2.5).run()
    rates(project, "").run()
    rates(project).run()
    assert project.history(2000) == [[4, 1, 5]]
    assert project.history(2010) == [[3, 1, 2], [2.5, 3, 3], [3, 5, 5]]


@pytest.mark.slow
def test_it_says_which_method_dashboards_were_shown(project):
    project.write("a.csv", "geo_id,year,tfr\nA,2000,4\n").write("b.csv", "geo_id,year,tfr\nA,2000,5\n")
    for first, second in ("ab", "ba"):
        sources = f'source = [{{name = "1", path = "{first}.csv"}}, {{name = "2", path = "{second}.csv"}}]'
        project.settings(sources).run()
    project.settings(f'{sources}\n[indicators]\nmethods = ["combined"]').run()
    shown = project.sql("FROM meta.history WHERE table_name = 'results.indicators' ORDER BY first_run")
    assert shown[["source", "method", "first_run", "last_run"]].values.tolist() == [
        *(["1", "reported", 1, 1], ["1", "reported", 2, 2], ["combined", "combined", 3, 3])
    ]
    assert shown["value"].tolist() == [4, 5, project.value("SELECT tfr FROM results.indicators")]


@pytest.mark.slow
def test_one_revised_figure_barely_grows_indias_warehouse(india, tmp_path):
    project = Project.copy_of(india, tmp_path / "india")
    size, published = project.warehouse.stat().st_size, project.sql("FROM meta.history")
    srs = pd.read_csv(project.extracts / "srs_state_tfr.csv")
    srs.loc[(srs["geo_id"] == "IN-09") & (srs["year"] == 2010), "tfr"] += 0.1
    project.write("srs_state_tfr.csv", srs).run()

    assert project.warehouse.stat().st_size < 1.15 * size
    assert project.value("SELECT min(abs(new_value - old_value)) FROM meta.revised_figures") >= HALF_A_UNIT
    key = [name for name in published if name not in ("first_run", "last_run", "value")]
    both = published.merge(project.sql("FROM meta.history WHERE first_run = 1"), on=key, how="outer")
    assert len(both) == len(published) > 900_000
    assert ((both["value_x"] - both["value_y"]).abs() < HALF_A_UNIT).all()
