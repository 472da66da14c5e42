"""The years that each unit's figures describe."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.transforms.arrays import Array, Integers, Mask


class Cover(NamedTuple):
    """The years that figures describe, with the axes (unit, year). A whole has those of most of its parts."""

    census: Mask
    given: Mask

    @property
    def either(self) -> Mask:
        return self.census | self.given


def spanned(years: Mask) -> Mask:
    """From each row's first year to its last."""
    return np.logical_or.accumulate(years, axis=1) & np.logical_or.accumulate(years[:, ::-1], axis=1)[:, ::-1]


def levels_of(units: pd.DataFrame) -> list[tuple[Integers, Integers]]:
    """The parts at each depth with their wholes, from the top."""
    depth, whole = units["depth"].to_numpy(), units["whole"].to_numpy()
    return [(np.flatnonzero(depth == each), whole[depth == each]) for each in range(1, depth.max() + 1)]


def cover_of(figures: pd.DataFrame, units: pd.DataFrame, women: Array, years: Integers) -> Cover:
    """A year counts if it ends within a figure's period, or is the figure's own."""
    first = np.minimum(np.ceil(figures["start"] - 0.01), figures["last_year"]).to_numpy()[:, None]
    within = (years >= first) & (years <= figures[["last_year"]].to_numpy())
    peers = units.groupby(["whole", "division"])["depth"].transform("size")
    weight = pd.Series(women[:, -1] / women[units["whole"], -1]).fillna(1 / peers).to_numpy()

    def covered(chosen: pd.Series) -> Mask:
        by_unit = pd.DataFrame(within[chosen]).groupby(figures["unit"][chosen].to_numpy()).any()
        found = by_unit.reindex(units.index, fill_value=False).to_numpy(dtype=bool, copy=True)
        for parts, wholes in reversed(levels_of(units)):
            share = np.zeros(found.shape)
            np.add.at(share, wholes, weight[parts, None] * found[parts])
            found |= share > 0.5
        return found

    return Cover(covered(figures["in_census"]), covered(~figures["in_census"]))


def inherited(years: Mask, units: pd.DataFrame) -> Mask:
    """Each unit's years, and those of all that contain it."""
    years = years.copy()
    for parts, wholes in levels_of(units):
        years[parts] |= years[wholes]
    return years


def nearest_with(years: Mask, units: pd.DataFrame) -> Integers:
    """The unit itself if it has the year, else the nearest above it that has; or -1."""
    nearest = np.where(years, units.index.to_numpy()[:, None], -1)
    for parts, wholes in levels_of(units):
        nearest[parts] = np.where(years[parts], nearest[parts], nearest[wholes])
    return nearest
