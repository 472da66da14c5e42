"""The allowance for migration, and for an area's own age pattern of fertility, in a relative child count.

Reverse survival takes the women who live in an area now to have lived there when the children were born, and to bear
children at the same ages as their parent area's women. In a city, many women of the peak ages came lately and bear
children late, and many of its children have left. So the TFR comes out too low. Three measures show this, and each is
taken relative to the parent:

    concentration  ln(births at a TFR of 1 / women aged 15-49), in the years when the children were born. It is high
                   where women are crowded into the peak ages.
    draw           ln(women aged 20-29 / women aged 10-19). It is high where young women move in.
    bulge          ln(women aged 15-24 / women aged 10-14 and 25-29). It is high where students come and then leave.

Part of a high concentration is therefore not real. With t for the years from the births to the census, the count's
ln TFR is raised by

    reliability ((PATTERN_ALLOWANCE + MIGRATION_ALLOWANCE_PER_YEAR t) concentration + pull - the parent's pull)

where pull = DRAW_ALLOWANCE max(draw, 0)^2, with this one draw taken relative to the whole country.

A factor of 0 on the concentration would leave reverse survival as it is, and 1 would compare general fertility rates
instead. What the allowance misses is an error, which grows with the children's age and with the area's
mobility = sqrt(draw^2 + bulge^2). benchmarks/fit_migration.py fits the constants.
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.age_errors import AGE_GAPS, FIRST_AGE, IN_RANGE, LAST_AGE, by_ranges
from fertilis.transforms.combined.census import Counts
from fertilis.transforms.survival import CHILD_AGES

_AGES_0_TO_4 = slice(0, 5)  # every kind of count has them


@dataclass(frozen=True)
class MigrationTerms:
    allowance: Array  # (counts, ranges) to add to ln TFR relative to the parent
    is_notable: Mask  # the allowances of the unit and its ancestors together are large enough for a flag
    level_sd: Array  # of a relative count
    yearly_sd: Array


def allow_for_migration(counts: Counts, roughness: Array) -> MigrationTerms:
    """Gives each count its allowance and its errors. An absolute count is compared with itself, and so gets none."""
    parent, top = counts.compared_row, counts.top_row
    concentration = np.log((counts.usual_births @ IN_RANGE.T) / (counts.women_then @ IN_RANGE.T))
    draws = draw(counts.women_20_29, counts.women_10_19)
    bulges = bulge(counts.women_15_24, counts.women_10_19 + counts.women_20_29)
    shows_migration = counts.shows_migration & ~counts.is_sparse
    trust = reliability(roughness[top]) * shows_migration
    years_since_birth = (FIRST_AGE + LAST_AGE + 1) / 2
    pulls = pull(draws - draws[top])[:, None]

    def allow_against(rows: Integers) -> Array:
        for_concentration = allowance(concentration - concentration[rows], years_since_birth, counts.has_own_pattern)
        return np.where(shows_migration[:, None], trust[:, None] * (for_concentration + pulls - pulls[rows]), 0)

    children, expected = counts.children[:, _AGES_0_TO_4].sum(axis=1), counts.expected[:, _AGES_0_TO_4].sum(axis=1)
    log_tfr = np.log((children + constants.CONTINUITY_CORRECTION) / expected)
    mobility = np.hypot(draws - draws[parent], bulges - bulges[parent]) * shows_migration
    return MigrationTerms(
        allowance=allow_against(parent),
        is_notable=np.abs(allow_against(top)).max(axis=1) >= constants.NOTABLE_ALLOWANCE,
        level_sd=level_sd(mobility, deviation=np.where(counts.is_sparse, 0, log_tfr - log_tfr[parent])),
        yearly_sd=trust * yearly_sd(mobility),
    )


def draw(women_20_29: Array, women_10_19: Array) -> Array:
    return np.log((women_20_29 + constants.CONTINUITY_CORRECTION) / (women_10_19 + constants.CONTINUITY_CORRECTION))


def bulge(women_15_24: Array, women_10_29: Array) -> Array:
    on_either_side = women_10_29 - women_15_24
    return np.log((women_15_24 + constants.CONTINUITY_CORRECTION) / (on_either_side + constants.CONTINUITY_CORRECTION))


def reliability(roughness: Array) -> Array:
    """How far the women's ages show migration and not misreporting, from 0 to 1. `roughness` is the whole census's."""
    return np.maximum(1 - (roughness / constants.ASSUMED_ROUGHNESS) ** 2, 0)


def allowance(concentration: Array, years_since_birth: Array, has_own_pattern: Mask) -> Array:
    """Shapes: concentration and the result (counts, ranges); years_since_birth (ranges,); has_own_pattern (counts,)."""
    for_pattern = np.where(has_own_pattern, 0, constants.PATTERN_ALLOWANCE)[:, None]
    return (for_pattern + constants.MIGRATION_ALLOWANCE_PER_YEAR * years_since_birth) * concentration


def pull(draw_against_country: Array) -> Array:
    return constants.DRAW_ALLOWANCE * np.maximum(draw_against_country, 0) ** 2


def level_sd(mobility: Array, deviation: Array) -> Array:
    """The error that all ages share. It grows with how unlike its parent the area is, in mobility and in ln TFR."""
    unlikeness = np.hypot(mobility, deviation)
    return np.hypot(constants.RELATIVE_LEVEL_SD, constants.LEVEL_SD_PER_UNLIKENESS * unlikeness)


def yearly_sd(mobility: Array) -> Array:
    """The error that each year of the children's age adds."""
    return np.hypot(constants.MIGRATION_SD, constants.MIGRATION_SD_PER_MOBILITY * mobility)


def covariance_by_age() -> Array:
    """Of that error (ranges, ranges), at a yearly SD of 1. Children of nearly the same age have moved alike."""
    years_since_birth = CHILD_AGES + 0.5
    correlation = np.exp(-AGE_GAPS / constants.MIGRATION_DECAY_AGES)
    return by_ranges(np.outer(years_since_birth, years_since_birth) * correlation)
