"""The combined series, on simulated inputs whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from fertilis.flows.demo import simulated_tables
from fertilis.flows.demo.census import simulate_country
from support import Project, census

MORTALITY = "geo_id,year,q5\nW,2008,0.05"


def combined(project, where="true"):
    rows = project.sql(f"FROM results.fertility WHERE method = 'combined' AND {where} ORDER BY geo_id, subgroup, year")
    return rows.fillna({"flags": "", "benchmark": ""})


def yearly(tfr, first=2000, geo_id="W", **more):
    return pd.DataFrame({"geo_id": geo_id, "year": first + np.arange(len(tfr)), "tfr": np.round(tfr, 3), **more})


def two_districts(change=lambda rows: rows):
    """A census of W, which is the sum of A and B."""
    parts = pd.concat([change(census(name, size=size, parent_id="W")) for name, size in (("A", 1e6), ("B", 3e6))])
    whole = parts.groupby(["date", "sex", "age"], as_index=False)["population"].sum().assign(geo_id="W")
    return pd.concat([parts, whole])


def scaled(factors):
    return lambda rows: rows.assign(population=(rows["population"] * rows["age"].map(factors).fillna(1)).astype(int))


@pytest.mark.slow
def test_a_series_shows_the_censuss_bias_and_it_is_removed_in_the_parts(project):
    missed = scaled({"0": 0.8, "1": 0.85, "2": 0.95, "10": 1.2, "12": 1.15})
    project.write("census.csv", two_districts(missed)).write("q5.csv", MORTALITY).compute()
    unchecked = combined(project, "geo_id = 'A'")
    assert unchecked["flags"].str.contains("census_bias_unknown").all() and set(unchecked["caution"]) == {"major"}
    assert "Add the country's TFR for the 15 years before it" in project.warnings()
    change = "FROM results.aarg WHERE geo_id = 'A' AND factor = 'tfr' AND year_from = 1997 AND year_to = 2011"
    direct, corrected = (
        project.sql(f"{change} AND method = '{each}'").iloc[0] for each in ("reverse_survival", "combined")
    )
    assert direct["aarg"] < -0.005 and direct["aarg_high"] > 0  # in truth there was no change
    assert abs(corrected["aarg"]) < abs(direct["aarg"]) / 2 and corrected["aarg_low"] < 0 < corrected["aarg_high"]
    assert "age_errors_in_trend" in direct["flags"] and "age_errors_in_trend" not in corrected["flags"]

    checked = combined(project.write("tfr.csv", yearly([3.6] * 15, 1997)).compute(), "geo_id = 'A'")
    assert checked["tfr"].to_numpy() == pytest.approx(3.6, rel=0.01)
    assert set(checked["benchmark"]) == {"tfr W"} and checked["flags"].str.contains("level_borrowed").all()
    assert (checked["tfr_se"] < unchecked["tfr_se"]).all()


@pytest.mark.slow
def test_no_child_and_no_survey_is_counted_twice(tmp_path):
    def series(name, **more):
        project = Project(tmp_path / name).write("census.csv", two_districts()).write("q5.csv", MORTALITY)
        survey = "geo_id,year,tfr,tfr_se\nW,2008-2010,3.214,0.1"
        for file, table in (more | {"survey": survey}).items():
            project.write(f"{file}.csv", table)
        project.settings("".join(f'[[source]]\nname = "{file}"\npath = "{file}.csv"\n' for file in more))
        return combined(project.compute())[["tfr", "tfr_se"]].to_numpy()

    grouped = pd.concat([census("A", size=1e6, grouped=True), census("B", size=3e6, grouped=True)])
    assert series("twice", grouped=grouped, report="geo_id,year,tfr\nW,2008-2010,3.2") == pytest.approx(series("once"))


@pytest.mark.parametrize("rate", [0, -0.02, -0.04])
def test_a_projection_continues_the_trend_and_changes_no_estimate(project, rate):
    rates = [yearly(3 * np.exp(rate * np.arange(-20, 1))), yearly(3 * np.exp((rate - 0.01) * np.arange(-20, 1)))]
    project.write("tfr.csv", pd.concat([rates[0], rates[1].assign(geo_id="A", parent_id="W")]))
    before = combined(project.compute())
    after = combined(project.settings("[combined]\nproject_to = 2030").compute())
    ahead = after[after["year"] > 2020]
    assert after.drop(ahead.index)["tfr"].to_numpy() == pytest.approx(before["tfr"], rel=1e-8)
    assert after["flags"].str.contains("projected").equals(after["year"] > 2020)
    assert ahead.groupby("geo_id")["tfr"].last().tolist() == pytest.approx(
        3 * np.exp([10 * rate - 0.1, 10 * rate]), 0.07
    )
    assert (ahead.assign(error=ahead["tfr_se"] / ahead["tfr"]).groupby("geo_id")["error"].diff().dropna() > 0).all()


@pytest.mark.slow
def test_a_plan_shows_where_the_trend_leads(project):
    project.write("tfr.csv", yearly(3 * np.exp(-0.02 * np.arange(-20, 1)))).write(
        "cpr.csv", "geo_id,year,cpr\nW,2020,0.5"
    )
    scenario = '[[scenario]]\nname = "two"\ntarget = [{ year = 2030, tfr = 2.1 }]\n'
    plan = (
        project.settings(f"{scenario}[combined]\nproject_to = 2030")
        .compute()
        .sql("FROM results.plan WHERE year = 2030")
    )
    assert plan["trend_tfr"].item() == pytest.approx(3 * np.exp(-0.2), rel=0.02)
    assert plan["trend_tfr_low"].item() < plan["trend_tfr"].item() < plan["trend_tfr_high"].item()


@pytest.mark.slow
def test_settings_that_do_nothing_or_too_much_are_told(project):
    project.write("tfr.csv", yearly([4, 3.9]))
    assert "Nothing is projected" in project.settings("[combined]\nproject_to = 1990").compute().warnings()
    assert "up to 99 years" in project.settings("[combined]\nproject_to = 2100").compute().warnings()
    assert "The sources with a TFR are tfr" in project.settings('[combined]\nexclude = ["srs"]').refused()


def test_a_registration_series_keeps_its_bends_and_a_noisy_one_is_smoothed(project):
    years = np.arange(2000, 2021)
    bent, straight = 2 * (1 - 0.12 * (years == 2010) + 0.1 * (years > 2014)), 4 * np.exp(-0.02 * (years - 2000))
    noisy = straight * np.random.default_rng(5).normal(1, 0.05, len(years))
    project.write("tfr.csv", pd.concat([yearly(bent, geo_id="A"), yearly(noisy, geo_id="B")])).compute()
    assert combined(project, "geo_id = 'A'")["tfr"].to_numpy() == pytest.approx(bent, rel=0.005)
    assert np.abs(combined(project, "geo_id = 'B'")["tfr"] - straight).mean() < np.abs(noisy - straight).mean() / 2


@pytest.mark.parametrize("ages", [[6], [5, 6, 7], range(6)], ids=["one year", "three years", "a step"])
def test_a_good_census_keeps_its_bends(project, ages):
    """Counted on 1 January, so that each age is one calendar year's births."""
    fewer = scaled(dict.fromkeys(map(str, ages), 0.85))
    project.write("census.csv", two_districts(fewer).assign(date="2011-01-01")).write("q5.csv", MORTALITY).compute()
    series = combined(project, "geo_id = 'A'").set_index("year")["tfr"]
    fall = series[[2010 - age for age in ages]].mean() / series[[2000, 2001]].mean()
    assert fall == pytest.approx(0.85, abs=0.02)


