"""Which years of each unit get a row, and between which pairs of years a change may be asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observed_years import first_to_last, from_first, nearest_marked_unit, observed_years
from fertilis.flows.steps.combined.problem import Problem
from fertilis.flows.steps.combined.units import unit_numbers
from fertilis.transforms.arrays import Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import NO_UNIT


@dataclass(frozen=True)
class OutputYears:
    """Masks (units, years)."""

    own: Mask  # the project's observations of the unit itself, or of most of its children, describe the year
    estimated: Mask  # the year is within the observations of the unit and its ancestors
    projected: Mask  # the year is after those, and not after `project_to`
    after_last_births: Mask  # the year is estimated, but lies just after the last survey or reported series

    @property
    def written(self) -> Mask:
        return self.estimated | self.projected

    @property
    def interpolated(self) -> Mask:
        return first_to_last(self.own) & ~self.own

    @property
    def extrapolated(self) -> Mask:
        return self.estimated & ~first_to_last(self.own)


def output_years(problem: Problem, project_to: int | None) -> OutputYears:
    units, years = problem.units, problem.years
    # A built-in series corrects a census, but is no reason to give rows for more years.
    of_project = problem.observations[~problem.observations["is_built_in"]]
    observed = observed_years(of_project, units, problem.women, years)
    own = observed.by_any

    own_or_ancestors = nearest_marked_unit(own, units) != NO_UNIT
    earliest_year = years[own.argmax(axis=1)] - constants.YEARS_CARRIED_BACK
    estimated = first_to_last(own_or_ancestors) & (years >= earliest_year[:, None]) & units[["is_listed"]].to_numpy()
    projected = from_first(estimated) & ~estimated & (years <= (project_to or 0))

    # A count often comes out a year before that year's births do, and says little about the year by itself.
    last_births = _find_last_year(nearest_marked_unit(observed.by_series, units) != NO_UNIT, years)[:, None]
    is_just_after = _find_last_year(estimated, years)[:, None] - last_births <= constants.BIRTHS_LAG_YEARS
    return OutputYears(own, estimated, projected, estimated & (years > last_births) & is_just_after)


def _find_last_year(is_marked: Mask, years: Integers) -> Integers:
    """Gives each unit's last marked year, or 0."""
    return np.where(is_marked, years, 0).max(axis=1)


def year_pairs(
    problem: Problem, output: OutputYears, asked_for: Iterable[Sequence[int]], measured: pd.DataFrame
) -> pd.DataFrame:
    """The unit, year_from and year_to of each change whose interval the AARG will need.

    They are consecutive years, any two years in which the determinants were `measured`, the whole estimated period, its
    part up to the last births, the unit's own period, the projection, and the pairs that the settings have `asked_for`.
    """
    years, written = problem.years, output.written
    unit, position = np.nonzero(written[:, :-1] & written[:, 1:])
    consecutive = _pairs(unit, years[position], years[position + 1])

    every_unit = problem.units.index.to_numpy()
    first_year = years[output.estimated.argmax(axis=1)]
    last_estimated, last_written = _find_last_year(output.estimated, years), _find_last_year(written, years)
    first_own, last_own = years[output.own.argmax(axis=1)], _find_last_year(output.own, years)
    longer = pd.concat(
        [
            _between_measurements(measured, problem.units),
            _pairs(every_unit, first_year, last_estimated),
            _pairs(every_unit, first_year, _find_last_year(output.estimated & ~output.after_last_births, years)),
            _pairs(every_unit, first_own, last_own),
            _pairs(every_unit, last_estimated, last_written),
            *(_pairs(every_unit, year_from, year_to) for year_from, year_to in asked_for),
        ],
        ignore_index=True,
    )
    is_written = (longer["year_from"] >= first_year[longer["unit"]]) & (
        longer["year_to"] <= last_written[longer["unit"]]
    )
    longer = longer[is_written & (longer["year_from"] < longer["year_to"])]
    return pd.concat([consecutive, longer], ignore_index=True).drop_duplicates()


def _pairs(unit: Integers, year_from: Integers | int, year_to: Integers | int) -> pd.DataFrame:
    return pd.DataFrame({"unit": unit, "year_from": year_from, "year_to": year_to})


def _between_measurements(measured: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    rows = pd.DataFrame({"unit": unit_numbers(measured, units), "year": measured["year"].astype(int)})
    rows = rows[rows["unit"] != NO_UNIT]
    return rows.merge(rows, on="unit", suffixes=("_from", "_to"))
