"""The `results` schema."""

from fertilis.schemas.core import CENSUS_DATE, MORTALITY_FIGURES, MORTALITY_MEANINGS, MOTHERS_MEANINGS
from fertilis.schemas.fields import BONGAARTS_INDICES, CHILDBEARING_INDICES, NEED_FIGURES
from fertilis.schemas.table import Table, tables_among

_AREA = "source geo_id subgroup"
_CHANGE = f"{_AREA} method model year_from year_to factor"
_PLAN = f"{_AREA} scenario year"
_TARGET_YEAR = {"year": "The target year", "source": "The source of the base year"}
_POOLED = {"source": "refitted", "geo_id": "Null: the fit pools all areas"}
_TFR_ALONE = (
    " Where model is regression, every figure is a function of the TFR alone: two areas with the same TFRs get the"
    " same figures, whatever their marriage or contraception."
)


def _intervals(names: tuple[str, ...]) -> str:
    return " ".join(f"{name}_low {name}_high" for name in names)


AGE_QUALITY = Table(
    "results.age_quality",
    "How well ages were reported in a census.",
    f"{_AREA} year sex",
    "whipple myers un_index whipple_ages myers_ages un_ages "
    + " ".join(f"digit_{digit}_pct" for digit in range(10))
    + " flags",
    {"year": "The year of the census"},
)
FERTILITY = Table(
    "results.fertility",
    "Fertility by every method that the inputs allow. Single years of reverse survival follow age misreporting"
    " as much as fertility: prefer the combined series, as results.indicators does.",
    f"{_AREA} method year",
    "ref_date tfr tfr_se tfr_low tfr_high gfr gfr_se cbr births women woman_years tfr_se_unshared benchmark flags"
    " window_years share_linked",
    {
        "women": "Women aged 15-49 at the census, or for combined in that year if it is between two: the"
        " weight with which areas average to their parent"
    },
    required="tfr",
)
ASFR = Table(
    "results.asfr",
    "Measured or published fertility by age. Reverse survival assumes an age pattern, so it has no rows here.",
    f"{_AREA} method year age",
    "age_end ref_date asfr asfr_se woman_years flags",
    required="asfr",
)
MORTALITY = Table(
    "results.mortality",
    "Child mortality by every method that the inputs allow, as proportions.",
    f"{_AREA} method year age",
    f"ref_date years_before window_years {MORTALITY_FIGURES} sample_births child_age qx flags",
    MORTALITY_MEANINGS | {"age": "For brass, the lower bound of the mothers' age group"},
)
PARITIES = Table(
    "results.parities",
    "Children ever born per woman in a census, corrected where the women are given by parity.",
    f"{_AREA} year age",
    "ref_date women mean_parity proportion_dead childless parity_unstated women_recoded flags",
    MOTHERS_MEANINGS | CENSUS_DATE,
)
PF_RATIOS = Table(
    "results.pf_ratios",
    "Children ever born over last year's births cumulated. The ratios are level if births were only under-reported,"
    " and rise with age if fertility has fallen.",
    f"{_AREA} year age",
    "ref_date mean_parity cumulated_fertility pf_ratio flags",
)
GOMPERTZ = Table(
    "results.gompertz",
    "The relational Gompertz model behind each TFR of that method.",
    f"{_AREA} year",
    "ref_date alpha beta rmse oldest_age tfr flags",
)
DIAGNOSTICS = (PF_RATIOS, GOMPERTZ)
CHILDBEARING = Table(
    "results.childbearing",
    "When women start and stop bearing children." + _TFR_ALONE,
    f"{_AREA} method model year",
    f"ref_date tfr {' '.join(CHILDBEARING_INDICES)} {_intervals(CHILDBEARING_INDICES)} flags",
    required="tfr macb",
)
BONGAARTS = Table(
    "results.bongaarts",
    "Bongaarts' indices, by every model that the inputs allow. A null index has its reason in flags." + _TFR_ALONE,
    f"{_AREA} method model year",
    "ref_date tfr cm cc ci ca tf tfr_predicted overestimate_pct tm tn phase cm_se cc_se ci_se tf_se "
    f"tfr_predicted_se {_intervals((*BONGAARTS_INDICES, 'tf'))} flags",
    required="tfr cm cc ci ca tf",
)
BONGAARTS_BY_AGE = Table(
    "results.bongaarts_by_age",
    "The age-specific and revised models' indices in each age group.",
    f"{_AREA} method model year age",
    "cm cc ci ca fecundity flags",
)
BIRTHS_INHIBITED = Table(
    "results.births_inhibited",
    "The gap between total fecundity and the predicted TFR, shared among the measured determinants.",
    f"{_AREA} method model year factor",
    "births_inhibited share_pct flags",
    {"factor": "cm, cc, ci or ca"},
)
AARG = Table(
    "results.aarg",
    "How fast the TFR and each of its factors changed. The five factors sum to tfr; where only some were"
    " measured, those and remainder do." + _TFR_ALONE,
    _CHANGE,
    "aarg aarg_low aarg_high share_pct years source_from flags change_births",
    {
        "factor": "cm, cc, ci, ca, tf, remainder for all that was not measured, or tfr for the whole",
        "change_births": "The factor's part of the TFR's change, in births per woman. Null for the regression",
    },
    required="aarg",
)
DECOMPOSITION = Table(
    "results.decomposition",
    "The change in TFR between two rounds, split in proportion among the measured determinants.",
    _CHANGE,
    "change_pct change_births share_pct source_from flags",
    {
        "factor": "cm, cc, ci, ca, tf, interaction, or tfr for the whole",
        "share_pct": "The factor's percentage of the whole; positive if it acts in the same direction",
    },
)
DETERMINANTS = Table(
    "results.determinants",
    "Measured marriage, contraception and postpartum insusceptibility of women aged 15-49.",
    f"{_AREA} year",
    "method ref_date married married_se cpr cpr_se cpr_modern effectiveness ppi_months ppi_median "
    f"amenorrhoea_median abstinence_median abortion_rate respondents flags {' '.join(NEED_FIGURES)}",
)
EXPOSURE = Table(
    "results.exposure",
    "Measured marriage, exposure and contraception by five-year age group.",
    f"{_AREA} year age",
    "married exposed cpr effectiveness cpr_exposed overlap respondents flags",
)
METHOD_MIX = Table(
    "results.method_mix",
    "Use of each contraceptive method.",
    f"{_AREA} year among contraceptive",
    "prevalence share effectiveness flags",
    {"share": "The method's share of all users", "effectiveness": "The method's use-effectiveness"},
)
KULLBACK = Table(
    "results.kullback",
    "Majumder's measures of the age pattern of fertility and the ages of women.",
    f"{_AREA} method distance year",
    "ref_date tfr gfr q s k k_a k_w i reference flags",
    {"gfr": "Births per 1,000 women aged 15-49"},
)
KULLBACK_CHANGE = Table(
    "results.kullback_change",
    "The proportional change in Majumder's I, by its two parts.",
    f"{_AREA} method distance year_from year_to",
    "change_k_a change_k_w change_interaction change_i source_from flags",
)
KULLBACK_REGRESSION = Table(
    "results.kullback_regression",
    "Each area's TFR on K(A), and GFR on K(A) and K(W), over its years. With few years R² is high by chance.",
    f"{_AREA} method distance response",
    "year_from year_to observations intercept slope_k_a slope_k_w r2 adjusted_r2 f_significance flags",
)
REFIT_COEFFICIENTS = Table(
    "results.refit_coefficients",
    "The regressions refitted to this warehouse's schedules and measured indices.",
    f"{_AREA} response term",
    "coefficient coefficient_se published_coefficient flags",
    _POOLED,
)
REFIT_ERRORS = Table(
    "results.refit_errors",
    "How well the refitted and the published regressions predict the same rows.",
    f"{_AREA} response",
    "observations areas tfr_min tfr_max r2 cv_rmse published_rmse flags",
    _POOLED,
)
COMPARISON = Table(
    "results.comparison",
    "Two estimates of one quantity for one area, each the other's nearest in time. Mind years_apart.",
    f"{_AREA} indicator method model year other_source other_method other_model",
    "other_year value other_value difference_pct years_apart flags",
)
PLAN = Table(
    "results.plan",
    "The prevalence that a TFR target needs, or the TFR that a prevalence gives.",
    _PLAN,
    "base_year status base_tfr base_cpr target_tfr required_cpr target_cpr projected_tfr lowest_tfr effectiveness "
    "cm cc ci ca married_women users non_users_equivalent tnfr cbr_nortman cbr_mauldin_segal flags "
    "trend_tfr trend_tfr_low trend_tfr_high base_demand within_demand",
    _TARGET_YEAR,
    required="status base_tfr base_cpr",
)
PLAN_METHODS = Table(
    "results.plan_methods",
    "The planned use of each method.",
    f"{_PLAN} contraceptive",
    "share prevalence users flags",
    _TARGET_YEAR | {"share": "The method's share of all users"},
)
PLAN_AGE_SPECIFIC = Table(
    "results.plan_age_specific",
    "The Population Council's age-specific model: the prevalence that each age group's target rate needs.",
    f"{_PLAN} age",
    "base_cpr target_asfr required_cpr status flags",
    _TARGET_YEAR,
)
PLAN_BASE_FIT = Table(
    "results.plan_base_fit",
    "How well each pattern of natural fertility reproduces the base year's TFR and CBR.",
    f"{_PLAN} pattern",
    "non_users_equivalent tnfr tfr cbr misfit rank flags",
    {"year": "The base year"},
)
PLAN_ALLOCATION = Table(
    "results.plan_allocation",
    "The R-K-D allocation of the required prevalence to ages, with the TFR and CBR that it yields.",
    f"{_PLAN} pattern",
    "trend_regulator reallocation deflator cpr target_tfr tfr target_cbr cbr cbr_min cbr_max cbr_attainable "
    "both_targets_met cbr_nortman cbr_mauldin_segal flags",
    _TARGET_YEAR,
)
PLAN_AGES = Table(
    "results.plan_ages",
    "Prevalence, births and fertility by age under each allocation, and in the base year.",
    f"{_PLAN} pattern age",
    "married_women asnfr cpr births asfr flags",
    {"year": "The target year or the base year", "married_women": "Married women in the age group"},
)

TABLES = tables_among(globals())

# A view, which no step writes.
INDICATORS = Table(
    "results.indicators",
    "For dashboards: one row per area, subgroup and year, with the preferred estimate. meta.preferences has the"
    " order. A survey or reported figure comes before the combined series, so take trends from results.aarg.",
    "geo_id subgroup year",
    "source parent_id method ref_date tfr tfr_low tfr_high gfr cbr model cm cc ci ca tf cpr flags benchmark",
)
