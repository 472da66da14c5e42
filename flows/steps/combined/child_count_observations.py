"""Observations from a census's children, by reverse survival: one for each range of ages that the census gives.

    ln TFR = ln((children + 0.5) / children expected at a TFR of 1)

Children aged a to b were born between b + 1 and a years before the census, which is the observation's period. Where
the census also has the unit's parent, the parent's value is subtracted, and the observation is relative.

Most of this module sizes the errors, from three measures of roughness (see transforms.combined.age_errors):

    measured     What the unit's own single ages show, or what transforms.trust expects if its ages are grouped.
    stabilised   The same, drawn towards the parent's where the unit is too small to show it.
    heaping SD   The noise that is left in the observations themselves. In a relative observation it is smaller, since a
                 unit heaps on the same ages as its parent.

Shapes: a vector has an entry for each row of the census counts, and a matrix is (counts, age_errors.RANGES).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.built_in import is_known_census
from fertilis.flows.steps.combined.census_counts import (
    AGES_0_TO_6,
    BIRTHS,
    CHILDREN,
    EXPECTED,
    FIVE_YEAR_AGES,
    SINGLE_AGES,
)
from fertilis.flows.steps.combined.migration_terms import migration_terms
from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.repeats import latest_usable_end
from fertilis.flows.steps.combined.units import of_parent
from fertilis.flows.steps.frames import spread
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.age_errors import (
    FIRST_AGE,
    IN_RANGE,
    LAST_AGE,
    RANGES,
    beyond_unevenness,
    expected_shortfall,
    roughness,
    untrimmed_roughness,
)
from fertilis.transforms.combined.tree import NO_UNIT, roots
from fertilis.transforms.survival import YEARS

_RANGE_WIDTH = IN_RANGE.sum(axis=1)
_RANGE_DETAIL = np.select([_RANGE_WIDTH == 1, _RANGE_WIDTH == 5], [SINGLE_AGES, FIVE_YEAR_AGES], AGES_0_TO_6)
_SINGLE_AGE_RANGES = slice(0, YEARS)
_AGES_IN_0_TO_6 = 7
_AGE_NEAREST_TO_5 = 4  # the children aged 4 have survived for four and a half years


@dataclass(frozen=True)
class _Comparison:
    """Which other row of its census each count is compared with."""

    is_relative: Mask
    parent_row: Integers  # the count's own row if it is not relative
    top_row: Integers  # of the largest area above it in the census
    detail: Integers  # the worse of its own and its parent's, since both must have the same ranges of ages


def child_count_observations(counts: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`counts` is the table of census counts, with each row's `unit`, and an index that runs from 0."""
    comparison = _comparison(counts, units)
    is_relative, parent_row = comparison.is_relative, comparison.parent_row
    children, expected, births = (counts[names].to_numpy() @ IN_RANGE.T for names in (CHILDREN, EXPECTED, BIRTHS))
    survival = expected / births

    half_a_record = constants.CONTINUITY_CORRECTION * counts[["record_weight"]].to_numpy()
    log_tfr = np.log((children + half_a_record) / expected)
    value = np.where(is_relative[:, None], log_tfr - log_tfr[parent_row], log_tfr)

    poisson_variance = _poisson_variance(counts)
    measured = _measured_roughness(counts, log_tfr, poisson_variance)
    stabilised = _stabilised(measured, poisson_variance, fallback=measured[parent_row])
    heaping_sd = _heaping_sd(counts, comparison, value, measured, poisson_variance)

    migration = migration_terms(counts, parent_row, comparison.top_row, stabilised)
    omission_sd = np.where(counts["is_register"], 0, uncertainty.RELATIVE_OMISSION)
    is_region = counts["unit"].map(units["is_region"]).to_numpy()
    shape_scale = np.where(is_relative & ~is_region, constants.BELOW_REGION_SCALE, 1)
    level_sd = np.where(is_relative, np.hypot(migration.level_sd, omission_sd), constants.ABSOLUTE_LEVEL_SD)
    by_count = counts[["source", "unit", "year", "ref_date", "is_register"]].assign(
        is_sample=has(counts["flags"], "from_sample"),
        is_relative=is_relative,
        detail=comparison.detail,
        poisson_sd=np.sqrt(poisson_variance),
        roughness=_roughness_of_systematic_errors(counts, comparison, stabilised),
        shape_scale=shape_scale,
        level_sd=np.hypot(level_sd, counts["sample_error"]),
        migration_sd=migration.yearly_sd,
        level_attenuation=np.where(is_relative, shape_scale * _known_attenuation(counts, units), 0),
        from_census=True,
    )
    add_flag(by_count, "migration_allowed_for", migration.is_notable)
    by_count["latest_end"] = latest_usable_end(by_count)

    # A unit shares its parent's shortfall of infants, so only an absolute count is corrected for it.
    seen_roughness = np.where(counts["detail"] == SINGLE_AGES, measured, counts["seen_roughness"].fillna(0))
    shortfall = expected_shortfall(np.where(is_relative, 0, seen_roughness), q5=1 - survival[:, _AGE_NEAREST_TO_5])

    census_date = counts[["ref_date"]].to_numpy()
    heaping_by_range = heaping_sd[:, None] / _RANGE_WIDTH**constants.HEAPING_WIDTH_EXPONENT
    by_range = {
        "value": value + migration.allowance + shortfall + _heaping_correction(stabilised, comparison),
        "start": census_date - LAST_AGE - 1,
        "end": census_date - FIRST_AGE,
        "independent_sd": np.hypot(heaping_by_range, constants.MIN_CHILD_COUNT_SD),
        "mortality_sd": _mortality_sd(counts, is_relative, survival),
        # More children die where fertility is higher. With the parent's mortality, part of a deviation is not seen.
        "survival_factor": np.where(_shares_parents_mortality(counts, comparison)[:, None], survival, 1),
    }
    rows = spread(by_count, "age_range", range(len(RANGES)), by_range)
    is_given = _RANGE_DETAIL[rows["age_range"]] == rows["detail"]
    rows = rows[is_given & (rows["end"] <= rows["latest_end"])]
    return observation_table(rows.assign(last_year=rows["year"] - (rows["ref_date"] - rows["end"]).round()))


