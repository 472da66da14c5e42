"""Surviving each census area's children and women back over 15 years. Every census method starts from this."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.census.census_inputs import InputFinder, Inputs
from fertilis.flows.steps.core.age_distributions import FEMALE, age_distributions
from fertilis.flows.steps.frames import AREA_YEAR, spread, take
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import Flags, flag, has
from fertilis.transforms import census_defaults
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array, Mask
from fertilis.transforms.life_tables import death_rate_over_five
from fertilis.transforms.survival import (
    CHILD_AGES,
    YEARS,
    ReverseSurvival,
    population_at_each_birth_date,
    reverse_survival,
)
from fertilis.transforms.uncertainty import ASSUMED_MISREPORTING, misreporting

_OLDEST_WOMEN = 65
_GROUPS = 27
_FEW_CHILDREN = 200


class Counts(NamedTuple):
    """`units` also has single_ages, open_from and people. `groups` is everyone, by five-year ages."""

    units: pd.DataFrame
    children: Array
    women: Array
    groups: Array


def _from_ages(job: Job) -> Counts:
    found = age_distributions(job.read("core.population", categorical=True))
    enough = (found.groups_until[:, FEMALE] >= _OLDEST_WOMEN) & (found.groups_until.min(axis=1) >= YEARS)
    if not enough.all():
        job.warn(
            f"Fertility is not estimated for {listed(found.units['geo_id'][~enough].unique())}: "
            "the ages are too few or too wide.",
            "Give single ages or five-year groups, for women up to 60-64.",
        )
    everyone = found.people.sum(axis=1)
    units = found.units.assign(
        single_ages=found.single_until.min(axis=1) >= YEARS,
        open_from=found.groups_until[:, FEMALE],
        people=everyone.sum(axis=1),
    )
    women = five_year_groups(found.people[enough, FEMALE, 10:_OLDEST_WOMEN])
    return Counts(units[enough], everyone[enough, :YEARS], women, five_year_groups(everyone[enough]))


def _from_child_counts(job: Job) -> Counts:
    """The abstract has only ages 0-6, so everyone older is given the national age structure."""
    rows = job.read("core.child_counts").query("population > 0")
    women = (rows["females"] - rows["girls"]).to_numpy()[:, None] * census_defaults.INDIA_WOMEN_PER_FEMALE_OVER_SIX
    groups = np.zeros((len(rows), _GROUPS))
    groups[:, 0] = rows["children"]
    groups[:, 1:14] = (rows["population"] - rows["children"]).to_numpy()[:, None] * census_defaults.INDIA_AGES_OVER_SIX
    flags = rows["flags"] | flag("age_structure_assumed")
    units = rows[[*AREA_YEAR, "ref_date"]].assign(
        flags=flags, single_ages=False, open_from=_OLDEST_WOMEN, people=rows["population"]
    )
    return Counts(units, rows["children"].to_numpy()[:, None] / 7 * (CHILD_AGES < 7), women, groups)


@step(
    needs="core.population core.child_counts",
    uses="core.geography core.mortality core.asfr",
    writes="work.back_projection",
    settings="census",
)
def back_projection(job: Job) -> Tables:
    parts = [
        read(job)
        for table, read in (("core.population", _from_ages), ("core.child_counts", _from_child_counts))
        if job.has(table)
    ]
    units = pd.concat([part.units for part in parts], ignore_index=True)
    children, women, groups = (np.concatenate(arrays) for arrays in list(zip(*parts, strict=True))[1:])
    finder = InputFinder(job)
    inputs = list(
        map(finder.for_area, units["geo_id"].tolist(), units["subgroup"].tolist(), units["ref_date"].tolist())
    )
    units["life_table"] = [each and each.life_table for each in inputs]
    for source, lacking in units[units["life_table"].isna()].groupby("source"):
        job.warn(
            f"Fertility is not estimated for {listed(lacking['geo_id'].unique())} in {source}: "
            "there is no child mortality.",
            "Add a mortality table to extracts/, with the columns geo_id, year, and q5 or imr, "
            "for each area or one that contains it.",
        )
    frames = []
    for (_, open_from), rows in units.groupby(["life_table", "open_from"]).indices.items():
        by_fives = np.column_stack([groups[rows, : open_from // 5], groups[rows, open_from // 5 :].sum(axis=1)])
        try:
            frames.append(
                _projected(
                    Counts(take(units, rows), children[rows], women[rows], by_fives),
                    [each for row in rows if (each := inputs[row])],
                )
            )
        except ValueError as error:
            job.report(
                [Finding("error", f"The mortality table cannot be used: {error}.", "Check its values and units.")]
            )
    return {"work.back_projection": pd.concat(frames)} if frames else {}


def _projected(counts: Counts, inputs: list[Inputs]) -> pd.DataFrame:
    units, family = counts.units, inputs[0].life_table
    given = Inputs(*(np.array(values) for values in zip(*inputs, strict=True)))  # type: ignore[arg-type]
    estimate = reverse_survival(
        counts.children, counts.women, given.q5, given.q45_15, given.recent, given.earlier, family
    )
    death_rate = death_rate_over_five(counts.groups, given.q45_15[:, 1], family)
    units = units.assign(
        women=counts.women[:, 1:8].sum(axis=1),
        misreporting=np.where(units["single_ages"], np.nan_to_num(misreporting(estimate)), np.nan),
        mortality_error=given.mortality_error,
        mortality_from=given.mortality_from,
        flags=units["flags"] | given.flags,
    )
    by_age = {
        "children": estimate.children,
        "survival": estimate.survival,
        "births_per_unit_tfr": estimate.births_per_unit_tfr,
        "women_then": estimate.women_15_49,
        "population_then": population_at_each_birth_date(units["people"].to_numpy(), counts.children, death_rate),
    }
    return spread(units, "age", CHILD_AGES.tolist(), by_age)


class Projection(NamedTuple):
    """work.back_projection as arrays again."""

    units: pd.DataFrame
    estimate: ReverseSurvival
    population: Array

    def column(self, name: str) -> Any:
        """A figure of each unit, shaped to broadcast over years."""
        return self.units[name].to_numpy()[:, None]

    @property
    def scatter(self) -> Array:
        """Age misreporting, as measured or else as assumed."""
        return np.nan_to_num(self.column("misreporting"), nan=ASSUMED_MISREPORTING)

    def interval_flags(self, children: Array) -> Flags:
        unmeasured = np.isnan(self.column("misreporting"))
        return flag("small_counts", children < _FEW_CHILDREN) | flag("age_misreporting_assumed", unmeasured)

    @property
    def abstract_only(self) -> Mask:
        return has(self.units["flags"], "age_structure_assumed")


def read_projection(job: Job) -> Projection:
    rows = job.read("work.back_projection", categorical=True)
    names = ("children", "survival", "births_per_unit_tfr", "women_then", "population_then")
    *arrays, population = (rows[name].to_numpy().reshape(-1, YEARS) for name in names)
    return Projection(
        rows[::YEARS].drop(columns=[*names, "age"]).reset_index(drop=True), ReverseSurvival(*arrays), population
    )
