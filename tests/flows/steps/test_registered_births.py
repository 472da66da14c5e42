"""Rates from births and a population in another file. The figures are simulated, and the results worked by hand."""

import numpy as np
import pandas as pd
import pytest

from support import GROUPS

MOTHERS = GROUPS[3:10]
TFR = "SELECT year, tfr, tfr_se, flags FROM core.tfr ORDER BY year"


def population(date, women, ages=GROUPS, geo_id="A"):
    return "geo_id,date,sex,age,population\n" + "".join(
        f"{geo_id},{date},{sex},{age},{women}\n" for sex in ("male", "female") for age in ages
    )


def births(by_age, year=2020):
    return "geo_id,year,age,births\n" + "".join(f"A,{year},{age},{count}\n" for age, count in by_age.items())


def test_the_rates_and_their_poisson_errors(project):
    """Each group has 1,000 women in mid-2020. 400 births of known age stand for 440."""
    project.write("before.csv", population("2020-01-01", 900)).write("after.csv", population("2021-01-01", 1100))
    by_age = {
        "Under 15": 4,
        **dict(zip(MOTHERS, (36, 100, 120, 80, 40, 10, 8), strict=True)),
        "50+": 2,
        "Not stated": 40,
    }
    project.write("births.csv", births(by_age | {"Total": 440})).compute()
    rates = project.sql("SELECT asfr, asfr_se FROM results.asfr ORDER BY age")
    assert rates["asfr"].tolist() == pytest.approx([0.044, 0.11, 0.132, 0.088, 0.044, 0.011, 0.011])
    assert rates["asfr_se"][0] == pytest.approx(44**0.5 / 1000)
    (row,) = project.sql(TFR).to_numpy().tolist()
    assert row == [2020, pytest.approx(2.2), pytest.approx(5 * 440**0.5 / 1000), "age_not_stated; registered_births"]


def test_single_ages_stay_single_only_with_single_ages_of_women(project):
    project.write("births.csv", births(dict.fromkeys(range(15, 50), 10)))
    project.write("people.csv", population("2020-07-01", 200, [*range(80), "80+"])).compute()
    assert project.sql("SELECT count(*), sum(asfr) FROM core.asfr").to_numpy().tolist() == [[35, pytest.approx(1.75)]]
    project.write("people.csv", population("2020-07-01", 1000)).compute()
    assert project.sql("SELECT count(*), 5 * sum(asfr) FROM core.asfr").to_numpy().tolist() == [
        [7, pytest.approx(1.75)]
    ]


@pytest.mark.slow
def test_women_are_interpolated_between_censuses_and_not_carried_far_beyond(project):
    project.write("a.csv", population("2010.5", 1000)).write("b.csv", population("2020.5", 2000))
    for year in (1994, 2015, 2026):
        project.write(f"{year}.csv", births(dict.fromkeys(MOTHERS, 60), year))
    ((year, tfr, _, flags),) = project.compute().sql(TFR).to_numpy()
    assert (year, tfr) == (2015, pytest.approx(35 * 60 / 1500)) and "women_of_another_date" in flags
    assert "The births of 1994, 2026 give no rates" in project.warnings()


@pytest.mark.parametrize(("year", "women", "error"), [(2000, 2600, 0.02), (2015, 1100, 0.01)])
def test_births_far_from_a_count_have_the_women_of_the_same_cohorts(project, year, women, error):
    # In 2010 there are 1,100 girls aged 10-14, 1,600 women aged 15-19, and so on.
    ages = [(f"{age}-{age + 4}", 100 + 100 * age) for age in range(0, 70, 5)] + [("70+", 100)]
    counted = pd.DataFrame(ages, columns=["age", "population"]).assign(geo_id="A", date="2010.5")
    project.write("count.csv", pd.concat([counted.assign(sex="male"), counted.assign(sex="female")]))
    project.write("births.csv", births(dict.fromkeys(MOTHERS, 60), year)).compute()
    youngest = project.sql("FROM core.asfr WHERE age = 15").iloc[0]
    assert youngest["women"] == pytest.approx(women)
    assert (youngest["asfr_se"] / youngest["asfr"]) ** 2 == pytest.approx(1 / 60 + error**2)
    assert "women_from_cohorts" in youngest["flags"]


def test_the_day_of_a_count_can_be_set(project):
    rows = (f"A,{year},{age},{count},{count}" for year, count in ((2019, 900), (2020, 1100)) for age in GROUPS)
    project.write("people.csv", "\n".join(["Population", "Area code,Year,Age,Men,Women", *rows, ""]))
    project.write("births.csv", births(dict.fromkeys(MOTHERS, 50)))
    project.settings('[[source]]\npath = "people.csv"\nday = "31 December"').compute()
    assert project.value("SELECT tfr FROM core.tfr") == pytest.approx(35 * 50 / 1000, rel=1e-3)


@pytest.mark.parametrize(
    ("by_age", "women", "warning"),
    [
        (dict.fromkeys(MOTHERS, 50), None, "no file has the women"),
        (dict.fromkeys(MOTHERS, 50), 3, "more births than women"),
        ({"15-19": 5, "20-29": 50, "30-49": 40}, 1000, "too wide"),
    ],
)
def test_births_that_give_no_rate_say_why(project, by_age, women, warning):
    project.write("births.csv", births(by_age))
    if women:
        project.write("people.csv", population("2020-07-01", women))
    assert warning in project.compute().warnings() and project.sql(TFR).empty


def test_the_combined_series_steadies_small_areas(project):
    """40 areas of about 25 births a year share a TFR of 1.75, so that all their differences are chance."""
    chance, years = np.random.default_rng(1), range(2016, 2021)
    areas = [f"a{letter}{other}" for letter in "bcdfg" for other in "bcdfghjk"]
    cells = pd.MultiIndex.from_product([areas, years, MOTHERS], names=["geo_id", "year", "age"]).to_frame(index=False)
    project.write("births.csv", cells.assign(parent_id="top", births=chance.poisson(3.5, len(cells)), women=70))
    project.settings('[[source]]\npath = "births.csv"\ntable = "births"').compute()
    errors = project.sql(
        """SELECT method, avg(abs(tfr - 1.75)) AS error, avg((1.75 BETWEEN tfr_low AND tfr_high)::INT) AS held
        FROM results.fertility WHERE geo_id <> 'top' GROUP BY method"""
    ).set_index("method")
    assert errors["error"]["combined"] < errors["error"]["reported"] / 2 and errors["held"].min() > 0.9
