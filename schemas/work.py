"""Tables that pass between steps and are never published."""

from dataclasses import replace

from fertilis.schemas import core, dashboard, meta, results
from fertilis.schemas.defaults import AGES_KEPT
from fertilis.schemas.table import Table, tables_among

BACK_PROJECTION = Table(
    "work.back_projection",
    "Each census area's children and mothers, for each of the 15 years before the census.",
    "source geo_id subgroup age",
    "year ref_date children survival births_per_unit_tfr women_then population_then women misreporting "
    "mortality_error mortality_from pattern_error pattern_from unevenness seen_roughness likely_roughness is_register "
    "usual_births women_10_19 women_15_24 women_20_29 women_25_34 record_weight sample_error q45_15 life_table "
    "flags",
)
BY_SINGLE_AGE = [f"age_{age}" for age in range(AGES_KEPT)]
SINGLE_AGES = Table(
    "work.single_ages",
    "Each census area's males, females and others, with a column for each year of age.",
    "source geo_id subgroup year sex",
    f"ref_date single_until groups_until flags {' '.join(BY_SINGLE_AGE)}",
)
# The figures that a reader stored, and that the checks of the population then took out.
POPULATION_FATES = replace(meta.FIGURE_COUNTS, name="work.population_fates")
CENSUS_WOMEN = Table("work.census_women", "Each area's women aged 15-49 in its latest census.", "geo_id", "women")

SURVEY_REGIONS = Table(
    "work.survey_regions", "The regions of published surveys.", "source geo_id", "sample_women sample_wives"
)
FOUND_PARENTS = Table("work.found_parents", "The areas whose parent no file states.", "geo_id", "")
# Rates from registered births and a population.
REGISTERED_ASFR = replace(core.ASFR, name="work.registered_asfr")
REGISTERED_TFR = replace(core.TFR, name="work.registered_tfr")

MOTHERS = Table(
    "work.mothers",
    "Each census area's women and their children, in every group from 15-19 to 45-49.",
    "source geo_id subgroup year age",
    "ref_date women children_born children_dead births mean_parity proportion_dead record_weight flags",
)
# The rates of a census's own births, by age at the birth, where they are enough to show a pattern.
OWN_PATTERNS = replace(core.ASFR, name="work.own_patterns")
LINKED_CHILDREN = Table(
    "work.linked_children",
    "Each census area's children of each age, by the age group that their mothers and all women had at their birth.",
    "source geo_id subgroup year age mother_age",
    "ref_date children linked women flags file row",
)
LINKED_PATTERNS = replace(core.ASFR, name="work.linked_patterns")
OWN_CHILDREN_ASFR = replace(results.ASFR, name="work.own_children_asfr")
OWN_CHILDREN_CHILDBEARING = replace(results.CHILDBEARING, name="work.own_children_childbearing")
MEAN_AGES = replace(core.TFR, name="work.mean_ages")
BRASS = replace(results.MORTALITY, name="work.brass")
BIRTHS_ASFR = replace(results.ASFR, name="work.births_asfr")
BIRTHS_CHILDBEARING = replace(results.CHILDBEARING, name="work.births_childbearing")

# Parts of results.fertility.
FROM_BIRTHS = replace(results.FERTILITY, name="work.from_births")
CENSUS = replace(results.FERTILITY, name="work.census")
OWN_CHILDREN = replace(results.FERTILITY, name="work.own_children")
GIVEN = replace(results.FERTILITY, name="work.given")
BENCHMARKED = replace(results.FERTILITY, name="work.benchmarked")
COMBINED = replace(results.FERTILITY, name="work.combined")
CENSUS_AGES = Table("work.census_ages", "The children behind each row of work.census.", CENSUS.key, "ages roughness")
OWN_CHILDREN_AGES = replace(CENSUS_AGES, name="work.own_children_ages")
COMBINED_PAIRS = Table(
    "work.combined_pairs",
    "How alike the errors of two years of the combined series are.",
    "geo_id subgroup year_from year_to",
    "correlation",
)
GROUP_SERIES = replace(results.FERTILITY, name="work.group_series")
GROUP_PAIRS = replace(COMBINED_PAIRS, name="work.group_pairs")
FERTILITY_CHECKS = replace(dashboard.CHECKS, name="work.fertility_checks")

# Each area's determinants, with the gaps filled from other tables.
MEASURES = replace(core.DETERMINANTS, name="work.measures", values=f"{core.DETERMINANTS.values} counted is_survey")
MEASURES_BY_AGE = replace(core.MARRIED, name="work.measures_by_age", values=f"{core.MARRIED.values} asfr")
MEASURED_YEARS = Table("work.measured_years", "The years of those measures.", "geo_id subgroup year", "")

# Parts of results.bongaarts, results.bongaarts_by_age and results.childbearing.
ORIGINAL = replace(results.BONGAARTS, name="work.original")
AGE_SPECIFIC = replace(results.BONGAARTS, name="work.age_specific")
REVISED = replace(results.BONGAARTS, name="work.revised")
REGRESSION = replace(results.BONGAARTS, name="work.regression")
AGE_SPECIFIC_BY_AGE = replace(results.BONGAARTS_BY_AGE, name="work.age_specific_by_age")
REVISED_BY_AGE = replace(results.BONGAARTS_BY_AGE, name="work.revised_by_age")
SCHEDULE_CHILDBEARING = replace(results.CHILDBEARING, name="work.schedule_childbearing")

MEASURED_MODELS = (ORIGINAL, AGE_SPECIFIC, REVISED)
TABLES = tables_among(globals())
