"""The one answer for each area and year."""

from math import log

import numpy as np
import pandas as pd
import pytest

from answers import faults_in
from fertilis.transforms import change
from support import census, shared

PLAN = '[[scenario]]\nname = "two"\ntarget = [{ year = 2030, tfr = 2 }]'


def test_a_change_is_split_among_its_causes_by_hand():
    # The TFR halves, from 4 to 2. Cm falls by a fifth and Cc by a quarter. The logarithmic mean is 2 / ln 2 = 2.8854.
    earlier, later = np.array([[0.5, 0.8, np.nan]]), np.array([[0.4, 0.6, 0.7]])
    causes, remainder = change.split_by_causes(np.array([4.0]), np.array([2.0]), earlier, later)
    assert causes[0] == pytest.approx([-0.64386, -0.83007, np.nan], abs=1e-5, nan_ok=True)
    assert remainder == pytest.approx([-0.52607], abs=1e-5)


def test_an_unchanged_tfr_has_causes_too():
    causes, remainder = change.split_by_causes(np.array([3.0]), np.array([3.0]), np.array([[0.8]]), np.array([[0.4]]))
    assert [*causes[0], *remainder] == pytest.approx([-3 * log(2), 3 * log(2)])


@pytest.mark.parametrize(
    ("causes", "remainder", "is_cancelled"),
    [
        ([-1.6, np.nan], 1.3, True),
        ([0.4, np.nan], -0.21, True),
        ([-1.6, np.nan], 0.7, False),
        ([-1.6, np.nan], -1.3, False),
        ([-1.6, 0.1], -0.1, False),
        ([-1.6, -1.0], 0.6, True),
    ],
)
def test_when_the_remainder_cancels_a_main_cause(causes, remainder, is_cancelled):
    assert change.cancels_a_cause(np.array([causes]), np.array([remainder])).tolist() == [is_cancelled]


def test_a_change_in_births_is_split_by_hand():
    # Births go from 0.1 × 1000 + 0.2 × 500 = 200 to 0.05 × 800 + 0.3 × 700 = 250.
    rates, women = change.split_births(*np.array([[[0.1, 0.2]], [[0.05, 0.3]], [[1000, 500]], [[800, 700]]]))
    assert rates == pytest.approx([-0.05 * 900 + 0.1 * 600])
    assert women == pytest.approx([-200 * 0.075 + 200 * 0.25])


def test_the_basis_of_each_year(project):
    national = "".join(f"X,,{year},3\n" for year in range(2000, 2011))
    project.write("rates.csv", f"geo_id,parent_id,year,tfr\n{national}A,X,2002,4\nA,X,2003,4\nY,,2000,3\nY,,2002,3")
    rows = project.settings("[combined]\nproject_to = 2011").compute().sql("FROM dashboard.fertility")
    basis = rows.set_index(["geo_id", "year"])["basis"]
    assert basis["A"][[2001, 2002, 2010, 2011]].tolist() == [
        "follows parent",
        "own data",
        "follows parent",
        "projected",
    ]
    assert basis["Y"][[2000, 2001, 2003]].tolist() == ["own data", "interpolated", "projected"]
    assert set(rows["caution"][rows["basis"] != "projected"]) == {"none"}
    latest = project.sql("FROM dashboard.latest").set_index("geo_id")
    assert latest["year"].to_dict() == {"A": 2010, "X": 2010, "Y": 2002}
    assert latest["aarg"].isna().to_dict() == {"A": False, "X": False, "Y": True}


@pytest.mark.slow
def test_one_series_gives_both_ends_of_a_change(project):
    """The first round has no TFR. The second's is above the series, so the two sources' difference would be a rise."""
    series = pd.DataFrame({"geo_id": "A", "year": range(2010, 2022), "tfr": np.linspace(1.9, 1.45, 12).round(2)})
    project.write("series.csv", series).write("rounds.csv", "geo_id,year,tfr,cpr\nA,2016,,0.5\nA,2021,1.76,0.52")
    project.settings('[[source]]\npath = "rounds.csv"\nname = "survey"').compute()
    assert project.value("SELECT sum(change_births) FROM dashboard.causes") < 0
    assert project.value("SELECT change_births FROM results.aarg WHERE model = 'original' AND factor = 'tfr'") < 0
    assert faults_in(project) == {}


@pytest.mark.slow
def test_causes_that_do_not_account_for_a_change_are_major_and_so_is_the_plan(project):
    rounds = "geo_id,year,tfr,cpr\nA,2016,3.3,0.24\nA,2021,3.0,0.56\nB,2016,3.3,0.24\nB,2021,3.0,0.3"
    project.write("rounds.csv", rounds).settings(PLAN).compute()
    for table in ("dashboard.causes", "results.plan"):
        rows = project.sql(f"SELECT DISTINCT geo_id FROM {table} WHERE caution = 'major'")
        assert rows["geo_id"].tolist() == ["A"]
    assert "do not account for" in project.value("SELECT DISTINCT note FROM dashboard.causes WHERE geo_id = 'A'")


