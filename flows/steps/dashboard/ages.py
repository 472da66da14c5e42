"""Why fertility changed, where its rates by age were registered or published and nothing need be inferred."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.core.schedule_rows import CHILDBEARING, Schedules, schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, is_in, look_up, spread
from fertilis.schemas.dashboard import PROJECTED
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import has, united
from fertilis.transforms import change
from fertilis.transforms.arrays import floats, ratio, shares

_PERIOD = [*AREA, "year_from", "year_to"]


def split_by_age(asfr: pd.DataFrame, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gives the rows of dashboard.change_by_age, and those of dashboard.change_in_births."""
    estimated = series[series["basis"] != PROJECTED]
    schedules = schedules_in(_keep_first_and_last_years(asfr, estimated))
    periods = _choose_periods(schedules, estimated)
    earlier, later = periods["row_from"].to_numpy(), periods["row_to"].to_numpy()

    # Each year's rates are scaled to the series, so that the ages sum to the change that the reader sees.
    pattern = shares(schedules.by_group)
    by_age = pattern[later] * floats(periods[["tfr_to"]]) - pattern[earlier] * floats(periods[["tfr_from"]])

    women = schedules.women_by_group
    births = (schedules.rates * schedules.women)[:, CHILDBEARING].reshape(-1, len(AGE_GROUPS), 5).sum(axis=-1)
    rates = ratio(births, women)
    due_to_rates, due_to_women = change.split_births(rates[earlier], rates[later], women[earlier], women[later])
    in_births = periods.assign(
        births_from=births[earlier].sum(axis=1),
        births_to=births[later].sum(axis=1),
        due_to_rates=due_to_rates,
        due_to_women=due_to_women,
    )
    return (
        spread(periods[[*_PERIOD, "flags"]], "age", AGE_GROUPS, {"change_births": by_age}),
        in_births[has(periods["flags"], "registered_births") & np.isfinite(due_to_rates)],
    )


def _keep_first_and_last_years(asfr: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    is_measured = ~has(asfr["flags"], "projected") & ~has(asfr["flags"], "women_from_cohorts")
    rows = asfr[(asfr["method"] == "reported") & is_measured & is_in(asfr, series, [*AREA, "year"])]
    years = rows.groupby(["source", *AREA])["year"]
    return rows[(rows["year"] == years.transform("min")) | (rows["year"] == years.transform("max"))]


def _choose_periods(schedules: Schedules, series: pd.DataFrame) -> pd.DataFrame:
    """Gives each area the first and the last schedule of one source: of registered births, or else the longest."""
    in_series = look_up(schedules.units, series, [*AREA, "year"])
    ends = schedules.units[AREA_YEAR].assign(
        row=np.arange(len(in_series)), tfr=in_series["tfr"], flags=united(schedules.units["flags"], in_series["flags"])
    )
    pairs = ends.merge(ends, on=["source", *AREA], suffixes=("_from", "_to")).query("year_from < year_to")
    pairs = pairs.assign(flags=united(pairs["flags_from"], pairs["flags_to"]))
    pairs = pairs.assign(
        is_registered=has(pairs["flags"], "registered_births"), years=pairs["year_to"] - pairs["year_from"]
    )
    best_first = pairs.sort_values(["is_registered", "years", "year_to", "source"], ascending=False)
    return best_first.drop_duplicates(AREA).sort_values(AREA, ignore_index=True)
