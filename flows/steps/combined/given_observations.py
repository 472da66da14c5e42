"""Observations from surveys and reported series: the period and the errors of each TFR.

A row counts as a survey's if it has `window_years`. Where the same source has the parent's TFR for the same year and
method, the observation is relative: ln(TFR / the parent's TFR). Its error has three parts:

    independent_sd  Sampling, rounding, and recall in a survey's earlier periods.
    assumed_sd      The noise of a reported series that has no standard error.
    bias_sd         An error that the source's observations of the unit share.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.repeats import EARLIER_PERIODS
from fertilis.flows.steps.combined.units import of_parent
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms.arrays import Array
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.age_errors import SECOND_DIFFERENCE_VARIANCE
from fertilis.transforms.combined.tree import NO_UNIT


def given_observations(rows: pd.DataFrame, units: pd.DataFrame, women_in_registers: pd.Series) -> pd.DataFrame:
    """`rows` are those of work.given, with each one's `unit`."""
    parent_tfr = of_parent(rows, units, ["source", "year", "method"], "tfr")
    is_relative = parent_tfr.notna()
    is_survey = rows["window_years"].notna()
    boundary_changed = has(rows["flags"], "boundary_changed")

    # Without a window, the period is centred on ref_date and ends with `year`. It is at least one year long.
    half_period = (rows["window_years"] / 2).fillna(rows["year"] + 1 - rows["ref_date"]).clip(lower=0.5)
    end = rows["ref_date"] + half_period

    known_sampling_sd = _sampling_sd(rows, parent_tfr)
    lacks_error = known_sampling_sd.isna()
    sampling_sd = np.where(lacks_error, _default_sampling_sd(rows, units, is_survey), known_sampling_sd)
    recall_sd = np.where(is_relative, constants.RELATIVE_RECALL_SD, constants.ABSOLUTE_RECALL_SD)
    recall_sd = np.where(rows["method"] == EARLIER_PERIODS, recall_sd, 0)

    observations = rows[["source", "unit", "year", "flags"]].assign(
        start=rows["ref_date"] - half_period,
        end=end,
        last_year=np.minimum(rows["year"], np.ceil(end - constants.DATE_TOLERANCE_YEARS)),
        value=np.log(rows["tfr"] / parent_tfr.fillna(1)),
        is_relative=is_relative,
        independent_sd=np.hypot(np.hypot(sampling_sd, _rounding_sd(rows)), recall_sd),
        bias_sd=np.select(
            [boundary_changed, is_survey],
            [constants.CHANGED_BOUNDARY_BIAS_SD, constants.SURVEY_BIAS_SD],
            constants.SERIES_BIAS_SD,
        ),
        boundary_changed=boundary_changed,
    )
    noise_sd = _scatter_sd(observations).fillna(constants.REPORTED_SD)
    # Where there is a register, a reported TFR counts every birth. Any movement beyond chance is then real.
    births = rows["unit"].map(women_in_registers) * rows["tfr"] / constants.CHILDBEARING_YEARS
    noise_sd = np.fmin(noise_sd, 1 / np.sqrt(births.astype(float)))
    observations["assumed_sd"] = noise_sd.where(lacks_error & ~is_survey, 0)
    add_flag(observations, "error_assumed", lacks_error)
    return observation_table(observations)


def _sampling_sd(rows: pd.DataFrame, parent_tfr: pd.Series) -> pd.Series:
    """The sampling error of ln TFR, from the standard error or the sample's size. Null where a row has neither.

    A few clusters can give any standard error, even 0, so the Poisson error of the sample's births sets a floor. A TFR
    that rests on few births is itself far off by chance. Both errors are therefore taken at a level between the unit's
    TFR and its parent's.
    """
    parent_tfr = parent_tfr.fillna(rows["tfr"])
    geometric_mean = np.sqrt(rows["tfr"] * parent_tfr)
    cautious_tfr = np.minimum(geometric_mean, parent_tfr)
    poisson_sd = np.sqrt(constants.CHILDBEARING_YEARS / (rows["woman_years"] * cautious_tfr))

    from_standard_error = np.fmax(rows["tfr_se"] / geometric_mean, constants.MIN_DESIGN_FACTOR * poisson_sd)
    return from_standard_error.where(rows["tfr_se"].notna(), constants.SURVEY_DESIGN_FACTOR * poisson_sd)


def _default_sampling_sd(rows: pd.DataFrame, units: pd.DataFrame, is_survey: pd.Series) -> Array:
    """For a row with no standard error or sample size. A reported series gets 0 here, and an `assumed_sd` instead."""
    is_root = rows["unit"].map(units["parent"]) == NO_UNIT
    return np.select(
        [has(rows["flags"], "small_sample"), is_survey & is_root, is_survey],
        [constants.SMALL_SAMPLE_SD, constants.NATIONAL_SURVEY_SD, constants.LOCAL_SURVEY_SD],
        0,
    )


def _rounding_sd(rows: pd.DataFrame) -> pd.Series:
    """step / sqrt(12) / TFR, from a uniform error. The step is coarse if all of a source's TFRs are multiples of it."""
    coarse_step = constants.COARSE_ROUNDING_STEP
    remainder = rows["tfr"] - coarse_step * (rows["tfr"] / coarse_step).round()
    is_coarse = (remainder.abs() < constants.ROUNDING_TOLERANCE).groupby(rows["source"]).transform("all")
    step = np.where(is_coarse, coarse_step, constants.FINE_ROUNDING_STEP)
    return step / np.sqrt(12) / rows["tfr"]


def _scatter_sd(observations: pd.DataFrame) -> pd.Series:
    """The most noise that a yearly series can have. Null for a series that is too short to show it.

    Noise is in every year, and a true change of direction in few. So the noise is estimated from a quantile of the
    absolute second differences, and a series that is smooth elsewhere keeps its real movements.
    """
    key = ["source", "unit", "is_relative"]
    rows = observations.sort_values([*key, "year"])
    series = rows.groupby(key).ngroup()
    follows_last_year = rows["year"].groupby(series).diff() == 1
    first_differences = rows["value"].groupby(series).diff().where(follows_last_year)
    second_differences = first_differences.groupby(series).diff().abs().groupby(series)

    # What that quantile would be for normal noise with an SD of 1.
    normal_quantile = NormalDist().inv_cdf((1 + constants.SCATTER_QUANTILE) / 2)
    quantile_of_unit_noise = normal_quantile * np.sqrt(SECOND_DIFFERENCE_VARIANCE)
    noise_sd = second_differences.transform("quantile", constants.SCATTER_QUANTILE) / quantile_of_unit_noise
    noise_sd = (constants.SCATTER_MARGIN * noise_sd).clip(lower=constants.MIN_SCATTER_SD)
    is_long_enough = second_differences.transform("count") >= constants.MIN_SECOND_DIFFERENCES
    return noise_sd.where(is_long_enough).reindex(observations.index)
