"""The rows that the report shows, by section."""

from typing import NamedTuple

from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.warehouse.database.focus import BEST_EXPLAINED, NOT_PROJECTED


class Query(NamedTuple):
    columns: str  # what follows SELECT geo_id, subgroup
    origin: str  # what follows FROM


_PERIOD = "source, geo_id, subgroup, method, model, year_from, year_to"
# The rows of each series' longest period. It is chosen among the rows of two factors, which is much faster than all.
_FIRST_TO_LAST = f"""results.aarg SEMI JOIN (
    SELECT {_PERIOD} FROM results.aarg WHERE factor IN ('tfr', 'remainder') AND {NOT_PROJECTED}
    QUALIFY rank() OVER (
        PARTITION BY geo_id, subgroup, method, model
        ORDER BY factor = 'tfr', year_to - year_from DESC, year_to DESC, source) = 1
) USING ({_PERIOD})"""
_FACTORS = ("tfr", *BONGAARTS_INDICES, "tf", "remainder")
_PERCENT_CHANGES = ", ".join(
    f"round(100 * any_value(aarg) FILTER (factor = '{name}'), {3 if name == 'tfr' else 2}) AS {name}"
    for name in _FACTORS
)
# An end of a narrow interval has a third decimal, so that the two ends differ.
_END = "CASE WHEN tfr_high - tfr_low < 0.02 THEN round({0}, 3) ELSE round({0}, 2) END"
_CHANGES_IN_BIRTHS = ", ".join(
    f"round(any_value(change_births) FILTER (factor = '{name}'), 3) AS {name}" for name in _FACTORS
)
_INDICES_WITH_INTERVALS = ", ".join(
    f"round({name}{end}, 3) AS {name}{end}" for name in BONGAARTS_INDICES for end in ("", "_low", "_high")
)
# Whole numbers take less room in the page.
_NEED_PER_1000 = ", ".join(
    f"round(1000 * {name})::INTEGER AS {name}"
    for name in ("unmet_need", "unmet_spacing", "demand", "demand_satisfied", "demand_satisfied_modern")
)

