"""The answer in a few lines: the latest TFR, its pace of change, and how far the areas differ."""

from typing import Any

from fertilis.warehouse.database.connection import Connection, literal, records
from fertilis.warehouse.database.focus import BEST_EXPLAINED, NOT_PROJECTED, among

_MOST_NAMED = 3
_FEWEST_YEARS_OF_A_PACE = 5
_FACTORS = {
    "cm": "marriage",
    "cc": "contraception",
    "ci": "breastfeeding",
    "ca": "abortion",
    "tf": "other",
    "remainder": "other",
}


def answer_lines(connection: Connection, own: list[str]) -> list[str]:
    """`own` has the areas that the project is about, or none if it is about all."""
    latest = records(
        connection,
        f"""SELECT f.geo_id, f.geo_name, f.geo_level, g.parent_id, year, tfr, tfr_low, tfr_high
        FROM results.fertility f JOIN (FROM core.geography WHERE {among(own)}) g USING (geo_id)
        WHERE method = 'combined' AND subgroup = 'total' AND {NOT_PROJECTED}
        QUALIFY year = max(year) OVER (PARTITION BY f.geo_id) ORDER BY f.geo_name, f.geo_id""",
    )
    if not latest:
        return [_without_a_series(connection)]
    largest = [row for row in latest if row["parent_id"] is None]
    if not 0 < len(largest) <= _MOST_NAMED:
        return [f"Latest TFR, combined: {_range_of(largest or latest)}"]

    lines = [f"Latest TFR, combined: {', '.join(map(_with_interval, largest))}"]
    if len(largest) == 1:
        lines += _pace(connection, largest[0]) + _reasons(connection, largest[0])
        parts = [row for row in latest if row["parent_id"] == largest[0]["geo_id"]]
        parts = [row for row in parts if row["geo_level"] != "grouping"]
        if len(parts) > 1:
            lines.append(f"Its {len(parts):,} parts: {_range_of(parts)}")
    return lines


def _with_interval(row: dict[str, Any]) -> str:
    return "{geo_name} {tfr:.2f} ({tfr_low:.2f} to {tfr_high:.2f}) in {year}".format_map(row)


def _range_of(rows: list[dict[str, Any]]) -> str:
    """Among those that reach the latest year, since a TFR of long ago is no rival."""
    year = max(row["year"] for row in rows)
    in_order = sorted((row for row in rows if row["year"] == year), key=lambda row: row["tfr"])
    lowest, highest = (f"{row['tfr']:.2f} in {row['geo_name']}" for row in (in_order[0], in_order[-1]))
    return f"from {lowest} to {highest} ({year})" if len(in_order) > 1 else f"{lowest} ({year})"


def _pace(connection: Connection, area: dict[str, Any]) -> list[str]:
    periods = records(
        connection,
        f"""SELECT year_from, year_to, 100 * aarg AS pace, 100 * aarg_low AS low, 100 * aarg_high AS high
        FROM results.aarg
        WHERE method = 'combined' AND factor = 'tfr' AND subgroup = 'total' AND geo_id = {literal(area["geo_id"])}
            AND year_to = {area["year"]} AND years >= {_FEWEST_YEARS_OF_A_PACE} AND aarg_low IS NOT NULL
        ORDER BY year_from, model LIMIT 1""",
    )
    line = "Its change from {year_from} to {year_to}: {pace:+.1f} % a year ({low:+.1f} to {high:+.1f})"
    return [line.format_map(period) for period in periods]


def _reasons(connection: Connection, area: dict[str, Any]) -> list[str]:
    rows = records(
        connection,
        f"""SELECT year_from, year_to, factor, change_births, flags FROM results.aarg
        SEMI JOIN ({BEST_EXPLAINED}) USING (source, geo_id, subgroup, method, model, year_from, year_to)
        WHERE subgroup = 'total' AND geo_id = {literal(area["geo_id"])}""",
    )
    births = {row["factor"]: row["change_births"] for row in rows}
    parts = [f"{name} {births[factor]:+.1f}" for factor, name in _FACTORS.items() if round(births.get(factor, 0), 1)]
    if not parts:
        return []
    period = f"from {rows[0]['year_from']} to {rows[0]['year_to']}"
    return [f"Why it changed by {births['tfr']:+.1f} births {period}: {', '.join(parts)}"]


def _without_a_series(connection: Connection) -> str:
    query = "SELECT table_name FROM meta.tables WHERE table_name LIKE 'results.%' AND rows > 0"
    filled = [name for (name,) in connection.execute(query).fetchall()]
    if not filled:
        return "These files give no results by themselves. Add a census by age and sex, a survey or a table of TFRs."
    return f"There is no combined TFR. The results are in {', '.join(filled)}."
