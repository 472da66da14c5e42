"""The combined series on the real files."""

import numpy as np
import pandas as pd
import pytest

from support import shared

TOTAL = "FROM results.fertility WHERE method = 'combined' AND subgroup = 'total'"


def change_in(project, geo_id):
    query = f"FROM results.aarg WHERE method = 'combined' AND factor = 'tfr' AND geo_id = '{geo_id}' AND years = 10"
    return project.sql(f"{query} AND subgroup = 'total'").iloc[0]


def test_parts_average_to_their_whole(india):
    rows = india.sql("FROM results.fertility JOIN core.geography USING (geo_id) WHERE method = 'combined'")
    rows = rows[rows["year"].between(1997, 2011) & rows["women"].notna()]
    whole = rows.query("subgroup == 'total'").set_index(["geo_id", "year"])["tfr"]
    for parts, by in ((rows.query("subgroup == 'total'"), "parent_id"), (rows.query("subgroup != 'total'"), "geo_id")):
        sums = parts.assign(total=parts["tfr"] * parts["women"]).groupby([by, "year"])[["total", "women"]].sum()
        assert len(sums) >= 36 * 15
        assert (sums["total"] / sums["women"]).to_numpy() == pytest.approx(whole[sums.index], rel=1e-6)


def test_every_district_has_a_series_without_jumps(india):
    rows = india.sql("FROM results.indicators WHERE geo_level = 'district' AND subgroup = 'total' AND year <= 2011")
    series = rows.pivot(index="geo_id", columns="year", values="tfr").dropna()
    assert len(series) >= 640 and np.log(series).diff(axis=1).abs().max(axis=None) < 0.15


def test_a_borrowed_series_is_named_by_its_year(india):
    lenders = india.sql(f"{TOTAL} AND year = 2011").set_index("geo_id")["benchmark"]
    assert lenders[["IN-09-132", "IN-30-585"]].tolist() == ["tfr IN-09", "tfr IN"]


@pytest.mark.slow
def test_from_the_workbooks_alone_the_states_follow_srs(project):
    """The limits are those of the accuracy page, whose benchmark leaves each state out of the choice of constants."""
    project.copy("india/c13").settings("[aarg]\npairs = [[2001, 2011]]").compute()
    srs = pd.read_csv(shared("data/india/srs/srs_state_tfr.csv")).query("2003 <= year <= 2011")
    rows = project.sql(TOTAL).merge(srs[["geo_id", "year", "tfr"]], on=["geo_id", "year"], suffixes=("", "_srs"))
    rows["gap"] = np.log(rows["tfr"] / rows["tfr_srs"])
    slopes = rows.groupby("geo_id").apply(lambda own: np.polyfit(own["year"], own["gap"], 1)[0])
    assert len(slopes) == 20 and slopes.abs().mean() < 0.007 and abs(slopes.mean()) < 0.004
    assert np.expm1(rows["gap"]).abs().mean() < 0.09
    assert 0.88 < rows["tfr_srs"].between(rows["tfr_low"], rows["tfr_high"]).mean() < 0.99
    assert change_in(project, "IN")["aarg"] == pytest.approx(-0.023, abs=0.004)  # the UN's series
    assert rows["flags"].str.contains("default_series").all() and set(rows["benchmark"]) == {"wpp_2024 IN"}


@pytest.mark.slow
def test_one_states_workbook_with_and_without_the_built_in_series(project):
    project.copy("india/c13/DDW-1000C-13.xls").settings("[aarg]\npairs = [[2001, 2011]]").compute()
    corrected = change_in(project, "IN-10")
    project.settings("[aarg]\npairs = [[2001, 2011]]\n[combined]\ndefault_series = false").compute()
    alone = change_in(project, "IN-10")
    assert "default_series" in corrected["flags"] and "census_bias_unknown" in alone["flags"]
    assert alone["aarg_low"] < corrected["aarg"] < alone["aarg_high"]
    assert alone["aarg_high"] - alone["aarg"] > corrected["aarg_high"] - corrected["aarg"]
