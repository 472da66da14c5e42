"""Fertility straight from a census's children: by single years, by five, and from ages 0-6."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, step
from fertilis.flows.steps.census.projection import Projection, add_interval, flag_interval, projection_in
from fertilis.flows.steps.frames import spread
from fertilis.schemas import work
from fertilis.schemas.flagging import add_flag
from fertilis.transforms.arrays import Array, log, ratio
from fertilis.transforms.combined.age_errors import RANGES, beyond_unevenness, roughness
from fertilis.transforms.survival import YEARS
from fertilis.transforms.uncertainty import ASSUMED_MISREPORTING, direct_variance

_NOTABLE_MISREPORTING = 0.05


@step(writes=(work.CENSUS, work.CENSUS_AGES))
def reverse_survival(back_projection: pd.DataFrame = needs(work.BACK_PROJECTION)) -> Tables:
    units, estimate, _ = projection = projection_in(back_projection)
    children = estimate.children + 0.5
    seen = roughness(log(ratio(children, estimate.survival * estimate.births_per_unit_tfr)), 1 / children.mean(axis=1))
    seen = beyond_unevenness(seen, units["unevenness"].to_numpy())
    units["roughness"] = np.where(units["misreporting"].notna(), seen, ASSUMED_MISREPORTING)
    single = _rates(projection, "reverse_survival", [(age, age) for age in reversed(range(YEARS))])
    add_flag(single, "age_misreporting", single["scatter"] > _NOTABLE_MISREPORTING)
    pooled = _rates(projection, "reverse_survival_pooled", [(10, 14), (5, 9), (0, 4)])
    young = _rates(projection, "child_0_6", [(0, 6)])
    possible = [
        single[single["misreporting"].notna()],  # which takes single ages
        pooled[~pooled["abstract_only"]],
        young[young["misreporting"].notna() | young["abstract_only"]],
    ]
    rows = pd.concat(possible).dropna(subset="tfr")
    return {work.CENSUS: rows, work.CENSUS_AGES: rows}


def _rates(projection: Projection, method: str, ranges: list[tuple[int, int]]) -> pd.DataFrame:
    """Fertility in the years of birth of each range of child ages."""
    units, estimate, population = projection
    births, tfr, gfr = np.stack([estimate.pooled(*ages) for ages in ranges], axis=-1)
    first, last = np.array(ranges).T

    def mean(by_age: Array) -> Array:
        return np.stack([by_age[:, low : high + 1].mean(axis=1) for low, high in ranges], axis=-1)

    figures = {"births": births, "tfr": tfr, "gfr": gfr, "cbr": 1000 * ratio(births, mean(population))}
    basis = {
        "last_age": last,
        "ages": np.array([RANGES.tolist().index([*ages]) for ages in ranges]),
        "children": mean(estimate.children) * (last - first + 1),
        "survival": mean(estimate.survival),
    }
    rows = spread(units.assign(method=method), "first_age", first.tolist(), figures | basis)
    rows["year"] -= rows["first_age"]
    rows["ref_date"] -= (rows["first_age"] + rows["last_age"] + 1) / 2
    pooled = method != "reverse_survival"
    variance = direct_variance(rows["children"], rows["survival"], rows["scatter"], rows["mortality_error"], pooled)
    add_interval(rows, variance._replace(shared=variance.shared + rows["pattern_error"].to_numpy() ** 2))
    flag_interval(rows)
    return rows
