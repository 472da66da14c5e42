"""Which larger area each row's level and trend rest on: the column `benchmark`, and the flags that go with it.

The posterior mixes all the observations, so this is a description by rule. It changes no estimate.

Terms
    series unit     For a unit and year, the nearest unit, itself or an ancestor, whose surveys or reported series span
                    that year.
    reference unit  For a unit with a census, the smallest series unit in that census's years. Its series is what shows
                    the census's bias.
    level donor     The unit from which the level is borrowed: the reference unit if that is an ancestor, or else the
                    parent if the unit's own observations have little weight.
    trend donor     The unit from which a year's trend is borrowed.

Each of these is the number of a unit, or NO_UNIT. Shapes: (units, years), or (units, 1) for what is the same in all
years.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observed_years import (
    ObservedYears,
    first_to_last,
    nearest_marked_unit,
    observed_years,
)
from fertilis.flows.steps.combined.problem import Problem
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import NO_UNIT, value_at

_NO_LABEL = -1


@dataclass(frozen=True)
class Provenance:
    """`benchmark` and `flags` have an entry for each year of the first unit, then of the second, and so on."""

    benchmark: pd.Categorical
    flags: Flags
    lacks_reference: Mask  # (units,) the unit has a census, and no series shows that census's bias


@dataclass(frozen=True)
class _Reference:
    unit: Integers  # (units, 1)
    year_position: Integers  # (units, 1) a place in the problem's years at which it is the series unit


@dataclass(frozen=True)
class _Labels:
    """The name of the source that best stands for a donor in each year, such as "wpp_2024 IN"."""

    texts: list[str]
    number: Integers  # (units, years) a place in `texts`, or _NO_LABEL

    def of(self, donor: Integers, year_position: Integers) -> Integers:
        """The number of each donor's label in the given year, or _NO_LABEL where there is no donor."""
        donor, year_position = np.broadcast_arrays(donor, year_position)
        exists = donor != NO_UNIT
        found = np.full(donor.shape, _NO_LABEL)
        found[exists] = self.number[donor[exists], year_position[exists]]
        return found


def provenance(problem: Problem, own_weight: Array) -> Provenance:
    units, observations = problem.units, problem.observations
    itself, parent = units.index.to_numpy()[:, None], units[["parent"]].to_numpy()
    observed = observed_years(observations, units, problem.women, problem.years)
    series_unit = nearest_marked_unit(first_to_last(observed.by_series), units)

    reference = _reference(observed.by_census, series_unit, units)
    reference_is_ancestor = (reference.unit != NO_UNIT) & (reference.unit != itself)
    lacks_reference = observed.by_census.any(axis=1, keepdims=True) & (reference.unit == NO_UNIT)
    lacks_reference &= ~_has_only_registers(problem)[:, None]  # which miss few children

    is_shrunk = own_weight[:, None] < constants.MIN_OWN_WEIGHT
    level_donor = np.select([reference_is_ancestor, is_shrunk], [reference.unit, parent], NO_UNIT)
    trend_unit = _trend_unit(problem, observed, series_unit)
    trend_donor = np.where(trend_unit == itself, NO_UNIT, trend_unit)

    has_built_in = units.index.isin(observations["unit"][observations["is_built_in"]])
    reference_is_built_in = value_at(has_built_in, reference.unit, otherwise=False)
    trend_is_built_in = value_at(has_built_in, trend_unit, otherwise=False)
    reference_is_summed = value_at(units["is_summed"].to_numpy(), reference.unit, otherwise=False)
    conditions = {
        "level_borrowed": level_donor != NO_UNIT,
        "trend_borrowed": trend_donor != NO_UNIT,
        "default_series": reference_is_built_in | trend_is_built_in,
        "census_bias_unknown": lacks_reference & (series_unit == NO_UNIT),
        "benchmark_coverage_assumed": reference_is_ancestor & reference_is_summed,
    }
    flags = united(
        *(flag(name, np.broadcast_to(where, series_unit.shape).ravel()) for name, where in conditions.items())
    )

    # A country that has a built-in series borrows from no other unit, but its rows still name that series.
    named_for_level = np.where(has_built_in[:, None], itself, level_donor)
    labels = _labels(problem, np.union1d(named_for_level, trend_donor))
    own_year = np.arange(len(problem.years))
    level_label = labels.of(named_for_level, np.where(reference_is_ancestor, reference.year_position, own_year))
    trend_label = labels.of(trend_donor, own_year)
    benchmark = _benchmark_column(level_label.ravel(), trend_label.ravel(), labels.texts)
    return Provenance(benchmark, flags, lacks_reference.ravel())


