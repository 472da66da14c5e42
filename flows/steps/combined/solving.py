"""Fitting the model to each country, over the years of its own observations.

Countries whose observations have the same first and last year are fitted in one call, which is faster.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observation_table import as_arrays
from fertilis.flows.steps.combined.problem import Problem
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import model
from fertilis.transforms.combined.observations import Observations
from fertilis.transforms.combined.tree import NO_UNIT, Partitions, Tree, value_at


@dataclass(frozen=True)
class Solution:
    log_tfr: Array  # (units, years) the posterior mean; NaN outside the years of the unit's country
    log_tfr_sd: Array  # (units, years)
    own_weight: Array  # (units,) as in model.Fit
    correlation: Array  # (pairs,) of ln TFR between the two years of each pair


def solve(problem: Problem, pairs: pd.DataFrame, project_to: int | None = None) -> Solution:
    """`pairs` has a unit, year_from and year_to."""
    shape = len(problem.units), len(problem.years)
    log_tfr, log_tfr_sd = np.full(shape, np.nan), np.full(shape, np.nan)
    own_weight, correlation = np.ones(len(problem.units)), np.zeros(len(pairs))
    observations = as_arrays(problem.observations)
    pair_unit, year_from, year_to = (pairs[name].to_numpy() for name in ("unit", "year_from", "year_to"))

    for (first_year, last_year), group in _years_of_countries(problem).groupby(["first_year", "last_year"]):
        units = group.index.to_numpy()
        years = np.arange(first_year, max(last_year, project_to or 0) + 1)
        columns = slice(first_year - problem.years[0], years.max() + 1 - problem.years[0])
        # The model wants its units numbered from 0.
        new_number = np.full(len(problem.units), NO_UNIT)
        new_number[units] = np.arange(len(units))

        tree = _tree_of(problem, units, columns, new_number)
        fit = model.fit(tree, _observations_of(observations, new_number), years)
        covariance = fit.log_tfr.covariance
        log_tfr[units, columns] = fit.log_tfr.mean
        log_tfr_sd[units, columns] = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
        own_weight[units] = fit.own_weight

        in_group = new_number[pair_unit] != NO_UNIT
        unit = new_number[pair_unit[in_group]]
        earlier, later = year_from[in_group] - first_year, year_to[in_group] - first_year
        product_of_variances = covariance[unit, earlier, earlier] * covariance[unit, later, later]
        correlation[in_group] = covariance[unit, earlier, later] / np.sqrt(product_of_variances)
    return Solution(log_tfr, log_tfr_sd, own_weight, correlation)


def _years_of_countries(problem: Problem) -> pd.DataFrame:
    """For each unit, the `first_year` and `last_year` of all the observations under its root, if there are any."""
    observations = problem.observations
    root_id = observations["unit"].map(problem.units["root_id"])
    first_year = np.floor(observations["start"])
    last_year = np.fmax(np.ceil(observations["end"]) - 1, observations["last_year"])
    by_root = pd.DataFrame(
        {"first_year": first_year.groupby(root_id).min(), "last_year": last_year.groupby(root_id).max()}
    )
    return problem.units[["root_id"]].join(by_root.astype(int), on="root_id", how="inner")


def _tree_of(problem: Problem, units: Integers, columns: slice, new_number: Integers) -> Tree:
    """The tree of these `units`, in these `columns` of the problem's years."""

    def renumbered(link: str) -> Integers:
        return value_at(new_number, problem.units[link].to_numpy()[units], otherwise=NO_UNIT)

    def restricted(partitions: Partitions) -> Partitions:
        return Partitions(partitions.number[units], partitions.share[units, columns])

    return Tree(
        parent=renumbered("parent"),
        subgroup_parent=renumbered("subgroup_parent"),
        peer_group=problem.units["peer_group"].to_numpy()[units],
        partitions=restricted(problem.partitions),
        subgroup_partitions=restricted(problem.subgroup_partitions),
    )


def _observations_of(observations: Observations, new_number: Integers) -> Observations:
    """Those of the units that have a new number, sorted by it."""
    renumbered = replace(observations, unit=new_number[observations.unit])
    chosen = renumbered.take(renumbered.unit != NO_UNIT)
    return chosen.take(np.argsort(chosen.unit, kind="stable"))
