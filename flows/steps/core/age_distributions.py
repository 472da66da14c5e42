"""core.population as arrays by single age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA_YEAR, first_rows, group_numbers, take
from fertilis.schemas.flags import flag, union_by
from fertilis.transforms.arrays import Array, Integers, Mask

MALE, FEMALE = 0, 1
_SEXES = ("male", "female", "other")
_AGES = 135
_NOTABLY_UNSTATED = 0.02


class AgeDistributions(NamedTuple):
    """A unit is an area and subgroup in one census. `people` has the axes (unit, sex, age).

    A wider group is spread evenly over its ages, and the open group sits at its first. People of unstated age are
    shared out in proportion over all ages and sexes, which changes no rate.
    """

    units: pd.DataFrame
    people: Array
    single_until: Integers  # for males and for females, the age up to which single years are known
    groups_until: Integers  # and up to which five-year groups are


def five_year_groups(by_single_age: Array) -> Array:
    return by_single_age.reshape(*by_single_age.shape[:-1], by_single_age.shape[-1] // 5, 5).sum(axis=-1)


def age_distributions(rows: pd.DataFrame) -> AgeDistributions:
    """Units without people, such as the rural part of a city, are left out."""
    unit = group_numbers(rows, AREA_YEAR)
    units = take(rows, first_rows(unit), [*AREA_YEAR, "ref_date"])
    units = units.astype({name: "str" for name in AREA_YEAR if name != "year"})
    stated = rows["age"].notna().to_numpy()
    counts = rows["population"].to_numpy()
    everyone, flags = np.bincount(unit, counts), union_by(unit, rows["flags"], len(units))
    sex = pd.Index(_SEXES).get_indexer(rows["sex"].cat.categories)[rows["sex"].cat.codes]
    unit, counts, sex = unit[stated], counts[stated], sex[stated]
    start, end = rows["age"].to_numpy()[stated].astype(int), rows["age_end"].to_numpy(dtype=float)[stated]
    is_open = np.isnan(end)
    width = np.where(is_open, 1, end - start).astype(int)

    cell = np.repeat((unit * len(_SEXES) + sex) * _AGES + start - np.cumsum(width) + width, width) + np.arange(
        width.sum()
    )
    people = np.bincount(cell, np.repeat(counts / width, width), len(units) * len(_SEXES) * _AGES).reshape(
        len(units), -1, _AGES
    )
    with_age = people.sum(axis=(1, 2))
    units["flags"] = flags | flag("age_not_stated", with_age < (1 - _NOTABLY_UNSTATED) * everyone)

    def known_until(too_wide: Mask) -> Integers:
        limit = np.zeros((len(units), len(_SEXES)), dtype=int)
        np.maximum.at(limit, (unit, sex), start + width)
        np.minimum.at(limit, (unit[too_wide], sex[too_wide]), start[too_wide])
        return limit[:, [MALE, FEMALE]]

    single = known_until(is_open | (width > 1))
    groups = known_until(is_open | (start // 5 != (start + width - 1) // 5)) // 5 * 5
    kept = with_age > 0
    prorated = people[kept] * (everyone[kept] / with_age[kept])[:, None, None]
    return AgeDistributions(units[kept].reset_index(drop=True), prorated, single[kept], groups[kept])
