"""Rows of observations from a census's births of the last year. transforms.combined.recent_births has the equations."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.units import of_parent
from fertilis.flows.steps.frames import concat, is_in
from fertilis.schemas.flagging import pooled_flags, without
from fertilis.transforms.arrays import floats
from fertilis.transforms.combined import recent_births

METHODS = ("recent_births", "pf_ratio")
UNUSED_METHODS = ("gompertz",)  # it rests on the same answers, and overshoots most where fertility has fallen
_FLAGS_COVERED_BY_THE_ERROR = "fertility_fell", "births_as_reported", "small_counts"
_KEY = ["source", "method", "unit"]


def recent_birth_observations(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`rows` are those of work.from_births, with each one's `unit`. The result has one more column, `is_summed`."""
    estimates = _estimates_with_parents(rows, units)
    parent_tfr = of_parent(estimates, units, ["source", "method"], "tfr")
    estimates = estimates.assign(
        is_relative=parent_tfr.notna(),
        flags=without(pooled_flags(estimates, ["source", "unit"]), *_FLAGS_COVERED_BY_THE_ERROR),
    )
    by_observation = estimates.groupby(["source", "unit", "is_relative"], as_index=False)
    value, independent_sd = recent_births.pool_methods(
        by_observation.ngroup().to_numpy(),
        np.log(floats(estimates["tfr"] / parent_tfr.fillna(1))),
        floats(estimates["sampling_sd"]),
        floats(estimates["systematic_sd"]),
        estimates["is_relative"].to_numpy(),
    )
    means = by_observation[["year", "ref_date", "is_summed", "flags"]].first()
    observations = means.assign(
        start=means["ref_date"] - 0.5,
        end=means["ref_date"] + 0.5,
        last_year=means["year"],
        value=value,
        independent_sd=independent_sd,
        from_census=True,
    )
    return observation_table(observations).assign(is_summed=means["is_summed"])


def _estimates_with_parents(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """Each method's TFR and its two errors.

    A parent that the census lacks is added as the mean of its children, and marked `is_summed`. Otherwise their
    observations would be absolute, and the error that they share would seem to cancel in their average.
    """
    errors = (floats(rows[name]) for name in ("tfr", "tfr_se", "tfr_se_unshared"))
    sampling_sd, systematic_sd = recent_births.split_error(*errors)
    estimates = rows[[*_KEY, "year", "ref_date", "women", "tfr", "flags"]].assign(
        sampling_sd=sampling_sd, systematic_sd=systematic_sd, is_summed=False
    )
    for depth in range(units["depth"].max(), 0, -1):
        children = estimates[estimates["unit"].map(units["depth"]) == depth]
        estimates = concat([estimates, _missing_parents(children, estimates, units)])
    return estimates


def _missing_parents(children: pd.DataFrame, estimates: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    # From here each row's `unit` is the parent to which it adds.
    children = children.assign(
        subgroup_kind=children["unit"].map(units["subgroup_kind"]),
        unit=children["unit"].map(units["parent"]),
        weighted_tfr=children["tfr"] * children["women"],
    )
    children = children[~is_in(children, estimates, _KEY)]
    parents = children.groupby([*_KEY, "subgroup_kind"], as_index=False).agg(
        year=("year", "max"),
        ref_date=("ref_date", "mean"),
        systematic_sd=("systematic_sd", "mean"),
        sampling_sd=("sampling_sd", "min"),
        women=("women", "sum"),
        weighted_tfr=("weighted_tfr", "sum"),
        members=("tfr", "size"),
    )
    # A parent may be summed from its districts or from its subgroups. The set with the most women is taken.
    parents = parents[parents["members"] > 1].sort_values("women", ascending=False).drop_duplicates(_KEY)
    return parents.assign(tfr=parents["weighted_tfr"] / parents["women"], is_summed=True).filter(estimates.columns)
