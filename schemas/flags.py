"""Why a row deserves caution. Steps carry flags as bits, which `|` passes on; the warehouse holds their names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MEANINGS = {
    "simulated": "The data are simulated and describe no real population.",
    "census_date_assumed": "Only the census year was given, so 1 July is assumed.",
    "age_not_stated": "Over 2 % of people have no stated age; they were spread over the stated ages.",
    "ages_set_aside": "The area's figures by age do not add up, so only its stated totals are kept.",
    "age_range_shortened": "The open age group starts early, so an index covers fewer ages than usual.",
    "age_misreporting": "Children's ages are heaped or omitted enough to move a single year's rate by over 5 %.",
    "age_misreporting_assumed": "Without single ages, the interval uses an assumed amount of age misreporting.",
    "age_structure_assumed": "Women's ages were not given, so India's national age structure of 2011 is used.",
    "default_mortality": "No mortality was given for the area, so India's national figures are used.",
    "mortality_from_ancestor": "Mortality is that of a larger area, or of the whole population for a subgroup.",
    "mortality_from_infant_rate": "Under-five mortality was inferred from infant mortality and a model life table.",
    "mortality_extrapolated": "Mortality was not given for these years, so it is carried over from other years.",
    "adult_mortality_assumed": "Women's mortality was not given for the area, so it is assumed.",
    "default_pattern": "No age pattern of fertility was given for the area, so India's national one is used.",
    "pattern_from_ancestor": "The age pattern of fertility is that of a larger area, or of the whole population.",
    "standard_pattern": "No age pattern of fertility was given, so a standard one is assumed.",
    "small_counts": "The estimate rests on fewer than 200 children.",
    "benchmark_extrapolated": "The census does not cover this year: differences between areas are assumed unchanged.",
    "benchmark_coverage_assumed": "The benchmark's area has no census rows, so its parts are taken as all of it.",
    "small_sample": "The sample is small: under 250 woman-years, under 50 women, or bracketed by the publisher.",
    "very_small_sample": "The figure, or a rate behind it, has under 125 woman-years. Official reports would hide it.",
    "empty_age_group": "An age group has no women in the sample, so it adds nothing.",
    "window_truncates_ages": "The window is over five years long, so the oldest ages are seen only in its later part.",
    "ever_married_sample": "Only ever-married women were asked; the others are assumed childless and unexposed.",
    "no_all_women_factor": "This breakdown has no all-women factor of its own, so that of a wider group is used.",
    "incomplete_schedule": "The schedule has no rate for ages 45-49, which counts as zero.",
    "outside_model_range": "The TFR is outside the range in which the regressions make sense, or an index is above 1.",
    "published_coefficients": "The chosen coefficients do not cover every index, so the published ones fill the gap.",
    "abortion_assumed_zero": "No abortion rate was given, so Ca = 1 is assumed.",
    "effectiveness_assumed": "No method mix or effectiveness was given, so the default effectiveness is assumed.",
    "modern_methods_only": "Only modern methods were published, so prevalence is too low and Cc too high.",
    "adolescent_rate_corrected": "Marital fertility at 15-19 is set to 0.75 of that at 20-24.",
    "contraception_index_floored": "The model leaves next to no unprotected women at some age, so Cc is floored.",
    "revised_model_defaults": "The revised model's fecundity adjustment is this package's default, not Bongaarts'.",
    "combined_sources": "An input comes from another source for the same area and year.",
    "no_marriage_data": "Cm needs proportions married with fertility by age, or a total marital fertility rate.",
    "no_contraception_data": "Cc needs contraceptive prevalence.",
    "no_insusceptibility_data": "Ci needs the months of postpartum insusceptibility.",
    "no_tfr": "There is no TFR for this area and year, so total fecundity cannot be found.",
    "tfr_barely_changed": "The TFR changed by too little for shares of the change to mean anything.",
    "different_sources": "The two ends come from different series, so some of the change may be one of method.",
    "boundary_changed": "The area's boundary is not the same in every source and year.",
    "boundary_unverified": "The sources list different neighbouring areas, so this boundary may have changed.",
    "crosswalk_combined": "The figure was summed or averaged from other areas through the crosswalk.",
    "equal_weights_assumed": "The crosswalk gives no weights or shares, so the parts count equally.",
    "unmatched_area": "The area's name matches none in the census.",
    "women_from_census": "Women's ages come from a census of the area within five years.",
    "age_structure_borrowed": "Women by age were not given for this year, so the base year's are used.",
    "target_schedule_scaled": "No target rates by age were given, so every age falls in the same proportion.",
}
_BITS = {name: 1 << position for position, name in enumerate(MEANINGS)}

Flags = NDArray[np.int64]


def flag(name: str, where: Any = True) -> Flags:
    """The bit of `name` wherever the condition holds."""
    return np.where(where, np.int64(_BITS[name]), np.int64(0))


def has(flags: Any, name: str) -> NDArray[np.bool_]:
    return (np.asarray(flags, dtype=np.int64) & _BITS[name]) != 0


def union_by(groups: NDArray[np.integer[Any]], flags: Any, count: int) -> Flags:
    """All the flags of each of `count` numbered groups."""
    bits = np.asarray(flags, dtype=np.int64)
    united = np.zeros(count, dtype=np.int64)
    flagged = bits != 0
    np.bitwise_or.at(united, groups[flagged], bits[flagged])
    return united


def flag_text(bits: int) -> str | None:
    return "; ".join(name for name, bit in _BITS.items() if bits & bit) or None
