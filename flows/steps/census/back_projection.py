"""Surviving each census area's children and women back over 15 years. Every census method starts from this.

A *unit* is one area and subgroup in one census, such as the rural part of a district in 2011. The stages are:

1. Count each unit's children at ages 0-14 and its women at 10-64. They come from a table of ages, or from an
   *abstract*, which gives only the population and the children aged 0-6.
2. Choose its mortality and its age pattern of fertility (census_inputs.py), and warn of those that look wrong.
3. Apply reverse survival (transforms/survival.py), to all units with the same life table and open age group at once.

The result has a row for each unit and child's age, with the parts of the equation
TFR = children / (survival × births_per_unit_tfr). The later steps pool those ages in their own ways.

Migration is ignored. Where women's ages are missing, as in an abstract or an open group under 65, they are assumed,
and the unit is flagged.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry
from fertilis.flows.steps.census.census_inputs import with_inputs
from fertilis.flows.steps.census.input_warnings import share_one_structure, warn_of_inputs
from fertilis.flows.steps.census.measured_mortality import usable_mortality
from fertilis.flows.steps.census.projection import ABSTRACT_AGES
from fertilis.flows.steps.core.age_distributions import FEMALE, age_distributions
from fertilis.flows.steps.frames import AREA_YEAR, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.project import Census
from fertilis.transforms.ages import AGES, five_year_groups, with_older_groups
from fertilis.transforms.arrays import Array, floats, ratio
from fertilis.transforms.census_defaults import ages_over_six
from fertilis.transforms.combined.age_errors import true_unevenness
from fertilis.transforms.inferred_inputs import apparent_tfr
from fertilis.transforms.life_tables import death_rate_over_five
from fertilis.transforms.survival import CHILD_AGES, YEARS, population_at_each_birth_date, reverse_survival
from fertilis.transforms.uncertainty import misreporting

_YOUNGEST_OPEN_GROUP = 50
_OLDEST_WOMEN = 65  # women under this age were under 50 at some time in the 15 years


class Counts(NamedTuple):
    """Each array has a row for each row of `units`.

    Beside its key, a unit has `people`, its population; `open_from`, the age at which its women's five-year groups
    end; `single_ages`, whether its children are by single years; and `unevenness`, how rough its adult cohorts are.
    """

    units: pd.DataFrame
    children: Array  # both sexes, at ages 0..14
    women: Array  # at 10-14..60-64
    groups: Array  # everyone, by five-year groups from 0-4

    @property
    def women_15_49(self) -> Array:
        return self.women[:, 1:8].sum(axis=1)

    def of(self, units: pd.DataFrame) -> "Counts":
        """The counts of some of the units, whose index gives their rows."""
        return Counts(units, self.children[units.index], self.women[units.index], self.groups[units.index])


@step(writes=work.BACK_PROJECTION)
def back_projection(
    settings: Census,
    log: Log,
    population: pd.DataFrame = needs(work.SINGLE_AGES),
    child_counts: pd.DataFrame = needs(core.CHILD_COUNTS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    mortality: pd.DataFrame = reads(core.MORTALITY),
    child_mortality: pd.DataFrame = reads(results.MORTALITY),
    asfr: pd.DataFrame = reads(core.ASFR, work.OWN_PATTERNS),
    sources: pd.DataFrame = reads(core.SOURCES),
) -> pd.DataFrame | None:
    counts = _all_counts(population, child_counts, log)
    if counts.units.empty:
        return None
    units = counts.units.assign(apparent_tfr=_apparent_tfr(counts, geography))
    of_children = usable_mortality(child_mortality, sources, geography)
    units = with_inputs(units, geography, of_children, mortality, asfr, settings)
    warn_of_inputs(units, geography, log)
    children_per_woman = ratio(counts.children.sum(axis=1), counts.women_15_49)
    add_flag(units, "one_age_structure", share_one_structure(units, children_per_woman, geography, log))
    frames = []
    for _, alike in units.groupby(["life_table", "open_from"]):
        try:
            frames.append(_projected(counts.of(alike)))
        except ValueError as error:
            log.error(f"The mortality table cannot be used: {error}.", "Check its values and units.")
    return pd.concat(frames) if frames else None


def _apparent_tfr(counts: Counts, geography: pd.DataFrame) -> Array:
    """For each unit, the TFR that its country's children would show if nobody had died. Missing inputs follow from it.

    The country is the sum of the largest units that the census has of it, so that nobody is counted twice.
    """
    top_ancestors = ancestry(geography).drop_duplicates("geo_id", keep="last")
    units = counts.units[["source", "subgroup"]].join(look_up(counts.units, top_ancestors, ["geo_id"]))
    country = units.groupby(["source", "ancestor_id"]).ngroup()
    # A subgroup is smaller than its area's total, and comes before the areas of the next level.
    depth = units["steps_up"] + np.where(units["subgroup"] == "total", 0, 0.5)
    largest = (depth == depth.groupby(country).transform("min")).to_numpy()

    def sum_by_country(by_age: Array) -> pd.DataFrame:
        return pd.DataFrame(by_age[largest]).groupby(country[largest].to_numpy()).sum()

    of_countries = apparent_tfr(sum_by_country(counts.children), sum_by_country(counts.women))
    return np.nan_to_num(of_countries)[country]


def _all_counts(population: pd.DataFrame, child_counts: pd.DataFrame, log: Log) -> Counts:
    parts = [_from_ages(population, log)]
    for country in COUNTRIES.values():
        own = child_counts[child_counts["geo_id"].map(country.has_census_id).astype(bool)]
        parts.append(_from_child_counts(own[own["population"] > 0], country.census.women_per_female_over_six))
    return Counts(
        units=pd.concat([part.units for part in parts], ignore_index=True),
        children=np.concatenate([part.children for part in parts]),
        women=np.concatenate([part.women for part in parts]),
        groups=np.concatenate([part.groups for part in parts]),
    )


def _from_ages(population: pd.DataFrame, log: Log) -> Counts:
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
    units = census.units.assign(
        single_ages=single_until >= YEARS,
        open_from=women_until,
        people=everyone.sum(axis=1),
        unevenness=np.where(single_until >= _YOUNGEST_OPEN_GROUP, true_unevenness(everyone), 0),
    )
    add_flag(units, "older_women_assumed", women_until < _OLDEST_WOMEN)
    usable = enough_ages & ~projected
    women = with_older_groups(five_year_groups(census.people[usable, FEMALE]), closed=women_until[usable] // 5)
    return Counts(
        units=units[usable],
        children=everyone[usable, :YEARS],
        women=women[:, 10 // 5 : _OLDEST_WOMEN // 5],
        groups=five_year_groups(everyone[usable]),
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
    add_flag(units, "age_structure_assumed")
    children = np.zeros((len(rows), YEARS))
    children[:, :ABSTRACT_AGES] = rows[["children"]].to_numpy() / ABSTRACT_AGES
    return Counts(units, children, women, groups)


def _projected(counts: Counts) -> pd.DataFrame:
    """The rows of work.back_projection, for units with one life table and one open age group."""
    units, inputs = counts.units, counts.units["inputs"]
    life_table = units["life_table"].iloc[0]
    q45_15 = floats([each.q45_15 for each in inputs])
    estimate = reverse_survival(
        counts.children,
        counts.women,
        q5=floats([each.q5 for each in inputs]),
        q45_15=q45_15,
        recent_pattern=floats([each.recent_pattern for each in inputs]),
        earlier_pattern=floats([each.earlier_pattern for each in inputs]),
        standard=life_table,
    )
    closed = units["open_from"].iloc[0] // 5
    with_open_group = np.column_stack([counts.groups[:, :closed], counts.groups[:, closed:].sum(axis=1)])
    middle_period = q45_15[:, 1]
    death_rate = death_rate_over_five(with_open_group, middle_period, life_table)
    by_age = {
        "children": estimate.children,
        "survival": estimate.survival,
        "births_per_unit_tfr": estimate.births_per_unit_tfr,
        "women_then": estimate.women_15_49,
        "population_then": population_at_each_birth_date(units["people"].to_numpy(), counts.children, death_rate),
    }
    units = units.assign(
        women=counts.women_15_49,
        misreporting=np.where(units["single_ages"], np.nan_to_num(misreporting(estimate)), np.nan),
    )
    return spread(units, "age", CHILD_AGES.tolist(), by_age)
