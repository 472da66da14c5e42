"""How well a census's ages were reported."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import needs, step
from fertilis.flows.steps.core.age_distributions import FEMALE, MALE, age_distributions
from fertilis.flows.steps.frames import spread
from fertilis.schemas import results, work
from fertilis.schemas.flagging import add_flag
from fertilis.transforms.age_quality import myers_index, un_age_sex_index, whipple_index
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array

_FULL_RANGES = {"whipple_ages": "23-62", "myers_ages": "10-89", "un_ages": "0-74"}


@step(writes=results.AGE_QUALITY)
def age_quality(population: pd.DataFrame = needs(work.SINGLE_AGES)) -> pd.DataFrame | None:
    found = age_distributions(population)
    units = found.units.assign(single=found.single_until.min(axis=1), groups=found.groups_until.min(axis=1))
    frames = []
    for (single, groups), alike in units.groupby(["single", "groups"]):
        indices, ranges = _indices(found.people[alike.index], single, groups)
        if indices:
            rows = spread(alike.assign(**ranges), "sex", ("both", "male", "female"), indices)
            shortened = any(ages != _FULL_RANGES[name] for name, ages in ranges.items())
            add_flag(rows, "age_range_shortened", shortened)
            frames.append(rows.dropna(subset=list(indices), how="all"))
    return pd.concat(frames) if frames else None


def _indices(people: Array, single_until: int, groups_until: int) -> tuple[dict[str, Array], dict[str, str]]:
    """By unit and sex, and the ages that each covers. An index is left out where the ages are too few for it."""
    by_sex = np.stack([people.sum(axis=1), people[:, MALE], people[:, FEMALE]], axis=1)[..., :single_until]
    values: dict[str, Array] = {}
    ranges = {}
    with suppress(ValueError):
        values["whipple"], ranges["whipple_ages"] = whipple_index(by_sex)
    with suppress(ValueError):
        values["myers"], ranges["myers_ages"], digits = myers_index(by_sex)
        values |= {f"digit_{digit}_pct": digits[..., digit] for digit in range(10)}
    with suppress(ValueError):
        by_fives = five_year_groups(people[..., :groups_until])
        index, ranges["un_ages"] = un_age_sex_index(by_fives[:, MALE], by_fives[:, FEMALE])
        of_one_sex = np.full_like(index, np.nan)  # the index compares the sexes, so neither has its own
        values["un_index"] = np.column_stack([index, of_one_sex, of_one_sex])
    return values, {name: f"{first}-{last}" for name, (first, last) in ranges.items()}
