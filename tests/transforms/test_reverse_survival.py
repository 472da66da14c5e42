"""Reverse survival against fertestr, and where its inputs come from."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import Standard, reverse_survival
from support import census, shared

PATTERN = [0.05, 0.2, 0.18, 0.1, 0.05, 0.015, 0.003]
VALID = {"children": [100] * 15, "women": [500] * 11, "q5": [0.05] * 3, "q45_15": [0.2] * 3, "recent_pattern": PATTERN}


def fertestr_cases():
    inputs = pd.read_csv(shared("expected/reverse_survival/inputs.csv")).query("variable != 'census_date'")
    expected = pd.read_csv(shared("expected/reverse_survival/expected_fertestr.csv"))
    return {
        case: (
            {name: part["value"].to_numpy(dtype=float) for name, part in rows.groupby("variable")},
            expected.query("case == @case"),
        )
        for case, rows in inputs.groupby("case")
    }


def test_all_fertestr_cases():
    cases = fertestr_cases()
    assert len(cases) == 17
    for case, (given, expected) in cases.items():
        names = ("children", "women", "q5", "q45_15_female", "asfr_recent", "asfr_earlier")
        standard = Standard(given["lx_child_standard"], given["lx_women_standard"])
        found = reverse_survival(*(given[name] for name in names), standard=standard)
        assert found.tfr == pytest.approx(expected["TFR"].to_numpy(), rel=2e-4), case
        assert found.births == pytest.approx(expected["births"].to_numpy(), rel=2e-4), case


def test_india_from_its_workbooks_equals_fertestr(india):
    _, expected = fertestr_cases()["india_2011_census"]
    found = india.sql(
        "FROM results.fertility WHERE geo_id = 'IN' AND subgroup = 'total' AND method = 'reverse_survival'"
        " ORDER BY year DESC"
    )
    assert found["year"].tolist() == list(range(2011, 1996, -1))
    assert found["tfr"].to_numpy() == pytest.approx(expected["TFR"].to_numpy(), rel=2e-4)
    assert found["ref_date"].to_numpy() == pytest.approx(expected["year"].to_numpy(), abs=1e-6)
    assert found["flags"].str.contains("default_mortality").all()


@pytest.mark.slow
def test_tidy_tables_give_the_fertestr_result(project):
    """Single ages and then groups, mortality by period, and two patterns: all found from the files."""
    given, expected = fertestr_cases()["india_2011_census"]
    girls = np.append(given["children"][:10] / 2, [given["women"][0] / 5] * 5)
    ages = [*range(15), *range(15, 70, 5)]
    adults = [*given["women"][1:], 1000]
    counts = {"female": [*girls, *adults], "male": [*(given["children"] - girls), *adults]}
    project.write("census.csv", pd.DataFrame({"geo_id": "X", "date": "2011-03-01", "age": ages} | counts))
    project.write(
        "deaths.csv",
        pd.DataFrame({"geo_id": "X", "year": [2008, 2003, 1998], "q5": given["q5"], "q45_15": given["q45_15_female"]}),
    )
    rates = np.append(given["asfr_recent"][1:], given["asfr_earlier"][1:])
    project.write(
        "births.csv",
        pd.DataFrame(
            {"geo_id": "X", "year": np.repeat([2010, 1996], 7), "age": [*range(15, 50, 5)] * 2, "asfr": rates}
        ),
    )
    project.settings('[census]\nlife_table = "un_south_asian"').compute()
    found = project.sql("FROM results.fertility WHERE method = 'reverse_survival' ORDER BY year DESC")
    assert found["tfr"].to_numpy() == pytest.approx(expected["TFR"].to_numpy(), rel=2e-4)
    assert not found["flags"].str.contains("mortality|pattern").any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"children": [100] * 14}, "needs 15 values"),
        ({"women": [500] * 10}, "needs 11 values"),
        ({"children": [-1] + [100] * 14}, "negative"),
        ({"q5": [50, 60, 70]}, "per 1,000"),
        ({"q45_15": [0.97] * 3}, "must be under"),
        ({"standard": "mars"}, "no life table"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        reverse_survival(**VALID | change)


def test_without_deaths_the_rates_are_a_hand_calculation():
    found = reverse_survival(**VALID | {"q5": [0] * 3, "q45_15": [0] * 3})
    # 100 women at each age, so 100 births a year are one for each woman over her life.
    assert (found.tfr, found.gfr) == (pytest.approx([1] * 15), pytest.approx([1000 * 100 / 3500] * 15))


def test_areas_together_equal_areas_one_by_one():
    random = np.random.default_rng(2)
    areas = random.uniform(50, 150, (9, 15)), random.uniform(300, 600, (9, 11)), random.uniform(0.01, 0.2, (9, 3))
    together = reverse_survival(*areas, [0.2] * 3, PATTERN).tfr
    assert together == pytest.approx(
        np.array([reverse_survival(*area, [0.2] * 3, PATTERN).tfr for area in zip(*areas, strict=True)])
    )


@pytest.mark.slow
def test_rates_come_near_the_united_nations_own(project):
    """Its populations and rates belong to one projection, so they differ only by our model life table and pattern."""
    project.copy(
        "wpp/wpp2019_pop_single_age_15countries.csv", "wpp/wpp2019_annual_indicators_15countries.csv"
    ).compute()
    errors = project.sql(
        """SELECT avg(abs(tfr - 1)) AS tfr, avg(abs(cbr - 1)) AS cbr, count(*) AS rows FROM (
            SELECT a.tfr / avg(b.tfr) AS tfr, a.cbr / avg(b.cbr) AS cbr FROM results.fertility a
            JOIN results.fertility b ON a.geo_id = b.geo_id AND abs(a.ref_date - b.ref_date) < 2.1
            WHERE a.method = 'reverse_survival_pooled' AND b.method = 'reported'
            GROUP BY a.source, a.geo_id, a.year, a.tfr, a.cbr)"""
    ).iloc[0]
    assert (errors["rows"], errors["tfr"] < 0.05, errors["cbr"] < 0.05) == (360, True, True)


def test_each_fallback_is_flagged_in_its_own_rows(project):
    project.write("census.csv", pd.concat([census("A", parent_id="P"), census("B", parent_id="P")]))
    project.write("deaths.csv", "geo_id,year,imr,q5\nP,2008,50,\nA,1998,,0.1\nA,2003,,0.1\nA,2008,,0.1\n").compute()
    found = project.sql("FROM results.fertility WHERE method = 'child_0_6'").set_index("geo_id")["flags"]
    assert set(found["A"].split("; ")) == {"adult_mortality_assumed", "standard_pattern"}
    assert set(found["B"].split("; ")) - set(found["A"].split("; ")) == {
        "mortality_from_ancestor",
        "mortality_from_infant_rate",
        "mortality_extrapolated",
    }


def test_infant_mortality_goes_through_the_standard(project):
    """At the UN general table's own infant mortality, under-five mortality is that table's."""
    infant, child = (1 - (1.05 * male + female) / 2.05 for male, female in ((0.928357, 0.926929), (0.903519, 0.892336)))
    project.write("census.csv", pd.concat([census("A"), census("B")]))
    project.write("deaths.csv", f"geo_id,year,imr,q5\nA,2008,{infant},\nB,2008,,{child}\n").compute()
    first, second = project.sql("FROM results.fertility WHERE method = 'child_0_6'")["tfr"]
    assert first == pytest.approx(second, rel=2e-5)


def test_unstated_ages_raise_births_and_leave_rates_alone(project):
    stated = census("B")
    unstated = stated.groupby("sex", as_index=False).agg({"geo_id": "first", "date": "first", "population": "sum"})
    unstated = unstated.assign(age="Age not stated", population=unstated["population"] / 10)
    project.write("census.csv", pd.concat([census("A"), stated, unstated])).write(
        "deaths.csv", "geo_id,year,q5\nA,2008,0.1\nB,2008,0.1\n"
    )
    a, b = project.compute().sql("FROM results.fertility WHERE method = 'child_0_6' ORDER BY geo_id").itertuples()
    assert (b.tfr, b.cbr, b.births) == pytest.approx((a.tfr, a.cbr, 1.1 * a.births))
    assert "age_not_stated" in b.flags and "age_not_stated" not in a.flags
