"""Singh's, Mahjabeen and Khan's and Majumder's tables, and the age models by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fertilis.flows.demo.papers import paper_tables
from fertilis.transforms import (
    age_specific_model,
    kullback_distance,
    majumder_q,
    proportional_decomposition,
    revised_model,
)
from fertilis.transforms.least_squares import f_significance
from support import paper_rows, printed

# Singh and others worked from indices rounded to three decimals, which moves what follows by a unit or two.
SINGH = "WHERE source = 'singh' AND model = 'original'"


def test_singh_tables_1_and_2(demo):
    use = demo.sql("FROM results.determinants WHERE source = 'singh' ORDER BY year")
    assert use[["cpr", "effectiveness"]].to_numpy() == printed(np.array([[0.212, 0.774], [0.285, 0.832]]), 3)
    found = demo.sql(f"FROM results.bongaarts {SINGH} ORDER BY year")
    assert found[["ci", "cm", "cc", "ca"]].to_numpy() == printed(
        np.array([[0.707, 0.840, 0.823, 1], [0.707, 0.898, 0.744, 1]]), 3
    )
    assert found["tfr_predicted"].tolist() == printed([7.48, 7.23], 2, slack=1)
    assert found["overestimate_pct"].tolist() == printed([20.86, 24.90], 1, slack=1)
    assert (found["tm"].tolist(), found["phase"].tolist()) == (pytest.approx([7.05, 6.05]), [2, 2])


def test_singh_table_3(demo):
    found = demo.sql(f"FROM results.births_inhibited {SINGH}").pivot(index="year", columns="factor")
    order = ["cm", "cc", "ca", "ci"]
    assert found["births_inhibited"][order].to_numpy() == printed(
        np.array([[1.90, 2.13, 0, 3.79], [1.16, 3.18, 0, 3.73]]), 2, slack=1
    )
    assert found["share_pct"][order].to_numpy() == printed(
        np.array([[24.30, 27.24, 0, 48.46], [14.37, 39.41, 0, 46.22]]), 1, slack=1
    )


def test_singh_table_4(demo):
    order = ["cm", "cc", "ci", "tf", "interaction", "tfr"]
    found = demo.sql(f"FROM results.decomposition {SINGH}").set_index("factor").loc[order]
    published = [6.90, -9.6, 0, -4.97, -0.61, -8.28]
    rounded = (
        {"cm": 0.840, "cc": 0.823, "ci": 0.707, "tf": 5.92 / 0.489},
        {"cm": 0.898, "cc": 0.744, "ci": 0.707, "tf": 5.43 / 0.472},
    )
    from_rounded = [100 * change for change in proportional_decomposition(*rounded).values()]
    assert from_rounded[:4] == printed(published[:4], 2)
    # Rounding 0.489 and 0.472 alone can move their ratio by 0.2 %.
    assert found["change_pct"].tolist() == pytest.approx(published, abs=0.2)
    assert found["change_births"].tolist() == printed([0.41, -0.57, 0, -0.29, -0.04, -0.49], 2, slack=1)
    assert found["share_pct"].tolist() == pytest.approx([-83.33, 115.94, 0, 60.02, 7.37, 100], abs=100 * 0.2 / 8.28)


def test_singh_table_7(project):
    for name in ("singh_determinants", "singh_methods"):
        project.write(f"{name}.csv", paper_tables()[name])
    project.settings("[bongaarts]\nwaiting_months = 13.2\ntotal_fecundity = 11.67").compute()
    found = project.sql("FROM results.bongaarts WHERE model = 'original' ORDER BY year")
    assert (found["ci"].tolist(), found["tfr_predicted"].tolist()) == (
        printed([0.756] * 2, 3),
        printed([6.10, 5.89], 2),
    )
    assert set(found["flags"]) == {"abortion_assumed_zero"}


def test_mahjabeen_and_khan_table_3_4(demo):
    found = demo.sql("FROM results.bongaarts WHERE source = 'mahjabeen_khan' AND model = 'original' ORDER BY year")
    assert found["ci"].tolist() == pytest.approx([0.604, 0.666, 0.653, 0.683, 0.813, 0.823], abs=0.002)
    assert found["ca"].tolist() == pytest.approx([1, 0.982, 0.971, 0.968, 0.963, 0.959], abs=0.002)
    # The paper's 0.489 for 2007 does not follow from its own inputs.
    assert found["cc"].tolist() == pytest.approx([0.937, 0.727, 0.610, 0.570, 0.454, 0.470], abs=0.004)
    assert (found["year"].tolist(), found["phase"].tolist()) == (
        [1975, 1989, 1994, 1997, 2004, 2007],
        [1, 2, 3, 3, 3, 4],
    )


def majumder_table_1():
    return np.array(
        [[float(cell) for cell in row[1:4]] for row in paper_rows("majumder_kullback_index.md", "15-19", 7)]
    ).T


def test_majumder_table_1():
    in_1980, in_1994, women = majumder_table_1()
    # The printed shares sum to a little under 1. We rescale them, and the paper does not.
    unscaled = majumder_q([in_1980, in_1994], women) * [in_1980.sum(), in_1994.sum()] * women.sum()
    assert unscaled == printed([0.159945, 0.171393], 6, slack=1)  # its inputs are printed to five decimals
    assert [kullback_distance(women, [1] * 7, absolute) for absolute in (True, False)] == printed([0.250, 0.043], 3)


def test_majumder_table_3():
    first, last, changes = (
        paper_rows("majumder_kullback_index.md", start, 15) for start in ("AP\t0.40899", "AP\t0.36466", "AP\t0.10431")
    )
    for early, late, published in zip(first, last, changes, strict=True):
        start = early[4:6] if early[1] == "-" else early[1:3]
        found = proportional_decomposition(
            *(dict(zip("AW", map(float, cells), strict=True)) for cells in (start, late[4:6]))
        )
        assert [-found["A"], -found["W"], found["interaction"], -found["total"]] == printed(
            [float(cell) for cell in published[1:]], 5, slack=1
        )


def test_zeros_in_a_kullback_distance():
    assert kullback_distance([0, 1], [1, 1]) == pytest.approx(np.log(2))
    with pytest.raises(ValueError, match="reference"):
        kullback_distance([1, 1], [0, 1])


@pytest.mark.slow
def test_majumders_measures_and_regressions_in_the_warehouse(project):
    random = np.random.default_rng(6)
    rates, women = random.uniform(0.02, 0.2, (6, 7)), random.integers(500, 1500, (6, 7))
    table = {"geo_id": "A", "year": np.repeat(range(2000, 2006), 7), "age": [*range(15, 50, 5)] * 6}
    project.write("asfr.csv", pd.DataFrame(table | {"asfr": rates.ravel(), "women": women.ravel()}))
    project.write("cbr.csv", "geo_id,year,cbr\nA,2001,25\n")
    project.settings('[kullback]\nreference_geo_id = "A"\nreference_year = 2000').run()
    found = project.sql("FROM results.kullback WHERE distance = 'signed' ORDER BY year")
    k_a, k_w = stats.entropy(rates, rates[0], axis=1), stats.entropy(women, women[0], axis=1)
    gfr = 1000 * (rates * women).sum(axis=1) / women.sum(axis=1)
    assert pytest.approx(np.array([k_a, k_w, k_a * k_w, gfr])) == found[["k_a", "k_w", "i", "gfr"]].to_numpy().T
    assert found.loc[1, ["s", "k"]].tolist() == pytest.approx([0.025 / (5 * rates[1].sum()), 25 / gfr[1]])

    fits = project.sql("FROM results.kullback_regression WHERE distance = 'signed'").set_index("response")
    line = stats.linregress(k_a, 5 * rates.sum(axis=1))
    assert fits.loc["tfr", ["slope_k_a", "r2", "f_significance"]].tolist() == pytest.approx(
        [line.slope, line.rvalue**2, line.pvalue]
    )
    r2 = 1 - np.linalg.lstsq(np.column_stack([np.ones(6), k_a, k_w]), gfr)[1][0] / (6 * gfr.var())
    expected = [r2, 1 - (1 - r2) * 5 / 3, stats.f.sf(r2 / 2 / ((1 - r2) / 3), 2, 3)]
    assert fits.loc["gfr", ["r2", "adjusted_r2", "f_significance"]].tolist() == pytest.approx(expected)
    change = project.value(
        "SELECT change_i FROM results.kullback_change WHERE distance = 'signed' AND year_from = 2001"
    )
    assert change == pytest.approx(k_a[2] * k_w[2] / (k_a[1] * k_w[1]) - 1)


def test_the_age_models_recover_the_fecundity_that_made_the_rates():
    random = np.random.default_rng(8)
    fecundity, exposed, use = random.uniform(0.1, 0.6, (3, 40, 7))
    months, sterility = random.uniform(2, 18, 40), np.array([1.02, 1.02, 1.03, 1.04, 1.12, 1.33, 2.08])
    ci = (20 / (18.5 + months))[:, None]
    for overlap, model in (
        (0, lambda rates: age_specific_model(rates, exposed, use, 0.7, months)),
        (0.05, lambda rates: revised_model(rates, exposed, use, 0.05, 0.7, months)),
    ):
        cc = 1 - sterility * (use - overlap) * 0.7
        rates = exposed * cc * ci * fecundity
        found = model(rates)
        assert found.fecundity == pytest.approx(fecundity)
        assert found.overall.cc == pytest.approx((cc * fecundity).sum(axis=1) / fecundity.sum(axis=1))
        assert found.overall.product * fecundity.sum(axis=1) == pytest.approx(rates.sum(axis=1))


def test_sterilisation_beyond_the_model_is_flagged_and_never_negative(project):
    ages = {"geo_id": "A", "year": 2020, "age": range(15, 50, 5)}
    project.write("asfr.csv", pd.DataFrame(ages | {"asfr": [0.04, 0.16, 0.12, 0.05, 0.015, 0.004, 0.001]}))
    project.write(
        "married.csv",
        pd.DataFrame(ages | {"married": 0.9, "cpr": [0.2, 0.4, 0.6, 0.7, 0.8, 0.8, 0.8], "effectiveness": 0.98}),
    )
    row = project.compute().sql("FROM results.bongaarts WHERE model = 'age_specific'").iloc[0]
    assert row["cc"] > 0 and row["cm"] == pytest.approx(0.9) and "contraception_index_floored" in row["flags"]
    floored = project.sql("FROM results.bongaarts_by_age WHERE flags LIKE '%floored%'")
    assert floored["age"].tolist() == [40, 45]


def test_an_assumed_effectiveness_is_flagged(project):
    project.write("use.csv", "geo_id,year,cpr,effectiveness\nA,2000,50,\nB,2000,50,0.9\n").compute()
    a, b = project.sql("FROM results.bongaarts ORDER BY geo_id").itertuples()
    assert (a.cc, b.cc) == pytest.approx((1 - 1.08 * 0.5 * 0.85, 1 - 1.08 * 0.5 * 0.9))
    assert "effectiveness_assumed" in a.flags and "effectiveness_assumed" not in b.flags


@pytest.mark.parametrize("regressors", [1, 2, 3, 4])
def test_the_f_test_equals_scipys(regressors):
    r2 = np.array([0, 1e-9, 0.01, 0.3, 0.7, 0.99, 1 - 1e-9])
    for spare in (1, 2, 3, 4, 7, 30, 151):
        expected = stats.f.sf(r2 / (1 - r2) * spare / regressors, regressors, spare)
        assert f_significance(r2, spare + regressors + 1, regressors) == pytest.approx(expected, abs=1e-10)
