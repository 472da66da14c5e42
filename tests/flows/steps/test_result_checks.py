"""The checks of the results: that they hold on real and simulated projects, and that each can fail."""

import numpy as np
import pandas as pd
import pytest

from answers import faults_in
from fertilis.flows.engine.step import Log
from fertilis.flows.steps.checks import Checklist
from fertilis.flows.steps.dashboard import causes
from fertilis.flows.steps.dashboard.determinants import check_determinants
from fertilis.flows.steps.fertility.checked import fertility
from fertilis.schemas import results, work
from fertilis.schemas.frames import conform
from random_trees import simulate_area, simulate_tree, tabulate
from support import ROUNDS, quick_and_slow, shared

GEOGRAPHY = pd.DataFrame({"geo_id": list("WAB"), "geo_level": "area", "parent_id": [None, "W", "W"]})
NO_GROUPS = pd.DataFrame({"group_id": [], "geo_id": []}, dtype="str")


def check_series(**changes):
    """Checks a whole W and its halves A and B. Gives the checked rows, the failures by check, and the errors."""
    columns = {"geo_id": list("WAB"), "tfr": [3.0, 2, 4], "women": [200.0, 100, 100], "births": [18.0, 6, 12]} | changes
    rows = pd.DataFrame(columns).assign(source="combined", method="combined", subgroup="total", year=2020)
    rows = conform(results.FERTILITY, rows.assign(tfr_low=0.9 * rows["tfr"], tfr_high=1.1 * rows["tfr"]))
    log = Log()
    made = fertility.function(log, rows, GEOGRAPHY, NO_GROUPS)
    failed = made[work.FERTILITY_CHECKS].query("failed > 0").set_index("check_name")["example"].to_dict()
    return made[results.FERTILITY], failed, [finding.message for finding in log.findings]


def test_a_sound_whole_passes():
    rows, failed, errors = check_series()
    assert rows["flags"].isna().all()
    assert (failed, errors) == ({}, [])


@pytest.mark.parametrize(
    ("changes", "check", "flag"),
    [
        ({"tfr": [4.1, 2, 4]}, "tfr_among_parts", "outside_its_parts"),
        ({"tfr": [1.9, 2, 4]}, "tfr_among_parts", "outside_its_parts"),
        ({"births": [19.1, 6, 12]}, "births_sum", "births_do_not_sum"),
        ({"births": [17.0, 6, 12]}, "births_sum", "births_do_not_sum"),
        ({"tfr": [15.1, 2, 4]}, "nothing_impossible", "impossible"),
        ({"women": [0.0, 100, 100]}, "nothing_impossible", "impossible"),
    ],
)
def test_a_failure_flags_its_own_row_alone(changes, check, flag):
    rows, failed, errors = check_series(**changes)
    assert (failed, errors) == ({check: "W in 2020"}, [])
    assert rows["flags"].astype(object).fillna("").tolist() == [flag, "", ""]
    assert rows["tfr"].isna().tolist() == [flag == "impossible", False, False]


def test_parts_that_do_not_cover_a_whole_say_nothing_of_it():
    assert check_series(tfr=[5.0, 2, 4], women=[300.0, 100, 100])[1] == {}


def test_a_gap_in_a_series_is_our_fault_and_stops_the_run():
    (error,) = check_series(tfr=[3, np.nan, 4])[2]
    assert "series_is_whole for A in 2020" in error


def test_causes_that_do_not_sum_stop_the_run(monkeypatch):
    years = pd.DataFrame(
        {"geo_id": "A", "subgroup": "total", "year": [2000, 2010], "flags": pd.Series(dtype="str")}, [0, 1]
    )
    measured = years.assign(cm=np.nan, cc=[0.8, 0.6], ci=np.nan, ca=np.nan)
    monkeypatch.setattr(
        causes.change, "split_by_causes", lambda *_: (np.array([[np.nan, -1, np.nan, np.nan]]), np.zeros(1))
    )
    log = Log()
    causes.explain_change(
        Checklist(log), measured, years.assign(tfr=[4, 3.5], basis="own data"), conform(results.AARG, {})
    )
    assert ["causes_sum for A in 2010" in finding.message for finding in log.findings] == [True]


