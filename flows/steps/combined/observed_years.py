"""The calendar years that observations describe.

They decide which rows are written, how those are flagged, and whether a built-in series is needed.

Shapes: every mask is (units, years).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import NO_UNIT, generations, sums_by, value_at


@dataclass(frozen=True)
class ObservedYears:
    by_census: Mask
    by_series: Mask  # by a survey, a reported series or a built-in one

    @property
    def by_any(self) -> Mask:
        return self.by_census | self.by_series


def observed_years(observations: pd.DataFrame, units: pd.DataFrame, women: Array, years: Integers) -> ObservedYears:
    """An observation describes the years from the first that begins within its period up to its `last_year`.

    A parent is also observed in a year if most of its children are, counted by their women.
    """
    last_year = observations["last_year"].to_numpy()
    first_year = np.minimum(np.ceil(observations["start"].to_numpy() - constants.DATE_TOLERANCE_YEARS), last_year)
    describes_year = (years >= first_year[:, None]) & (years <= last_year[:, None])
    unit, from_census = observations["unit"].to_numpy(), observations["from_census"].to_numpy()
    parent, share_of_parent = units["parent"].to_numpy(), _share_of_parent(units, women)

    def observed_by(chosen: Mask) -> Mask:
        is_observed = np.zeros((len(units), len(years)), dtype=bool)
        observed_units, observation_count = sums_by(unit[chosen], describes_year[chosen])
        is_observed[observed_units] = observation_count > 0
        for children in reversed(_generations_below_roots(parent)):
            observed_share = np.zeros(is_observed.shape)
            shares = np.where(is_observed[children], share_of_parent[children, None], 0)
            np.add.at(observed_share, parent[children], shares)
            is_observed |= observed_share > constants.MAJORITY_SHARE
        return is_observed

    return ObservedYears(by_census=observed_by(from_census), by_series=observed_by(~from_census))


def _share_of_parent(units: pd.DataFrame, women: Array) -> Array:
    """Each unit's share of its parent's women in the last year. Without a census, its siblings all count alike."""
    _, year_count = women.shape
    latest_women = women[:, year_count - 1]
    share = latest_women / value_at(latest_women, units["parent"].to_numpy(), otherwise=np.nan)
    sibling_count = units.groupby(["parent", "subgroup_kind"])["depth"].transform("size").to_numpy()
    return np.where(np.isnan(share), 1 / sibling_count, share)


def _generations_below_roots(parent: Integers) -> list[Integers]:
    _roots, *others = generations(parent)
    return others


def from_first(is_marked: Mask) -> Mask:
    """Each unit's years from its first marked year onwards."""
    return np.logical_or.accumulate(is_marked, axis=1)


def first_to_last(is_marked: Mask) -> Mask:
    """Each unit's years from its first marked year to its last, with the gaps filled."""
    up_to_last = np.fliplr(from_first(np.fliplr(is_marked)))
    return from_first(is_marked) & up_to_last


def nearest_marked_unit(is_marked: Mask, units: pd.DataFrame) -> Integers:
    """For each unit and year: the unit itself if it is marked, or else its nearest ancestor that is, or NO_UNIT."""
    parent = units["parent"].to_numpy()
    nearest = np.where(is_marked, units.index.to_numpy()[:, None], NO_UNIT)
    for children in _generations_below_roots(parent):
        nearest[children] = np.where(is_marked[children], nearest[children], nearest[parent[children]])
    return nearest
