"""Recovering what is known to be true of simulated countries."""

import numpy as np
import pandas as pd
import pytest

from fertilis.flows.demo import simulated_tables
from fertilis.flows.demo.census import simulate_country, true_asfr
from support import Project, census, command


def with_truth(found, truth):
    """`truth` has a row for each area at the start of each year."""
    series = dict(list(truth.groupby("geo_id")))
    found = found[found["ref_date"] <= truth["year"].max()]
    true = [
        np.interp(row.ref_date, series[row.geo_id]["year"], series[row.geo_id]["value"]) for row in found.itertuples()
    ]
    return found.assign(
        error=np.abs(found["tfr"] / true - 1), covered=(found["tfr_low"] <= true) & (found["tfr_high"] >= true)
    )


def simulated(project, **options):
    country = simulate_country(**options)
    for name, table in simulated_tables(country).items():
        project.write(f"{name}.csv", table)
    return country, project


def test_the_demos_true_tfr_is_recovered(demo):
    truth = pd.read_csv(demo.folder / "truth/simulated_true_tfr.csv").rename(columns={"true_tfr": "value"})
    found = (
        with_truth(demo.sql("FROM results.fertility WHERE geo_id LIKE 'XS-_-_'"), truth)
        .groupby("method")["error"]
        .mean()
    )
    assert found[["benchmarked", "reverse_survival_pooled", "child_0_6"]].max() < 0.05 < found["reverse_survival"]


@pytest.mark.slow
def test_with_true_ages_and_inputs_the_error_is_under_one_percent(project):
    country, _ = simulated(project, seed=21, regions=2, per_region=3, births=200_000, misreporting=0)
    deaths = (
        country.by_area(country.q5)
        .rename(columns={"value": "q5"})
        .assign(q45_15=country.by_area(country.q45_15)["value"])
    )
    project.write("asfr.csv", true_asfr(country.by_area(country.tfr).rename(columns={"value": "tfr"})))
    found = (
        project.write("mortality.csv", deaths)
        .compute()
        .sql("FROM results.fertility WHERE method = 'reverse_survival' AND geo_level = 'district'")
    )
    assert with_truth(found, country.by_area(country.tfr))["error"].mean() < 0.01


@pytest.mark.slow
def test_intervals_cover_90_to_98_percent(project):
    """On a seed that played no part in choosing the multipliers."""
    country, _ = simulated(project, seed=77, regions=24, per_region=8)
    national = country.by_area(country.tfr).query("geo_id == 'XS'").rename(columns={"value": "tfr"})
    project.write("asfr.csv", true_asfr(national))  # or the intervals would also allow for a wrong pattern
    project.settings('[benchmark]\nsource = "tfr"\n[combined]\nexclude = ["asfr"]')
    found = with_truth(
        project.compute().sql("FROM results.fertility WHERE geo_level = 'district'"), country.by_area(country.tfr)
    )
    coverage = found.dropna(subset="tfr_low").groupby("method")["covered"].mean()
    assert coverage.pop("combined") > 0.9  # its errors are sized for India's census, which is worse than this one
    assert len(coverage) == 4 and coverage.between(0.90, 0.98).all(), coverage


def test_the_demos_known_determinants_are_recovered(demo):
    truth = pd.read_csv(demo.folder / "truth/simulated_true_determinants.csv").rename(columns={"region": "geo_name"})
    found = demo.sql("FROM results.determinants WHERE subgroup = 'total'").merge(truth)
    assert len(found) == 8 and set(found["geo_id"]) == {"XS-1", "XS-2", "XS-3", "XS-4"}
    assert ((found["cpr"] - found["true_cpr"]).abs() < 3 * found["cpr_se"]).all()
    assert found["ppi_months"].to_numpy() == pytest.approx(found["true_ppi_months"].to_numpy(), abs=1)


