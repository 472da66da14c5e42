"""Setting the problem up: the units, their women, and every observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.combined.built_in import with_built_in_series, with_national_counts
from fertilis.flows.steps.combined.census_counts import SUM_OF_PARTS, average_women, census_counts
from fertilis.flows.steps.combined.child_count_observations import child_count_observations
from fertilis.flows.steps.combined.given_observations import given_observations
from fertilis.flows.steps.combined.partitions import partitions_of, women_by_source, women_by_year
from fertilis.flows.steps.combined.recent_birth_observations import METHODS, UNUSED_METHODS, recent_birth_observations
from fertilis.flows.steps.combined.repeats import without_repeats, without_samples_of_full_counts
from fertilis.flows.steps.combined.units import unit_numbers, units_of
from fertilis.flows.steps.frames import AREA, concat
from fertilis.schemas.flagging import has
from fertilis.schemas.project import Combined
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import Partitions


@dataclass(frozen=True)
class Problem:
    """The inputs of the model, for all the countries of a project."""

    units: pd.DataFrame  # see units.py
    observations: pd.DataFrame  # see observation_table.py
    census_counts: pd.DataFrame  # see census_counts.py
    years: Integers  # consecutive
    women: Array  # (units, years)
    partitions: Partitions
    subgroup_partitions: Partitions


def set_up(
    back_projection: pd.DataFrame, given: pd.DataFrame, asfr: pd.DataFrame, geography: pd.DataFrame, settings: Combined
) -> Problem | None:
    """None if there is nothing to observe."""
    counts = with_national_counts(census_counts(back_projection, parents_of(geography)))
    recent_births = without_samples_of_full_counts(given[given["method"].isin(METHODS)])
    is_estimate = (given["tfr"] > 0) & ~has(given["flags"], "projected")
    given = without_repeats(given[is_estimate & ~given["method"].isin([*METHODS, *UNUSED_METHODS])])
    if counts.empty and given.empty and recent_births.empty:
        return None

    units = units_of(concat([counts[AREA], given[AREA], recent_births[AREA]]), geography)
    counts = counts.assign(unit=unit_numbers(counts, units))
    given = given.assign(unit=unit_numbers(given, units))
    recent_births = recent_births.assign(unit=unit_numbers(recent_births, units))
    units["is_listed"] = units.index.isin(
        [*counts["unit"][counts["is_listed"]], *given["unit"], *recent_births["unit"]]
    )
    units["is_summed"] = units.index.isin(counts["unit"][counts["mortality_from"] == SUM_OF_PARTS])

    counted = average_women(counts).reindex(units.index)
    units["is_very_small"] = counted["women"] < constants.VERY_SMALL_WOMEN

    tables = []
    if len(counts):
        tables.append(child_count_observations(counts, units))
    if len(given):
        tables.append(given_observations(given, units, counted))
    if len(recent_births):
        from_births = recent_birth_observations(recent_births, units)
        units["is_summed"] |= units.index.isin(from_births["unit"][from_births["is_summed"]]) & ~units["is_listed"]
        tables.append(from_births.drop(columns="is_summed"))
    observations = concat(tables)

    first_year = int(observations["start"].min())
    last_year = int(max(observations["end"].max(), settings.project_to or 0))
    years = np.arange(first_year - constants.MARGIN_YEARS, last_year + constants.MARGIN_YEARS + 1)
    women = women_by_year(counts, len(units), years)
    if settings.default_series:
        observations = with_built_in_series(observations, units, women, years)
    observations["series"] = observations.groupby(["source", "boundary_changed"]).ngroup()

    by_source = women_by_source(counts, recent_births, asfr, units)
    return Problem(
        units=units,
        observations=observations,
        census_counts=counts,
        years=years,
        women=women,
        partitions=partitions_of(by_source, women, units, units["parent"]),
        subgroup_partitions=partitions_of(by_source, women, units, units["subgroup_parent"]),
    )
