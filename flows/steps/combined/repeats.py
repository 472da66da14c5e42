"""Leaving out what would be counted twice. The model takes different sources as separate evidence."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA, is_in, look_up
from fertilis.schemas.flagging import has
from fertilis.schemas.publishers import DHS_LAYOUTS, DHS_MEMBERS_LAYOUT
from fertilis.transforms.arrays import Array
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.census import AGES_0_TO_6, FIVE_YEAR_AGES, SINGLE_AGES

EARLIER_PERIODS = "birth_history_trend"  # the method of a survey's TFRs for five-year periods

# The oldest range of ages at each detail.
_FIRST_AGE = {SINGLE_AGES: 14, FIVE_YEAR_AGES: 10, AGES_0_TO_6: 0}
_LAST_AGE = {SINGLE_AGES: 14, FIVE_YEAR_AGES: 14, AGES_0_TO_6: 6}


def without_repeats(given: pd.DataFrame) -> pd.DataFrame:
    """Each TFR once, though two files may have it, as a survey's microdata and its report do.

    Two rows of a unit are the same estimate if their rounded TFRs are equal, and either they have the same year, or
    they are for periods with nearly the same midpoint and the second has no standard error.
    """
    if given.empty:
        return given
    rows = _without_overlapping_periods(given)
    is_for_period = rows["window_years"].notna() | (rows["ref_date"] < rows["year"])
    rounded_as_survey = rows["tfr"].round(constants.SURVEY_MATCH_DECIMALS)
    rounded_as_series = rows["tfr"].round(constants.SERIES_MATCH_DECIMALS)
    rows = rows.assign(
        rounded_tfr=rounded_as_survey.where(is_for_period, rounded_as_series),
        midpoint=rows["ref_date"].where(is_for_period),
        series_length=rows.groupby(["source", *AREA])["year"].transform("size"),
    )

    # The first of the rows that match is kept: the earliest, then that of the longest series, then the most precise.
    rows = rows.sort_values(
        ["midpoint", "series_length", "tfr_se", "source"], ascending=[True, False, True, True], kind="stable"
    )
    same_value = [*AREA, "rounded_tfr"]
    is_same_period = rows.groupby(same_value)["midpoint"].diff() < constants.SAME_DATE_YEARS
    is_repeat = rows.duplicated([*same_value, "year"]) | (is_same_period & rows["tfr_se"].isna())
    return rows[~is_repeat].sort_index()


def _without_overlapping_periods(rows: pd.DataFrame) -> pd.DataFrame:
    """A survey's five-year periods count only where they end before the window of its main TFR starts."""
    is_earlier_period = rows["method"] == EARLIER_PERIODS
    if not is_earlier_period.any():
        return rows
    main = look_up(rows, rows[rows["method"] == "birth_history"], ["source", *AREA])
    period_end = rows["ref_date"] + rows["window_years"] / 2
    main_start = main["ref_date"] - main["window_years"] / 2
    return rows[~(is_earlier_period & (period_end - main_start > constants.DATE_TOLERANCE_YEARS))]


def without_members_of_surveys(
    back_projection: pd.DataFrame, given: pd.DataFrame, sources: pd.DataFrame
) -> pd.DataFrame:
    """The children in a DHS survey's households are those of its birth histories, which date them better."""
    of_members = back_projection["source"].isin(sources["source"][sources["layout"] == DHS_MEMBERS_LAYOUT])
    if not of_members.any():
        return back_projection
    rounds = back_projection.loc[of_members & (back_projection["age"] == 0), ["source", "geo_id", "year"]]
    of_dhs = given["source"].isin(sources["source"][sources["layout"].isin(DHS_LAYOUTS)])
    surveyed = given.loc[of_dhs & (given["tfr"] > 0) & (given["method"] != EARLIER_PERIODS), ["geo_id", "year"]]
    pairs = rounds.drop_duplicates().merge(surveyed.drop_duplicates(), on="geo_id", suffixes=("", "_of_women"))
    repeated = pairs["source"][(pairs["year"] - pairs["year_of_women"]).abs() <= 1]
    return back_projection[~back_projection["source"].isin(repeated)]


def without_samples_of_full_counts(recent_births: pd.DataFrame) -> pd.DataFrame:
    """A census's births in its last year count once, though it comes both as a table and as a sample of persons."""
    is_sample = has(recent_births["flags"], "from_sample")
    return recent_births[~(is_sample & is_in(recent_births, recent_births[~is_sample], [*AREA, "year"]))]


def latest_usable_end(counts: pd.DataFrame) -> Array:
    """For each census count, the latest date at which the period of one of its observations may end.

    A unit's counts that are near in time are taken to be of the same children. A full count comes before a sample.
    Then they are ranked by detail, and by date, the latest first. The best is used in full, and its limit is infinite.
    Each of the others is used only for the births before those that the better ones cover.

    `counts` has a source, unit, ref_date, detail and is_sample, and its index runs from 0.
    """
    rows = counts.sort_values(["unit", "ref_date"])
    is_same_as_previous = rows.groupby("unit")["ref_date"].diff() < constants.SAME_CENSUS_YEARS
    rows["census"] = np.where(is_same_as_previous, 0, 1).cumsum()
    rows["oldest_start"] = rows["ref_date"] - (rows["detail"].map(_LAST_AGE) + 1)
    rows["oldest_end"] = rows["ref_date"] - rows["detail"].map(_FIRST_AGE)

    rows = rows.sort_values(["is_sample", "detail", "ref_date", "source"], ascending=[True, True, False, True])
    rank = rows.groupby("census").cumcount()
    covered_from = np.full(rows["census"].max() + 1, np.inf)  # by census
    latest_end = np.full(len(counts), np.inf)  # by row of `counts`
    for _, next_best in rows.groupby(rank):
        census = next_best["census"].to_numpy()
        limit = covered_from[census] + constants.CENSUS_OVERLAP_YEARS
        latest_end[next_best.index] = limit
        is_used = next_best["oldest_end"] <= limit
        covered_from[census] = np.where(is_used, next_best["oldest_start"], covered_from[census])
    return latest_end