@pytest.mark.slow
def test_only_what_an_area_measured_is_among_its_determinants(project):
    rounds = (
        "geo_id,parent_id,year,tfr,cpr,ppi_months,abortion_rate\nX,,2010,3,0.4,10,0.5\nA,X,2010,4,0.3,,\nA,X,2015,3,,,"
    )
    project.write("rounds.csv", rounds).compute()
    assert project.value("SELECT count(ci) FROM results.bongaarts WHERE geo_id = 'A' AND model = 'original'") == 1
    rows = project.sql("FROM dashboard.determinants").set_index(["geo_id", "year"])[["cm", "cc", "ci", "ca", "cpr"]]
    measured = {key: list(row.dropna().index) for key, row in rows.iterrows()}
    assert measured == {("A", 2010): ["cc", "cpr"], ("X", 2010): ["cc", "ci", "ca", "cpr"]}


@pytest.mark.slow
def test_a_whole_that_no_census_counts_gets_no_prevalence_from_its_parts(project):
    parts = [census(geo_id, grouped=True, parent_id="X") for geo_id in "AB"]
    project.write("rounds.csv", "geo_id,year,cpr\nA,2015,0.2\nB,2015,0.4")
    query = "SELECT cpr FROM dashboard.determinants WHERE geo_id = 'X'"
    assert project.write("census.csv", pd.concat(parts)).compute().sql(query).empty
    project.write("census.csv", pd.concat([*parts, census("X", grouped=True).eval("population = 2 * population")]))
    assert project.compute().value(query) == pytest.approx(0.3)


@pytest.mark.slow
def test_one_state_does_not_give_india_its_prevalence(project):
    project.copy("india/c13/DDW-1000C-13.xls", "india/nfhs/nfhs4-district-level.csv").compute()
    rows = project.sql("FROM results.determinants WHERE geo_id IN ('IN', 'IN-10')")
    assert rows[["geo_id", "cpr"]].to_numpy().tolist() == [["IN-10", pytest.approx(0.238, abs=0.001)]]


def world_bank(values):
    years, figures = ",".join(f'"{year}"' for year in values), ",".join(map(str, values.values()))
    header = f'"Country Name","Country Code","Indicator Name","Indicator Code",{years}'
    return f'{header}\n"Ghana","GHA","Fertility rate, total (births per woman)","SP.DYN.TFRT.IN",{figures}\n'


@pytest.mark.slow
def test_a_series_that_is_made_from_others_does_not_narrow_them(project):
    def widths():
        rows = project.compute().sql("FROM dashboard.fertility WHERE geo_id = 'GH'").set_index("year")
        return np.log(rows["tfr_high"] / rows["tfr_low"])

    compiled = {year: round(5 - 0.05 * (year - 1995), 2) for year in range(1995, 2021)}
    project.write("bank.csv", world_bank(compiled))
    of_bank = widths()
    repeated = "".join(f"Ghana,GHA,{year},{tfr + 0.01:.2f}\n" for year, tfr in compiled.items())
    project.write("owid.csv", f"Entity,Code,Year,Fertility rate\n{repeated}")
    assert widths().to_numpy() == pytest.approx(of_bank.to_numpy())

    project.write("surveys.csv", "geo_id,year,tfr,tfr_se\nGH,2003,4.4,0.15\nGH,2014,4.2,0.15")
    together = widths()
    for name in ("bank.csv", "owid.csv"):
        (project.extracts / name).unlink()
    of_surveys = widths()
    assert together[of_surveys.index].to_numpy() == pytest.approx(of_surveys.to_numpy())


@pytest.mark.slow
def test_the_suggested_query_shows_estimates_and_no_projection(project):
    for path in shared("data/world").glob("WPP2019_Period*"):
        project.write(path.name, path.read_bytes())
    query = project.run().last.out.split('"')[-2]
    assert project.value("SELECT max(year) FROM results.indicators") == 2100
    assert set(project.sql(query)["year"]) == {2020}


