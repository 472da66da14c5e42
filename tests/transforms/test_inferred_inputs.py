"""The few coefficients that stand in for mortality and the age pattern."""

import numpy as np
import pytest

from fertilis.transforms import inferred_inputs, mean_age
from support import ROOT, census, shared


def test_they_and_their_errors_are_what_the_uns_table_gives(monkeypatch):
    shared("data/wpp"), shared("data/india/srs")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from inferred_inputs import MEAN_AGES, Censuses, errors, table_of_mean_ages

    censuses = Censuses()
    mortality, pattern = censuses.fit()
    assert mortality == pytest.approx(inferred_inputs.MORTALITY, abs=6e-4)
    assert pattern == pytest.approx(inferred_inputs.PATTERN, abs=6e-4)
    gaps = np.log(censuses.left_out()[0] / censuses.q5), errors(censuses)["pattern inferred"]
    stated = inferred_inputs.MORTALITY_ERROR, inferred_inputs.PATTERN_ERROR
    assert [np.sqrt(np.mean(each**2)) for each in gaps] == pytest.approx(stated, rel=0.02)
    assert MEAN_AGES.read_text() == table_of_mean_ages()
    of_tilting = np.sqrt(np.mean(errors(censuses)["pattern from the mean age"] ** 2))
    assert 2 * of_tilting == pytest.approx(mean_age.PATTERN_ERROR, abs=0.001)


def test_a_tilted_pattern_has_the_mean_age_and_differs_by_a_constant_factor_from_age_to_age():
    random = np.random.default_rng(0)
    usual = inferred_inputs.inferred_pattern(random.uniform(0.5, 9, 200), random.uniform(1950, 2030, 200))
    wanted = random.uniform(20, 40, 200)
    tilted = mean_age.with_mean_age(usual, wanted)
    assert tilted.sum(axis=1) == pytest.approx(1) and tilted @ np.arange(17.5, 50, 5) == pytest.approx(wanted)
    assert np.diff(np.log(tilted / usual), n=2) == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_inferred_mortality_is_flagged_and_widens_the_interval(project):
    query = "FROM results.fertility WHERE method = 'reverse_survival_pooled' AND year = 2011"
    guessed = project.write("census.csv", census(size=100_000)).compute().sql(query).iloc[0]
    known = project.write("q5.csv", "geo_id,year,q5\nA,2008,0.05").compute().sql(query).iloc[0]
    assert "mortality_inferred" in guessed["flags"] and "mortality_inferred" not in known["flags"]
    assert guessed["tfr_se"] > known["tfr_se"] and guessed["tfr_low"] < known["tfr"] < guessed["tfr_high"]
