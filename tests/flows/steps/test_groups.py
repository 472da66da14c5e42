"""Groups of areas, from the groups table and from a crosswalk."""

import numpy as np
import pandas as pd
import pytest

from answers import faults_in
from fertilis.transforms.combined.groups import weigh_variances
from fertilis.transforms.combined.tree import NO_UNIT
from support import census, shared

SIZES = {"A": 1000, "B": 3000, "C": 2000}
SURVEYS = """geo_id,year,tfr,cpr
A,2005,4,0.2
A,2011,3,0.4
B,2005,5,0.1
B,2011,4,0.2
C,2005,3,0.5
C,2011,2.5,0.6
"""
PLAN = '[[scenario]]\nname = "two"\ntarget = [{ year = 2030, tfr = 2 }]'


def country(project):
    parts = [
        census(geo_id, size=size, grouped=True, geo_name=f"{geo_id}ton", parent_id="X")
        for geo_id, size in SIZES.items()
    ]
    return project.write("census.csv", pd.concat(parts)).write("surveys.csv", SURVEYS)


def test_the_weights_of_the_variances_by_hand():
    # A country has two regions. The first has two members with 0.2 and 0.3 of the births, the second one with 0.5.
    weights = weigh_variances(np.array([1, 0.5, 0.5, 0.2, 0.3, 0.5]), np.array([NO_UNIT, 0, 0, 1, 1, 2]))
    assert weights == pytest.approx([0.5, 0.12, 0, 0.04, 0.09, 0.25])


def test_those_weights_give_the_variance_of_a_simulated_mean():
    random = np.random.default_rng(0)
    whole = random.normal(0, 0.03, 200_000)
    members = whole + random.normal(0, [[0.05], [0.1]], (2, 200_000))
    weights = weigh_variances(np.array([1, 0.25, 0.75]), np.array([NO_UNIT, 0, 0]))
    assert weights @ [whole.var(), *members.var(axis=1)] == pytest.approx(([0.25, 0.75] @ members).var(), rel=0.01)


@pytest.mark.slow
def test_a_group_has_a_name_a_parent_a_series_determinants_and_a_plan(project):
    groups = "group_name,geo_id,kind\nAton,A,division\nAton,B,division\nHills,B,health zone\nHills,C,health zone"
    country(project).write("groups.csv", groups).settings(PLAN).compute()
    areas = project.sql("SELECT geo_id, geo_name, parent, kind, is_ranked FROM dashboard.areas WHERE level = 'group'")
    assert areas.to_numpy().tolist() == [
        ["X-division-aton", "Aton", "X", "division", False],
        ["X-health-zone-hills", "Hills", "X", "health zone", False],
    ]
    tfr = project.sql("FROM dashboard.fertility WHERE year = 2010").set_index("geo_id")["tfr"]
    assert tfr["X-division-aton"] == pytest.approx((tfr["A"] + 3 * tfr["B"]) / 4, rel=1e-3)
    assert tfr["X-health-zone-hills"] == pytest.approx((3 * tfr["B"] + 2 * tfr["C"]) / 5, rel=1e-3)

    of_group = "WHERE geo_id = 'X-division-aton'"
    cpr = project.sql(f"FROM dashboard.determinants {of_group} ORDER BY year")["cpr"]
    assert cpr.tolist() == pytest.approx([0.125, 0.25], rel=1e-3)
    assert project.sql(f"FROM dashboard.causes {of_group}")["factor"].tolist() == ["cc", "remainder"]
    assert project.value(f"SELECT aarg_high - aarg_low FROM dashboard.latest {of_group}") > 0
    assert project.value(f"SELECT required_cpr FROM results.plan {of_group}") > 0.25
    assert faults_in(project) == {}


@pytest.mark.slow
@pytest.mark.parametrize("table", ["group_name,geo_id\nAB,A\nAB,B", "from_id,to_id\nA,AB\nB,AB"])
def test_a_group_changes_no_other_area(project, table):
    query = "SELECT geo_id, year, tfr, tfr_low FROM dashboard.fertility WHERE geo_name <> 'AB' ORDER BY ALL"
    before = country(project).compute().sql(query)
    pd.testing.assert_frame_equal(project.write("groups.csv", table).compute().sql(query), before)
    assert project.value("SELECT level || ' in ' || parent FROM dashboard.areas WHERE geo_name = 'AB'") == "group in X"


