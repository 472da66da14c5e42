"""What a count's own ages, date and country say: how far to trust it, who moved, and when women bear children."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import trust
from fertilis.transforms.combined import constants
from support import Project, census

LOW_MORTALITY = "geo_id,year,q5\nW,2008,0.004"


def rates(project, method, where="true"):
    rows = project.sql(f"FROM results.fertility WHERE method = '{method}' AND {where} ORDER BY geo_id, year")
    return rows.fillna({"flags": ""})


def latest(project, method="reverse_survival_pooled", geo_id="A"):
    return rates(project, method, f"geo_id = '{geo_id}'").iloc[-1]


def with_women(rows, factors):
    """Multiplies the women in some five-year groups."""
    factor = rows["age"].map(factors).where(rows["sex"] == "female").fillna(1)
    return rows.assign(population=(rows["population"] * factor).round())


def city_and_country(date="2011-01-01"):
    """C has twice the women of 20-29 that its girls would lead one to expect. The other three areas are alike."""
    city = with_women(census("C", date, 1e4, grouped=True, parent_id="W"), {"20-24": 2, "25-29": 2})
    return pd.concat([city, *(census(name, date, 1e6, grouped=True, parent_id="W") for name in "ABD")])


def test_itfr_and_xtfr_are_hauer_and_schmertmanns_formulas(project):
    women = dict.fromkeys(["15-19", "20-24", "35-39", "40-44", "45-49"], 1000) | {"25-29": 1500, "30-34": 1500}
    rows = census(grouped=True).assign(population=lambda rows: rows["age"].map(women).fillna(1200))
    project.write("census.csv", rows).write("q5.csv", "geo_id,year,q5\nA,2008,0.1").compute()
    # C / W = 2,400 / 8,000 = 0.3, and 3/8 of the women are aged 25-34.
    implied, extended = latest(project, "itfr"), latest(project, "xtfr")
    assert (implied["tfr"], extended["tfr"]) == pytest.approx((2.1, 1.783125))
    assert implied["year"] == 2011 and implied["ref_date"] == pytest.approx(latest(project)["ref_date"])
    assert implied["flags"] == "deaths_ignored" and pd.isna(implied["tfr_low"])


def test_xtfr_is_left_out_where_it_would_be_negative(project):
    project.write("census.csv", with_women(census(grouped=True), {"25-29": 100})).compute()
    assert len(rates(project, "itfr")) == 1 and rates(project, "xtfr").empty


@pytest.mark.parametrize(("date", "year"), [("2011-01-01", 2010), ("2010-12-31", 2010), ("2011-01-15", 2011)])
def test_a_count_of_the_first_of_january_leads_with_the_year_before(project, date, year):
    rows = project.write("census.csv", census(date=date)).compute().sql("FROM results.fertility")
    assert set(rows.groupby("method")["year"].max()) == {year}
    assert rows.query("method == 'combined'")["births"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("date", "q5", "kind", "is_register", "is_flagged"),
    [
        ("2011-01-01", 0.004, "", True, True),
        ("2011-06-30", 0.004, "", True, True),
        ("2011-03-01", 0.004, "", False, False),
        ("2011", 0.004, "", False, False),  # 1 July is then only assumed
        ("2011-01-01", 0.06, "", False, False),
        ("2011-01-01", 0.004, 'kind = "census"', False, False),
        ("2011-03-01", 0.004, 'kind = "register"', True, False),
    ],
)
def test_a_register_is_known_by_its_date_and_mortality_or_by_a_setting(
    project, date, q5, kind, is_register, is_flagged
):
    project.write("people.csv", census("W", date, 1e5, grouped=True)).write("q5.csv", f"geo_id,year,q5\nW,2008,{q5}")
    row = latest(project.settings(f"[census]\n{kind}").compute(), "combined", "W")
    assert ("census_bias_unknown" in row["flags"]) == ("misses or misplaces" in project.warnings()) != is_register
    assert ("register_assumed" in row["flags"]) == is_flagged


def test_jaggedness_is_the_noise_in_the_sex_ratio_whatever_the_cohorts_sizes():
    random = np.random.default_rng(1)
    people = 1e4 * random.uniform(0.5, 2, (2000, 13))
    males = random.poisson(people * np.exp(random.normal(0, 0.03, people.shape))).astype(float)
    females = random.poisson(people).astype(float)
    females[:, 11:] = np.nan
    assert np.sqrt(np.mean(trust.jaggedness(males, females) ** 2)) == pytest.approx(0.03, rel=0.03)
    assert np.isnan(trust.jaggedness(np.zeros(13), females[0]))


@pytest.mark.slow
def test_jagged_sex_ratios_widen_the_interval_of_a_census_and_not_of_a_register(tmp_path):
    def error(name, date, factors):
        rows = with_women(census("W", date, 1e6, grouped=True), factors)
        project = Project(tmp_path / name).write("people.csv", rows).write("q5.csv", LOW_MORTALITY).compute()
        row = latest(project, "combined", "W")
        return row["tfr_se"] / row["tfr"]

    jagged = {"15-19": 0.93, "25-29": 1.07, "35-39": 0.95, "55-59": 1.1}
    assert error("rough", "2011-03-01", jagged) > 1.5 * error("smooth", "2011-03-01", {})
    assert error("migrants", "2011-01-01", jagged) == pytest.approx(error("register", "2011-01-01", {}), rel=0.1)


@pytest.mark.slow
def test_an_area_that_draws_young_women_is_raised_by_the_manuals_allowance_and_flagged(project):
    project.write("people.csv", city_and_country()).write("q5.csv", LOW_MORTALITY).compute()
    rows = rates(project, "reverse_survival_pooled", "year = 2010").set_index("geo_id")
    # The GFR of a TFR of 1 is the births at that TFR over the women.
    concentration = np.log((rows["gfr"] / rows["tfr"])["C"] / (rows["gfr"] / rows["tfr"])["A"])
    factor = constants.PATTERN_ALLOWANCE + 2.5 * constants.MIGRATION_ALLOWANCE_PER_YEAR
    allowed = factor * concentration + constants.DRAW_ALLOWANCE * np.log(2) ** 2

    series = rates(project, "combined", "year > 2005").assign(error=lambda rows: rows["tfr_se"] / rows["tfr"])
    city, other = (series[series["geo_id"] == name] for name in "CA")
    raised_by = np.log(city["tfr"].mean() / other["tfr"].mean()) - np.log(rows["tfr"]["C"] / rows["tfr"]["A"])
    assert raised_by == pytest.approx(allowed, abs=0.02) and allowed > 0.05
    assert city["error"].min() > 1.5 * other["error"].max()
    assert set(city["caution"]) == {"major"} and city["flags"].str.contains("draws_young.*migration_allowed").all()
    assert set(other["caution"]) == {"minor"} and not other["flags"].str.contains("young_women|migration").any()
    assert "draws_young_women" in rows["flags"]["C"]


def test_a_university_towns_students_are_flagged_and_not_taken_for_a_fall(project):
    town = with_women(census("T", "2011-01-01", 1e3, grouped=True, parent_id="W"), {"15-19": 2.5, "20-24": 3})
    project.write("people.csv", pd.concat([city_and_country(), town])).write("q5.csv", LOW_MORTALITY).compute()
    change = project.sql("FROM results.aarg WHERE geo_id = 'T' AND factor = 'tfr' AND years > 9").set_index("method")
    direct, combined = change.loc["reverse_survival_pooled"], change.loc["combined"]
    assert direct["aarg"] < -0.03 and combined["aarg_low"] < 0 < combined["aarg_high"]  # no area's TFR changed
    assert all("many_students" in row["flags"] and row["caution"] == "major" for row in (direct, combined))


def test_an_areas_own_series_lifts_the_caution_and_keeps_its_real_movements(project):
    tfr = 3 * (1 + 0.04 * np.resize([1, -1], 15))
    series = pd.DataFrame({"geo_id": "C", "year": range(1996, 2011), "tfr": tfr})
    people = city_and_country().assign(population=lambda rows: 30 * rows["population"])
    project.write("people.csv", people).write("q5.csv", LOW_MORTALITY).write("tfr.csv", series).compute()
    city = rates(project, "combined", "geo_id = 'C'")
    assert not city["flags"].str.contains("young_women").any()
    assert np.diff(np.log(city["tfr"])) == pytest.approx(np.diff(np.log(tfr)), abs=0.01)


def late_cohorts(geo_id="A", **more):
    """Few children, and many women in their thirties, so that the age pattern matters."""
    rows = with_women(census(geo_id, grouped=True, size=1e5, **more), {"30-34": 1.5, "35-39": 1.8, "40-44": 1.5})
    return rows.assign(population=rows["population"] // np.where(rows["age"].isin(["0-4", "5-9"]), 2, 1))


@pytest.mark.slow
def test_a_mean_age_does_nearly_what_the_rates_by_age_do(tmp_path):
    asfr = np.array([8, 26, 58, 92, 68, 15, 1]) / 1000  # made up, with a mean age of 31.9
    tables = {
        "rates": pd.DataFrame({"geo_id": "A", "year": 2010, "age": range(15, 50, 5), "asfr": asfr}),
        "mean": "geo_id,year,Mean age of childbearing\nA,2010,31.9",
        "neither": "geo_id,year,cbr\nA,2010,20",
    }
    found = {
        name: latest(Project(tmp_path / name).write("census.csv", late_cohorts()).write("t.csv", table).compute())
        for name, table in tables.items()
    }
    gap = {name: abs(found[name]["tfr"] / found["rates"]["tfr"] - 1) for name in ("mean", "neither")}
    assert gap["mean"] < 0.02 < gap["neither"]
    assert "pattern_from_mean_age" in found["mean"]["flags"] and "standard_pattern" in found["neither"]["flags"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geo_id", "name", "settings", "flag"),
    [
        ("ES", "ES", "", "default_mean_age"),
        ("0", "España", "", "default_mean_age"),
        ("ES", "Espírito Santo", "", "standard_pattern"),
        ("ES", "ES", '[areas]\nnot_countries = ["ES"]', "standard_pattern"),
        ("AQ", "Antarctica", "", "standard_pattern"),
    ],
)
def test_the_uns_mean_age_is_used_only_for_a_country(project, geo_id, name, settings, flag):
    project.write("census.csv", late_cohorts(geo_id, geo_name=name)).settings(settings).compute()
    assert flag in latest(project, geo_id=geo_id)["flags"]
    assert any("childbearing for Spain" in each.message for each in project.findings()) == (flag == "default_mean_age")


def test_states_whose_codes_are_also_countries_are_not_taken_for_them(project):
    project.write("census.csv", pd.concat([late_cohorts(code) for code in ("CA", "GA", "TX", "WY")])).compute()
    assert rates(project, "reverse_survival_pooled")["flags"].str.contains("standard_pattern").all()


def test_a_mean_age_that_is_not_possible_is_refused(project):
    message = project.write("ages.csv", "geo_id,year,macb\nA,2009,28.1\nA,2010,2.81").refused()
    assert "ages.csv, row 3" in message and "A mean age of childbearing of 2.81 is not possible" in message


def test_an_area_has_a_pace_for_its_own_years_beside_a_longer_national_series(project):
    series = pd.DataFrame({"geo_id": "W", "year": range(1980, 2011), "tfr": 2.5})
    project.write("census.csv", city_and_country()).write("tfr.csv", series).write("q5.csv", LOW_MORTALITY).compute()
    paces = project.sql(
        """SELECT * FROM results.aarg WHERE geo_id = 'A' AND method = 'combined' AND factor = 'tfr' AND years > 1.5
        ORDER BY year_from"""
    )
    # The children of 1 January 2011 were born from 1996, and rows are carried back 15 years before that.
    assert paces[["year_from", "year_to"]].values.tolist() == [[1981, 2010], [1996, 2010]]
    assert paces["flags"].str.contains(r"\bextrapolated").tolist() == [True, False] and paces["aarg_low"].notna().all()
