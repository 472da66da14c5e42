"""Rows of observations from surveys and reported series. transforms.combined.reported has the equations.

A row counts as a survey's if it has `window_years`. Where the same source has the parent's TFR for the same year and
method, the observation is relative.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.repeats import EARLIER_PERIODS
from fertilis.flows.steps.combined.units import of_parent
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms.arrays import Array, floats
from fertilis.transforms.combined import constants, reported
from fertilis.transforms.combined.tree import NO_UNIT


def given_observations(rows: pd.DataFrame, units: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame:
    """`rows` are those of work.given, with each one's `unit`. `counted` is from census_counts.average_women."""
    arrays = _convert_to_arrays(rows, units, counted)
    # A period with no stated length runs to the end of its year, and is at least a year long.
    half_period = (rows["window_years"] / 2).fillna(rows["year"] + 1 - rows["ref_date"]).clip(lower=0.5)
    end = rows["ref_date"] + half_period

    observations = rows[["source", "unit", "year", "flags"]].assign(
        start=rows["ref_date"] - half_period,
        end=end,
        last_year=np.minimum(rows["year"], np.ceil(end - constants.DATE_TOLERANCE_YEARS)),
        value=arrays.value,
        is_relative=arrays.is_relative,
        independent_sd=reported.estimate_independent_sd(arrays),
        bias_sd=reported.choose_bias_sd(arrays),
        boundary_changed=arrays.boundary_changed,
    )
    observations["assumed_sd"] = reported.assume_noise_sd(arrays, *_measure_scatter(observations))
    add_flag(observations, "error_assumed", arrays.lacks_error)
    return observation_table(observations)


def _convert_to_arrays(rows: pd.DataFrame, units: pd.DataFrame, counted: pd.DataFrame) -> reported.Reported:
    has_one_decimal = pd.Series(reported.has_one_decimal(floats(rows["tfr"])), rows.index)
    # The TFR of a few women is far off by chance, even if every birth was counted.
    few_women = rows["unit"].map(counted["women"][units["is_very_small"]])
    woman_years = rows["woman_years"].fillna(few_women * rows["window_years"].fillna(1))
    return reported.Reported(
        tfr=floats(rows["tfr"]),
        parent_tfr=floats(of_parent(rows, units, ["source", "year", "method"], "tfr")),
        tfr_se=floats(rows["tfr_se"]),
        woman_years=floats(woman_years),
        women_in_register=floats(rows["unit"].map(counted["in_registers"])),
        is_survey=rows["window_years"].notna().to_numpy(),
        is_root=(rows["unit"].map(units["parent"]) == NO_UNIT).to_numpy(),
        is_small_sample=has(rows["flags"], "small_sample"),
        is_recalled=(rows["method"] == EARLIER_PERIODS).to_numpy(),
        is_coarse=has_one_decimal.groupby(rows["source"]).transform("all").to_numpy(dtype=bool),
        boundary_changed=has(rows["flags"], "boundary_changed"),
    )


def _measure_scatter(observations: pd.DataFrame) -> tuple[Array, Array]:
    """Gives each row a quantile of its series' absolute second differences from year to year, and their number."""
    key = ["source", "unit", "is_relative"]
    rows = observations.sort_values([*key, "year"])
    series = rows.groupby(key).ngroup()
    follows_last_year = rows["year"].groupby(series).diff() == 1
    first_differences = rows["value"].groupby(series).diff().where(follows_last_year)
    second_differences = first_differences.groupby(series).diff().abs().groupby(series)
    scatter = second_differences.transform("quantile", constants.SCATTER_QUANTILE)
    count = second_differences.transform("count")
    return floats(scatter.reindex(observations.index)), floats(count.reindex(observations.index))
