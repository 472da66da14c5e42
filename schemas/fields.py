"""Every column, declared once."""

from dataclasses import dataclass
from typing import Literal

from fertilis.schemas.defaults import AGES_KEPT
from fertilis.schemas.project import METHODS, MODELS

Kind = Literal["text", "integer", "number", "boolean", "flags", "timestamp"]


@dataclass(frozen=True)
class Field:
    kind: Kind
    description: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()  # the only texts that it may hold


def _choice(description: str, *choices: str) -> Field:
    return Field("text", description, choices=choices)


def _text(description: str) -> Field:
    return Field("text", description)


def _number(description: str) -> Field:
    return Field("number", description)


def _amount(description: str, high: float | None = None) -> Field:
    return Field("number", description, 0, high)


def _proportion(description: str) -> Field:
    return Field("number", description, 0, 1)


def _year(description: str) -> Field:
    return Field("integer", description, 1500, 2200)


_IDENTITY = {
    "source": _text("The census, survey round or table that the row comes from"),
    "source_from": _text("The source of the earlier figure"),
    "geo_id": _text("The area's id, as in core.geography"),
    "geo_name": _text("The area's name"),
    "geo_level": _text(
        "country, state, region, district, part (of a district or region), grouping (a survey's area that overlaps the "
        "regions), group (of areas, by the user), area (level unknown) or aggregate (of countries)"
    ),
    "parent_id": _text("The id of the area that contains this one"),
    "subgroup": _text("total, or a part of the population such as residence=urban"),
    "year": _year("The calendar year in which the reference period ends"),
    "year_from": _year("The earlier year"),
    "year_to": _year("The later year"),
    "years": _number("Years between the two reference dates"),
    "ref_date": _number("The midpoint of the reference period, as a decimal year"),
    "sex": _text("male, female, other, or both for everyone"),
    "age": Field("integer", "The lower bound of the age group", 0, 130),
    "age_end": Field("integer", "The age at which the next group starts; null for the open group", 1, 131),
    "method": _choice(
        "How the TFR was obtained: reverse_survival, reverse_survival_pooled, child_0_6, benchmarked, "
        "own_children, own_children_pooled, recent_births, pf_ratio, gompertz, itfr, xtfr, combined, birth_history, "
        "birth_history_trend or reported",
        *METHODS,
        *("brass", "birth_history_pooled"),  # of mortality
    ),
    "model": _choice(
        "How the indices were obtained: regression, schedule, original, age_specific or revised", *MODELS, "schedule"
    ),
    "flags": Field("flags", "Why the row deserves caution; meta.flags explains each. Null if there is nothing to say"),
    "caution": _text("major if a flag can change a conclusion, minor if the flags only record assumptions, or none"),
    "file": _text("The file, relative to the project folder, with the sheet where it has several"),
    "row": Field("integer", "The row in that file, counted from 1"),
    "column": _text("The column in that file"),
    "fate": _text("stored, checked as a total, passed over, or read as a label such as a year, an age or an id"),
    "reason": _text("Why they were passed over"),
    "figures": Field("integer", "How many of the file's cells", 0),
    "layout": _text("What the file was taken for"),
    "citation": _text("The credit that the project file gives"),
    "simulated": Field("boolean", "Whether the project file declares the data simulated"),
    "set_aside_faults": Field("boolean", "Whether areas that do not add up are set aside, instead of failing the run"),
}

_MATCHING = {
    "named": Field("boolean", "Whether the source gives only a name, from which the id was made"),
    "is_survey": Field("boolean", "Whether the figures are a DHS or MICS survey's"),
    "is_whole": Field("boolean", "Whether the area contains all the others of its table"),
    "within": _text("The id that the source gives to the region which contains this one"),
    "sample_women": _amount("A survey's weighted women in the area"),
    "sample_wives": _amount("A survey's weighted married women in the area"),
    "grouping_id": _text("The smallest grouping that contains this area, such as the region that it was split from"),
    "group_id": _text("The group's id, as in core.geography"),
    "group_name": _text("The group's name"),
    "given_id": _text("The id that the source gives, or one made from its name"),
    "given_name": _text("The name that the source gives"),
    "matched_by": _text("name, country, alias, zeros (lost leading zeros), crosswalk, grouping, part or unmatched"),
    "suggestion": _text("The id of an area with a similar name. Never applied"),
    "alias": _text("A name or id as some source writes it"),
    "from_id": _text("The area as its source gives it"),
    "to_id": _text("The area that it becomes, or becomes part of"),
    "applies_to": _text("The only source that the row applies to; null for all"),
    "share": _proportion("The part of the first area's people who live in the second"),
    "weight": _amount("The first area's size, by which its rates are weighted"),
}

