"""core.asfr as one row per schedule."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA_YEAR, widen
from fertilis.schemas.flagging import add_flag, pooled_flags, without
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
    # Few women at 45-49 hardly matter to a whole schedule, so the ages' small-sample flags pass on only from below 40.
    units = rows.assign(flags=without(rows["flags"], "small_sample", "very_small_sample", where=rows["age"] >= 40))
    units = units.assign(flags=pooled_flags(units, AREA_YEAR)).drop_duplicates(AREA_YEAR)
    units = units[[*AREA_YEAR, "method", "ref_date", "flags"]]
    ages = widen(units, _by_single_age(rows), AREA_YEAR, "age", range(FIRST_AGE, LAST_AGE))
    missing = np.isnan(ages["asfr"][:, CHILDBEARING])
    add_flag(units, "incomplete_schedule", missing.any(axis=1))
    missing_under_45 = missing[:, : 45 - 15].any(axis=1)
    usable = ~missing_under_45 & (np.nansum(ages["asfr"], axis=1) > 0)
    return Schedules(units[usable].reset_index(drop=True), np.nan_to_num(ages["asfr"][usable]), ages["women"][usable])


def _by_single_age(rows: pd.DataFrame) -> pd.DataFrame:
    width = (rows["age_end"].clip(upper=LAST_AGE) - rows["age"]).astype(int)
    single = rows[[*AREA_YEAR, "age", "asfr"]].assign(women=rows["women"] / width).loc[rows.index.repeat(width)]
    return single.assign(age=single["age"] + single.groupby(level=0).cumcount())
