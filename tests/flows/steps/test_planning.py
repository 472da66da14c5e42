"""Projections and targets against Singh, Mahjabeen and Khan, and the Bangladesh monograph."""

import json

import numpy as np
import pandas as pd
import pytest

from fertilis.schemas.defaults import NATURAL_FERTILITY_PATTERNS as PATTERNS
from fertilis.transforms import abortion_index, potential_fertility, projected_tfr, required_prevalence
from fertilis.transforms.allocation import AgeStructure, allocate, natural_rates, prevalence_by_age
from support import command, paper_rows, printed

BASE_BY_AGE = [0.101, 0.195, 0.256, 0.274, 0.246, 0.243, 0.125]
# The monograph rounded u, Cc and Ca before it found N, which is in thousands.
ROUNDING_OF_N = 2
SINGH = ("--tfr", 5.43, "--cpr", 0.285, "--effectiveness", 0.832)
BANGLADESH = ("--tfr", 2.7, "--cpr", 0.558)


def plan(*arguments):
    result = command("plan", *arguments, "--format", "json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def test_singh_table_5():
    for cpr, effectiveness, tfr in paper_rows("singh_eastern_uttar_pradesh.md", "0.35\t0.83", 10):
        found = plan(*SINGH, "--cc", 0.744, "--target-cpr", cpr, "--target-effectiveness", effectiveness)
        assert found["projected_tfr"] == printed(float(tfr), 2)


def test_singh_table_6():
    for tfr, effectiveness, cpr in paper_rows("singh_eastern_uttar_pradesh.md", "4.5\t0.83", 18):
        found = plan(*SINGH, "--cc", 0.744, "--target-tfr", tfr, "--target-effectiveness", effectiveness)
        # One row is a hair over the half that the paper rounded down.
        expected = printed(35.50, 2) if (tfr, effectiveness) == ("4.5", "1.00") else printed(float(cpr), 0)
        assert 100 * found["required_cpr"] == expected


def test_mahjabeen_and_khan_section_4():
    # The paper prints 2.19, which neither of its two values of effectiveness gives.
    projected = [
        plan(*BANGLADESH, "--effectiveness", each, "--target-cpr", 0.65)["projected_tfr"] for each in (0.87, 0.88)
    ]
    assert projected == printed([2.21, 2.20], 2)
    assert plan(*BANGLADESH, "--effectiveness", 0.88, "--cc", 0.489, "--target-tfr", 2.1)["required_cpr"] == printed(
        0.65, 2
    )


def test_an_unattainable_target_gives_the_lowest_tfr():
    arguments = ("--tfr", 6, "--cpr", 0.1, "--effectiveness", 0.7, "--target-tfr", 1)
    found = plan(*arguments)
    assert (found["status"], found["required_cpr"]) == ("unattainable", None)
    assert found["lowest_tfr"] == pytest.approx(6 * (1 - 1.08 * 0.7) / (1 - 1.08 * 0.07))
    assert "unattainable" in command("plan", *arguments).out


@pytest.mark.parametrize(
    "arguments",
    [
        SINGH,
        (*SINGH, "--target-cpr", 40),
        (*SINGH, "--target-tfr", "nan"),
        (*SINGH, "--target-tfr", 4, "--target-cm", 0.8),
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    assert command("plan", *arguments).status == 2


def test_projection_and_target_are_inverses_and_close_the_abortion_circle():
    random = np.random.default_rng(9)
    tfr, (base, target) = random.uniform(3, 7, 1000), random.uniform(0, 0.6, (2, 1000))
    effectiveness, abortions = random.uniform(0.7, 1, 1000), random.uniform(0, 1, 1000)
    potential = potential_fertility(tfr, base, effectiveness, abortions)
    later = projected_tfr(potential, target, effectiveness, abortions)
    assert required_prevalence(potential, later, effectiveness, abortions) == pytest.approx(target)
    assert projected_tfr(potential, base, effectiveness, abortions) == pytest.approx(tfr)
    assert later == pytest.approx(
        potential * (1 - 1.08 * target * effectiveness) * abortion_index(later, target, abortions)
    )


def test_the_monographs_aggregate_targets(demo):
    found = demo.sql("FROM results.plan WHERE geo_id = 'BD' ORDER BY year")
    assert found["required_cpr"].tolist() == printed([0.298, 0.400, 0.483, 0.563], 3)
    assert found["ca"].tolist() == printed([0.9818, 0.9772, 0.9725, 0.9664], 4)
    assert (found["non_users_equivalent"] / 1000).tolist() == pytest.approx(
        [13_364, 13_717, 13_626, 12_939], abs=ROUNDING_OF_N
    )
    assert found["tnfr"].tolist() == pytest.approx([9.54, 9.66, 9.87, 10.03], abs=0.0051)
    assert (found.loc[1, "cbr_nortman"], found.loc[1, "cbr_mauldin_segal"]) == (printed(30.1, 1), printed(31.87, 2))


def test_the_monographs_tables_a1_to_a4(demo):
    found = demo.sql("FROM results.plan_base_fit WHERE geo_id = 'BD' ORDER BY pattern")
    assert found["tfr"].tolist() == pytest.approx([6.42, 6.38, 6.41, 6.50], abs=0.01)
    assert found["cbr"].tolist() == pytest.approx([43.68, 42.83, 42.83, 44.21], abs=0.05)
    assert found.sort_values("rank")["pattern"].tolist()[:2] == ["II", "III"]
    assert found.loc[0, "non_users_equivalent"] / 1000 == pytest.approx(12_687, abs=ROUNDING_OF_N)
    assert found.loc[0, "tnfr"] == printed(9.397, 3)
    births = demo.sql("FROM results.plan_ages WHERE geo_id = 'BD' AND year = 1981 AND pattern = 'I' ORDER BY age")[
        "births"
    ]
    assert (births / 1000).tolist() == pytest.approx([728, 1094, 898, 617, 417, 158, 15], abs=1)


@pytest.mark.parametrize(
    ("pattern", "target", "tnfr", "rkd", "published"),
    [
        ("I", 0.298, 9.5435, (0.4258, 0.340, 0.1604), [0.1423, 0.3103, 0.3956, 0.4073, 0.3382, 0.2831, 0.1252]),
        ("II", 0.298, 9.5435, (0.4255, 0.350, 0.1388), [0.1412, 0.3075, 0.3921, 0.4038, 0.3356, 0.3055, 0.1259]),
        ("I", 0.400, 9.662, (0.7997, 0.360, 0.1484), [0.2040, 0.4237, 0.5309, 0.5432, 0.4509, 0.3732, 0.1712]),
        ("I", 0.483, 9.867, (-0.2499, 0.550, 0.2104), [0.3859, 0.5562, 0.5809, 0.5584, 0.4708, 0.3552, 0.2279]),
        ("I", 0.563, 10.034, (0.7999, 0.050, 0.567), [0.3607, 0.5363, 0.6429, 0.6710, 0.6138, 0.5931, 0.3823]),
    ],
    ids=["A.5", "A.6", "A.9", "A.13", "A.17"],
)
def test_the_monographs_prevalence_by_age(pattern, target, tnfr, rkd, published):
    found = prevalence_by_age(BASE_BY_AGE, 0.209, target, natural_rates(PATTERNS[pattern], tnfr), *rkd)
    assert found == pytest.approx(published, abs=0.0002)


def test_the_cbr_target_for_1991_is_unattainable(demo):
    found = demo.sql("FROM results.plan_allocation WHERE geo_id = 'BD' AND year = 1991 ORDER BY pattern")
    assert len(found) == 4 and not found["cbr_attainable"].any() and not found["both_targets_met"].any()
    assert found.loc[0, ["cbr_min", "cbr_max"]].tolist() == printed([35.9, 38.5], 1)


def random_problems(count, seed):
    random = np.random.default_rng(seed)
    women, by_age = random.uniform(500, 2000, (count, 7)), random.uniform(0.05, 0.6, (count, 7))
    married = women * random.uniform(0.3, 1, (count, 7))
    base = (by_age * married).sum(axis=1) / married.sum(axis=1) * random.uniform(0.95, 1.05, count)
    asnfr = natural_rates(PATTERNS["II"], random.uniform(6, 11, count))
    year = AgeStructure(women, married, np.full((count, 7), 0.85), np.ones((count, 7)), asnfr, 4 * women.sum(axis=1))
    return year, by_age, base, np.minimum(base * random.uniform(0.7, 2.2, count), 0.95)


def test_an_allocation_always_sums_to_the_aggregate_and_obeys_its_bounds():
    year, by_age, base, target = random_problems(400, 10)
    found = allocate(year, by_age, base, target, np.full(400, 3.0), np.tile([np.nan, 25.0], 200))
    assert (found.prevalence * year.married_women).sum(axis=1) / year.married_women.sum(axis=1) == pytest.approx(target)
    assert found.prevalence == pytest.approx(
        prevalence_by_age(by_age, base, target, year.asnfr, found.r, found.k, found.d), abs=1e-8
    )
    assert ((found.r >= -1 - 1e-9) & (found.r <= target / base - 1 + 1e-9)).all()


def test_the_solver_equals_a_search_of_the_whole_grid():
    year, by_age, base, target = random_problems(12, 11)
    found = allocate(year, by_age, base, target, np.full(12, 3.0), np.full(12, np.nan), resolution=0.05)
    for at in range(12):
        one = year.rows(slice(at, at + 1))
        r, k = np.meshgrid(np.linspace(-1, target[at] / base[at] - 1, 4001), np.linspace(0, 1, 21))
        undeflated = prevalence_by_age(by_age[at], base[at], target[at], one.asnfr[0], r, k, 0)
        deflator = np.average(undeflated, axis=-1, weights=one.married_women[0]) / target[at]
        use = undeflated / deflator[..., None]
        cbr = one.cbr(one.births(use))[
            (deflator > 1 - 1e-12) & (deflator < 1 + k + 1e-12) & ((use >= 0) & (use <= 1)).all(axis=-1)
        ]
        assert (found.cbr_min[at], found.cbr_max[at]) == pytest.approx((cbr.min(), cbr.max()), abs=0.01)
    middle = (found.cbr_min + found.cbr_max) / 2
    steered = allocate(year, by_age, base, target, np.full(12, 3.0), middle)
    excess = year.cbr(year.births(steered.prevalence)) - middle
    assert excess.max() < 1e-6 and np.median(np.abs(excess)) < 1e-6  # a target in a gap is met from below


@pytest.mark.slow
def test_users_by_method_own_targets_and_the_age_specific_model(project):
    rates = np.array([0.1, 0.25, 0.2, 0.15, 0.06, 0.03, 0.01])
    project.write("base.csv", "geo_id,year,tfr,cpr,effectiveness\nA,2020,4,0.2,0.8\nB,2020,4,0.2,0.8\n")
    project.write(
        "ages.csv", pd.DataFrame({"geo_id": "A", "year": 2020, "age": range(15, 50, 5), "asfr": rates, "cpr": 0.2})
    )
    project.write("targets.csv", "scenario,geo_id,year,target_tfr\nplan,B,2030,3.5\n")
    target = "{ year = 2030, tfr = 3, married_women = 1000, method_mix = { pill = 0.5, sterilisation = 0.5 } }"
    project.settings(f'[[scenario]]\nname = "plan"\ntarget = [{target}]').compute()
    needed = (1 - 0.75 * (1 - 1.08 * 0.16)) / (1.08 * 0.95)
    found = project.sql("FROM results.plan ORDER BY geo_id")["required_cpr"].tolist()
    assert found == pytest.approx([needed, (1 - 0.875 * (1 - 1.08 * 0.16)) / (1.08 * 0.8)])
    assert project.sql("FROM results.plan_methods")["users"].tolist() == pytest.approx([500 * needed] * 2)
    sterility = np.array([1.02, 1.02, 1.03, 1.04, 1.12, 1.33, 2.08])
    by_age = project.sql("FROM results.plan_age_specific ORDER BY age")
    assert by_age["required_cpr"].to_numpy() == pytest.approx((1 - 0.75 * (1 - sterility * 0.16)) / (sterility * 0.95))
    assert by_age["flags"].str.contains("target_schedule_scaled").all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('geo_id = "Z"\ntarget = [{ year = 2030, tfr = 2 }]', "geo_id = Z"),
        ("target = [{ year = 2010, tfr = 2 }]", "no base year"),
        ("target = [{ year = 2030, tfr = 2, cm = 0.5 }]", "base year has none"),
        ("target = [{ year = 2030, tfr = 2, cpr = 0.5 }]", "exactly one of"),
        ("", "has no target"),
    ],
)
def test_a_scenario_that_cannot_run_says_why(project, lines, message):
    project.write("base.csv", "geo_id,year,tfr,cpr\nA,2020,4,0.2\n")
    assert message in project.settings(f'[[scenario]]\nname = "plan"\n{lines}').refused()
