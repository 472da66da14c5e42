"""Surviving each census area's children and women back over 15 years. Every census method starts from this."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry
from fertilis.flows.steps.census.census_inputs import with_inputs
from fertilis.flows.steps.census.input_warnings import share_one_structure, warn_of_inputs
from fertilis.flows.steps.census.measured_mortality import usable_mortality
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

_YOUNGEST_OPEN_GROUP, _OLDEST_WOMEN = 50, 65


class Counts(NamedTuple):
    """`units` also has single_ages, open_from and people. `groups` is everyone, by five-year ages."""

    units: pd.DataFrame
    children: Array
    women: Array
    groups: Array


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
    units = counts.units.assign(apparent=_apparent_tfr(counts, geography))
    of_children = usable_mortality(child_mortality, sources, geography)
    units = with_inputs(units, geography, of_children, mortality, asfr, settings)
    warn_of_inputs(units, geography, log)
    children_per_woman = ratio(counts.children.sum(axis=1), counts.women[:, 1:8].sum(axis=1))
    add_flag(units, "one_age_structure", share_one_structure(units, children_per_woman, geography, log))
    frames = []
    for _, alike in units.groupby(["life_table", "open_from"]):
        try:
            frames.append(_projected(Counts(alike, *(array[alike.index] for array in counts[1:]))))
        except ValueError as error:
            log.error(f"The mortality table cannot be used: {error}.", "Check its values and units.")
    return pd.concat(frames) if frames else None


def _apparent_tfr(counts: Counts, geography: pd.DataFrame) -> Array:
    """For each unit, that of all that its census has of its country."""
    top = ancestry(geography).drop_duplicates("geo_id", keep="last")
    units = counts.units[["source", "subgroup"]].join(look_up(counts.units, top, ["geo_id"]))
    country = units.groupby(["source", "ancestor_id"]).ngroup()
    depth = units["steps_up"] + (units["subgroup"] != "total") / 2
    largest = (depth == depth.groupby(country).transform("min")).to_numpy()
    children, women = (pd.DataFrame(each[largest]).groupby(country[largest].to_numpy()).sum() for each in counts[1:3])
    return np.nan_to_num(apparent_tfr(children, women))[country]


def _all_counts(population: pd.DataFrame, child_counts: pd.DataFrame, log: Log) -> Counts:
    parts = [_from_ages(population, log)]
    for country in COUNTRIES.values():
        own = child_counts[child_counts["geo_id"].map(country.has_census_id).astype(bool)]
        parts.append(_from_child_counts(own[own["population"] > 0], country.census.women_per_female_over_six))
    units, *arrays = zip(*parts, strict=True)
    return Counts(pd.concat(units, ignore_index=True), *map(np.concatenate, arrays))


def _from_ages(population: pd.DataFrame, log: Log) -> Counts:
    found = age_distributions(population)
    women_until = found.groups_until[:, FEMALE]
    estimated = ~has(found.units["flags"], "projected")
    enough = (women_until >= _YOUNGEST_OPEN_GROUP) & (found.groups_until.min(axis=1) >= YEARS)
    if (estimated & ~enough).any():
        log.warn(
            f"Fertility is not estimated for {listed(found.units['geo_id'][estimated & ~enough].unique())}: "
            "the ages are too few or too wide.",
            "Give single ages or five-year groups, for women up to 45-49 at least.",
        )
    enough &= estimated
    everyone = found.people.sum(axis=1)
    units = found.units.assign(
        single_ages=found.single_until.min(axis=1) >= YEARS,
        open_from=women_until,
        people=everyone.sum(axis=1),
        unevenness=np.where(found.single_until.min(axis=1) >= _YOUNGEST_OPEN_GROUP, true_unevenness(everyone), 0),
    )
    add_flag(units, "older_women_assumed", women_until < _OLDEST_WOMEN)
    women = with_older_groups(five_year_groups(found.people[enough, FEMALE]), women_until[enough] // 5)
    women = women[:, 10 // 5 : _OLDEST_WOMEN // 5]
    return Counts(units[enough], everyone[enough, :YEARS], women, five_year_groups(everyone[enough]))


def _from_child_counts(rows: pd.DataFrame, women_per_female: list[float]) -> Counts:
    """An abstract has only ages 0-6, so everyone older is given the national age structure."""
    women = np.outer(rows["females"] - rows["girls"], women_per_female)
    groups = np.zeros((len(rows), len(AGES) // 5))
    groups[:, 0] = rows["children"]
    groups[:, 1:14] = np.outer(rows["population"] - rows["children"], ages_over_six(floats(women_per_female)))
    units = rows[[*AREA_YEAR, "ref_date", "flags"]].assign(
        single_ages=False, open_from=_OLDEST_WOMEN, people=rows["population"], unevenness=0.0
    )
    add_flag(units, "age_structure_assumed")
    return Counts(units, np.outer(rows["children"] / 7, CHILD_AGES < 7), women, groups)


def _projected(counts: Counts) -> pd.DataFrame:
    """For units with one life table and one open age group."""
    units, children, women, groups = counts
    family, closed = units["life_table"].iloc[0], units["open_from"].iloc[0] // 5
    q5, q45_15, recent, earlier = (floats([each[part] for each in units["inputs"]]) for part in range(4))
    estimate = reverse_survival(children, women, q5, q45_15, recent, earlier, family)
    groups = np.column_stack([groups[:, :closed], groups[:, closed:].sum(axis=1)])
    death_rate = death_rate_over_five(groups, q45_15[:, 1], family)
    by_age = {
        "children": estimate.children,
        "survival": estimate.survival,
        "births_per_unit_tfr": estimate.births_per_unit_tfr,
        "women_then": estimate.women_15_49,
        "population_then": population_at_each_birth_date(units["people"].to_numpy(), children, death_rate),
    }
    units = units.assign(
        women=women[:, 1:8].sum(axis=1),
        misreporting=np.where(units["single_ages"], np.nan_to_num(misreporting(estimate)), np.nan),
    )
    return spread(units, "age", CHILD_AGES.tolist(), by_age)
