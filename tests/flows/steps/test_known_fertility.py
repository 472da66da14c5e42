"""The combined series in countries whose areas' fertility is known, as a user would query it."""

import numpy as np
import pandas as pd
import pytest

from support import ROOT, Project, shared


@pytest.fixture
def benchmark(monkeypatch):
    shared("data/known_fertility"), shared("data/india/srs")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import known_fertility

    return known_fertility


def levels(benchmark, folder, name, *files):
    """Each area's mean over the scored years, in the columns that the benchmark scores."""
    population = next((benchmark.FOLDER / name).glob("population*")).name
    project = Project(folder / name).copy(*(f"known_fertility/{name}/{each}" for each in (population, *files)))
    first, last, id_length = benchmark.SETS.loc[name, ["year_from", "year_to", "id_length"]]
    rows = project.compute().sql(
        f"""SELECT geo_id, ln(avg(tfr)) AS estimate, avg(tfr_se / tfr) AS sd,
            bool_or(flags LIKE '%draws_young_women%') AS draws
        FROM results.fertility WHERE method = 'combined' AND year BETWEEN {first} AND {last} GROUP BY geo_id"""
    )
    return benchmark.true_levels(name, first, last, id_length).join(rows.set_index("geo_id"), how="inner")


# The limits are the errors of iTFR+, or for Kenya and Malawi those of release c91cd7e.
@pytest.mark.parametrize(
    ("name", "limit"), [("korea_2023", 3.3), ("spain_2019", 5.9), ("kenya_2019", 7.6), ("malawi_2018", 8.3)]
)
def test_from_a_population_alone(benchmark, tmp_path, name, limit):
    assert benchmark.error(levels(benchmark, tmp_path, name)) < limit


@pytest.mark.slow
def test_with_a_national_series(benchmark, tmp_path):
    found = [levels(benchmark, tmp_path, name, "national.csv", "mortality.csv") for name in benchmark.SETS.index]
    assert np.mean([benchmark.error(each) for each in found]) < 3.2
    coverage = [benchmark.held(each) for each in found]
    assert min(coverage) >= 85 and 90 <= np.mean(coverage) <= 99
    assert np.mean([(2 * np.sinh(1.96 * each["sd"])).mean() for each in found]) < 0.22
    assert benchmark.error(pd.concat(found).query("draws")) < 8


@pytest.mark.slow
def test_grouping_the_uks_ages_costs_under_one_point(benchmark, project):
    single = levels(benchmark, project.folder, "uk_2011")
    population = pd.read_csv(benchmark.FOLDER / "uk_2011/population.csv", dtype={"age": str})
    rows = project.write("grouped.csv", benchmark.in_groups(population)).compute().sql("FROM results.fertility")
    grouped = single.assign(
        estimate=np.log(rows.query("method == 'combined' and 2006 <= year <= 2010").groupby("geo_id")["tfr"].mean())
    )
    assert benchmark.error(grouped) - benchmark.error(single) < 1


def test_the_uns_indicators_give_the_mean_age(project):
    rows = pd.read_csv(shared("data/world/WPP2019_Period_Indicators_Medium.csv")).query("Location == 'Kenya'")
    stored = project.write("WPP2019.csv", rows).compute().value("SELECT macb FROM core.tfr WHERE year = 2020")
    assert stored == rows.set_index("Time")["MAC"]["2015-2020"]