def _comparison(counts: pd.DataFrame, units: pd.DataFrame) -> _Comparison:
    own_row = np.arange(len(counts))
    found = of_parent(counts[["source", "unit"]].assign(row=own_row), units, ["source"], "row")
    parent_row_or_none = found.fillna(NO_UNIT).to_numpy(dtype=int)
    is_relative = parent_row_or_none != NO_UNIT
    parent_row = np.where(is_relative, parent_row_or_none, own_row)
    detail = counts["detail"].to_numpy()
    return _Comparison(is_relative, parent_row, roots(parent_row_or_none), np.maximum(detail, detail[parent_row]))


def _poisson_variance(counts: pd.DataFrame) -> Array:
    """The variance of the logarithm of one age's count: 1 / (the mean of its effective records + 0.5)."""
    ages_counted = np.where(counts["detail"] == AGES_0_TO_6, _AGES_IN_0_TO_6, YEARS)
    records: Array = counts[CHILDREN].to_numpy().sum(axis=1) / counts["record_weight"].to_numpy()
    return 1 / (records / ages_counted + constants.CONTINUITY_CORRECTION)


def _measured_roughness(counts: pd.DataFrame, log_tfr: Array, poisson_variance: Array) -> Array:
    of_single_ages = roughness(log_tfr[:, _SINGLE_AGE_RANGES], poisson_variance)
    misreporting = beyond_unevenness(of_single_ages, counts["unevenness"].to_numpy())
    return np.where(counts["detail"] == SINGLE_AGES, misreporting, counts["likely_roughness"])


def _stabilised(measured: Array, poisson_variance: Array, fallback: Array) -> Array:
    """sqrt(w measured^2 + (1 - w) fallback^2), because a small area's roughness is lost in Poisson variation.

    w is 1 where the roughness is clearly more than that variation. Otherwise it is (s / (s + poisson_variance))^2,
    with s = measured^2 + fallback^2.
    """
    signal = fallback**2 + measured**2
    is_clear = measured**2 > constants.CLEAR_ROUGHNESS_RATIO * poisson_variance
    weight = np.where(is_clear, 1, (signal / (signal + poisson_variance)) ** 2)
    return np.sqrt(weight * measured**2 + (1 - weight) * fallback**2)


