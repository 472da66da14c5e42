"""What the report shows, as compact lists. Each section is keyed by "<area's number>|<subgroup>"."""

from collections import defaultdict
from typing import Any

from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.warehouse.connection import Connection, records

_FIRST_TO_LAST = """(SELECT * FROM results.aarg
    QUALIFY rank() OVER (
        PARTITION BY geo_id, subgroup, method, model ORDER BY year_to - year_from DESC, year_to DESC, source) = 1)"""
_FACTORS = ("tfr", *BONGAARTS_INDICES, "tf")

# Section: its columns, and where they come from. A column in _LABELS is sent as a number in a list of texts.
_SECTIONS = {
    "fertility": (
        "source, method, year, round(ref_date, 2) AS date, round(tfr, 2) AS tfr, round(tfr_low, 2) AS low,"
        " round(tfr_high, 2) AS high, flags",
        "results.fertility WHERE tfr IS NOT NULL",
    ),
    "preferred": (
        "source, method, year",
        "results.indicators WHERE tfr IS NOT NULL QUALIFY year = max(year) OVER (PARTITION BY geo_id, subgroup)",
    ),
    "indices": (
        "method, year, round(cm, 3) AS cm, round(cc, 3) AS cc, round(ci, 3) AS ci, round(ca, 3) AS ca",
        "results.bongaarts WHERE model = 'regression' AND subgroup = 'total'"
        " QUALIFY row_number() OVER (PARTITION BY geo_id, method, year ORDER BY source) = 1",
    ),
    "change": (
        "method, model, year_from, year_to, "
        + ", ".join(f"round(100 * any_value(aarg) FILTER (factor = '{name}'), 2) AS {name}" for name in _FACTORS)
        + ", any_value(flags) AS flags",
        f"{_FIRST_TO_LAST} GROUP BY geo_id, subgroup, method, model, year_from, year_to",
    ),
    "measured": (
        "source, model, year, "
        + ", ".join(
            f"round({name}{end}, 3) AS {name}{end}" for name in BONGAARTS_INDICES for end in ("", "_low", "_high")
        )
        + ", flags",
        "results.bongaarts WHERE model <> 'regression'",
    ),
    "determinants": (
        "source, year, round(married, 3) AS married, round(cpr, 3) AS cpr, round(cpr_modern, 3) AS modern,"
        " round(ppi_months, 1) AS ppi, flags",
        "results.determinants",
    ),
    "plans": (
        "scenario, base_year, year, status, round(base_tfr, 2) AS base_tfr, round(base_cpr, 3) AS base_cpr,"
        " round(coalesce(target_tfr, projected_tfr), 2) AS tfr, round(coalesce(required_cpr, target_cpr), 3) AS cpr,"
        " round(lowest_tfr, 2) AS lowest, round(users) AS users, flags",
        "results.plan",
    ),
    "birth_rates": (
        "scenario, year, any_value(target_cbr) AS target, round(min(cbr_min), 1) AS low,"
        " round(max(cbr_max), 1) AS high",
        "results.plan_allocation WHERE target_cbr IS NOT NULL AND cbr IS NOT NULL"
        " GROUP BY geo_id, subgroup, scenario, year",
    ),
    "pyramids": (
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
_LABELS = {"source", "method", "model", "flags", "scenario", "status", "ages"}


def report_data(connection: Connection) -> dict[str, Any]:
    areas = records(
        connection,
        "SELECT geo_id AS id, geo_name AS name, geo_level AS level, parent_id AS parent"
        " FROM core.geography ORDER BY geo_name, geo_id",
    )
    number = {area["id"]: at for at, area in enumerate(areas)}
    labels: dict[Any, int] = {}
    sections = {}
    for name, (columns, origin) in _SECTIONS.items():
        result = connection.execute(f"SELECT * FROM (SELECT geo_id, subgroup, {columns} FROM {origin}) ORDER BY ALL")
        names = [column[0] for column in result.description][2:]
        coded = [at for at, column in enumerate(names) if column in _LABELS]
        by_unit = defaultdict(list)
        for geo_id, subgroup, *values in result.fetchall():
            for at in coded:
                values[at] = labels.setdefault(
                    tuple(values[at]) if isinstance(values[at], list) else values[at], len(labels)
                )
            by_unit[f"{number[geo_id]}|{subgroup}"].append(values)
        sections[name] = {"columns": names, "coded": coded, "rows": by_unit}
    (run,) = records(
        connection,
        "SELECT run_id, strftime(started_at, '%-d %B %Y') AS day, package_version"
        " FROM meta.runs ORDER BY run_id DESC LIMIT 1",
    )
    preferences = connection.execute("SELECT name FROM meta.preferences ORDER BY kind, rank").fetchall()
    return {
        "areas": [area | {"parent": number.get(area["parent"])} for area in areas],
        "sections": sections,
        "labels": list(labels),
        "meanings": dict(connection.execute("SELECT flag, meaning FROM meta.flags").fetchall()),
        "preference": [name for (name,) in preferences],
        "sources": records(
            connection,
            "SELECT source, bool_or(simulated) AS simulated, max(citation) AS citation"
            " FROM core.sources GROUP BY 1 ORDER BY 1",
        ),
        "run": run,
    }