@pytest.mark.slow
def test_a_group_has_the_marriage_of_its_members(project):
    rows = [
        (geo_id, 2011, age, married, women)
        for geo_id, married, women in (("A", 0.4, 100), ("B", 0.8, 300))
        for age in range(15, 50, 5)
    ]
    country(project).write("married.csv", pd.DataFrame(rows, columns=["geo_id", "year", "age", "married", "women"]))
    project.write("groups.csv", "group_name,geo_id\nAB,A\nAB,B").compute()
    assert project.value(
        "SELECT cm FROM dashboard.determinants WHERE geo_name = 'AB' AND year = 2011"
    ) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("G,A\nG,Z", ['row 3, column "geo_id"', 'has the member "Z", which is the id of no area']),
        ("G,A\nG,Bton", ["row 3", "That is a name. Give its id instead: B."]),
        ("G,A\nG,A", ["row 3", 'The group "G" has A twice']),
        ("G,X\nG,A", ["row 3", "has A, and also X, which contains it"]),
        ("G,A\nG,", ["row 3", "geo_id"]),
        ("G,A\nNorth health zone,", ["row 3", "geo_id"]),
        ("G,A\n,B", ["row 3", "group_name"]),
    ],
)
def test_a_bad_member_is_named(project, rows, words):
    message = " ".join(country(project).write("groups.csv", f"group_name,geo_id\n{rows}").refused().split())
    assert [each for each in ["groups.csv", *words] if each not in message] == []


def test_names_that_differ_in_more_than_capitals_are_different_groups(project):
    country(project).write("groups.csv", "group_name,geo_id\nZone 1-1,A\nZONE 1-1,B\nZone 11,C\nZone 1.1,C").compute()
    sizes = project.sql("SELECT group_id, count(*) FROM core.group_members GROUP BY 1 ORDER BY 1")
    assert sizes.to_numpy().tolist() == [["X-zone-1-1", 2], ["X-zone-1-1-group", 1], ["X-zone-11", 1]]


def test_two_files_cannot_share_a_group_by_accident(project):
    country(project).write("divisions.csv", "group_name,geo_id\nG,A").write("zones.csv", "group_name,geo_id\nG,B")
    assert "tell them apart in a column named kind" in " ".join(project.refused().split())


@pytest.mark.slow
def test_without_women_a_group_has_no_tfr_and_the_run_says_so(project):
    project.write("surveys.csv", SURVEYS).write("groups.csv", "group_name,geo_id\nG,A\nG,B").compute()
    assert "There is no TFR for G: every member of a group needs a TFR and its women." in project.warnings()
    assert project.sql("FROM dashboard.determinants WHERE geo_name = 'G'").empty


def test_a_table_of_figures_with_such_a_column_is_no_groups_table(project):
    project.write("rates.csv", "group_name,geo_id,year,tfr\nG,A,2010,3").compute()
    assert project.sql("FROM dashboard.latest")["geo_id"].tolist() == ["A"]


@pytest.mark.slow
def test_an_area_that_a_file_names_keeps_that_name_when_a_crosswalk_builds_it(project):
    country(project).write("crosswalk.csv", "from_id,to_id\nA,T\nB,T")
    project.write("later.csv", "geo_id,geo_name,parent_id,year,tfr\nT,Telangana,X,2015,3").compute()
    assert project.value("SELECT geo_name FROM dashboard.areas WHERE geo_id = 'T'") == "Telangana"


@pytest.mark.slow
@pytest.mark.parametrize("as_crosswalk", [False, True])
def test_bihars_divisions(project, as_crosswalk):
    divisions = pd.read_csv(shared("cases/bihar_divisions.csv"))
    names = sorted(set(divisions["group_name"]))
    project.copy("india/c13/DDW-1000C-13.xls", "india/srs/srs_state_tfr.csv", "india/nfhs").settings(PLAN)
    columns = {"geo_id": "from_id", "group_name": "to_id"} if as_crosswalk else {}
    project.write("divisions.csv", divisions.rename(columns=columns)).compute()

    assert faults_in(project) == {}
    in_bihar = "SEMI JOIN (FROM dashboard.areas WHERE level = 'group' AND parent = 'IN-10') USING (geo_id)"
    for table in ("dashboard.latest", "dashboard.determinants", "dashboard.causes", "results.plan"):
        assert sorted(set(project.sql(f"FROM {table} {in_bihar}")["geo_name"])) == names
    births = "SELECT sum(births) FROM results.fertility {} method = 'combined' AND subgroup = 'total' AND year = 2010"
    of_state = project.value(births.format("WHERE geo_id = 'IN-10' AND"))
    assert project.value(births.format(f"{in_bihar} WHERE")) == pytest.approx(of_state, rel=0.005)
