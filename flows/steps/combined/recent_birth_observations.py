"""Observations from a census's question on births in the last year.

Two methods give a TFR from those births: as they were reported, and adjusted by the P/F ratio. They rest on the same
answers, so they make one observation. It is the mean of their logarithms, each weighted by its precision:

    precision = 1 / ((scale * systematic_sd)^2 + sampling_sd^2)

The scale is 1 for an absolute observation, and less for a relative one. The two methods' errors are not independent,
so the mean's error has a floor.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.units import of_parent
from fertilis.flows.steps.frames import concat, is_in
from fertilis.schemas.flagging import pooled_flags, without
from fertilis.transforms.combined import constants

METHODS = ("recent_births", "pf_ratio")
UNUSED_METHODS = ("gompertz",)  # it rests on the same answers, and overshoots most where fertility has fallen
_FLAGS_COVERED_BY_THE_ERROR = "fertility_fell", "births_as_reported", "small_counts"
_KEY = ["source", "method", "unit"]


def recent_birth_observations(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`rows` are those of work.from_births, with each one's `unit`. The result has one more column, `is_summed`."""
    estimates = _estimates_with_parents(rows, units)
    parent_tfr = of_parent(estimates, units, ["source", "method"], "tfr")
    is_relative = parent_tfr.notna()
    scale = np.where(is_relative, constants.RELATIVE_RECENT_BIRTHS_SCALE, 1)
    precision = 1 / ((scale * estimates["systematic_sd"]) ** 2 + estimates["sampling_sd"] ** 2)
    estimates = estimates.assign(
        is_relative=is_relative,
        scale=scale,
        precision=precision,
        weighted_value=np.log(estimates["tfr"] / parent_tfr.fillna(1)) * precision,
        flags=without(pooled_flags(estimates, ["source", "unit"]), *_FLAGS_COVERED_BY_THE_ERROR),
    )

    described = dict.fromkeys(["year", "ref_date", "scale", "is_summed", "flags"], "first")
    combined = {"weighted_value": "sum", "precision": "sum", "sampling_sd": "min"}
    means = estimates.groupby(["source", "unit", "is_relative"], as_index=False).agg(described | combined)
    smallest_sd = np.hypot(means["scale"] * constants.MIN_RECENT_BIRTHS_SD, means["sampling_sd"])
    observations = means.assign(
        start=means["ref_date"] - 0.5,
        end=means["ref_date"] + 0.5,
        last_year=means["year"],
        value=means["weighted_value"] / means["precision"],
        independent_sd=np.maximum(means["precision"] ** -0.5, smallest_sd),
        from_census=True,
    )
    return observation_table(observations).assign(is_summed=means["is_summed"])


def _estimates_with_parents(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """Each method's TFR and its two errors.

    A parent that the census lacks is added as the mean of its children, and marked `is_summed`. Otherwise their
    observations would be absolute, and the error that they share would seem to cancel in their average.
    """
    estimates = rows[[*_KEY, "year", "ref_date", "women", "tfr", "flags"]].assign(
        sampling_sd=rows["tfr_se_unshared"] / rows["tfr"],
        systematic_sd=np.sqrt(rows["tfr_se"] ** 2 - rows["tfr_se_unshared"] ** 2) / rows["tfr"],
        is_summed=False,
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
