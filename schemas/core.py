"""The `core` schema: validated inputs, each row traceable to its file and row."""

from fertilis.schemas.fields import NEED_FIGURES
from fertilis.schemas.table import Table

_AREA_YEAR = "source geo_id subgroup year"
_TRACE = "flags file row"
CENSUS_DATE = {"year": "The year of the census", "ref_date": "The date of the census, as a decimal year"}
_AT_AGE = {"women": "Women in the age group, or their weighted years of exposure"}
MOTHERS_MEANINGS = {"women": "All women in the age group", "births": "Their births in the year before the census"}
MORTALITY_FIGURES = "neonatal neonatal_se postneonatal postneonatal_se imr imr_se q1_4 q1_4_se q5 q5_se"
MORTALITY_MEANINGS = {
    "method": "birth_history for five years, birth_history_pooled for the last ten, brass, or reported",
}

SOURCES = Table(
    "core.sources",
    "The sources that the files were grouped into.",
    "source layout",
    "simulated citation set_aside_faults",
)
GEOGRAPHY = Table(
    "core.geography",
    "Every area, with its place in the hierarchy.",
    "geo_id",
    "geo_name geo_level parent_id grouping_id",
)
AREA_MATCHES = Table(
    "core.area_matches",
    "How each area that came without a usable id was placed, and those that could not be.",
    "source given_id",
    "given_name parent_id geo_id matched_by suggestion flags",
)
GROUP_MEMBERS = Table(
    "core.group_members",
    "The areas in each group, such as a division or a health zone. The groups themselves are in core.geography.",
    "group_id geo_id",
    "kind file row",
    {"geo_id": "The member's id", "kind": "The kind of group, if the table states it"},
)
ALIASES = Table("core.aliases", "The user's spellings of areas.", "alias parent_id", "geo_id file row")
CROSSWALK = Table(
    "core.crosswalk",
    "Splits and merges, as they apply to each source.",
    "source from_id to_id year",
    "share weight flags file row",
    {"year": "The only year that the row applies to; null for all"},
)
POPULATION = Table(
    "core.population",
    "People by age and sex, without totals or subtotals: the rows of one area and subgroup sum to its population.",
    f"{_AREA_YEAR} sex age",
    f"age_end ref_date population {_TRACE}",
    CENSUS_DATE | {"sex": "male, female or other", "age": "The lower bound of the age group; null if not stated"},
)
CHILD_COUNTS = Table(
    "core.child_counts",
    "Totals and children aged 0-6, from the Primary Census Abstract.",
    _AREA_YEAR,
    f"ref_date population females children girls {_TRACE}",
    CENSUS_DATE,
)
CHILDREN = Table(
    "core.children",
    "A census's women by age, and their children. A subgroup such as sex=male is of the children. "
    "A survey without a birth history is here too, scaled to its effective sample size.",
    f"{_AREA_YEAR} age",
    f"age_end ref_date women children_born children_surviving children_dead births {_TRACE}",
    CENSUS_DATE | MOTHERS_MEANINGS,
)
PARITIES = Table(
    "core.parities",
    "A census's women by age and number of children ever born.",
    f"{_AREA_YEAR} age parity",
    f"age_end or_more ref_date women {_TRACE}",
    CENSUS_DATE | {"women": "Women of this age and parity"},
)
SAMPLES = Table(
    "core.samples",
    "For each area and subgroup of a file of persons: its records, their precision, and the children who are linked.",
    _AREA_YEAR,
    f"ref_date records respondents record_weight design_effect share_linked {_TRACE}",
    CENSUS_DATE | {"respondents": "Records of women aged 15-49"},
)
BIRTHS = Table(
    "core.births",
    "A year's registered births by the mother's age, without totals.",
    f"{_AREA_YEAR} age",
    f"age_end ref_date births women {_TRACE}",
    {
        "age": "The lower bound of the age group; null if not stated",
        "births": "Live births in the year",
        "women": "Women of that age, where the same file gives them",
    },
)
MORTALITY = Table("core.mortality", "Child and adult mortality.", _AREA_YEAR, f"ref_date q5 imr q45_15 {_TRACE}")
TFR = Table(
    "core.tfr",
    "Fertility rates as published, or as tabulated from a survey.",
    _AREA_YEAR,
    f"method ref_date tfr tfr_se gfr gfr_se cbr woman_years {_TRACE} window_years macb",
)
ASFR = Table(
    "core.asfr",
    "Age-specific fertility rates as published, or as tabulated from a survey.",
    f"{_AREA_YEAR} age",
    f"age_end method ref_date asfr asfr_se women woman_years {_TRACE}",
    _AT_AGE,
)
DETERMINANTS = Table(
    "core.determinants",
    "The proximate determinants of all women aged 15-49, as published or as tabulated from a survey.",
    _AREA_YEAR,
    "method ref_date tfr tmfr cbr married married_se cpr cpr_se cpr_modern effectiveness ppi_months ppi_median "
    "amenorrhoea_median abstinence_median abortion_rate cm cc ci ca population women married_women respondents "
    f"{_TRACE} {' '.join(NEED_FIGURES)}",
)
METHOD_MIX = Table(
    "core.method_mix",
    "Use of each contraceptive method.",
    f"{_AREA_YEAR} among contraceptive",
    f"ref_date prevalence share effectiveness {_TRACE}",
    {"share": "The method's share of all users", "effectiveness": "The method's use-effectiveness, where given"},
)
MARRIED = Table(
    "core.married",
    "Marriage, exposure and contraception by five-year age group.",
    f"{_AREA_YEAR} age",
    "ref_date married exposed cpr effectiveness cpr_exposed overlap effectiveness_exposed ca women respondents "
    + _TRACE,
    {"women": "Women in the age group, weighted in a survey"},
)
INDEX_ERRORS = Table(
    "core.index_errors",
    "Sampling errors of the indices. They are found while the microdata are read, since only aggregates are kept.",
    f"{_AREA_YEAR} model",
    f"cm_cv cc_cv ci_cv tf_cv tfr_predicted_cv {_TRACE}",
)
SURVEY_TREND = Table(
    "core.survey_trend",
    "The TFR 0-4, 5-9 and 10-14 years before a survey, from its birth histories.",
    _AREA_YEAR,
    f"method ref_date years_before window_years tfr tfr_se woman_years {_TRACE}",
)
SURVEY_MORTALITY = Table(
    "core.survey_mortality",
    "Child mortality 0-4, 5-9, 10-14 and 0-9 years before a survey, from its birth histories.",
    f"{_AREA_YEAR} method",
    f"ref_date years_before window_years {MORTALITY_FIGURES} sample_births {_TRACE}",
    MORTALITY_MEANINGS,
)
TARGETS = Table(
    "core.targets",
    "Targets that differ from area to area.",
    f"{_AREA_YEAR} scenario",
    "target_tfr target_cpr target_cbr effectiveness cm ci ca abortion_rate population women married_women " + _TRACE,
    {"year": "The target year"},
)
COEFFICIENTS = Table(
    "core.coefficients", "The user's own regression coefficients.", "source response term", "coefficient file row"
)

# Tables whose rows describe an area, and so follow it through matching and the crosswalk.
MEASURED = (
    POPULATION,
    CHILD_COUNTS,
    CHILDREN,
    PARITIES,
    SAMPLES,
    BIRTHS,
    MORTALITY,
    TFR,
    ASFR,
    DETERMINANTS,
    METHOD_MIX,
    MARRIED,
    INDEX_ERRORS,
    SURVEY_TREND,
    SURVEY_MORTALITY,
    TARGETS,
)
TABLES = (SOURCES, GEOGRAPHY, AREA_MATCHES, GROUP_MEMBERS, ALIASES, CROSSWALK, *MEASURED, COEFFICIENTS)
