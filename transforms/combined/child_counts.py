"""Observations from a census's children, by reverse survival: one for each range of ages that the census gives.

    ln TFR = ln((children + 0.5) / children expected at a TFR of 1)

Where the census also has the unit's parent, the parent's value is subtracted, and the observation is relative.

That logarithm is far too high where most ages have no child, as in a hamlet. Such a sparse count is compared with m,
the children that its parent's TFR would leave:

    ln TFR - the parent's = (children - m) / m,    with the variance 1 / m

Most of this module sizes the errors, from three measures of roughness (see age_errors):

    measured     What the unit's own single ages show, or what transforms.trust expects if its ages are grouped.
    stabilised   The same, drawn towards the parent's where the unit is too small to show it.
    heaping SD   The noise that is left in the observations themselves. In a relative observation it is smaller, since a
                 unit heaps on the same ages as its parent.

Shapes: a vector has an entry for each count, and a matrix is (counts, age_errors.RANGES).
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Mask
from fertilis.transforms.combined import age_errors, constants, migration
from fertilis.transforms.combined.age_errors import IN_RANGE
from fertilis.transforms.combined.census import AGES_0_TO_6, FIVE_YEAR_AGES, SINGLE_AGES, Counts
from fertilis.transforms.survival import YEARS

_RANGE_WIDTH = IN_RANGE.sum(axis=1)
_RANGE_DETAIL = np.select([_RANGE_WIDTH == 1, _RANGE_WIDTH == 5], [SINGLE_AGES, FIVE_YEAR_AGES], AGES_0_TO_6)
_SINGLE_AGE_RANGES = slice(0, YEARS)
_AGES_IN_0_TO_6 = 7
_AGE_NEAREST_TO_5 = 4  # the children aged 4 have survived for four and a half years


@dataclass(frozen=True)
class ChildCountTerms:
    """The keys of the two dictionaries are fields of observations.Observations."""

    by_count: dict[str, Array]
    by_range: dict[str, Array]
    is_observed: Mask  # (counts, ranges) the census gives this range
    has_notable_allowance: Mask  # for migration


def observe(counts: Counts) -> ChildCountTerms:
    """Turns each count into observations of ln TFR, with the sizes of their errors."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a sparse count may have no women in some years
        return _observe(counts)


def _observe(counts: Counts) -> ChildCountTerms:
    is_relative, parent = counts.is_relative, counts.compared_row
    children, expected, births = (each @ IN_RANGE.T for each in (counts.children, counts.expected, counts.births))
    survival = np.nan_to_num(expected / births, nan=1)
    is_sparse = counts.is_sparse[:, None]

    half_a_record = constants.CONTINUITY_CORRECTION * counts.record_weight[:, None]
    log_tfr = np.log((children + half_a_record) / expected)
    value = np.where(is_relative[:, None], log_tfr - log_tfr[parent], log_tfr)
    sparse_value, sparse_sd = _compare_sparse_counts(counts, children, expected)

    poisson_variance = _estimate_poisson_variance(counts)
    measured = _measure_roughness(counts, log_tfr, poisson_variance)
    stabilised = stabilise(measured, poisson_variance, fallback=measured[parent])
    heaping_sd = _estimate_heaping_sd(counts, value, measured, poisson_variance)
    moves = migration.allow_for_migration(counts, stabilised)

    # A unit shares its parent's shortfall of infants, so only an absolute count is corrected for it.
    seen = np.where(counts.detail == SINGLE_AGES, measured, np.nan_to_num(counts.seen_roughness))
    shortfall = age_errors.expected_shortfall(np.where(is_relative, 0, seen), q5=1 - survival[:, _AGE_NEAREST_TO_5])

    omission_sd = np.where(counts.is_register, 0, uncertainty.RELATIVE_OMISSION)
    level_sd = np.where(is_relative, np.hypot(moves.level_sd, omission_sd), constants.ABSOLUTE_LEVEL_SD)
    shape_scale = np.where(is_relative & ~counts.is_region, constants.BELOW_REGION_SCALE, 1)
    heaping_by_range = heaping_sd[:, None] / _RANGE_WIDTH**constants.HEAPING_WIDTH_EXPONENT
    corrected = value + moves.allowance + shortfall + _correct_for_heaping(counts, stabilised)
    return ChildCountTerms(
        by_count={
            "roughness": _pool_roughness(counts, stabilised),
            "shape_scale": shape_scale,
            "level_sd": np.hypot(level_sd, counts.sample_error),
            "migration_sd": moves.yearly_sd,
            "level_attenuation": np.where(is_relative, shape_scale * counts.hidden_differences, 0),
        },
        by_range={
            "value": np.where(is_sparse, sparse_value, corrected),
            "poisson_sd": np.where(is_sparse, sparse_sd, np.sqrt(poisson_variance)[:, None]),
            "independent_sd": np.hypot(heaping_by_range, constants.MIN_CHILD_COUNT_SD),
            "mortality_sd": _estimate_mortality_sd(counts, survival),
            # More children die where fertility is higher. With the parent's mortality, part of a deviation is not seen.
            "survival_factor": np.where((is_relative & counts.has_parents_mortality)[:, None], survival, 1),
        },
        is_observed=(counts.shared_detail[:, None] == _RANGE_DETAIL) & (~is_sparse | np.isfinite(sparse_sd)),
        has_notable_allowance=moves.is_notable,
    )


