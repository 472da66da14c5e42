"""core.population as a wide table, and as arrays by single age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import needs, step
from fertilis.flows.steps.frames import AREA_YEAR, spread
from fertilis.schemas import core, work
from fertilis.schemas.flagging import add_flag, pooled_flags
from fertilis.schemas.keys import distinct
from fertilis.schemas.raw import AGE_NOT_STATED
from fertilis.transforms.ages import AGES, OPEN, known_until, to_single_ages
from fertilis.transforms.arrays import Array, Integers

SERIES = [*AREA_YEAR, "sex"]
AGE_GROUP = ["age", "age_end"]
MALE, FEMALE = 0, 1
_SEXES = ("male", "female", "other")
_NOTABLY_UNSTATED = 0.02


def counts_by_age(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each area, subgroup and sex, and a column for each age group that any of them has."""
    series, row = distinct(rows[SERIES], SERIES)
    groups, column = distinct(rows[AGE_GROUP].fillna({"age": AGE_NOT_STATED, "age_end": OPEN}), AGE_GROUP)
    counts = np.full((len(series), len(groups)), np.nan)
    counts[row, column] = rows["population"]
    wide = pd.DataFrame(counts, _index(series), _index(groups.astype(int)))
    return wide.sort_index().sort_index(axis="columns")


def _index(keys: pd.DataFrame) -> pd.MultiIndex:
    """pandas cannot align every index whose levels are categorical."""
    return pd.MultiIndex.from_frame(keys.astype(dict.fromkeys(keys.select_dtypes("category"), "str")))


class AgeDistributions(NamedTuple):
    """A unit is an area and subgroup in one census. `people` has the axes (unit, sex, age).

    People of unstated age are shared out in proportion over all ages and sexes, which changes no rate.
    """

    units: pd.DataFrame
    people: Array
    single_until: Integers  # the age up to which single years are known, with the axes (unit, MALE or FEMALE)
    groups_until: Integers  # the same for five-year groups


def age_distributions(rows: pd.DataFrame) -> AgeDistributions:
    """From work.single_ages."""
    units = rows.loc[rows["sex"] == _SEXES[MALE], [*AREA_YEAR, "ref_date", "flags"]].reset_index(drop=True)
    people = rows[work.BY_SINGLE_AGE].to_numpy().reshape(len(units), len(_SEXES), len(AGES))
    single_until = rows["single_until"].to_numpy().reshape(-1, len(_SEXES))[:, [MALE, FEMALE]]
    groups_until = rows["groups_until"].to_numpy().reshape(-1, len(_SEXES))[:, [MALE, FEMALE]]
    return AgeDistributions(units, np.ascontiguousarray(people), single_until, groups_until)


@step(writes=work.SINGLE_AGES)
def single_ages(population: pd.DataFrame = needs(core.POPULATION, categorical=True)) -> pd.DataFrame:
    """Units without people, such as the rural part of a city, are left out."""
    units, _ = distinct(population[[*AREA_YEAR, "ref_date", "flags"]], [*AREA_YEAR, "flags"])
    units = units.assign(flags=pooled_flags(units, AREA_YEAR)).drop_duplicates(AREA_YEAR, ignore_index=True)
    wide = counts_by_age(population)
    counts = np.stack([wide.reindex(_index(units[AREA_YEAR].assign(sex=sex))) for sex in _SEXES], axis=1)
    starts, ends = (wide.columns.get_level_values(name).to_numpy() for name in AGE_GROUP)
    stated = starts >= 0
    by_group, starts, ends = counts[..., stated], starts[stated], ends[stated]  # by_group is (unit, sex, age group)
    people = to_single_ages(by_group, starts, ends)
    single = known_until(by_group, starts, ends, width=1)
    groups = known_until(by_group, starts, ends, width=5)

    everyone, with_age = np.nansum(counts, axis=(1, 2)), people.sum(axis=(1, 2))
    add_flag(units, "age_not_stated", with_age < (1 - _NOTABLY_UNSTATED) * everyone)
    kept = with_age > 0
    prorated = people[kept] * (everyone[kept] / with_age[kept])[:, None, None]
    rows = spread(units[kept], "sex", _SEXES, {"single_until": single[kept], "groups_until": groups[kept]})
    return rows.join(pd.DataFrame(prorated.reshape(-1, len(AGES)), columns=work.BY_SINGLE_AGE))