def test_noisy_survey_districts_are_shrunk_as_far_as_theory_says(project):
    random, spread = np.random.default_rng(3), 0.1
    error = np.resize([0.02, 0.2], 400)
    seen = np.log(4) + random.normal(0, spread, 400) + random.normal(0, error)
    rows = pd.DataFrame({"geo_id": [f"D{each:03}" for each in range(400)], "parent_id": "W", "tfr": np.exp(seen)})
    rows = pd.concat([rows.assign(tfr_se=4 * error), pd.DataFrame([{"geo_id": "W", "tfr": 4, "tfr_se": 0.03}])])
    found = combined(
        project.write("survey.csv", rows.assign(year="2008-2010")).compute(), "year = 2009 AND geo_id <> 'W'"
    )
    for each, kept in ((0.02, 0.91), (0.2, 0.2)):  # spread² / (spread² + error² + an assumed bias of 0.025²)
        assert np.polyfit(seen[error == each], np.log(found["tfr"][error == each]), 1)[0] == pytest.approx(
            kept, abs=0.05
        )
    assert found["flags"].str.contains("level_borrowed").tolist() == list(error == 0.2)
    assert set(found["benchmark"]) == {"tfr W"} and found["flags"].str.contains("trend_assumed").all()


@pytest.mark.slow
def test_a_source_that_disagrees_is_named_and_can_be_left_out(project):
    project.write("tfr.csv", yearly([3.0] * 11)).write("odd.csv", "geo_id,year,tfr,tfr_se\nW,2004-2006,6,0.1")
    named = '[[source]]\nname = "odd"\npath = "odd.csv"\n'
    assert 'exclude = ["odd"]' in project.settings(named).compute().warnings()
    assert combined(project, "year = 2005")["flags"].str.contains("sources_disagree").all()
    rows = combined(project.settings(f'{named}[combined]\nexclude = ["odd"]').compute())
    assert rows["tfr"].to_numpy() == pytest.approx(3, rel=0.01) and set(rows["flags"]) == {"error_assumed"}


@pytest.mark.slow
def test_countries_do_not_affect_each_other(tmp_path):
    alone = Project(tmp_path / "alone").write("census.csv", two_districts()).write("q5.csv", MORTALITY)
    beside = Project(tmp_path / "beside").write("census.csv", two_districts()).write("q5.csv", MORTALITY)
    others = [yearly([7, 6.5, 5], 1800, "X"), yearly(np.linspace(1, 2, 16), 1996, "Y"), yearly([2.345], 2020, "Z")]
    found = combined(beside.write("tfr.csv", pd.concat(others)).compute())
    assert found.query("geo_id < 'X'")["tfr"].to_numpy() == pytest.approx(combined(alone.compute())["tfr"], rel=1e-7)
    assert found.query("geo_id == 'Z'")[["year", "tfr"]].to_numpy().tolist() == [[2020, pytest.approx(2.345, 1e-4)]]


@pytest.mark.slow
def test_on_a_perfect_census_it_is_no_worse_than_reverse_survival(project):
    country = simulate_country(31, regions=3, per_region=4, births=200_000, misreporting=0)
    mortality = country.by_area(country.q5).rename(columns={"value": "q5"})
    project.write("census.csv", simulated_tables(country)["census_2020"]).write("q5.csv", mortality).compute()
    rows = project.sql("FROM results.fertility WHERE geo_level = 'district' AND year < 2020")
    truth = dict(zip(country.districts["geo_id"], country.tfr, strict=True))
    true = [np.interp(row.ref_date, country.years, truth[row.geo_id]) for row in rows.itertuples()]
    errors = (rows["tfr"] / true - 1).abs().groupby(rows["method"]).mean()
    assert errors["combined"] < errors["reverse_survival"]
