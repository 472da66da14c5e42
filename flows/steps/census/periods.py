"""The rows of results.fertility for the years in which children of some ages were born, with their errors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.projection import Projection, add_interval, flag_interval
from fertilis.flows.steps.frames import spread
from fertilis.schemas.flagging import add_flag
from fertilis.transforms.arrays import Array, log, ratio
from fertilis.transforms.combined.age_errors import RANGES, beyond_unevenness, roughness
from fertilis.transforms.survival import YEARS
from fertilis.transforms.uncertainty import direct_variance

Ranges = Sequence[tuple[int, int]]  # each by its first and last age
SINGLE_YEARS = [(age, age) for age in reversed(range(YEARS))]
FIVE_YEARS = [(10, 14), (5, 9), (0, 4)]
_NOTABLE_MISREPORTING = 0.05


def mean_in_ranges(by_age: Array, ranges: Ranges) -> Array:
    return np.column_stack([by_age[:, first : last + 1].mean(axis=1) for first, last in ranges])


def period_rows(projection: Projection, method: str, ranges: Ranges, figures: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each unit and range. `figures` has the tfr, births and gfr, and the effective number of children."""
    first_ages, last_ages = np.array(ranges).T
    columns = {
        **figures,
        "cbr": 1000 * ratio(figures["births"], mean_in_ranges(projection.population, ranges)),
        "last_age": last_ages,
        "ages": np.array([RANGES.tolist().index([first, last]) for first, last in ranges]),  # the row of RANGES
        "survival": mean_in_ranges(projection.estimate.survival, ranges),
    }
    units = projection.units.assign(method=method, roughness=_roughness(projection))
    rows = spread(units, "first_age", first_ages.tolist(), columns)
    rows["year"] -= rows["first_age"]
    rows["ref_date"] -= (rows["first_age"] + rows["last_age"] + 1) / 2
    pooled = bool((last_ages > first_ages).all())
    variance = direct_variance(rows["children"], rows["survival"], rows["scatter"], rows["mortality_error"], pooled)
    of_pattern_and_sample = (rows["pattern_error"] ** 2 + rows["sample_error"] ** 2).to_numpy()
    add_interval(rows, variance._replace(shared=variance.shared + of_pattern_and_sample))
    flag_interval(rows)
    add_flag(rows, "age_misreporting", (rows["scatter"] > _NOTABLE_MISREPORTING) & (not pooled))
    return rows


def _roughness(projection: Projection) -> Array:
    """How jagged each unit's yearly ln(TFR)s are, beyond what small counts and real swings in births explain."""
    units, estimate = projection.units, projection.estimate
    children = projection.records + 0.5  # so that an age with nobody has a logarithm
    log_tfr = log(ratio(children, estimate.survival * estimate.births_per_unit_tfr))
    poisson_variance = 1 / children.mean(axis=1)
    measured = beyond_unevenness(roughness(log_tfr, poisson_variance), units["unevenness"].to_numpy())
    return np.where(units["misreporting"].notna(), measured, units["likely_roughness"])
