"""For which years each unit gets a figure, what that rests on, and the flags that say so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Integers, Mask

_MOSTLY_OWN = 0.8
_NEAR_YEARS = 2  # a series this near to a census's years still shows its bias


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


def _levels(units: pd.DataFrame) -> list[tuple[Integers, Integers]]:
    """The parts at each depth with their wholes, from the top."""
    return [(rows.index.to_numpy(), rows["whole"].to_numpy()) for _, rows in units.query("depth > 0").groupby("depth")]


def cover_of(figures: pd.DataFrame, units: pd.DataFrame, women: Array, years: Integers) -> Cover:
    """A year counts if it ends within a figure's period, or is the figure's own."""
    first = np.minimum(np.ceil(figures["start"] - 0.01), figures["last_year"]).to_numpy()[:, None]
    within = (years >= first) & (years <= figures[["last_year"]].to_numpy())
    peers = units.groupby(["whole", "division"])["depth"].transform("size")
    weight = pd.Series(women[:, -1] / women[units["whole"], -1]).fillna(1 / peers).to_numpy()

    def covered(chosen: pd.Series) -> Mask:
        by_unit = pd.DataFrame(within[chosen]).groupby(figures["unit"][chosen].to_numpy()).any()
        found = by_unit.reindex(units.index, fill_value=False).to_numpy(dtype=bool, copy=True)
        for parts, wholes in reversed(_levels(units)):
            share = np.zeros(found.shape)
            np.add.at(share, wholes, weight[parts, None] * found[parts])
            found |= share > 0.5
        return found

    return Cover(covered(figures["ages"] >= 0), covered(figures["ages"] < 0))


def inherited(years: Mask, units: pd.DataFrame) -> Mask:
    """Each unit's years, and those of all that contain it."""
    years = years.copy()
    for parts, wholes in _levels(units):
        years[parts] |= years[wholes]
    return years


def _nearest_with(years: Mask, units: pd.DataFrame) -> Integers:
    """The unit itself if it has the year, else the nearest above it that has; or -1."""
    nearest = np.where(years, units.index.to_numpy()[:, None], -1)
    for parts, wholes in _levels(units):
        nearest[parts] = np.where(years[parts], nearest[parts], nearest[wholes])
    return nearest


def _series_names(figures: pd.DataFrame, units: pd.DataFrame) -> pd.Series:
    """Each unit's longest series, or its parts'; else its census."""
    figures = figures.assign(in_census=figures["ages"] >= 0, built_in=figures["built_in"].eq(True))
    named = figures.groupby(["unit", "in_census", "built_in", "source"], as_index=False).size().assign(steps=0)
    found = [named]
    while len(below := found[-1]):
        above = below.assign(unit=below["unit"].map(units["whole"]), steps=len(found)).query("unit >= 0")
        found.append(above.groupby(["unit", "in_census", "built_in", "source", "steps"], as_index=False)["size"].sum())
    best_first = pd.concat(found).sort_values(
        ["in_census", "steps", "size"], ascending=[True, True, False], kind="stable"
    )
    best = best_first.drop_duplicates("unit").set_index("unit").reindex(units.index)
    return best["source"] + " " + units["geo_id"]


def provenance(
    figures: pd.DataFrame, units: pd.DataFrame, cover: Cover, own_weight: Array
) -> tuple[pd.Categorical, Flags, Mask]:
    """For every unit and year in turn: the series that it borrows from, and its flags. Then the units whose census
    nothing checks."""
    itself, whole = units.index.to_numpy()[:, None], units[["whole"]].to_numpy()
    in_series = _nearest_with(spanned(cover.given), units)
    near_census = np.any(
        [
            np.roll(np.pad(cover.census, ((0, 0), (_NEAR_YEARS,) * 2)), shift, axis=1)
            for shift in (-_NEAR_YEARS, 0, _NEAR_YEARS)
        ],
        axis=0,
    )[:, _NEAR_YEARS:-_NEAR_YEARS]
    depth = np.where(near_census & (in_series >= 0), units["depth"].to_numpy()[in_series], -1)
    checker = np.where(
        depth.max(axis=1, keepdims=True) >= 0, np.take_along_axis(in_series, depth.argmax(axis=1)[:, None], 1), -1
    )

    own_years, has_census = spanned(cover.either), cover.census.any(axis=1, keepdims=True)
    one_figure = (figures.groupby("unit").size().reindex(units.index) == 1).to_numpy()[:, None] & (whole >= 0)
    trend_from = np.where(in_series >= 0, in_series, _nearest_with(own_years, units))
    trend_from = np.where(one_figure & (trend_from == itself), whole, trend_from)
    level_from = np.where(
        (checker >= 0) & (checker != itself), checker, np.where(own_weight[:, None] < _MOSTLY_OWN, whole, -1)
    )
    trend_borrowed, level_borrowed = (trend_from >= 0) & (trend_from != itself), level_from >= 0
    lender = np.where(trend_borrowed, trend_from, level_from)

    names = _series_names(figures, units)
    is_built_in = np.append(units.index.isin(figures["unit"][figures["built_in"].eq(True)]), False)
    built_in = is_built_in[checker] | is_built_in[trend_from]
    lender = np.where((lender < 0) & built_in, itself, lender)
    unchecked = has_census & (checker < 0)
    conditions = {
        "level_borrowed": level_borrowed,
        "trend_borrowed": trend_borrowed,
        "default_series": built_in,
        "census_bias_unknown": unchecked & (in_series < 0),
        "benchmark_coverage_assumed": np.append(units["summed"], False)[checker] & (checker != itself),
    }
    flags = united(*(flag(name, np.broadcast_to(where, lender.shape).ravel()) for name, where in conditions.items()))
    codes, labels = pd.factorize(names)
    return pd.Categorical.from_codes(np.append(codes, -1)[lender].ravel(), labels), flags, unchecked[:, 0]
