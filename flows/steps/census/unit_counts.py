"""Each census unit's children at ages 0-14 and its women at 10-64.

A *unit* is one area and subgroup in one census, such as the rural part of a district in 2011. Its counts come from a
table of ages, or from an *abstract*, which gives only the population and the children aged 0-6. Where women's ages are
missing, as in an abstract or an open group under 65, they are assumed, and the unit is flagged.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.census.projection import ABSTRACT_AGES
from fertilis.flows.steps.core.age_distributions import FEMALE, MALE, age_distributions
from fertilis.flows.steps.frames import AREA_YEAR, look_up
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms.ages import AGES, five_year_groups, with_older_groups
from fertilis.transforms.arrays import Array, floats, ratio
from fertilis.transforms.census_defaults import ages_over_six
from fertilis.transforms.combined.age_errors import true_unevenness
from fertilis.transforms.survival import YEARS

_YOUNGEST_OPEN_GROUP = 50
_OLDEST_WOMEN = 65  # women under this age were under 50 at some time in the 15 years
_GROUP_STARTS = np.arange(0, _OLDEST_WOMEN, 5)
_FIRST_DAYS_OF_A_YEAR = 0.01


class Counts(NamedTuple):
    """Each array has a row for each row of `units`.

    Beside its key, a unit has `people`, its population; `open_from`, the age at which its women's five-year groups
    end; `single_ages`, whether its children are by single years; and `unevenness`, how rough its adult cohorts are.
    `record_weight` is 1 in a full count. `sample_error` is the error of ln TFR that a sample's households and women add
    to that of its children's records. It is the same at all ages, and 0 in a full count.
    """

    units: pd.DataFrame
    children: Array  # both sexes, at ages 0..14
    women: Array  # at 10-14..60-64
    groups: Array  # everyone, by five-year groups from 0-4
    males: Array  # at 0-4..60-64, with NaN for the groups that were not counted
    females: Array

    def women_aged(self, first_age: int, last_age: int) -> Array:
        """The range must be made of whole five-year groups."""
        group_starts = _GROUP_STARTS[_GROUP_STARTS >= 10]
        return self.women[:, (group_starts >= first_age) & (group_starts <= last_age)].sum(axis=1)

    def of(self, units: pd.DataFrame) -> "Counts":
        """The counts of some of the units, whose index gives their rows."""
        arrays = self.children, self.women, self.groups, self.males, self.females
        return Counts(units, *(each[units.index] for each in arrays))


def all_counts(population: pd.DataFrame, child_counts: pd.DataFrame, samples: pd.DataFrame, log: Log) -> Counts:
    parts = [_from_ages(population, samples, log)]
    for country in COUNTRIES.values():
        own = child_counts[child_counts["geo_id"].map(country.has_census_id).astype(bool)]
        parts.append(_from_child_counts(own[own["population"] > 0], country.census.women_per_female_over_six))
    return Counts(
        units=_in_year_of_births(pd.concat([part.units for part in parts], ignore_index=True)),
        children=np.concatenate([part.children for part in parts]),
        women=np.concatenate([part.women for part in parts]),
        groups=np.concatenate([part.groups for part in parts]),
        males=np.concatenate([part.males for part in parts]),
        females=np.concatenate([part.females for part in parts]),
    )


def _in_year_of_births(units: pd.DataFrame) -> pd.DataFrame:
    """The infants who are counted on 1 January were born in the year before, so that is the `year` of the estimates."""
    is_new_year = units["ref_date"] - units["year"] < _FIRST_DAYS_OF_A_YEAR
    return units.assign(year=units["year"].mask(is_new_year, units["year"] - 1))


def _from_ages(population: pd.DataFrame, samples: pd.DataFrame, log: Log) -> Counts:
    """Leaves out projections, and units whose ages are too few or too wide."""
    census = age_distributions(population)
    women_until = census.groups_until[:, FEMALE]
    single_until = census.single_until.min(axis=1)  # for both sexes
    projected = has(census.units["flags"], "projected")
    enough_ages = (women_until >= _YOUNGEST_OPEN_GROUP) & (census.groups_until.min(axis=1) >= YEARS)
    too_coarse = ~projected & ~enough_ages
    if too_coarse.any():
        log.warn(
            f"Fertility is not estimated for {listed(census.units['geo_id'][too_coarse].unique())}: "
            "the ages are too few or too wide.",
            "Give single ages or five-year groups, for women up to 45-49 at least.",
        )
    everyone = census.people.sum(axis=1)  # (unit, age)
    design = look_up(census.units, samples, AREA_YEAR)[["record_weight", "design_effect"]].fillna(1)
    records = everyone / design[["record_weight"]].to_numpy()
    units = census.units.assign(
        record_weight=design["record_weight"],
        sample_error=np.sqrt(ratio(design["design_effect"] - 1, records[:, :5].sum(axis=1), otherwise=0)),
        single_ages=single_until >= YEARS,
        open_from=women_until,
        people=everyone.sum(axis=1),
        unevenness=np.where(single_until >= _YOUNGEST_OPEN_GROUP, true_unevenness(records), 0),
    )
    add_flag(units, "older_women_assumed", women_until < _OLDEST_WOMEN)
    usable = enough_ages & ~projected
    women = with_older_groups(five_year_groups(census.people[usable, FEMALE]), closed=women_until[usable] // 5)
    by_sex = five_year_groups(census.people[usable, :, :_OLDEST_WOMEN])  # (unit, sex, group)
    is_counted = census.groups_until[usable].min(axis=1, keepdims=True) > _GROUP_STARTS
    return Counts(
        units=units[usable],
        children=everyone[usable, :YEARS],
        women=women[:, 10 // 5 : _OLDEST_WOMEN // 5],
        groups=five_year_groups(everyone[usable]),
        males=np.where(is_counted, by_sex[:, MALE], np.nan),
        females=np.where(is_counted, by_sex[:, FEMALE], np.nan),
    )


def _from_child_counts(rows: pd.DataFrame, women_per_female: list[float]) -> Counts:
    """An abstract has only ages 0-6, so everyone older is given the national age structure."""
    women = np.outer(rows["females"] - rows["girls"], women_per_female)
    groups = np.zeros((len(rows), len(AGES) // 5))
    groups[:, 0] = rows["children"]
    older_shares = ages_over_six(floats(women_per_female))
    groups[:, 1 : 1 + len(older_shares)] = np.outer(rows["population"] - rows["children"], older_shares)
    units = rows[[*AREA_YEAR, "ref_date", "flags"]].assign(
        single_ages=False, open_from=_OLDEST_WOMEN, people=rows["population"], unevenness=0.0
    )
    units = units.assign(record_weight=1.0, sample_error=0.0)
    add_flag(units, "age_structure_assumed")
    children = np.zeros((len(rows), YEARS))
    children[:, :ABSTRACT_AGES] = rows[["children"]].to_numpy() / ABSTRACT_AGES
    not_counted = np.full((len(rows), len(_GROUP_STARTS)), np.nan)
    return Counts(units, children, women, groups, males=not_counted, females=not_counted)
