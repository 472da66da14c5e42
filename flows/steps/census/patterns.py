"""The age pattern of fertility for a census unit, in the last year before the census and in the fifteenth.

The order of preference is rates by age or a mean age from the project's files, then the built-in pattern of a known
census, then the UN's mean age for the country, and last a pattern that is inferred from fertility and the date.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import needs, step
from fertilis.flows.steps.core.schedule_rows import schedules_in
from fertilis.schemas import core, work
from fertilis.schemas.countries.country import CensusDefaults
from fertilis.schemas.flagging import flag, has, united
from fertilis.transforms import inferred_inputs, mean_age
from fertilis.transforms.arrays import Array, floats

SCHEDULE, MEAN_AGE = range(2)  # for one place, in order of preference
FLAGS_OF_PATTERNS = (
    *("default_pattern", "pattern_from_ancestor", "pattern_from_census", "pattern_from_own_children"),
    *("pattern_from_mean_age", "default_mean_age", "standard_pattern"),
)
_YEARS_BEFORE_CENSUS = np.array([0.5, 14.5])
# A census's own births are less well reported than other schedules, so they count as this much further away.
_CENSUS_BIRTHS_PENALTY_YEARS = 3


class Patterns(NamedTuple):
    recent: Array
    earlier: Array
    flags: Any
    error: float  # of ln TFR


@step(writes=work.MEAN_AGES)
def mean_ages(reported: pd.DataFrame = needs(core.TFR)) -> pd.DataFrame:
    """A step of its own, so that a revised TFR does not make every census be projected again."""
    return reported.dropna(subset="macb")


def given_patterns(asfr: pd.DataFrame, mean_ages: pd.DataFrame) -> pd.DataFrame:
    """A row for each schedule, with its `rates`, and for each mean age, with its `macb`."""
    schedules = schedules_in(asfr)
    with_rates = schedules.units.assign(rates=list(schedules.by_group), kind=SCHEDULE)
    with_mean_age = mean_ages.assign(kind=MEAN_AGE)
    rows = pd.concat([with_rates, with_mean_age], ignore_index=True)
    return rows[~has(rows["flags"], "projected") & ~has(rows["flags"], "very_small_sample")]


def usual_patterns(case: Any, defaults: CensusDefaults | None) -> Patterns:
    """Those of the country, where the project's files give none. `case` has a ref_date, apparent_tfr and nation."""
    if defaults:
        return Patterns(floats(defaults.recent_pattern), floats(defaults.earlier_pattern), flag("default_pattern"), 0)
    inferred = inferred_inputs.inferred_pattern(case.apparent_tfr, case.ref_date)
    ages = mean_age.mean_age_of_country(case.nation, case.ref_date - _YEARS_BEFORE_CENSUS)
    if ages is None:
        return Patterns(inferred, inferred, flag("standard_pattern"), inferred_inputs.PATTERN_ERROR)
    recent, earlier = mean_age.with_mean_age(inferred, ages)
    return Patterns(recent, earlier, flag("default_mean_age"), mean_age.PATTERN_ERROR)


def from_schedules(given: Any, ref_date: float) -> Patterns:
    """`given` has the records of one place. Those nearest to the two years are taken."""
    penalty = np.where(given["method"] == "recent_births", _CENSUS_BIRTHS_PENALTY_YEARS, 0)
    recent, earlier = (
        np.argmin(np.abs(given["ref_date"] - date) + penalty) for date in ref_date - _YEARS_BEFORE_CENSUS
    )
    methods = given["method"][recent], given["method"][earlier]
    flags = united(
        flag("pattern_from_census", "recent_births" in methods),
        flag("pattern_from_own_children", "own_children" in methods),
    )
    return Patterns(given["rates"][recent], given["rates"][earlier], flags, 0)


def from_mean_ages(given: Any, ref_date: float, usual: Patterns) -> Patterns:
    """The mean age is interpolated between the records, and held constant beyond them."""
    by_date = pd.Series(given["macb"]).groupby(given["ref_date"]).mean()
    ages = np.interp(ref_date - _YEARS_BEFORE_CENSUS, by_date.index, by_date)
    recent, earlier = mean_age.with_mean_age([usual.recent, usual.earlier], ages)
    return Patterns(recent, earlier, flag("pattern_from_mean_age"), mean_age.PATTERN_ERROR)