_POPULATION = {
    "population": _amount("People"),
    "females": _amount("Females of all ages"),
    "children": _amount("Children aged 0-6"),
    "girls": _amount("Girls aged 0-6"),
    "women": _amount("Women aged 15-49"),
    "q5": _amount("The probability of dying before age 5", 0.9),
    "imr": _amount("The probability of dying before age 1", 0.9),
    "neonatal": _proportion("The probability of dying in the first month"),
    "postneonatal": _proportion("imr less neonatal, as in DHS reports"),
    "q1_4": _proportion("The probability of dying between the first birthday and the fifth"),
    "sample_births": _amount("Births in the period in the sample, unweighted"),
    "years_before": Field("integer", "Years from the end of the period to the survey", 0),
    "q45_15": _amount("A woman's probability of dying between 15 and 60", 0.99),
    "records": _amount("Persons in the file, unweighted"),
    "record_weight": _amount("Σw² / Σw. A weighted count over this is the effective number of its records"),
    "design_effect": _amount(
        "The variance of the child-woman ratio, over what the children's records alone would give"
    ),
    "share_linked": _proportion("The proportion of children who are linked to a mother in their household"),
    "whipple": _amount("Whipple's index: 100 if no ages heap on 0 and 5, 500 if all do", 500.001),
    "myers": _amount("Myers' blended index: 0 if no last digit is preferred, 90 if all ages share one", 90.001),
    "un_index": _amount("The UN age-sex accuracy index, on the row for both sexes"),
    "whipple_ages": _text("The ages that Whipple's index covers"),
    "myers_ages": _text("The ages that Myers' index covers"),
    "un_ages": _text("The ages that the UN index covers"),
    **{f"digit_{d}_pct": _amount(f"Myers' blended percentage of ages that end in {d}", 100.001) for d in range(10)},
}

_CHILDREN = {
    "children_born": _amount("Children ever born alive to these women"),
    "children_surviving": _amount("Those of them who are alive"),
    "children_dead": _amount("Those of them who have died"),
    "parity": Field("integer", "A woman's children ever born; null if not stated", 0),
    "or_more": Field("boolean", "Whether the row also has all higher parities"),
    "mean_parity": _amount("Children ever born per woman"),
    "proportion_dead": _proportion("The proportion of those children who have died"),
    "childless": _proportion("The proportion of women with no child, among those whose parity is known"),
    "parity_unstated": _proportion("The proportion whose parity is unknown, after any correction"),
    "women_recoded": _amount("Women of a parity that is impossible at their age, who count as not stated"),
    "child_age": Field("integer", "For brass, the age x up to which these mothers' children show mortality", 1),
    "qx": _proportion("For brass, the probability of dying before that age"),
    "cumulated_fertility": _amount("F: the parity that last year's rates would give at this age"),
    "pf_ratio": _amount("P/F: mean_parity over cumulated_fertility"),
    "alpha": _number("α: above 0 if childbearing is earlier than in the standard"),
    "beta": _number("β: above 1 if it is more concentrated"),
    "rmse": _amount("The root mean square distance of the points from the fitted line"),
    "oldest_age": Field("integer", "The points from 15-19 up to this age were fitted", 0),
}

