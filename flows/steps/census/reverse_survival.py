"""Fertility straight from a census's children: by single years, by five, from ages 0-6, and by two short formulas."""

import re

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, step
from fertilis.flows.steps.census.projection import FEW_CHILDREN, Projection, add_interval, flag_interval, projection_in
from fertilis.flows.steps.frames import AREA_YEAR, spread
from fertilis.schemas import work
from fertilis.schemas.flagging import add_flag, without
from fertilis.schemas.flags import MEANINGS
from fertilis.transforms.arrays import Array, log, ratio
from fertilis.transforms.child_woman import extended_tfr, implied_tfr
from fertilis.transforms.combined.age_errors import RANGES, beyond_unevenness, roughness
from fertilis.transforms.survival import YEARS
from fertilis.transforms.uncertainty import direct_variance

_NOTABLE_MISREPORTING = 0.05
_NOTABLE_DEATHS = 0.03
# These say where an input of reverse survival came from.
_FLAGS_OF_INPUTS = [name for name in MEANINGS if re.search("mortality|pattern|mean_age|older_women|register_", name)]


@step(writes=(work.CENSUS, work.CENSUS_AGES))
def reverse_survival(back_projection: pd.DataFrame = needs(work.BACK_PROJECTION)) -> Tables:
    projection = projection_in(back_projection)
    projection.units["roughness"] = _roughness(projection)
    single = _rates(projection, "reverse_survival", [(age, age) for age in reversed(range(YEARS))])
    add_flag(single, "age_misreporting", single["scatter"] > _NOTABLE_MISREPORTING)
    pooled = _rates(projection, "reverse_survival_pooled", [(10, 14), (5, 9), (0, 4)])
    young = _rates(projection, "child_0_6", [(0, 6)])
    # Misreporting is measured exactly where the census has single ages.
    possible = [
        single[single["misreporting"].notna()],
        pooled[~pooled["abstract_only"]],
        young[young["misreporting"].notna() | young["abstract_only"]],
    ]
    rows = pd.concat(possible).dropna(subset="tfr")
    return {work.CENSUS: pd.concat([rows, _from_child_woman_ratio(projection)]), work.CENSUS_AGES: rows}


def _from_child_woman_ratio(projection: Projection) -> pd.DataFrame:
    """iTFR and xTFR, for the five years before the census. They have no interval."""
    units, estimate = projection.units, projection.estimate
    children, women = estimate.children[:, :5].sum(axis=1), units["women"].to_numpy()
    rows = units[[*AREA_YEAR, "women"]].assign(
        ref_date=units["ref_date"] - 2.5, flags=without(units["flags"], *_FLAGS_OF_INPUTS)
    )
    add_flag(rows, "small_counts", children < FEW_CHILDREN)
    add_flag(rows, "deaths_ignored", 1 - estimate.survival[:, :5].mean(axis=1) > _NOTABLE_DEATHS)
    tfrs = {
        "itfr": implied_tfr(children, women),
        "xtfr": extended_tfr(children, women, units["women_25_34"].to_numpy()),
    }
    return pd.concat(
        rows.assign(method=method, tfr=tfr)[~units["abstract_only"] & (tfr >= 0)] for method, tfr in tfrs.items()
    )


def _roughness(projection: Projection) -> Array:
    """How jagged each unit's yearly ln(TFR)s are, beyond what small counts and real swings in births explain."""
    units, estimate = projection.units, projection.estimate
    children = estimate.children + 0.5  # so that an age with nobody has a logarithm
    log_tfr = log(ratio(children, estimate.survival * estimate.births_per_unit_tfr))
    poisson_variance = 1 / children.mean(axis=1)
    measured = beyond_unevenness(roughness(log_tfr, poisson_variance), units["unevenness"].to_numpy())
    return np.where(units["misreporting"].notna(), measured, units["likely_roughness"])


def _rates(projection: Projection, method: str, ranges: list[tuple[int, int]]) -> pd.DataFrame:
    """Fertility in the years of birth of each range of child ages, given by its first and last age."""
    estimate = projection.estimate
    first_ages, last_ages = np.array(ranges).T

    def mean_in_ranges(by_age: Array) -> Array:
        return np.column_stack([by_age[:, first : last + 1].mean(axis=1) for first, last in ranges])

    periods = [estimate.pooled(first, last) for first, last in ranges]
    births = np.column_stack([period.births for period in periods])
    columns = {
        "births": births,
        "tfr": np.column_stack([period.tfr for period in periods]),
        "gfr": np.column_stack([period.gfr for period in periods]),
        "cbr": 1000 * ratio(births, mean_in_ranges(projection.population)),
        "last_age": last_ages,
        "ages": np.array([RANGES.tolist().index([first, last]) for first, last in ranges]),  # the row of RANGES
        "children": mean_in_ranges(estimate.children) * (last_ages - first_ages + 1),
        "survival": mean_in_ranges(estimate.survival),
    }
    rows = spread(projection.units.assign(method=method), "first_age", first_ages.tolist(), columns)
    rows["year"] -= rows["first_age"]
    rows["ref_date"] -= (rows["first_age"] + rows["last_age"] + 1) / 2
    pooled = method != "reverse_survival"
    variance = direct_variance(rows["children"], rows["survival"], rows["scatter"], rows["mortality_error"], pooled)
    add_interval(rows, variance._replace(shared=variance.shared + rows["pattern_error"].to_numpy() ** 2))
    flag_interval(rows)
    return rows