@pytest.mark.slow
def test_sorias_hamlets_are_drawn_to_the_province_and_lead_nothing(project):
    project.copy("offices/example.px").settings('[[source]]\npath = "example.px"\ndate = 2004-01-01').run()
    assert faults_in(project) == {}
    latest = project.sql("FROM dashboard.latest").set_index("geo_name")
    assert latest["tfr"]["Caracena"] == pytest.approx(latest["tfr"]["Total"], rel=0.1)  # it has one woman
    assert latest["caution"]["Caracena"] == "major"
    assert "Alentisque" not in latest.index  # it has none
    assert project.value("SELECT max(tfr) FROM results.fertility") <= 15
    assert "Its 10 parts, without 165 very small: from 0.97 in San Leonardo de Yague to 2.15 in Golmayo" in project.told


@pytest.mark.slow
def test_korea_is_explained_by_its_registered_births(project):
    for path in (*shared("data/offices").glob("Resident_Pop*"), *shared("data/offices").glob("101_DT*")):
        project.write(path.name, path.read_bytes())
    assert faults_in(project.run()) == {}
    korea = "WHERE geo_id = 'KR'"
    assert project.value(f"SELECT year FROM dashboard.latest {korea}") == 2023
    assert project.value(f"SELECT caution FROM dashboard.fertility {korea} AND year = 2024") == "major"

    # The first count is of 2011. The World Bank has 1.48 for 2000.
    in_2000 = project.sql(f"FROM results.fertility {korea} AND method = 'combined' AND year = 2000").iloc[0]
    assert in_2000["tfr"] == pytest.approx(1.48, abs=0.03)
    assert in_2000["births"] == pytest.approx(640_089, rel=0.02)

    split = project.sql(f"FROM dashboard.change_in_births {korea}").iloc[0]
    registered = project.sql(f"SELECT year, sum(births) AS births FROM core.births {korea} GROUP BY 1").set_index(
        "year"
    )
    ends = registered["births"][[split["year_from"], split["year_to"]]].tolist()
    assert [split["births_from"], split["births_to"]] == pytest.approx(ends)
    assert split["due_to_rates"] + split["due_to_women"] == pytest.approx(ends[1] - ends[0])
    assert project.value(f"SELECT arg_min(age, change_births) FROM dashboard.change_by_age {korea}") == 25

    regression = f"FROM results.childbearing {korea} AND model = 'regression' AND year = 2023"
    assert set(project.sql(regression)["caution"]) == {"major"}
    assert "ages 25-29 -0.3" in project.told
    assert "contraception" not in project.told


@pytest.mark.slow
def test_the_checks_hold_on_ghana(project):
    project.copy("ghana_dhs_api", "services/ghana")
    for path in shared("data/world").glob("API_SP.DYN.TFRT*"):
        project.write(path.name, path.read_bytes())
    assert faults_in(project.compute()) == {}


def test_indias_districts_run_to_2023_without_a_caution_that_most_have(india):
    districts = india.sql(
        """FROM dashboard.latest JOIN dashboard.areas USING (geo_id) WHERE level = 'district' AND subgroup = 'total'"""
    )
    assert len(districts) == 640
    assert set(districts["year"]) == {2023}
    assert set(districts["basis"]) == {"follows parent"}
    assert (districts["caution"] == "none").mean() > 0.9
    assert (
        india.value("SELECT avg(contains(concat(flags), 'boundary_unverified')::INTEGER) FROM dashboard.causes") < 0.05
    )


def test_indias_states_have_one_story(india):
    change = india.sql("SELECT geo_name, sum(change_births) AS births FROM dashboard.causes GROUP BY 1")
    births = change.set_index("geo_name")["births"]
    # SRS has 1.6 and 1.5 for Tamil Nadu in 2016 and 2021, and 2.8 and 2.6 for Madhya Pradesh.
    assert [births["Tamil Nadu"], births["Madhya Pradesh"]] == pytest.approx([-0.1, -0.2], abs=0.1)

    bihar = "WHERE geo_id = 'IN-10' AND subgroup = 'total'"
    assert india.sql(f"FROM dashboard.determinants {bihar} ORDER BY year")["year"].tolist() == [2016, 2021]
    assert india.value(f"SELECT caution FROM results.plan {bihar}") == "major"
    for geo_id in ("IN-10", "IN-10-233"):
        assert set(india.sql(f"FROM dashboard.causes WHERE geo_id = '{geo_id}'")["caution"]) == {"major"}


def test_an_unmatched_name_points_to_its_twin_and_is_in_no_count(india):
    twins = india.sql(
        """SELECT own.geo_name, twin.geo_name AS twin, own.is_ranked FROM dashboard.areas own
        JOIN dashboard.areas twin ON twin.geo_id = own.likely_twin WHERE own.level = 'unmatched'"""
    ).set_index("geo_name")
    assert twins["twin"][["Buxer", "Coddalore"]].tolist() == ["Buxar", "Cuddalore"]
    assert not twins["is_ranked"].any()
    assert "district 640" in india.told