_FERTILITY = {
    "tfr": _amount("The total fertility rate, in births per woman"),
    "tfr_se_unshared": _amount("The part of tfr_se that other years of the series do not share; used for changes"),
    "gfr": _amount("Births per 1,000 women aged 15-49, or 15-44 in DHS figures"),
    "cbr": _amount("Births per 1,000 people"),
    "births": _amount("Births a year"),
    "asfr": _amount("Births per woman-year in the age group"),
    "woman_years": _amount("Unweighted woman-years of exposure in the sample"),
    "window_years": _amount("The length of a survey's reference period"),
    "benchmark": _text("The source and area from which a benchmarked or combined figure borrows its level or trend"),
    "pcw": _amount("The proportion of women who stay childless"),
    "mafb": _number("The mean age at first birth"),
    "malb": _number("The mean age at last birth"),
    "mrls": _number("The mean reproductive life span: malb - mafb"),
    "macb": _number("The mean age at childbearing"),
    "vacb": _number("The variance of age at childbearing"),
    "valb": _number("The variance of age at last birth"),
    "vafb": _number("The variance of age at first birth"),
}

_DETERMINANTS = {
    "tmfr": _amount("The total marital fertility rate", 25),
    "married": _proportion("The proportion of women who are married or in union"),
    "exposed": _proportion(
        "The proportion in union, sexually active, pregnant, abstaining post partum or using a method"
    ),
    "cpr": _proportion("The proportion of married women who use a method"),
    "cpr_modern": _proportion("The proportion of married women who use a modern method"),
    "cpr_exposed": _proportion("The proportion of exposed women who use a method"),
    "overlap": _proportion("The proportion of exposed women who use a method while insusceptible"),
    "effectiveness": _proportion("The mean use-effectiveness of married women's methods"),
    "effectiveness_exposed": _proportion("The mean use-effectiveness of exposed women's methods"),
    "ppi_months": _amount("The mean months of postpartum insusceptibility", 48),
    "ppi_median": _amount("The median months of postpartum insusceptibility", 48),
    "amenorrhoea_median": _amount("The median months of postpartum amenorrhoea", 48),
    "abstinence_median": _amount("The median months of postpartum abstinence", 48),
    "abortion_rate": _amount("Induced abortions per woman over her lifetime", 12),
    "respondents": _amount("Women interviewed, unweighted"),
    "among": _text("married, all, or unmarried_active for sexually active unmarried women"),
    "contraceptive": _text("The contraceptive method"),
    "prevalence": _proportion("The proportion of these women who use the method"),
    "cm": _amount("Bongaarts' index of marriage or sexual exposure"),
    "cc": _amount("Bongaarts' index of contraception"),
    "ci": _amount("Bongaarts' index of postpartum infecundability"),
    "ca": _amount("Bongaarts' index of induced abortion"),
    "tf": _amount("Total fecundity, as the residual TFR / (Cm·Cc·Ci·Ca)"),
    "tm": _amount("Total marital fertility: TFR / Cm"),
    "tn": _amount("Total natural marital fertility: TM / (Cc·Ca)"),
    "fecundity": _amount("The age group's fecundity rate, as a residual"),
    "tfr_predicted": _amount("Cm·Cc·Ci·Ca times the total fecundity setting; null for the regression"),
    "overestimate_pct": _number("100 × (1 - observed / predicted TFR)"),
    "phase": Field(
        "integer", "The phase of the fertility transition: 1 above TFR 6, 2 from 4.5, 3 from 3, else 4", 1, 4
    ),
    "births_inhibited": _number("Births per woman that the determinant prevents"),
    **{
        f"{name}_cv": _amount(f"The jackknife standard error of {name}, divided by its value")
        for name in ("cm", "cc", "ci", "tf", "tfr_predicted")
    },
}

_OF_NEED = {
    "unmet_need": "The proportion of {} who want to wait or to stop, but use no method",
    "unmet_spacing": "The proportion of {} with an unmet need for spacing births",
    "unmet_limiting": "The proportion of {} with an unmet need for limiting births",
    "demand": "The proportion of {} who use a method or have an unmet need",
    "demand_satisfied": "The part of the demand of {} that any method meets",
    "demand_satisfied_modern": "The part of the demand of {} that modern methods meet",
}
_NEED = {
    **{name: _proportion(text.format("married women")) for name, text in _OF_NEED.items()},
    **{f"{name}_all": _proportion(text.format("all women")) for name, text in _OF_NEED.items()},
    "unmet_need_se": _amount("The standard error of unmet_need"),
    "wanted_tfr": _amount("The TFR without the births beyond the mother's ideal number of children"),
}

