"""Whipple, Myers and the UN index against DemoTools."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import myers_index, un_age_sex_index, whipple_index
from support import census, shared


def expected(name):
    return pd.read_csv(shared(f"expected/age_quality/{name}.csv"))


def closed_counts(series):
    return expected("single_age_inputs").query("series == @series and not open")["count"].to_numpy()


def test_whipple_and_myers_equal_demotools():
    rows = expected("expected_single_age")
    rows = rows[
        rows["method"].str.startswith("digits 0 and 5", na=False)
        | ((rows["index"] == "myers") & (rows["method"] == "orig"))
    ]
    assert len(rows) == 60
    for row in rows.itertuples():
        ages = tuple(map(int, row.ages_used.split("-")))
        index, scale = (whipple_index, 100) if row.index == "whipple" else (myers_index, 1)
        assert index(closed_counts(row.series), ages).value == pytest.approx(scale * row.value, rel=1e-9, abs=1e-9), row


def test_digit_percentages_equal_demotools():
    rows = expected("expected_digit_percent").query("index == 'myers 10-89' and method == 'orig'")
    assert rows["series"].nunique() == 10
    for series, digits in rows.groupby("series"):
        assert myers_index(closed_counts(series)).digit_percent == pytest.approx(digits["percent"].to_numpy())


def test_un_index_equals_demotools():
    for row in expected("expected_un_age_sex").itertuples():
        groups = expected("five_year_inputs").query("series == @row.series and not open")
        found = un_age_sex_index(groups["male"], groups["female"])
        assert (found.value, "{}-{}".format(*found.ages)) == (pytest.approx(row.un_index), row.ages_used)


def test_the_warehouse_has_demotools_values_for_india(india):
    found = india.sql(
        "FROM results.age_quality WHERE source = 'india_2011_c13' AND geo_id = 'IN' AND subgroup = 'total'"
    ).set_index("sex")
    females = (
        expected("expected_single_age")
        .query("series == 'india2011_female'")
        .drop_duplicates("index")
        .set_index("index")["value"]
    )
    assert found.loc["female", "whipple"] == pytest.approx(100 * females["whipple"])
    assert found.loc["female", "myers"] == pytest.approx(females["myers"])
    assert found.loc["both", "un_index"] == pytest.approx(
        expected("expected_un_age_sex").set_index("series")["un_index"]["india2011"]
    )


def test_a_range_stops_before_the_open_group_and_says_so(project):
    row = project.write("census.csv", census()).compute().sql("FROM results.age_quality WHERE sex = 'both'").iloc[0]
    assert (row["myers_ages"], row["whipple_ages"], row["flags"]) == ("10-79", "23-62", "age_range_shortened")


def test_indices_do_not_depend_on_the_size_of_the_population():
    counts = np.random.default_rng(1).uniform(1, 1000, (50, 100))
    for index in (whipple_index, myers_index):
        assert index(7.5 * counts).value == pytest.approx(index(counts).value)