def _has_only_registers(problem: Problem) -> Mask:
    counts = problem.observations[problem.observations["from_census"]]
    by_unit = counts.groupby("unit")["is_register"].all()
    return by_unit.reindex(problem.units.index, fill_value=False).to_numpy(dtype=bool)


def _reference(census_years: Mask, series_unit: Integers, units: pd.DataFrame) -> _Reference:
    """The deepest series unit in a year of the census, or within REFERENCE_REACH_YEARS of one."""
    is_near_census = census_years.copy()
    for gap in range(1, constants.REFERENCE_REACH_YEARS + 1):
        is_near_census[:, gap:] |= census_years[:, :-gap]
        is_near_census[:, :-gap] |= census_years[:, gap:]

    candidate = np.where(is_near_census, series_unit, NO_UNIT)
    depth = value_at(units["depth"].to_numpy(dtype=float), candidate, otherwise=-np.inf)
    year_position = depth.argmax(axis=1, keepdims=True)
    return _Reference(np.take_along_axis(candidate, year_position, axis=1), year_position)


def _trend_unit(problem: Problem, observed: ObservedYears, series_unit: Integers) -> Integers:
    """The unit whose observations give each year's trend, which may be the unit itself."""
    units = problem.units
    itself, parent = units.index.to_numpy()[:, None], units[["parent"]].to_numpy()
    nearest_observed = nearest_marked_unit(first_to_last(observed.by_any), units)
    trend_unit = np.where(series_unit != NO_UNIT, series_unit, nearest_observed)

    # One observation says nothing about a trend.
    has_one_observation = np.bincount(problem.observations["unit"], minlength=len(units))[:, None] == 1
    trend_unit = np.where(has_one_observation & (trend_unit == itself) & (parent != NO_UNIT), parent, trend_unit)

    # A year that nothing observes continues the trend of the year before.
    for position in range(1, len(problem.years)):
        is_unobserved = trend_unit[:, position] == NO_UNIT
        trend_unit[is_unobserved, position] = trend_unit[is_unobserved, position - 1]
    return trend_unit


def _labels(problem: Problem, donors: Integers) -> _Labels:
    """Chooses, for each donor and year, one source among the donor's own and those of its descendants.

    A series comes before a census, then the nearest in time, then the nearest in the tree, then the largest.
    """
    units, years = problem.units, problem.years
    number = np.full((len(units), len(years)), _NO_LABEL)
    if (donors == NO_UNIT).all():
        return _Labels([], number)

    key = ["unit", "from_census", "source", "generations_below"]
    rows = problem.observations.assign(generations_below=0, observation_count=1)
    candidates = []
    while len(rows):
        sources = rows.groupby(key, as_index=False).agg({"start": "min", "end": "max", "observation_count": "sum"})
        candidates.append(sources[sources["unit"].isin(donors)])
        rows = sources.assign(unit=sources["unit"].map(units["parent"]), generations_below=len(candidates))
        rows = rows[rows["unit"] != NO_UNIT]

    every_year = pd.DataFrame({"position": range(len(years)), "mid_year": years + 0.5})
    rows = pd.concat(candidates).merge(every_year, how="cross")
    rows["years_away"] = (rows["mid_year"] - rows["mid_year"].clip(rows["start"], rows["end"])).abs()
    order = ["from_census", "years_away", "generations_below", "observation_count"]
    best = rows.sort_values(order, ascending=[True, True, True, False]).drop_duplicates(["unit", "position"])
    numbers, texts = pd.factorize(best["source"] + " " + best["unit"].map(units["geo_id"]))
    number[best["unit"], best["position"]] = numbers
    return _Labels(list(texts), number)


def _benchmark_column(level_label: Integers, trend_label: Integers, texts: list[str]) -> pd.Categorical:
    def benchmark(level: int, trend: int) -> str | None:
        if level == _NO_LABEL:
            return None if trend == _NO_LABEL else texts[trend]
        if trend in (_NO_LABEL, level):
            return texts[level]
        return f"{texts[level]} (level), {texts[trend]} (trend)"

    # There are many rows and few distinct pairs, so each text is made once.
    pairs = pd.DataFrame({"level": level_label, "trend": trend_label}).groupby(["level", "trend"])
    distinct = pd.Categorical([benchmark(level, trend) for level, trend in pairs.size().index])
    return distinct.take(pairs.ngroup().to_numpy())