_CHANGE = {
    "factor": _text("cm, cc, ci, ca, tf, or tfr for the whole"),
    "aarg": _number("The average annual rate of growth: ln(later / earlier) / years"),
    "share_pct": _number("The factor's percentage of the whole"),
    "change_pct": _number("The percentage change in TFR that the factor alone would bring"),
    "change_births": _number("The same change in births per woman"),
    "distance": _text("absolute (Majumder's sum of absolute terms) or signed (the Kullback-Leibler divergence)"),
    "reference": _text("The distributions that distances are measured from"),
    "q": _proportion("Majumder's Q: the sum over ages of the share of fertility times the share of women"),
    "s": _amount("Bongaarts' age-sex factor: births per person, divided by the TFR"),
    "k": _amount("Women aged 15-49 as a proportion of all people"),
    "k_a": _number("K(A): the distance of the age pattern of fertility from the reference"),
    "k_w": _number("K(W): the distance of women's ages from the reference"),
    "i": _number("Majumder's index I = K(A)·K(W)"),
    "change_k_a": _number("The proportional change in K(A)"),
    "change_k_w": _number("The proportional change in K(W)"),
    "change_interaction": _number("The product of the two changes"),
    "change_i": _number("The proportional change in I: the sum of the other three"),
    "indicator": _text("The column that is compared"),
    "value": _number("The figure"),
    "other_source": _text("The source of the other figure, which is the more direct measurement"),
    "other_method": _text("The method of the other figure"),
    "other_model": _text("The model of the other figure"),
    "other_year": _year("The year of the other figure"),
    "other_value": _number("The other figure"),
    "difference_pct": _number("100 × (value / other_value - 1)"),
    "years_apart": _number("The other figure's reference date less this one's"),
}

_REGRESSION = {
    "response": _text("The quantity that the equation predicts"),
    "term": _text("constant, or a quantity whose logarithm enters; tfr^2 is (ln TFR)²"),
    "coefficient": _number("The coefficient"),
    "published_coefficient": _number("The same coefficient in Ponnapalli and Kumar"),
    "intercept": _number("The constant"),
    "slope_k_a": _number("The coefficient of K(A)"),
    "slope_k_w": _number("The coefficient of K(W)"),
    "observations": Field("integer", "Rows in the fit", 0),
    "areas": Field("integer", "Areas in the fit", 0),
    "r2": _number("R²"),
    "adjusted_r2": _number("Adjusted R²"),
    "f_significance": _proportion("The p-value of the F test"),
    "tfr_min": _amount("The lowest TFR in the fit"),
    "tfr_max": _amount("The highest TFR in the fit"),
    "cv_rmse": _amount("The root mean square error of the logarithm, predicted from TFR alone for areas left out"),
    "published_rmse": _amount("The same error for the published coefficients, on the same rows"),
}

