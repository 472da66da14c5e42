"""The regression chain, childbearing from schedules, AARG, and refitting."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import aarg, childbearing_from_schedule, indices_from_tfr, published_coefficients
from fertilis.transforms.refit import coefficients_of, refit_bongaarts
from support import paper_rows, printed

INDIA_2005_10 = [0.044559, 0.214399, 0.167229, 0.080478, 0.034559, 0.013215, 0.004781]


@pytest.mark.parametrize(
    ("tfr", "row"),
    [
        (2, [23.4246, 28.2859, 23.1332, 34.0513, 0.5254, 0.4583, 0.7145, 0.8340, 13.9387]),
        (4, [22.2456, 34.1679, 24.9633, 47.9649, 0.6821, 0.6915, 0.6297, 0.8992, 14.9764]),
    ],
)
def test_reference_rows(tfr, row):
    found = indices_from_tfr(tfr)
    assert [found[name] for name in ("mafb", "malb", "vafb", "valb", "cm", "cc", "ci", "ca", "tf")] == printed(row, 4)


def test_childbearing_of_indias_schedule():
    found = childbearing_from_schedule(INDIA_2005_10)
    assert [found[name] for name in ("pcw", "mafb", "malb")] == printed([0.061, 22.683, 31.194], 3)
    assert [found["vafb"], found["valb"]] == printed([21.02, 41.27], 2)


def test_childbearing_equals_a_simulation_of_women():
    random, rates = np.random.default_rng(3), np.array([0.15, 0.3, 0.3, 0.25, 0.15, 0.07, 0.02])
    mothers = np.repeat(np.arange(200_000), random.poisson(5 * rates.sum(), 200_000))
    ages = pd.Series(15 + 5 * (random.choice(7, len(mothers), p=rates / rates.sum()) + random.random(len(mothers))))
    first, last = ages.groupby(mothers).min(), ages.groupby(mothers).max()
    found = childbearing_from_schedule(rates)
    assert [found[name] for name in ("mafb", "malb", "macb")] == pytest.approx(
        [first.mean(), last.mean(), ages.mean()], abs=0.05
    )
    assert [found[name] for name in ("vafb", "valb", "vacb")] == pytest.approx(
        [first.var(), last.var(), ages.var()], rel=0.02
    )


def test_factors_sum_to_the_growth_of_the_tfr():
    earlier, later = np.random.default_rng(4).uniform(1, 8, (2, 500))
    ends = indices_from_tfr(earlier), indices_from_tfr(later)
    total = sum(aarg(ends[0][name], ends[1][name], 14) for name in ("cm", "cc", "ci", "ca", "tf"))
    assert total == pytest.approx(np.log(later / earlier) / 14)


def test_appendix_table_2_from_the_workbooks(india):
    rows = paper_rows("ponnapalli_kumar_district_regression.md", "ANDHRA PRADESH", 20)
    published = {row[0].split(" (")[0].replace("&", "AND"): [float(cell) for cell in row[1:]] for row in rows}
    found = india.sql(
        """SELECT upper(geo_name) AS state, factor, aarg FROM results.aarg WHERE geo_level = 'state'
        AND subgroup = 'total'
        AND method = 'reverse_survival' AND year_from = 1997 AND year_to = 2011"""
    ).pivot(index="state", columns="factor", values="aarg")
    errors = found.loc[list(published), ["cm", "cc", "ci", "ca", "tf", "tfr"]].to_numpy() - list(published.values())
    assert errors.shape == (20, 6)
    assert np.abs(errors).mean() <= 0.0015


def test_every_tfr_gets_indices_and_an_index_above_one_is_flagged_not_clipped(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,7.5\nB,2000,2\n").compute()
    high, low = project.sql("FROM results.bongaarts WHERE method <> 'combined' ORDER BY geo_id").itertuples()
    assert (high.cc > 1, high.flags, low.cc, pd.isna(low.flags)) == (
        True,
        "outside_model_range",
        printed(0.4583, 4),
        True,
    )


def test_default_and_named_pairs_and_null_shares(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,1990,4\nA,1995,4.001\nA,2000,3\nA,2010,2\n")
    found = (
        project.settings("[aarg]\npairs = [[1995, 2010]]")
        .compute()
        .sql("FROM results.aarg WHERE factor = 'cc' AND method <> 'combined'")
        .set_index(["year_from", "year_to"])
    )
    assert set(found.index) == {(1990, 1995), (1995, 2000), (2000, 2010), (1990, 2010), (1995, 2010)}
    assert found.loc[(1990, 2010), "aarg"] == pytest.approx(np.log(0.4583 / 0.6915) / 20, rel=1e-3)
    assert found.loc[(1990, 2010), "share_pct"] == pytest.approx(100 * np.log(0.4583 / 0.6915) / np.log(0.5), rel=1e-3)
    assert (np.isnan(found.loc[(1990, 1995), "share_pct"]), found.loc[(1990, 1995), "flags"]) == (
        True,
        "tfr_barely_changed",
    )


def test_two_series_of_one_area_are_not_mixed(project):
    project.write("a.csv", "geo_id,year,tfr\nA,2000,4\nA,2010,2\n").write(
        "b.csv", "geo_id,year,tfr\nA,2005,5\nA,2015,3\n"
    )
    project.settings('[[source]]\nname = "other"\npath = "b.csv"').compute()
    found = project.sql(
        """SELECT year_from, year_to, coalesce(flags, '') FROM results.aarg
        WHERE factor = 'tfr' AND method = 'reported' ORDER BY ALL"""
    )
    assert found.to_numpy().tolist() == [[2000, 2010, ""], [2000, 2015, "different_sources"], [2005, 2015, ""]]


def test_own_coefficients_are_data(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").write(
        "mine.csv", "response,term,coefficient\ncc,constant,0\ncc,tfr,-0.5\n"
    )
    project.settings('[regression]\ncoefficients = "coefficients"').compute()
    row = project.sql("FROM results.bongaarts WHERE method <> 'combined'").iloc[0]
    assert (row["cc"], row["cm"], row["flags"]) == (pytest.approx(0.5), printed(0.6821, 4), "published_coefficients")


@pytest.mark.slow
def test_refit_on_the_wpp_schedules(project):
    project.copy("wpp/wpp2019_asfr_by_country_period.csv").compute()
    errors = project.sql("FROM results.refit_errors").set_index("response")
    assert (errors[["observations", "areas"]] == [2814, 201]).all(axis=None)
    assert len(errors) == 8 and (errors["cv_rmse"] < errors["published_rmse"]).all()

    schedules = np.log(project.sql("SELECT tfr, pcw, mrls FROM results.childbearing WHERE model = 'schedule'"))
    design = schedules.assign(constant=1)[["constant", "pcw", "tfr"]].to_numpy()
    coefficients, residual, *_ = np.linalg.lstsq(design, schedules["mrls"])
    found = project.sql("FROM results.refit_coefficients WHERE response = 'mrls' ORDER BY term")
    assert found["coefficient"].to_numpy() == pytest.approx(coefficients)
    assert found["coefficient_se"].to_numpy() == pytest.approx(
        np.sqrt(residual / 2811 * np.diag(np.linalg.inv(design.T @ design)))
    )

    gap = "SELECT sqrt(avg(ln(value / other_value) ** 2)) FROM results.comparison WHERE indicator = 'mrls'"
    gap += " AND method <> 'combined'"
    assert project.value(gap) == pytest.approx(errors.loc["mrls", "published_rmse"], rel=0.01)
    project.settings('[regression]\ncoefficients = "refitted"').compute()
    assert project.value(gap) == pytest.approx(errors.loc["mrls", "cv_rmse"], rel=0.03)


def test_a_refit_recovers_a_known_equation_and_leaves_out_whole_areas():
    random, areas = np.random.default_rng(5), np.repeat(np.arange(10), 30)
    tfr = np.repeat(random.uniform(1.5, 6.5, 10), 30)
    cc = 0.1 * indices_from_tfr(tfr)["mrls"] ** 0.7
    exact = refit_bongaarts("cc", {"tfr": tfr, "cc": cc}, areas, published_coefficients())
    assert coefficients_of(exact.equations)["cc"] == pytest.approx({"constant": np.log(0.1), "mrls": 0.7})
    # An error that each area has to itself cannot be learnt from the others, however many rows it has.
    own = random.normal(0, 0.1, 10)
    noisy = refit_bongaarts("cc", {"tfr": tfr, "cc": cc * np.exp(own[areas])}, areas, published_coefficients())
    assert noisy.cv_rmse["cc"] > own.std()


def test_refitted_coefficients_need_enough_rows(project):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").settings('[regression]\ncoefficients = "refitted"')
    assert "Refitting needs 30" in project.refused()


def test_a_tfr_in_two_tables_is_kept_twice_only_if_it_differs(project):
    project.write("a.csv", "geo_id,year,tfr\nA,2000,3\nB,2000,3\n")
    project.write("b.csv", "geo_id,year,tfr,cpr\nA,2000,3,0.4\nB,2000,3.5,0.4\n").compute()
    found = project.sql("SELECT geo_id, tfr FROM results.fertility WHERE method <> 'combined' ORDER BY ALL")
    assert found.to_numpy().tolist() == [["A", 3], ["B", 3], ["B", 3.5]]
