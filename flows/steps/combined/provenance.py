"""Where each row's level and trend come from, and the flags that say so. Arrays have the axes (unit, year)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.cover import Cover, nearest_with, spanned
from fertilis.flows.steps.combined.solving import Problem
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Integers, Mask

_MOSTLY_OWN = 0.8
_NEAR_YEARS = 2  # a series this near to a census's years still shows its bias


class Provenance(NamedTuple):
    """`lenders` and `flags` are for every unit and year in turn."""

    lenders: pd.Categorical
    flags: Flags
    unchecked: Mask  # the units whose census no series checks


def provenance(problem: Problem, cover: Cover, own_weight: Array) -> Provenance:
    units, figures, years = problem[:3]
    itself, whole = units.index.to_numpy()[:, None], units[["whole"]].to_numpy()
    in_series = nearest_with(spanned(cover.given), units)
    checker, checked_in = _checker(cover.census, in_series, units)

    one_figure = np.bincount(figures["unit"], minlength=len(units))[:, None] == 1
    trend_from = np.where(in_series >= 0, in_series, nearest_with(spanned(cover.either), units))
    trend_from = np.where(one_figure & (whole >= 0) & (trend_from == itself), whole, trend_from)
    trend_from = pd.DataFrame(trend_from).mask(trend_from < 0).ffill(axis=1).fillna(-1).to_numpy(dtype=int)
    checked_from_above = (checker >= 0) & (checker != itself)
    level_from = np.select([checked_from_above, own_weight[:, None] < _MOSTLY_OWN], [checker, whole], -1)

    # An entry is added at the end of each of these, for the unit -1.
    has_built_in = np.append(units.index.isin(figures["unit"][figures["built_in"]]), False)
    is_summed = np.append(units["summed"], False)
    unchecked = cover.census.any(axis=1, keepdims=True) & (checker < 0)
    conditions = {
        "level_borrowed": level_from >= 0,
        "trend_borrowed": (trend_from >= 0) & (trend_from != itself),
        "default_series": has_built_in[checker] | has_built_in[trend_from],
        "census_bias_unknown": unchecked & (in_series < 0),
        "benchmark_coverage_assumed": is_summed[checker] & checked_from_above,
    }
    flags = united(*(flag(name, np.broadcast_to(where, in_series.shape).ravel()) for name, where in conditions.items()))

    level_from = np.where(has_built_in[itself], itself, level_from)
    codes, names = _series_by_year(problem, np.union1d(level_from, trend_from[conditions["trend_borrowed"]]))
    at = np.arange(len(years))
    of_level = codes[level_from, np.where(checked_from_above, checked_in, at)]
    of_trend = np.where(conditions["trend_borrowed"], codes[trend_from, at], -1)
    return Provenance(_named(of_level.ravel(), of_trend.ravel(), names), flags, unchecked[:, 0])


def _checker(census: Mask, in_series: Integers, units: pd.DataFrame) -> tuple[Integers, Integers]:
    """The smallest area with a series in the years of each unit's censuses, or -1; and the place of such a year."""
    padded = np.pad(census, ((0, 0), (_NEAR_YEARS, _NEAR_YEARS)))
    near_census = census | padded[:, : -2 * _NEAR_YEARS] | padded[:, 2 * _NEAR_YEARS :]
    depth = np.where(near_census & (in_series >= 0), units["depth"].to_numpy()[in_series], -1)
    at = depth.argmax(axis=1, keepdims=True)
    return np.where(depth.max(axis=1, keepdims=True) >= 0, np.take_along_axis(in_series, at, 1), -1), at


def _series_by_year(problem: Problem, lenders: Integers) -> tuple[Integers, pd.Index]:
    """The source that is nearest to each year of each lender, its own or its parts'. A census comes last."""
    units, figures, years = problem[:3]
    key, span = ["unit", "in_census", "source", "steps"], {"start": "min", "end": "max", "size": "sum"}
    rows = figures.assign(steps=0, size=1)
    found = []
    while len(rows := rows[rows["unit"] >= 0].groupby(key, as_index=False).agg(span)):
        found.append(rows[rows["unit"].isin(lenders)])
        rows = rows.assign(unit=rows["unit"].map(units["whole"]), steps=len(found))
    rows = pd.concat(found).merge(pd.DataFrame({"at": range(len(years)), "middle": years + 0.5}), how="cross")
    rows["away"] = (rows["middle"] - rows["middle"].clip(rows["start"], rows["end"])).abs()
    best_first = rows.sort_values(["in_census", "away", "steps", "size"], ascending=[True, True, True, False])
    best = best_first.drop_duplicates(["unit", "at"])
    codes = np.full((len(units) + 1, len(years)), -1)
    codes[best["unit"], best["at"]], names = pd.factorize(best["source"] + " " + units["geo_id"][best["unit"]].array)
    return codes, pd.Index(names)


def _named(of_level: Integers, of_trend: Integers, names: pd.Index) -> pd.Categorical:
    def name(level: int, trend: int) -> str | None:
        if level >= 0 and trend >= 0 and level != trend:
            return f"{names[level]} (level), {names[trend]} (trend)"
        return str(names[max(level, trend)]) if max(level, trend) >= 0 else None

    pairs = pd.DataFrame({"level": of_level, "trend": of_trend}).groupby(["level", "trend"])
    return pd.Categorical([name(*each) for each in pairs.size().index]).take(pairs.ngroup().to_numpy())
