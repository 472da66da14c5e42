"""Areas from different sources meeting on one id."""

import pandas as pd
import pytest

from support import census

CODED = (
    "geo_id,geo_name,parent_id,year,tfr\nN1,Saint-Étienne,N,2000,3\nN2,Hill & Dale,N,2000,4\n"
    "S1,Hill and Dale,S,2000,5\n"
)


def places(project, table="determinants"):
    return dict(project.sql(f"SELECT row, geo_id FROM core.{table}").to_numpy())


@pytest.mark.slow
def test_names_match_exactly_within_their_parent_and_near_ones_are_only_suggested(project):
    project.write("coded.csv", CODED)
    project.write(
        "named.csv",
        "geo_name,parent_id,year,cpr\nHILL AND DALE,S,2000,0.4\nSaint Etiene,N,2000,0.5\nhill & dale,N,2000,0.6\n",
    )
    assert places(project.run()) == {2: "S1", 3: "N-saint-etiene", 4: "N2"}
    flags = project.sql("FROM core.determinants").set_index("geo_id")["flags"]
    assert flags.dropna().to_dict() == {"N-saint-etiene": "unmatched_area"}  # a misspelling moves no boundary

    suggestions = project.folder / "suggested_aliases.csv"
    assert pd.read_csv(suggestions).iloc[0, :3].tolist() == ["Saint Etiene", "N", "N1"]
    suggestions.rename(project.extracts / "accepted.csv")
    assert places(project.run()) == {2: "S1", 3: "N1", 4: "N2"}
    assert not suggestions.exists()


def test_a_name_too_many_may_be_a_new_area_that_took_land_from_its_neighbours(project):
    named = "geo_name,parent_id,year,cpr\nSaint Etienne,N,2000,0.5\nHill and Dale,N,2000,0.6\nNewtown,N,2000,0.4"
    flags = project.write("coded.csv", CODED).write("named.csv", named).compute().sql("FROM core.determinants")
    assert flags.sort_values("geo_id")["flags"].tolist() == ["unmatched_area", *["boundary_unverified"] * 2]


def test_a_name_that_two_areas_share_is_not_guessed(project):
    project.write("coded.csv", CODED + "N3,Hill and Dale,N,2000,2\n").write(
        "named.csv", "geo_name,parent_id,year,cpr\nHill & Dale,N,2000,0.4\n"
    )
    assert places(project.compute()) == {2: "N-hill-dale"}


def test_lost_leading_zeros_are_restored_across_files(project):
    project.write("a.csv", "geo_id,year,tfr\n007,2000,3\n01,2000,3\n1,2000,4\n").write(
        "b.csv", "geo_id,year,cpr\n7,2000,0.4\n"
    )
    assert places(project.compute()) == {2: "007"}
    assert set(places(project, "tfr").values()) == {"007", "01", "1"}


@pytest.mark.slow
def test_counts_are_summed_and_split_and_rates_are_weighted_by_women(project):
    project.write("census.csv", pd.concat([census("A", size=1000), census("B", size=3000)]))
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,6\nB,2000,2\nC,2010,2.5\nA,1990,7\n")
    project.write("crosswalk.csv", "from_id,to_id,share\nA,C,1\nB,C,0.5\nB,D,0.5\n").compute()
    infants = project.sql("FROM core.population WHERE age = 0 AND sex = 'male'").set_index("geo_id")
    assert infants["population"].to_dict() == {"A": 1000, "B": 3000, "C": 2500, "D": 1500}
    assert infants["flags"].dropna().to_dict() == {"C": "crosswalk_combined", "D": "crosswalk_combined"}
    # 1990 lacks one of the parts, and 2010 is given outright.
    assert dict(project.sql("SELECT year, tfr FROM core.tfr WHERE geo_id = 'C'").to_numpy()) == pytest.approx(
        {2000: 3.6, 2010: 2.5}, abs=1e-3
    )
    changes = project.sql("FROM results.aarg WHERE geo_id = 'C' AND factor = 'tfr'")
    assert changes["flags"].str.contains("crosswalk_combined").all() and "reported" in set(changes["method"])


def test_an_area_that_lost_a_part_is_put_together_again(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\nA,2010,2\nB,2010,3\n")
    project.write("crosswalk.csv", "from_id,to_id\nA,A\nB,A\n").compute()
    found = project.sql("SELECT tfr, coalesce(flags, '') FROM core.tfr WHERE geo_id = 'A' ORDER BY year")
    assert found.to_numpy().tolist() == [[4, ""], [2.5, "crosswalk_combined; equal_weights_assumed"]]


def test_shares_above_one_are_refused(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").write(
        "crosswalk.csv", "from_id,to_id,share\nA,B,0.7\nA,C,0.7\n"
    )
    assert "sum to more than 1" in project.refused()


@pytest.mark.slow
def test_a_surveys_regions_meet_a_census(project):
    project.copy("dhs_model/ZZIR62FL.dta.gz").write("aliases.csv", "alias,geo_id\nZZ,MODEL\n")
    project.write("coded.csv", "geo_id,geo_name,parent_id,year,tfr\nR1,REGION 1,MODEL,2014,5\n").compute()
    found = project.sql("FROM results.comparison WHERE indicator = 'tfr' AND method = 'reported'").iloc[0]
    assert (found["geo_id"], found["value"], found["other_value"]) == ("R1", 5, pytest.approx(5.33478, abs=1e-5))
