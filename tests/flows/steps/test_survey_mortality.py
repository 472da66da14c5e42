"""Reverse survival with the mortality of a survey: the DHS model survey, beside a simulated census of its regions."""

import pandas as pd
import pytest

from model_survey import model, stata
from support import Project, census, shared

# The births of a single year depend on mortality alone, and not on the age pattern, which a survey also gives.
RATES = "FROM results.fertility WHERE method = 'reverse_survival' AND subgroup = 'total'"


def censuses(country):
    regions = [
        census(f"{country}{n}", "2015-07-15", 5000, geo_name=f"Region {n}", parent_id=country) for n in range(1, 6)
    ]
    return pd.concat(regions)


@pytest.fixture(scope="module")
def rates(tmp_path_factory):
    """ZZ has the survey, YY its official figures as a table, XX the survey and a national table, WW that table."""
    women = model()
    women.loc[women["v001"] == women["v001"][0], "v024"] = 5
    labels = {"v024": {number: f"region {number}" for number in range(1, 6)}}
    official = pd.read_csv(shared("expected/dhs_model/reference_child_mortality.csv")).query(
        "rate == '5q0' and years != '0-9'"
    )
    table = pd.DataFrame(
        {
            "geo_id": official["domain"].map({"Total": "YY", "Region 3": "YY3"}),
            "year": official["years"].map({"0-4": 2013, "5-9": 2008, "10-14": 2003}),
            "q5": official["value"] / 1000,
        }
    ).dropna()
    national = pd.DataFrame({"geo_id": ["XX", "WW"], "year": 2010, "q5": 0.05})
    project = Project(tmp_path_factory.mktemp("survey")).write("mortality.csv", pd.concat([table, national]))
    project.write("census.csv", pd.concat(map(censuses, ["ZZ", "YY", "XX", "WW"])))
    for country in ("ZZ", "XX"):
        project.write(f"{country}.dta", stata(women.assign(v000=f"{country}6"), labels))
    return project.compute().sql(RATES).set_index(["geo_id", "year"]).sort_index()


def test_each_region_has_its_own(rates):
    assert rates.loc["ZZ3", "births"].tolist() == pytest.approx(rates.loc["YY3", "births"].tolist(), rel=1e-8)
    assert rates.loc["ZZ3", "flags"].str.contains("mortality_from_survey").all()
    assert not rates.loc["ZZ3", "flags"].str.contains("mortality_from_ancestor|mortality_inferred").any()


def test_a_thin_region_has_the_countrys(rates):
    assert rates.loc["ZZ5", "births"].tolist() == pytest.approx(rates.loc["YY5", "births"].tolist(), rel=1e-8)
    assert rates.loc["ZZ5", "flags"].str.contains("mortality_from_ancestor").all()


def test_a_table_of_the_projects_own_comes_first(rates):
    assert rates.loc["XX3", "flags"].str.contains("mortality_from_survey").sum() == 0
    assert rates.loc["XX3", "births"].tolist() == pytest.approx(rates.loc["WW3", "births"].tolist())
