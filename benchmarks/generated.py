"""Large simulated inputs for the speed benchmarks."""

import io

import numpy as np
import pandas as pd

from fertilis.flows.demo.survey import LABELS, Round, simulate_round

_FILLERS = 5000
_DISTRICTS, _STATES, _CLUSTERS = 700, 35, 30_000


def write_survey(path, women):
    """A simulated women's file as wide as NFHS's. Returns the names of the columns that matter."""
    truth = Round(2020, ["all"], np.array([2.2]), np.array([0.6]), 8, 21)
    pool = simulate_round(truth, 20_000, seed=1).assign(sdist=np.int32(0))
    history = [name for name in pool if name.startswith("b")]
    fillers = pd.DataFrame(np.zeros((1, _FILLERS), dtype=np.int8), columns=[f"s{number}" for number in range(_FILLERS)])
    needed = list(pool)
    # The needed columns are scattered among the others, as in a real file.
    order = sorted([*needed, *fillers], key=lambda name: needed.index(name) * 60 if name in needed else int(name[1:]))
    first = pd.concat([pool.head(1), fillers], axis=1)[order]
    layout = np.dtype([(name, "S3" if name == "v000" else first[name].dtype) for name in order])

    def saved(**options):
        file = io.BytesIO()
        first.to_stata(file, write_index=False, version=114, data_label="SIMULATED", **options)
        return file.getvalue()

    names = {"v024": _STATES, "sdist": _DISTRICTS}
    labels = LABELS | {name: {code: f"{name} {code}" for code in range(1, count + 1)} for name, count in names.items()}
    bare, labelled = saved(), saved(value_labels=labels)
    header = bytearray(labelled[: len(bare) - layout.itemsize])
    header[6:10] = women.to_bytes(4, "little")
    random, clusters = np.random.default_rng(1), _CLUSTERS * women // 700_000
    with path.open("wb") as file:
        file.write(header)
        for start in range(0, women, 20_000):
            cluster = np.arange(start, min(start + 20_000, women)) * clusters // women
            district = cluster * _DISTRICTS // clusters
            chosen = pool.iloc[random.integers(len(pool), size=len(cluster))]
            chosen = chosen.fillna(dict.fromkeys(history, 2.0**127))  # Stata's missing value
            chosen = chosen.assign(v001=cluster + 1, v021=cluster + 1, sdist=district + 1, v025=1 + (cluster % 3 > 0))
            chosen = chosen.assign(v024=district * _STATES // _DISTRICTS + 1, v023=2 * district + chosen["v025"])
            block = np.zeros(len(cluster), dtype=layout)
            for name in needed:
                block[name] = chosen[name].to_numpy()
            block.tofile(file)
        file.write(labelled[len(bare) :])
    return needed


def tidy_census(areas):
    """Single ages by sex and residence, as India's table has them."""
    cells = pd.MultiIndex.from_product(
        [range(areas), ["total", "rural", "urban"], ["male", "female"], range(101)],
        names=["area", "subgroup", "sex", "age"],
    ).to_frame(index=False)
    parts = np.random.default_rng(2).poisson(8000 * 0.97 ** np.arange(101), (areas, 2, 2, 101))
    counts = np.concatenate([parts.sum(axis=1, keepdims=True), parts], axis=1).ravel()
    ids = cells.pop("area")
    return cells.assign(
        geo_id="D" + ids.astype(str), parent_id="S" + (ids // 20).astype(str), date="2011-03-01", population=counts
    )


def planning_inputs(areas):
    """Tables and settings for four target years in each area."""
    random = np.random.default_rng(3)
    ids = [f"D{number}" for number in range(areas)]
    base = {"tfr": random.uniform(4, 6, areas), "cpr": 0.22, "effectiveness": 0.85, "population": 4e5, "cbr": 38}
    ages = pd.DataFrame({"geo_id": np.repeat(ids, 7), "year": 2020, "age": np.tile(range(15, 50, 5), areas)})
    ages = ages.assign(
        women=np.round(np.tile(np.linspace(20_000, 7000, 7), areas) * random.uniform(0.9, 1.1, 7 * areas)),
        married=random.uniform(0.6, 0.95, 7 * areas).round(3),
        cpr=random.uniform(0.1, 0.35, 7 * areas).round(3),
    )
    targets = ", ".join(
        f"{{ year = {2025 + 5 * step}, tfr = {3.8 - 0.4 * step}, cbr = {31 - 3 * step} }}" for step in range(4)
    )
    tables = {"base": pd.DataFrame({"geo_id": ids, "year": 2020} | base), "ages": ages}
    return tables, f'[[scenario]]\nname = "plan"\ntarget = [{targets}]\n'