def _roughness_of_systematic_errors(counts: pd.DataFrame, comparison: _Comparison, stabilised: Array) -> Array:
    """A geometric mean, since a smooth area of a rough census may still have that census's systematic errors."""
    least = np.where(counts["is_register"], constants.LEAST_REGISTER_ROUGHNESS, constants.LEAST_CENSUS_ROUGHNESS)
    return np.maximum(np.sqrt(stabilised * stabilised[comparison.top_row]), least)


def _heaping_sd(
    counts: pd.DataFrame, comparison: _Comparison, value: Array, measured: Array, poisson_variance: Array
) -> Array:
    """The independent error of an observation of one single age."""
    # Where births really swing, a year of age that lies across two calendar years cannot show all of the swing.
    if_absolute = np.hypot(measured, constants.UNEVENNESS_ERROR_SHARE * counts["unevenness"].to_numpy())

    assumed = constants.RELATIVE_HEAPING_SHARE * measured[comparison.parent_row]
    # In a rough census, one age that stands out is more likely missed children than a real change in births.
    of_single_ages = np.where(
        measured[comparison.top_row] < constants.CLEAN_CENSUS_ROUGHNESS,
        roughness(value[:, _SINGLE_AGE_RANGES], poisson_variance),
        untrimmed_roughness(value[:, _SINGLE_AGE_RANGES], poisson_variance),
    )
    if_relative = np.where(
        comparison.detail == SINGLE_AGES, _stabilised(of_single_ages, poisson_variance, fallback=assumed), assumed
    )
    return np.where(comparison.is_relative, if_relative, if_absolute)


def _heaping_correction(stabilised: Array, comparison: _Comparison) -> Array:
    """roughness^2 / 2 at single ages. The mean logarithm of heaped counts is that much below that of their mean."""
    of_parents = np.where(comparison.is_relative, stabilised[comparison.parent_row], 0)
    correction = (stabilised**2 - of_parents**2) / 2
    return np.where(_RANGE_DETAIL == SINGLE_AGES, correction[:, None], 0)


def _mortality_sd(counts: pd.DataFrame, is_relative: Mask, survival: Array) -> Array:
    """The error in ln TFR from a wrong mortality, (1 / survival - 1) * its relative error, and from a wrong pattern."""
    # A unit shares its parent's guesses, so in a relative observation only their difference is in doubt.
    largest_error = np.where(is_relative, uncertainty.DEFAULT_MORTALITY_ERROR, constants.MAX_MORTALITY_ERROR)
    mortality_error = np.minimum(counts["mortality_error"].to_numpy(), largest_error)
    pattern_error = np.where(is_relative, 0, counts["pattern_error"])
    return np.hypot((1 / survival - 1) * mortality_error[:, None], pattern_error[:, None])


def _shares_parents_mortality(counts: pd.DataFrame, comparison: _Comparison) -> Mask:
    origin = counts["mortality_from"].fillna("").to_numpy()
    has_same_origin = origin == origin[comparison.parent_row]
    # A parent that was summed or built in has no origin to compare. Any mortality that is not the unit's own counts.
    parent_is_listed = counts["is_listed"].to_numpy(dtype=bool)[comparison.parent_row]
    is_borrowed = counts["mortality_error"].to_numpy() >= uncertainty.ANCESTOR_MORTALITY_ERROR
    return comparison.is_relative & (has_same_origin | (is_borrowed & ~parent_is_listed))


def _known_attenuation(counts: pd.DataFrame, units: pd.DataFrame) -> Array:
    """The share of a region's deviation that omission removes. It is 0 but in a census for which it was fitted."""
    attenuation = np.zeros(len(counts))
    root_id = counts["unit"].map(units["root_id"])
    for geo_id in units["geo_id"][units["is_known_country"]]:
        country = COUNTRIES[geo_id]
        attenuation[(root_id == geo_id) & is_known_census(counts, country)] = country.census.hidden_differences
    return attenuation
