"""core.asfr as one row per schedule."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA_YEAR, first_rows, group_numbers, take
from fertilis.schemas.flags import flag, union_by
from fertilis.transforms.arrays import Array

FIRST_AGE, LAST_AGE = 10, 60
CHILDBEARING = slice(15 - FIRST_AGE, 50 - FIRST_AGE)


class Schedules(NamedTuple):
    """Those that cover ages 15-44 at least. `rates` and `women` run by single age from 10 to 59."""

    units: pd.DataFrame
    rates: Array
    women: Array

    @property
    def tfr(self) -> Array:
        return self.rates.sum(axis=-1)

    @property
    def by_group(self) -> Array:
        """Rates at 15-19..45-49."""
        return self.rates[:, CHILDBEARING].reshape(-1, 7, 5).mean(axis=-1)

    @property
    def women_by_group(self) -> Array:
        return self.women[:, CHILDBEARING].reshape(-1, 7, 5).sum(axis=-1)


def schedules_in(rows: pd.DataFrame) -> Schedules:
    unit = group_numbers(rows, AREA_YEAR)
    units = take(rows, first_rows(unit), [*AREA_YEAR, "method", "ref_date"])
    start = rows["age"].to_numpy(dtype=int) - FIRST_AGE
    width = np.minimum(rows["age_end"].to_numpy(dtype=int), LAST_AGE) - FIRST_AGE - start
    rates, women = np.full((2, len(units), LAST_AGE - FIRST_AGE), np.nan)
    for offset in range(5):
        inside = offset < width
        cells = unit[inside], start[inside] + offset
        rates[cells], women[cells] = rows["asfr"].to_numpy()[inside], (rows["women"].to_numpy() / width)[inside]
    missing = np.isnan(rates[:, CHILDBEARING])
    # Few women at 45-49 hardly matter to a whole schedule, so the ages' small-sample flags pass on only from below 40.
    small = flag("small_sample") | flag("very_small_sample")
    flags = np.where(rows["age"] >= 40, rows["flags"] & ~small, rows["flags"])
    units["flags"] = union_by(unit, flags, len(units)) | flag("incomplete_schedule", missing.any(axis=1))
    usable = ~missing[:, :-5].any(axis=1) & (np.nansum(rates, axis=1) > 0)
    return Schedules(units[usable].reset_index(drop=True), np.nan_to_num(rates[usable]), women[usable])
