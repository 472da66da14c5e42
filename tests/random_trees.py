"""Simulated countries whose areas range from cities to hamlets without women."""

import numpy as np
import pandas as pd

AGES = [*map(str, range(80)), "80+"]


def simulate_area(random, people, tfr):
    """The males and females (2, ages) of a stationary population, whose children are those of this TFR."""
    by_age = np.full(81, people / 160)
    by_age[:15] *= tfr / 2.05
    return random.poisson(np.tile(by_age, (2, 1)))


def simulate_tree(seed):
    """Gives the census rows of X, its regions and their districts; and each area's parent."""
    random = np.random.default_rng(seed)
    counts, parents = {}, {"X": None}
    for region in (f"R{number}" for number in range(random.integers(2, 5))):
        parents[region] = "X"
        sizes = [200_000, *random.choice([0, 3, 30, 300, 3000, 80_000], random.integers(2, 6))]
        for number, people in enumerate(sizes):
            parents[f"{region}-{number}"] = region
            counts[f"{region}-{number}"] = simulate_area(random, people, tfr=random.uniform(1.5, 3))
    without_women = simulate_area(random, 200, tfr=2)
    without_women[1, 15:50] = 0
    counts["R0-men"], parents["R0-men"] = without_women, "R0"

    for district in list(counts):
        for whole in (parents[district], "X"):
            counts[whole] = counts.get(whole, 0) + counts[district]
    return tabulate(counts, parents), parents


def tabulate(counts, parents):
    rows = [
        (geo_id, parents[geo_id], "2011-03-01", sex, age, people)
        for geo_id, by_sex in counts.items()
        for sex, by_age in zip(("male", "female"), by_sex, strict=True)
        for age, people in zip(AGES, by_age, strict=True)
    ]
    return pd.DataFrame(rows, columns=["geo_id", "parent_id", "date", "sex", "age", "population"])
