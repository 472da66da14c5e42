"""What turns a combined TFR into births, a general fertility rate and a crude birth rate."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.projection import projection_in
from fertilis.flows.steps.combined.hierarchy import number_in
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.survival import YEARS


def per_unit_tfr(back_projection: pd.DataFrame, units: pd.DataFrame, years: Integers) -> dict[str, Array]:
    """Births and their rates at a TFR of 1, in the years for which a census gives the women and the people."""
    censuses, estimate, people = projection_in(back_projection)
    births = estimate.births_per_unit_tfr
    by_age = {"births": births, "gfr": 1000 * ratio(births, estimate.women_15_49), "cbr": 1000 * ratio(births, people)}
    censuses = censuses.assign(unit=number_in(censuses, units), grouped=censuses["misreporting"].isna())
    ago = censuses[["year"]].to_numpy() - years
    row, at = np.nonzero((ago >= 0) & (ago < YEARS) & (censuses[["unit"]].to_numpy() >= 0))
    cells = censuses[["unit", "abstract_only", "grouped", "year", "ref_date"]].iloc[row].assign(at=at)
    cells = cells.sort_values(["abstract_only", "year", "grouped"], kind="stable").drop_duplicates(["unit", "at"])
    age = (cells["ref_date"] - years[cells["at"]] - 1).to_numpy()
    younger = np.clip(np.floor(age), 0, YEARS - 2).astype(int)
    found = {name: np.full((len(units), len(years)), np.nan) for name in by_age}
    for name, values in by_age.items():
        one, next_one = values[cells.index, younger], values[cells.index, younger + 1]
        found[name][cells["unit"], cells["at"]] = np.maximum(one + (age - younger) * (next_one - one), 0)
    return found
