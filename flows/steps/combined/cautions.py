"""The warnings and flags that tell a user where the evidence of the combined series is weak or contradictory."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.combined.census_counts import FLAGS_OF_MIGRATION
from fertilis.flows.steps.combined.observation_table import is_child_count
from fertilis.flows.steps.combined.problem import Problem
from fertilis.flows.steps.combined.solving import Solution
from fertilis.flows.steps.frames import concat
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import Flags, add_flag, has, pooled_flags, without
from fertilis.transforms.arrays import Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.observations import period_weights
from fertilis.transforms.combined.tree import value_at

_FLAGS_COVERED_BY_THE_ERROR = "small_sample", "very_small_sample", "empty_age_group", "women_from_cohorts"


def warn_of_unknown_census_bias(units: pd.DataFrame, log: Log) -> None:
    """`units` are those whose census no series checks. Only the largest are named."""
    largest = units[~units["parent"].isin(units.index)]
    if len(largest):
        log.warn(
            f"Nothing shows how many children the count of {listed(largest['geo_id'].unique())} misses or misplaces.",
            "Add the country's TFR for the 15 years before it, from the UN, surveys or registration, as a table of "
            "geo_id, year and tfr.",
        )


def warn_of_projection(projected: Mask, project_to: int, log: Log) -> None:
    longest = np.count_nonzero(projected, axis=1).max()
    if longest == 0:
        log.warn(f"Nothing is projected: every area has data up to {project_to}.", "Raise combined.project_to.")
    elif longest > constants.LONG_PROJECTION_YEARS:
        log.warn(
            f"The combined series is projected for up to {longest} years. It continues the present trend with no "
            "floor, and is no forecast so far ahead.",
            "Lower combined.project_to, or read the later years as arithmetic.",
        )


def has_one_date(problem: Problem) -> Mask:
    """For each unit, whether all its country's observations are of one date, and so say nothing about a trend."""
    observations, root_id = problem.observations, problem.units["root_id"]
    midpoints = ((observations["start"] + observations["end"]) / 2).groupby(observations["unit"].map(root_id))
    return root_id.map(midpoints.max() - midpoints.min() < constants.SAME_DATE_YEARS).to_numpy(dtype=bool)


def flags_of_inputs(problem: Problem) -> Flags:
    """For each unit, the flags of all the rows behind its observations."""
    units, observations = problem.units, problem.observations
    columns = ["unit", "flags"]
    sources_used = observations[["source", "unit"]].drop_duplicates()
    of_censuses = problem.census_counts[["source", *columns]].merge(sources_used)[columns]
    of_observations = observations[columns].drop_duplicates()

    # An empty row for each unit comes first, and receives the unit's pooled flags.
    rows = concat([pd.DataFrame({"unit": units.index}), of_censuses, of_observations]).astype({"flags": "str"})
    pooled = without(pooled_flags(rows, ["unit"]), *_FLAGS_COVERED_BY_THE_ERROR)
    by_unit = units[["root_id"]].assign(flags=pooled[: len(units)])

    add_flag(by_unit, "very_small_area", units["is_very_small"])

    # A survey or series of the unit itself does not depend on who moved, and a few women's ages cannot show it.
    has_own_series = units.index.isin(observations["unit"][~observations["from_census"]])
    by_unit["flags"] = without(by_unit["flags"], *FLAGS_OF_MIGRATION, where=has_own_series | units["is_very_small"])

    # A simulated input anywhere in a country bears on all its units.
    simulated_roots = by_unit["root_id"][has(by_unit["flags"], "simulated")]
    add_flag(by_unit, "simulated", by_unit["root_id"].isin(simulated_roots))
    return by_unit["flags"]


def disagreements(problem: Problem, solution: Solution, log: Log) -> Mask:
    """Warns of surveys and reported TFRs that lie far from the posterior, and marks their years (units, years)."""
    rows = problem.observations[~problem.observations["from_census"]]
    unit = rows["unit"].to_numpy()
    weights = period_weights(rows["start"].to_numpy(), rows["end"].to_numpy(), problem.years)

    log_tfr = np.nan_to_num(solution.log_tfr)  # the missing years all have a weight of 0
    of_parent = value_at(log_tfr, problem.units["parent"].to_numpy()[unit], otherwise=0.0)
    fitted_series = np.where(rows[["is_relative"]], log_tfr[unit] - of_parent, log_tfr[unit])
    gap = (rows["value"] - (weights * fitted_series).sum(axis=1)).abs()
    error_sd = np.sqrt(rows["independent_sd"] ** 2 + rows["assumed_sd"] ** 2 + rows["bias_sd"] ** 2)
    is_far = ((gap > constants.DISAGREEMENT_GAP) & (gap > constants.DISAGREEMENT_SDS * error_sd)).to_numpy()

    if is_far.any():
        _warn_of_disagreement(rows[is_far], problem, log)
    disagrees = np.zeros(log_tfr.shape, dtype=bool)
    np.logical_or.at(disagrees, unit[is_far], weights[is_far] > 0)
    return disagrees


def _warn_of_disagreement(far: pd.DataFrame, problem: Problem, log: Log) -> None:
    units, observations = problem.units, problem.observations
    # A user who has one country's census or regions beside a world-wide file is not warned of the other countries.
    has_child_counts = units.index.isin(observations["unit"][is_child_count(observations)])
    studied_roots = units["root_id"][has_child_counts | (units["depth"] > 0)]
    if len(studied_roots) and units["root_id"].nunique() > constants.MAX_COUNTRIES_WARNED:
        far = far[far["unit"].map(units["root_id"]).isin(studied_roots)]
    for source, rows in far.groupby("source"):
        log.warn(
            f"{source} is far from the other evidence for {listed(rows['unit'].map(units['geo_id']).unique())}.",
            f'Check it. To leave it out of the combined series, set exclude = ["{source}"] under [combined].',
        )