@pytest.mark.parametrize(
    ("cpr", "women_of_whole", "flags"),
    [
        (0.4, 200, "from_parts"),
        (0.6, 200, "from_parts; outside_its_parts"),
        (0.4, 300, "from_parts; parts_assumed_complete"),
    ],
)
def test_the_prevalence_of_a_whole_is_checked_against_its_parts(cpr, women_of_whole, flags):
    rows = pd.DataFrame(
        {"source": "s", "geo_id": list("WAB"), "subgroup": "total", "year": 2020, "cpr": [cpr, 0.3, 0.5]}
    )
    rows["flags"] = pd.Series(["from_parts", None, None], dtype="str")
    women = pd.Series({"W": women_of_whole, "A": 100, "B": 100})
    check_determinants(Checklist(Log()), rows, rows, women, GEOGRAPHY, NO_GROUPS)
    assert rows["flags"][0] == flags


@pytest.mark.slow
@pytest.mark.parametrize("seed", quick_and_slow(range(6 * ROUNDS)))
def test_the_checks_hold_on_a_random_tree_with_empty_and_tiny_areas(project, seed):
    census, parents = simulate_tree(seed)
    districts = [geo_id for geo_id in parents if "-" in geo_id]
    groups = pd.DataFrame({"group_name": [f"Zone {at % 3}" for at in range(len(districts))], "geo_id": districts})
    project.write("census.csv", census).write("zones.csv", groups).compute()
    assert faults_in(project) == {}

    women = census[(census["sex"] == "female") & census["age"].isin(map(str, range(15, 50)))]
    women = women.groupby("geo_id")["population"].sum()
    latest = project.sql("FROM dashboard.latest JOIN dashboard.areas USING (geo_id) WHERE level <> 'group'")
    latest = latest.set_index("geo_id")
    assert set(latest.index) == set(women.index[women > 0])

    small = latest[women[latest.index] < 300]
    assert set(latest.index[~latest["is_ranked"]]) == set(small.index)
    assert set(small["caution"]) <= {"major"}
    # The districts' true TFRs are from 1.5 to 3.
    assert latest["tfr"].between(1.2, 3.6).all()


@pytest.mark.slow
def test_a_hamlet_leaves_its_neighbours_as_they_were(project):
    random = np.random.default_rng(0)
    counts = {f"D{number}": simulate_area(random, 50_000, tfr) for number, tfr in enumerate([1.5, 2, 2.5, 3])}
    hamlet = np.zeros((2, 81), dtype=int)
    hamlet[1, [2, 3, 4, 48]] = 1  # one woman, and three girls
    series = []
    for parts in (counts, counts | {"hamlet": hamlet}):
        census = tabulate(parts | {"X": sum(parts.values())}, dict.fromkeys(parts, "X") | {"X": None})
        series.append(project.write("census.csv", census).compute().sql("FROM dashboard.latest").set_index("geo_id"))
    without, beside = series
    assert beside["tfr"].drop("hamlet").to_numpy() == pytest.approx(without["tfr"].to_numpy(), rel=0.002)
    assert beside["tfr"]["hamlet"] == pytest.approx(beside["tfr"]["X"], rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "village"), [("village_in_albania", "AL016"), ("village_without_women", "Tiny")])
def test_a_village_without_women_has_no_tfr_and_spoils_none(project, case, village):
    for path in shared(f"cases/{case}/extracts").iterdir():
        project.write(path.name, path.read_bytes())
    assert faults_in(project.compute()) == {}
    assert project.sql("FROM dashboard.areas ANTI JOIN dashboard.latest USING (geo_id)")["geo_id"].tolist() == [village]
    assert project.value(f"SELECT count(tfr) FROM results.fertility WHERE geo_id = '{village}'") == 0


def test_the_checks_hold_on_the_demo(demo):
    assert faults_in(demo) == {}


def test_the_checks_hold_on_india(india):
    assert faults_in(india) == {}
    tested = india.sql("FROM dashboard.checks").set_index("check_name")["tested"]
    assert len(tested) == 8
    assert (tested > 0).all()