def _compare_sparse_counts(counts: Counts, children: Array, expected: Array) -> tuple[Array, Array]:
    """Gives the linear form of each observation, and the Poisson SD of one year of it, which is not finite if m is 0.

    The value has a ceiling, since a children's home in a hamlet says nothing of the fertility of its few women.
    """
    at_parents_tfr = expected * (children / expected)[counts.compared_row]
    sd = np.sqrt(counts.record_weight[:, None] / at_parents_tfr)
    return np.minimum(children / at_parents_tfr - 1, constants.MAX_SPARSE_SDS * sd), sd * np.sqrt(_RANGE_WIDTH)


def _estimate_poisson_variance(counts: Counts) -> Array:
    """Gives the variance of the logarithm of one age's count: 1 / (the mean of its effective records + 0.5)."""
    ages_counted = np.where(counts.detail == AGES_0_TO_6, _AGES_IN_0_TO_6, YEARS)
    records = counts.children.sum(axis=1) / counts.record_weight
    return 1 / (records / ages_counted + constants.CONTINUITY_CORRECTION)


def _measure_roughness(counts: Counts, log_tfr: Array, poisson_variance: Array) -> Array:
    of_single_ages = age_errors.roughness(log_tfr[:, _SINGLE_AGE_RANGES], poisson_variance)
    misreporting = age_errors.beyond_unevenness(of_single_ages, counts.unevenness)
    measured = np.where(counts.detail == SINGLE_AGES, misreporting, counts.likely_roughness)
    return np.where(counts.is_sparse, measured[counts.top_row], measured)


def stabilise(measured: Array, poisson_variance: Array, fallback: Array) -> Array:
    """Gives sqrt(w measured^2 + (1 - w) fallback^2), because a small area's roughness is lost in Poisson variation.

    w is 1 where the roughness is clearly more than that variation. Otherwise it is (s / (s + poisson_variance))^2,
    with s = measured^2 + fallback^2.
    """
    signal = fallback**2 + measured**2
    is_clear = measured**2 > constants.CLEAR_ROUGHNESS_RATIO * poisson_variance
    weight = np.where(is_clear, 1, (signal / (signal + poisson_variance)) ** 2)
    return np.sqrt(weight * measured**2 + (1 - weight) * fallback**2)


def _pool_roughness(counts: Counts, stabilised: Array) -> Array:
    """Takes a geometric mean, since a smooth area of a rough census may still have that census's systematic errors."""
    least = np.where(counts.is_register, constants.LEAST_REGISTER_ROUGHNESS, constants.LEAST_CENSUS_ROUGHNESS)
    return np.maximum(np.sqrt(stabilised * stabilised[counts.top_row]), least)


def _estimate_heaping_sd(counts: Counts, value: Array, measured: Array, poisson_variance: Array) -> Array:
    """Gives the independent error of an observation of one single age."""
    # Where births really swing, a year of age that lies across two calendar years cannot show all of the swing.
    if_absolute = np.hypot(measured, constants.UNEVENNESS_ERROR_SHARE * counts.unevenness)

    assumed = constants.RELATIVE_HEAPING_SHARE * measured[counts.compared_row]
    # In a rough census, one age that stands out is more likely missed children than a real change in births.
    of_single_ages = np.where(
        measured[counts.top_row] < constants.CLEAN_CENSUS_ROUGHNESS,
        age_errors.roughness(value[:, _SINGLE_AGE_RANGES], poisson_variance),
        age_errors.untrimmed_roughness(value[:, _SINGLE_AGE_RANGES], poisson_variance),
    )
    has_single_ages = counts.shared_detail == SINGLE_AGES
    if_relative = np.where(has_single_ages, stabilise(of_single_ages, poisson_variance, fallback=assumed), assumed)
    return np.where(counts.is_relative, if_relative, if_absolute)


def _correct_for_heaping(counts: Counts, stabilised: Array) -> Array:
    """Gives roughness^2 / 2 at single ages. The mean logarithm of heaped counts is that much below that of the mean."""
    of_parents = np.where(counts.is_relative, stabilised[counts.compared_row], 0)
    correction = (stabilised**2 - of_parents**2) / 2
    return np.where(_RANGE_DETAIL == SINGLE_AGES, correction[:, None], 0)


def _estimate_mortality_sd(counts: Counts, survival: Array) -> Array:
    """Joins the errors from a wrong mortality, (1 / survival - 1) * its relative error, and from a wrong pattern."""
    # A unit shares its parent's guesses, so in a relative observation only their difference is in doubt.
    largest_error = np.where(counts.is_relative, uncertainty.DEFAULT_MORTALITY_ERROR, constants.MAX_MORTALITY_ERROR)
    mortality_error = np.minimum(counts.mortality_error, largest_error)
    pattern_error = np.where(counts.is_relative, 0, counts.pattern_error)
    return np.hypot((1 / survival - 1) * mortality_error[:, None], pattern_error[:, None])
