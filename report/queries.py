"""The rows that the report shows, by section.

The figures that lead a page come from the dashboard. The other methods and the details come from the results. Where a
section has `told`, those are the flags that the dashboard tells a reader of.
"""

from typing import NamedTuple

from fertilis.schemas.dashboard import PROJECTED
from fertilis.schemas.fields import BONGAARTS_INDICES


class Query(NamedTuple):
    columns: str  # what follows SELECT geo_id, subgroup
    origin: str  # what follows FROM


_NOT_PROJECTED = "NOT contains(concat('; ', flags, ';'), '; projected;')"
_PERIOD = "source, geo_id, subgroup, method, model, year_from, year_to"
# The rows of each series' longest period. It is chosen among the rows of two factors, which is much faster than all.
_FIRST_TO_LAST = f"""results.aarg SEMI JOIN (
    SELECT {_PERIOD} FROM results.aarg WHERE factor IN ('tfr', 'remainder') AND {_NOT_PROJECTED}
        AND NOT contains(concat(flags), 'after_last_births')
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
# A leading figure keeps enough digits that the page's rounding of it is the only one that shows.
_CHANGES_IN_BIRTHS = ", ".join(
    f"round(any_value(change_births) FILTER (factor = '{name}'), 6) AS {name}"
    for name in (*BONGAARTS_INDICES, "remainder")
)
_EVERY_METHOD = """(
    SELECT d.basis, d.flags AS told, f.* REPLACE (coalesce(d.tfr, f.tfr) AS tfr,
        coalesce(d.tfr_low, f.tfr_low) AS tfr_low, coalesce(d.tfr_high, f.tfr_high) AS tfr_high)
    FROM results.fertility f LEFT JOIN (SELECT *, 'combined' AS method FROM dashboard.fertility) d
    USING (geo_id, subgroup, year, method))"""
_INDICES_WITH_INTERVALS = ", ".join(
    f"round({name}{end}, 3) AS {name}{end}" for name in BONGAARTS_INDICES for end in ("", "_low", "_high")
)
# Whole numbers take less room in the page.
_INDICES_PER_1000 = ", ".join(f"round(1000 * {name})::INTEGER AS {name}" for name in BONGAARTS_INDICES)
_NEED_PER_1000 = ", ".join(
    f"round(1000 * {name})::INTEGER AS {name}"
    for name in ("unmet_need", "unmet_spacing", "demand", "demand_satisfied", "demand_satisfied_modern")
)

# A column in LABELS is sent as a position in a list of texts.
# Columns that seldom change come first, because repeats at the start of a row are not sent.
SECTIONS = {
    "latest": Query(
        "basis, flags AS told, year_from, year, round(tfr, 6) AS tfr, round(tfr_low, 6) AS low,"
        " round(tfr_high, 6) AS high, round(100 * aarg, 5) AS pace, round(100 * aarg_low, 5) AS pace_low,"
        " round(100 * aarg_high, 5) AS pace_high",
        "dashboard.latest",
    ),
    "ahead": Query(
        "year, round(tfr, 6) AS tfr, round(tfr_low, 6) AS low, round(tfr_high, 6) AS high",
        f"dashboard.fertility WHERE basis = '{PROJECTED}'"
        " QUALIFY year = max(year) OVER (PARTITION BY geo_id, subgroup)",
    ),
    "reasons": Query(
        f"any_value(flags) AS told, year_from, year_to, round(sum(change_births), 6) AS tfr, {_CHANGES_IN_BIRTHS}",
        "dashboard.causes GROUP BY geo_id, subgroup, year_from, year_to",
    ),
    "by_age": Query(
        "flags AS told, year_from, year_to, age, round(change_births, 6) AS births", "dashboard.change_by_age"
    ),
    "births": Query(
        "year_from, year_to, round(births_from) AS earlier, round(births_to) AS later,"
        " round(due_to_rates) AS rates, round(due_to_women) AS women",
        "dashboard.change_in_births",
    ),
    "use": Query(
        "flags AS told, year, round(cpr, 6) AS cpr, round(cpr_modern, 6) AS modern",
        "dashboard.determinants WHERE coalesce(cpr, cpr_modern) NOTNULL"
        " QUALIFY year = max(year) OVER (PARTITION BY geo_id, subgroup)",
    ),
    "fertility": Query(
        "source, method, window_years IS NOT NULL AS surveyed, round(ref_date - year, 2) AS offset, basis, told,"
        " CASE WHEN method = 'combined' THEN benchmark END AS benchmark, flags, year,"
        f" round(tfr, 2) AS tfr, {_END.format('tfr_low')} AS low, {_END.format('tfr_high')} AS high",
        f"{_EVERY_METHOD} WHERE tfr IS NOT NULL",
    ),
    # Benchmarked figures are nearly those of the combined series, and would take a third of a megabyte for India.
    "indices": Query(
        f"method, year, {_INDICES_PER_1000}",
        f"results.bongaarts WHERE model = 'regression' AND subgroup = 'total' AND {_NOT_PROJECTED}"
        " AND method NOT IN ('itfr', 'xtfr', 'benchmarked')"
        " QUALIFY row_number() OVER (PARTITION BY geo_id, method, year ORDER BY source) = 1",
    ),
    "change": Query(
        f"method, model, year_from, year_to, {_PERCENT_CHANGES},"
        " round(100 * any_value(aarg_low) FILTER (factor = 'tfr'), 2) AS low,"
        " round(100 * any_value(aarg_high) FILTER (factor = 'tfr'), 2) AS high, any_value(flags) AS flags",
        f"{_FIRST_TO_LAST} GROUP BY geo_id, subgroup, method, model, year_from, year_to",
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
        WHERE q5 IS NOT NULL AND method <> 'birth_history_pooled' AND age IS DISTINCT FROM 15 AND {_NOT_PROJECTED}""",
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
LABELS = {"source", "method", "model", "benchmark", "flags", "told", "basis", "scenario", "status", "ages"}