# A column in LABELS is sent as a position in a list of texts.
# Columns that seldom change come first, because repeats at the start of a row are not sent.
SECTIONS = {
    "fertility": Query(
        "source, method, window_years IS NOT NULL AS surveyed, round(ref_date - year, 2) AS offset,"
        " CASE WHEN method = 'combined' THEN benchmark END AS benchmark, flags, year,"
        f" round(tfr, 2) AS tfr, {_END.format('tfr_low')} AS low, {_END.format('tfr_high')} AS high",
        "results.fertility WHERE tfr IS NOT NULL",
    ),
    # The estimate that leads in the latest year, for the areas that have no combined series.
    "preferred": Query(
        "source, method, year",
        "results.indicators ANTI JOIN (FROM results.fertility WHERE method = 'combined') USING (geo_id, subgroup)"
        " WHERE tfr IS NOT NULL QUALIFY year = max(year) OVER (PARTITION BY geo_id, subgroup)",
    ),
    "indices": Query(
        "method, year, round(cm, 3) AS cm, round(cc, 3) AS cc, round(ci, 3) AS ci, round(ca, 3) AS ca",
        f"results.bongaarts WHERE model = 'regression' AND subgroup = 'total' AND {NOT_PROJECTED}"
        " AND method NOT IN ('itfr', 'xtfr')"
        " QUALIFY row_number() OVER (PARTITION BY geo_id, method, year ORDER BY source) = 1",
    ),
    "change": Query(
        f"method, model, year_from, year_to, {_PERCENT_CHANGES},"
        " round(100 * any_value(aarg_low) FILTER (factor = 'tfr'), 2) AS low,"
        " round(100 * any_value(aarg_high) FILTER (factor = 'tfr'), 2) AS high, any_value(flags) AS flags",
        f"{_FIRST_TO_LAST} GROUP BY geo_id, subgroup, method, model, year_from, year_to",
    ),
    # The longest period in which the most factors were measured.
    "reasons": Query(
        f"model, year_from, year_to, {_CHANGES_IN_BIRTHS}, any_value(flags) AS flags",
        f"""results.aarg SEMI JOIN ({BEST_EXPLAINED}) USING ({_PERIOD})
        GROUP BY geo_id, subgroup, model, year_from, year_to""",
    ),
    "measured": Query(
        f"source, model, year, {_INDICES_WITH_INTERVALS}, flags",
        "results.bongaarts WHERE model <> 'regression'",
    ),
    "determinants": Query(
        "source, year, round(married, 3) AS married, round(cpr, 3) AS cpr, round(cpr_modern, 3) AS modern,"
        f" round(ppi_months, 1) AS ppi, flags, {_NEED_PER_1000}, round(wanted_tfr, 1) AS wanted_tfr",
        "results.determinants",
    ),
    # The margin is that of a 95 % interval, per 1,000: 1.96 × 1000 standard errors.
    "mortality": Query(
        "source, method, flags, round(ref_date, 1) AS date, round(1000 * q5, 1) AS q5,"
        " round(1960 * q5_se, 1) AS margin",
        f"""results.mortality SEMI JOIN (FROM results.mortality WHERE method <> 'reported') USING (geo_id, subgroup)
        WHERE q5 IS NOT NULL AND method <> 'birth_history_pooled' AND age IS DISTINCT FROM 15 AND {NOT_PROJECTED}""",
    ),
    "schedules": Query(
        "source, year, age, round(1000 * asfr) AS rate, round(share_linked, 3) AS linked",
        """(FROM results.asfr WHERE method = 'own_children_pooled')
        JOIN (SELECT source, geo_id, subgroup, method, year, share_linked FROM results.fertility)
        USING (source, geo_id, subgroup, method, year)""",
    ),
    "ratios": Query("source, flags, year, age, round(pf_ratio, 2) AS ratio", "results.pf_ratios"),
    "plans": Query(
        "scenario, base_year, year, status, round(base_tfr, 2) AS base_tfr, round(base_cpr, 3) AS base_cpr,"
        " round(coalesce(target_tfr, projected_tfr), 2) AS tfr, round(coalesce(required_cpr, target_cpr), 3) AS cpr,"
        " round(lowest_tfr, 2) AS lowest, round(users) AS users, round(base_demand, 3) AS demand, within_demand,"
        " round(trend_tfr, 2) AS trend, round(trend_tfr_low, 2) AS low, round(trend_tfr_high, 2) AS high, flags",
        "results.plan",
    ),
    "birth_rates": Query(
        "scenario, year, any_value(target_cbr) AS target, round(min(cbr_min), 1) AS low,"
        " round(max(cbr_max), 1) AS high",
        "results.plan_allocation WHERE target_cbr IS NOT NULL AND cbr IS NOT NULL"
        " GROUP BY geo_id, subgroup, scenario, year",
    ),
    # Of several sources for one year, the one with the most age groups.
    "pyramids": Query(
        "year, ages, males, females, round(whipple) AS whipple, round(myers, 1) AS myers, flags",
        """(SELECT source, geo_id, subgroup, year, list(age ORDER BY age) AS ages,
                list(round(males)::BIGINT ORDER BY age) AS males, list(round(females)::BIGINT ORDER BY age) AS females
            FROM (SELECT source, geo_id, subgroup, year, age,
                    coalesce(sum(population) FILTER (sex = 'male'), 0) AS males,
                    coalesce(sum(population) FILTER (sex = 'female'), 0) AS females
                FROM core.population WHERE age IS NOT NULL GROUP BY ALL)
            GROUP BY source, geo_id, subgroup, year HAVING sum(males + females) > 0
            QUALIFY row_number() OVER (PARTITION BY geo_id, subgroup, year ORDER BY count(*) DESC, source) = 1)
        LEFT JOIN (SELECT source, geo_id, subgroup, year, whipple, myers, flags
            FROM results.age_quality WHERE sex = 'both')
        USING (source, geo_id, subgroup, year)""",
    ),
}
LABELS = {"source", "method", "model", "benchmark", "flags", "scenario", "status", "ages"}
