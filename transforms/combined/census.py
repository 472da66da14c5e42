"""A census's counts as arrays, and which other count each is compared with.

Shapes: a vector has an entry for each count, which is one unit in one census. A matrix is (counts, ages 0-14).
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.tree import NO_UNIT, roots

# How finely a census gives ages, from the best to the worst.
SINGLE_AGES = 0
FIVE_YEAR_AGES = 1
AGES_0_TO_6 = 2  # one total, as in India's Primary Census Abstract


@dataclass(frozen=True)
class Counts:
    children: Array  # counted at each age
    births: Array  # that a TFR of 1 would have given in their year of birth
    expected: Array  # the survivors of those births. So children / expected is the TFR by reverse survival
    usual_births: Array  # the same births with the country's usual age pattern of fertility
    women_then: Array  # aged 15-49 in that year

    women_15_49: Array  # the females counted at these ages
    women_10_19: Array
    women_15_24: Array
    women_20_29: Array
    parent_row: Integers  # the count of the unit's parent in the same census, or NO_UNIT
    detail: Integers
    record_weight: Array  # the people for whom one record stands: 1 in a full count
    sample_error: Array  # of ln TFR, from a sample's design
    is_register: Mask
    is_region: Mask  # the unit is an area directly below a root
    seen_roughness: Array  # this and the next stand in where there are no single ages: see transforms.trust
    likely_roughness: Array
    unevenness: Array  # the roughness of real cohorts: see age_errors
    mortality_error: Array  # the relative error of the mortality that was used
    has_parents_mortality: Mask
    pattern_error: Array  # in ln TFR, from the assumed age pattern of fertility
    has_own_pattern: Mask
    shows_migration: Mask  # false for a group such as the educated, whose ages show who belongs to it
    hidden_differences: Array  # the share of a region's deviation that this census is known to hide

    @property
    def is_relative(self) -> Mask:
        return self.parent_row != NO_UNIT

    @property
    def compared_row(self) -> Integers:
        """The parent's count, or the count itself if it is absolute."""
        return np.where(self.is_relative, self.parent_row, np.arange(len(self.parent_row)))

    @property
    def top_row(self) -> Integers:
        """The count of the largest area above it in the census."""
        return roots(self.parent_row)

    @property
    def is_sparse(self) -> Mask:
        """The count is relative, and has too few women for the logarithm of its children to mean anything."""
        has_few_women = self.women_15_49 / self.record_weight < constants.SPARSE_WOMEN
        return self.is_relative & (has_few_women | (self.expected == 0).any(axis=1))

    @property
    def shared_detail(self) -> Integers:
        """The worse of its own detail and its parent's, since both must have the same ranges of ages."""
        detail = np.where(self.is_sparse, np.maximum(self.detail, FIVE_YEAR_AGES), self.detail)
        return np.maximum(detail, detail[self.compared_row])