_PLANNING = {
    "scenario": _text("The scenario's name in the project file"),
    "base_year": _year("The year that the plan starts from"),
    "status": _choice(
        "attainable, already_met, unattainable, or projected where prevalence was the input",
        "attainable",
        "already_met",
        "unattainable",
        "projected",
    ),
    "base_tfr": _amount("The TFR in the base year"),
    "base_cpr": _proportion("Prevalence in the base year"),
    "target_tfr": _amount("The TFR aimed at", 15),
    "target_cpr": _proportion("The prevalence aimed at"),
    "target_cbr": _amount("The crude birth rate aimed at", 100),
    "target_asfr": _amount("The age group's rate aimed at"),
    "required_cpr": _proportion("The prevalence that the target needs; null if none is enough"),
    "base_demand": _proportion("Married women's demand in the base year: base_cpr plus their unmet need"),
    "within_demand": Field("boolean", "Whether the plan's prevalence is at most base_demand; null if that is unknown"),
    "trend_tfr": _amount("Where the combined series stands in the target year; combined.project_to extends it"),
    "projected_tfr": _amount("The TFR that the target prevalence gives"),
    "lowest_tfr": _amount("The TFR if every married woman used a method"),
    "married_women": _amount("Married women aged 15-49"),
    "users": _amount("Married women who use a method"),
    "non_users_equivalent": _amount("N: married women × Cc × Ca"),
    "tnfr": _amount("The total natural fertility rate: TFR × women / N"),
    "asnfr": _amount("The age group's natural fertility rate"),
    "cbr_nortman": _number("The CBR by Nortman's regression on prevalence"),
    "cbr_mauldin_segal": _number("The CBR by Mauldin and Segal's regression on prevalence"),
    "pattern": _text("The age pattern of natural fertility: I to IV, or the scenario's own"),
    "misfit": _amount("The root mean square of the relative errors in TFR and CBR"),
    "rank": Field("integer", "1 for the pattern that fits the base year best", 1),
    "trend_regulator": _number("R: -1 makes prevalence equal at all ages, higher values keep the base year's shape"),
    "reallocation": _proportion("K: how far use moves to the most fecund ages"),
    "deflator": _proportion("D: keeps users by age equal to the aggregate"),
    "cbr_min": _amount("The lowest CBR that any allocation gives"),
    "cbr_max": _amount("The highest CBR that any allocation gives"),
    "cbr_attainable": Field("boolean", "Whether the CBR target is no lower than cbr_min and no higher than cbr_max"),
    "both_targets_met": Field("boolean", "Whether the allocation is at or under both targets, to 0.05 in each"),
}

_DASHBOARD = {
    "level": _text("As geo_level in core.geography; or unmatched, for a name that no coded area was found for"),
    "parent": _text("The id of the area that contains this one"),
    "is_ranked": Field(
        "boolean", "False for an area that is very small, unmatched, or overlaps others. Leave it out of rankings"
    ),
    "likely_twin": _text("For an unmatched name, the id of the area that it is probably another spelling of"),
    "basis": _choice(
        "own data, interpolated (between years of its own data), follows parent, or projected",
        *("own data", "interpolated", "follows parent", "projected"),
    ),
    "note": _text("What to keep in mind about this row, in words; null if nothing"),
    "births_from": _amount("The registered births of the earlier year"),
    "births_to": _amount("The registered births of the later year"),
    "due_to_rates": _number("The part of the change in births that came from the rates at each age"),
    "due_to_women": _number("The part that came from the numbers of women at each age"),
    "check_name": _text("The check's name"),
    "rule": _text("What must be true"),
    "tested": Field("integer", "The figures to which the rule applied", 0),
    "failed": Field("integer", "Those that broke it", 0),
    "example": _text("The area and year of the first that broke it"),
}

_META = {
    "format_version": Field("integer", "The version of the warehouse's layout"),
    "run_id": Field("integer", "The run's number"),
    "started_at": Field("timestamp", "When the run started, in UTC"),
    "seconds": _amount("How long the run took, up to publishing"),
    "mode": _text("direct, prefect or scheduled"),
    "package_version": _text("The version of fertilis"),
    "code_hash": _text("The hash of the package's code and built-in data"),
    "fingerprint": _text("The hash of all files, settings and code together"),
    "settings": _text("Every setting, defaults included, as JSON"),
    "sha256": _text("The SHA-256 hash of the file"),
    "bytes": _amount("The size of the file"),
    "severity": _text("warning or note; a run with an error publishes nothing"),
    "message": _text("What was found"),
    "remedy": _text("What to do about it"),
    "step": _text("The step's name"),
    "reused": Field("boolean", "Whether the step's earlier output was still good"),
    "table_name": _text("The table, with its schema"),
    "content_hash": _text("The hash of the table's content"),
    "rows": Field("integer", "The number of rows"),
    "added": Field("integer", "Rows that are new"),
    "removed": Field("integer", "Rows that are gone"),
    "revised": Field("integer", "Rows in which a figure changed"),
    "row_key": _text("The rest of the row's key, such as its method and year"),
    "old_value": _number("The figure before the run"),
    "new_value": _number("The figure after it"),
    "first_run": Field("integer", "The first run in which the figure stood"),
    "last_run": Field("integer", "The last run in which it stood: the latest run, if it still stands"),
    "seal": _text("A checksum of the table's columns and rows"),
    "flag": _text("The flag, as it appears in a flags column"),
    "meaning": _text("What it means"),
    "kind": _text("method or model"),
    "name": _text("The method or model"),
}

