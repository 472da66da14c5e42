"""The factors that turn a combined TFR into births, a general fertility rate and a crude birth rate."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.projection import projection_in
from fertilis.flows.steps.combined.units import unit_numbers
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.combined.tree import NO_UNIT
from fertilis.transforms.survival import YEARS


def at_tfr_of_one(back_projection: pd.DataFrame, units: pd.DataFrame, years: Integers) -> dict[str, Array]:
    """The `births`, `gfr` and `cbr` (units, years) that a TFR of 1 would give.

    They need the women and the population, so they are NaN outside the 15 years that a census projects back.
    """
    by_year = {name: np.full((len(units), len(years)), np.nan) for name in ("births", "gfr", "cbr")}
    if back_projection.empty:
        return by_year
    projection = projection_in(back_projection)
    births = projection.estimate.births_per_unit_tfr
    by_age = {  # (rows of projection.units, the age of the children who were born then)
        "births": np.where(has(projection.units["flags"], "relative_weights")[:, None], np.nan, births),
        "gfr": 1000 * ratio(births, projection.estimate.women_15_49),
        "cbr": 1000 * ratio(births, projection.population),
    }
    cells = _best_census_of_each_year(projection.units, units, years)

    # Children aged a were born about a + 0.5 years before the census. So the middle of a calendar year matches an age
    # that is not whole, and the value there is taken from the line through the two nearest ages.
    age = (cells["ref_date"] - years[cells["position"]] - 1).to_numpy()
    lower_age = np.clip(np.floor(age), 0, YEARS - 2).astype(int)
    for name, values in by_age.items():
        at_lower, at_upper = values[cells["row"], lower_age], values[cells["row"], lower_age + 1]
        interpolated = at_lower + (age - lower_age) * (at_upper - at_lower)
        by_year[name][cells["unit"], cells["position"]] = np.maximum(interpolated, 0)
    return by_year


def _best_census_of_each_year(censuses: pd.DataFrame, units: pd.DataFrame, years: Integers) -> pd.DataFrame:
    """A row for each `unit` and `position` in `years` that a census reaches, with that census's `row` and `ref_date`.

    A census with ages comes before one with only ages 0-6, and a full count before a sample. Then comes the
    nearest in time, and then one with single ages.
    """
    censuses = censuses[["abstract_only", "year", "ref_date"]].assign(
        unit=unit_numbers(censuses, units),
        has_grouped_ages=censuses["misreporting"].isna(),
        is_sample=has(censuses["flags"], "from_sample"),
    )
    years_before = censuses[["year"]].to_numpy() - years
    is_reached = (years_before >= 0) & (years_before < YEARS) & (censuses[["unit"]].to_numpy() != NO_UNIT)
    row, position = np.nonzero(is_reached)
    cells = censuses.iloc[row].assign(row=row, position=position)
    best_first = cells.sort_values(["abstract_only", "is_sample", "year", "has_grouped_ages"], kind="stable")
    return best_first.drop_duplicates(["unit", "position"])
