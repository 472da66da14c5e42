"""The allowance for migration in each census count, and its errors. transforms.combined.migration has the equations.

Shapes: a vector has an entry for each row of the census counts, and a matrix is (counts, age_errors.RANGES).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.census_inputs import place_of
from fertilis.flows.steps.combined.census_counts import CHILDREN, EXPECTED, USUAL_BIRTHS, WOMEN_THEN
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants, migration
from fertilis.transforms.combined.age_errors import FIRST_AGE, IN_RANGE, LAST_AGE


@dataclass(frozen=True)
class MigrationTerms:
    allowance: Array  # (counts, ranges) to add to ln TFR relative to the parent
    is_notable: Mask  # the allowances of the unit and its ancestors together are large enough for a flag
    level_sd: Array  # of a relative count
    yearly_sd: Array


def migration_terms(counts: pd.DataFrame, parent_row: Integers, top_row: Integers, roughness: Array) -> MigrationTerms:
    """A count without a parent has its own row as `parent_row` and `top_row`, and so gets no allowance."""
    usual_births, women = (counts[names].to_numpy() @ IN_RANGE.T for names in (USUAL_BIRTHS, WOMEN_THEN))
    concentration = np.log(usual_births / women)
    women_10_19, women_15_24, women_20_29 = counts[["women_10_19", "women_15_24", "women_20_29"]].to_numpy().T
    draw = migration.draw(women_20_29, women_10_19)
    bulge = migration.bulge(women_15_24, women_10_19 + women_20_29)
    # The ages of a group such as the educated show who belongs to it, and not who has moved.
    shows_migration = ~has(counts["flags"], "children_by_mother")
    reliability = migration.reliability(roughness[top_row]) * shows_migration
    has_own_pattern = (counts["pattern_from"] == place_of(counts)).to_numpy(dtype=bool)
    years_since_birth = (FIRST_AGE + LAST_AGE + 1) / 2
    pull = migration.pull(draw - draw[top_row])[:, None]

    def allowance_against(rows: Integers) -> Array:
        for_concentration = migration.allowance(concentration - concentration[rows], years_since_birth, has_own_pattern)
        return reliability[:, None] * (for_concentration + pull - pull[rows])

    # Ages 0-4 are taken because every kind of count has them.
    children, expected = (counts[names[:5]].to_numpy().sum(axis=1) for names in (CHILDREN, EXPECTED))
    log_tfr = np.log((children + constants.CONTINUITY_CORRECTION) / expected)
    mobility = np.hypot(draw - draw[parent_row], bulge - bulge[parent_row]) * shows_migration
    return MigrationTerms(
        allowance=allowance_against(parent_row),
        is_notable=np.abs(allowance_against(top_row)).max(axis=1) >= constants.NOTABLE_ALLOWANCE,
        level_sd=migration.level_sd(mobility, deviation=log_tfr - log_tfr[parent_row]),
        yearly_sd=reliability * migration.yearly_sd(mobility),
    )