def test_aarg_factors_sum_and_intervals_hold_their_estimates(demo):
    sums = demo.sql(
        """SELECT sum(aarg) FILTER (factor <> 'tfr') AS parts, any_value(aarg) FILTER (factor = 'tfr') AS whole
        FROM results.aarg GROUP BY source, geo_id, subgroup, method, model, year_from, year_to HAVING count(*) = 6"""
    )
    assert len(sums) > 1000 and sums["parts"].to_numpy() == pytest.approx(sums["whole"].to_numpy(), abs=1e-12)
    for table, name in (("aarg", "aarg"), ("bongaarts", "cc"), ("childbearing", "vafb")):
        held = (
            f"SELECT bool_and(coalesce({name} BETWEEN {name}_low AND {name}_high, false))"
            f" FROM results.{table} WHERE method = 'benchmarked'"
        )
        assert demo.value(held)


def test_simulated_rows_say_so_and_the_papers_rows_do_not(demo):
    tables = demo.sql(
        "SELECT table_name FROM meta.tables WHERE table_name LIKE 'results.%' AND table_name NOT LIKE '%refit%'"
        " AND rows > 0"
    )
    assert len(tables) > 15
    for table in tables["table_name"]:
        assert demo.value(
            f"SELECT bool_and(coalesce(flags LIKE '%simulated%', false) = (geo_id LIKE 'XS%')) FROM {table}"
        ), table


def test_the_demo_does_not_write_over_a_project(project):
    project.write("mine.csv", "geo_id,year,tfr\nA,2000,3\n")
    assert command("demo", project.folder, "--direct").status == 1
    assert [path.name for path in project.folder.iterdir()] == ["extracts"]


def test_part_of_a_benchmarks_area_is_not_taken_for_all_of_it(tmp_path):
    """A district with half as many children again as its state stays well above the state's TFR."""
    district = census("D", size=100, parent_id="S")
    district.loc[pd.to_numeric(district["age"], errors="coerce") < 10, "population"] *= 2
    project = Project(tmp_path).write("census.csv", pd.concat([census("S", parent_id=""), district]))
    project.write("rates.csv", "geo_id,year,tfr,q5\nS,2010,2,0.05\n").compute()
    assert project.value("SELECT tfr FROM results.fertility WHERE geo_id = 'D' AND method = 'benchmarked'") > 3


@pytest.mark.slow
def test_a_benchmark_outside_the_census_is_the_mean_of_its_parts(project):
    parts = census("A", size=1000, parent_id="P"), census("B", size=3000, parent_id="P")
    parts[0].loc[parts[0]["age"] == "3", "population"] *= 3
    project.write("census.csv", pd.concat(parts)).write("rates.csv", "geo_id,year,tfr,q5\nP,2010,2,0.05\n").compute()
    found = project.sql("FROM results.fertility WHERE method = 'benchmarked' ORDER BY geo_id")
    assert np.average(found["tfr"], weights=found["women"]) == pytest.approx(2) and found["tfr"][0] > 2
    assert found["flags"].str.contains("benchmark_coverage_assumed").all()


def test_the_order_of_preference_can_be_set(project):
    project.write("census.csv", census()).write("rates.csv", "geo_id,year,tfr,q5\nA,2011,9,0.05\n").compute()
    chosen = "SELECT method FROM results.indicators WHERE year = 2011"
    assert project.value(chosen) == "reported"
    assert project.settings('[indicators]\nmethods = ["child_0_6"]').compute().value(chosen) == "child_0_6"


@pytest.mark.slow
def test_an_area_that_cannot_be_benchmarked_is_named(project):
    project.write("census.csv", census(subgroup="urban")).write(
        "rates.csv", "geo_id,year,tfr,q5\nA,2010,2,0.05\n"
    ).compute()
    assert "A cannot be benchmarked" in project.warnings()


def test_an_age_with_nobody_counts_as_misreporting(project):
    rows = census()
    rows.loc[rows["age"] == "3", "population"] = 0
    project.write("census.csv", rows).write("deaths.csv", "geo_id,year,q5\nA,2008,0.05\n").compute()
    assert project.value(
        "SELECT bool_and(flags LIKE '%age_misreporting%') FROM results.fertility WHERE method = 'reverse_survival'"
    )
