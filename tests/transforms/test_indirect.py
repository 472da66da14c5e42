"""The methods for a census's questions, against published figures and the R packages fertestr, u5mr and MortIndEst."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import brass_child_mortality, el_badry, pf_ratio, relational_gompertz
from fertilis.transforms.indirect.parities import HIGHEST_PARITY
from fertilis.transforms.indirect.pf import at_age_of_birth
from support import shared

ASFR = [0.111, 0.245, 0.230, 0.195, 0.147, 0.072, 0.032]  # Malawi 2008
PARITY = [0.283, 1.532, 2.849, 4.185, 5.214, 6.034, 6.453]


def table(name):
    return pd.read_csv(shared(name))


def wide(rows, column, cases):
    return rows.pivot(index="case", columns="age", values=column).loc[cases].to_numpy()


def fertility_inputs(cases):
    rows = table("data/indirect/fertility_inputs.csv")
    return wide(rows, "parity", cases), wide(rows, "asfr", cases)


def brass_beside(expected):
    """Our figures for the `expected` rows, in columns that start with our_."""
    inputs = table("data/indirect/child_survival_inputs.csv").groupby(["case", "sex"])
    found = []
    for case, sex, family in expected[["case", "sex", "family"]].drop_duplicates().to_numpy():
        rows = inputs.get_group((case, sex))
        mean_age, born = rows["mean_age"].iloc[0], rows["ceb"]
        ours = brass_child_mortality(born / rows["women"], rows["dead"] / born, family.lower(), mean_age, sex)
        columns = {f"our_{name}": values for name, values in ours._asdict().items()}
        found.append(rows[["case", "sex", "age"]].assign(family=family, **columns, our_date=rows["date"] - ours[1]))
    return expected.merge(pd.concat(found))


@pytest.mark.parametrize("peer", ["mortindest", "u5mr"])
def test_brass_equals_the_r_packages(peer):
    rows = brass_beside(table(f"expected/child_indirect/{peer}.csv"))
    assert rows["family"].nunique() == (9 if peer == "mortindest" else 4)
    assert rows["our_qx"].to_numpy() == pytest.approx(rows["qx"], abs=1e-8)
    assert rows["our_years_ago"].to_numpy() == pytest.approx(rows["t"], abs=1e-6)


@pytest.mark.parametrize(
    ("quantity", "ours", "within", "count"),
    [
        ("qx", "qx", 1e-4, 35),
        ("q5_logit", "q5", 1e-4, 7),
        ("q1_logit", "imr", 1e-4, 7),
        ("alpha", "alpha", 2e-4, 7),
        ("t", "years_ago", 0.01, 35),
    ],
)
def test_brass_gives_the_published_panama_malawi_and_ecuador(quantity, ours, within, count):
    rows = brass_beside(table("expected/child_indirect/published.csv").query("quantity == @quantity"))
    assert len(rows) >= count
    assert rows[f"our_{ours}"].to_numpy() == pytest.approx(rows["value"], abs=within)


def test_brass_has_no_estimate_without_deaths_or_parities():
    dead = [0.1, 0, 0.1, 0.1, np.nan, 0.1, 1]
    found = brass_child_mortality([PARITY, [0, 0, *PARITY[2:]]], dead)
    assert np.isnan(found.q5).tolist() == [[False, True, False, False, True, False, True], [True] * 7]


@pytest.mark.parametrize("variant", ["brass", "coale_trussell_census", "coale_trussell_birth"])
@pytest.mark.parametrize("ages", ["20", "20 25 30"])
def test_pf_ratio_equals_fertestr_within_its_rounding(variant, ages):
    rows = table("expected/pf_ratio/fertestr.csv").query("variant == @variant and adjust_ages == @ages")
    cases = rows["case"].unique()
    options = {"age_at_birth": variant.endswith("birth"), "multipliers": variant.rsplit("_", 1)[0]}
    (parity, asfr), chosen = fertility_inputs(cases), [*map(int, ages.split())]
    found = pf_ratio(parity, asfr, chosen, **options)
    assert len(cases) == 63
    # fertestr rounds the ratios and the rates, and Brass's F too. Rounded at the same places, ours are the same.
    ratios = (parity / found.cumulated.round(3) if variant == "brass" else found.ratios).round(3)
    factor = ratios[:, np.isin(range(15, 50, 5), chosen)].mean(axis=1)
    rates = (found.asfr * (factor / found.factor)[:, None]).round(3)
    assert ratios == pytest.approx(wide(rows, "PF", cases), abs=1e-9)
    assert rates == pytest.approx(wide(rows, "asfr_adjusted", cases), abs=1e-9)
    assert found.tfr == pytest.approx(wide(rows, "tfr_adjusted", cases)[:, 0], abs=0.012)


def test_gompertz_equals_fertestr_within_its_rounding():
    expected = table("expected/gompertz/fertestr.csv")
    for (shift, level, ages), rows in expected.groupby(["shift", "level", "ages"]):
        parity, asfr = fertility_inputs(rows["case"])
        found = relational_gompertz(asfr, parity if level == "parities" else None, int(ages[-2:]), shift)
        for name in ("alpha", "beta"):
            assert getattr(found, name) == pytest.approx(rows[name].fillna(rows[f"{name}_f"]), abs=3.5e-4)
        assert found.tfr == pytest.approx(rows["tfr_fitted"], abs=0.0015)
        assert found.asfr == pytest.approx(rows.filter(like="asfr_").to_numpy(), abs=2e-4)
    assert len(expected) == 276


def test_gompertz_drops_the_ages_that_do_not_fit():
    found = relational_gompertz(ASFR, PARITY)
    assert found.oldest_age == 34 and found.tfr == pytest.approx(5.974, abs=0.0015)  # fertestr's, with those ages


@pytest.mark.parametrize("case", ["kenya_1989", "cambodia_2008", "bolivia_2001"])
def test_el_badry_moves_the_women_that_fertestr_does(case):
    rows = table("data/indirect/parity_distributions.csv").query("case == @case")
    rows["parity"] = rows["parity"].where(rows["parity"] <= HIGHEST_PARITY[rows["age"] // 5 - 3])
    shares = (1, rows["parity"] == 0, rows["parity"].isna(), rows["parity"])
    found = el_badry(*((rows["women"] * each).groupby(rows["age"]).sum() for each in shares))
    peer = table("expected/el_badry/fertestr.csv").query("case == @case and implausible_recoded")
    assert found.childless == pytest.approx(peer["childless_corrected"], abs=0.51)
    assert found.unstated == pytest.approx(peer["unknown_corrected"], abs=0.51)
    # fertestr divides by all women even after the correction, so its parities are too low by the unstated share.
    assert found.parity * (1 - found.intercept) == pytest.approx(peer["peer_parity_corrected"], abs=1e-7)
    assert found.applies == (case != "cambodia_2008")


def test_el_badry_recovers_a_known_error():
    childless, parity = np.array([0.8, 0.35, 0.15, 0.08, 0.06, 0.05, 0.05]), np.array(PARITY)
    answered = 1000 * 0.96  # and two fifths of the childless among them are left blank
    found = el_badry([1000] * 7, 0.6 * childless * answered, 40 + 0.4 * childless * answered, parity * answered)
    assert found.parity == pytest.approx(parity) and found.childless == pytest.approx(childless * answered)


def test_identities_hold_for_any_areas():
    random = np.random.default_rng(15)
    asfr, parity = (each * random.lognormal(0, 0.05, (200, 7)) for each in (ASFR, PARITY))
    completeness = random.uniform(0.5, 1.5, (200, 1))
    assert at_age_of_birth(asfr).sum(axis=1) == pytest.approx(asfr.sum(axis=1))
    for method in (pf_ratio, lambda parity, asfr: relational_gompertz(asfr, parity)):
        together = method(parity, asfr).tfr
        assert method(parity, asfr * completeness).tfr == pytest.approx(together)
        assert method(parity * completeness, asfr).tfr == pytest.approx(together * completeness[:, 0])
        assert [method(parity[at], asfr[at]).tfr for at in range(5)] == pytest.approx(together[:5])


@pytest.mark.parametrize(
    "call",
    [
        lambda: pf_ratio(PARITY, np.multiply(ASFR, 1000)),
        lambda: pf_ratio(PARITY, ASFR, [22]),
        lambda: pf_ratio(PARITY, ASFR, age_at_birth=True, multipliers="brass"),
        lambda: relational_gompertz(ASFR[:6], PARITY),
        lambda: relational_gompertz(ASFR, PARITY, 35),
        lambda: brass_child_mortality(PARITY, [10] * 7),
        lambda: brass_child_mortality(PARITY, [0.1] * 7, "west"),
        lambda: el_badry([10] * 7, [8] * 7, [8] * 7, [1] * 7),
    ],
)
def test_arguments_that_cannot_be_meant_are_refused(call):
    with pytest.raises(ValueError):
        call()