_WORKING = {
    **{f"age_{age}": _amount(f"People aged {age}") for age in range(AGES_KEPT)},
    "single_until": Field("integer", "The age up to which single years are known"),
    "groups_until": Field("integer", "The age up to which five-year groups are known"),
    "survival": _proportion("The proportion of a year's births that lives to the census"),
    "births_per_unit_tfr": _amount("The births that a year would have at a TFR of 1"),
    "usual_births": _amount("The same with the country's usual age pattern of fertility"),
    "women_10_19": _amount("Females aged 10-19"),
    "women_15_24": _amount("Women aged 15-24"),
    "women_20_29": _amount("Women aged 20-29"),
    "women_25_34": _amount("Women aged 25-34"),
    "seen_roughness": _amount("The roughness that the sex ratios of five-year groups show"),
    "likely_roughness": _amount("The roughness that single ages would have, judged from five-year groups"),
    "is_register": Field("boolean", "Whether the count is a register or an official estimate, and no census"),
    "pattern_from": _text("The area and subgroup whose age pattern of fertility is used"),
    "women_then": _amount("Women aged 15-49 in that year"),
    "population_then": _amount("People in that year"),
    "misreporting": _amount("The scatter of single years about their trend; null without single ages"),
    "mortality_error": _amount("The relative error assumed for child mortality"),
    "unevenness": _amount("The roughness of adult single ages, where it is not heaping"),
    "pattern_error": _amount("The error of ln TFR that is assumed for the age pattern"),
    "mortality_from": _text("The area and subgroup whose mortality is used"),
    "ages": Field("integer", "The place of a range of children's ages in age_errors.RANGES"),
    "roughness": _amount("The error of single ages of children, measured or else assumed"),
    "correlation": _number("The correlation of two errors"),
    "mother_age": Field("integer", "The lower bound of the mothers' age group at the date of the births"),
    "linked": _amount("Children who are linked to a mother"),
    "sample_error": _amount(
        "The error of ln TFR that a sample adds at all ages, beyond that of its children's records"
    ),
    "life_table": _text("The family of model life tables"),
    "entry": _text("All the settings of a [[source]], which tell it from the others"),
    "setting": _text("A setting, or one entry of it"),
    "obeyed": Field("boolean", "Whether the file's reader made use of the setting"),
    "counted": Field("boolean", "Whether women are a count of the population, not of a sample"),
}

FIELDS = (
    _WORKING
    | _IDENTITY
    | _MATCHING
    | _POPULATION
    | _CHILDREN
    | _FERTILITY
    | _DETERMINANTS
    | _NEED
    | _CHANGE
    | _REGRESSION
    | _PLANNING
    | _DASHBOARD
    | _META
)

NEED_FIGURES = tuple(_NEED)
CHILDBEARING_INDICES = ("pcw", "mafb", "malb", "mrls", "macb", "vacb", "valb", "vafb")
BONGAARTS_INDICES = ("cm", "cc", "ci", "ca")

for _name in (
    *("tfr", "gfr", "asfr", "cpr", "married", "aarg", "tf", "tfr_predicted", "coefficient", "trend_tfr"),
    *CHILDBEARING_INDICES,
    *BONGAARTS_INDICES,
):
    FIELDS[f"{_name}_se"] = _amount(f"The standard error of {_name}")
    FIELDS[f"{_name}_low"] = _number(f"The lower end of the 95 % interval of {_name}")
    FIELDS[f"{_name}_high"] = _number(f"The upper end of the 95 % interval of {_name}")
for _name in ("neonatal", "postneonatal", "imr", "q1_4", "q5"):
    FIELDS[f"{_name}_se"] = _amount(f"The standard error of {_name}")
