"""The answer in a few lines, from the dashboard: the latest TFR, its pace, its causes, and how far the areas differ."""

from typing import Any, NamedTuple

from fertilis.schemas.flags import MAJOR, MEANINGS
from fertilis.warehouse.database.connection import Connection, literal, records
from fertilis.warehouse.database.focus import among

Row = dict[str, Any]
_MOST_NAMED = 3
_MOST_AGES = 3
_FACTORS = {"cm": "marriage", "cc": "contraception", "ci": "breastfeeding", "ca": "abortion", "remainder": "other"}


class Line(NamedTuple):
    """A line of the answer, and the rows behind it."""

    text: str
    rows: list[Row]


class Answer(NamedTuple):
    lines: list[str]
    flags_told: set[str]


def write_answer(connection: Connection, own: list[str]) -> Answer:
    """Gives each line with its major cautions below it. `own` has the project's areas, or none if it is about all."""
    answer = Answer([], set())
    for line in _choose_lines(connection, own):
        names = {name for row in line.rows for name in (row["flags"] or "").split("; ")} - answer.flags_told
        told = [name for name in MAJOR if name in names]
        answer.lines.extend([line.text, *(f"  But: {MEANINGS[name]}" for name in told)])
        answer.flags_told.update(told)
    return answer


def _choose_lines(connection: Connection, own: list[str]) -> list[Line]:
    latest = records(
        connection,
        f"""SELECT latest.*, parent, is_ranked FROM dashboard.latest JOIN dashboard.areas USING (geo_id)
        WHERE subgroup = 'total' AND {among(own)} ORDER BY latest.geo_name, geo_id""",
    )
    if not latest:
        return [Line(_explain_no_series(connection), [])]
    ranked = [row for row in latest if row["is_ranked"]] or latest
    with_series = {row["geo_id"] for row in ranked}
    largest = [row for row in ranked if row["parent"] not in with_series]
    if len(largest) > _MOST_NAMED:
        return [_describe_range("Latest TFR, combined", largest)]

    levels = ("{geo_name} {tfr:.2f} ({tfr_low:.2f} to {tfr_high:.2f}) in {year}".format_map(row) for row in largest)
    lines = [Line(f"Latest TFR, combined: {', '.join(levels)}", largest)]
    if len(largest) == 1:
        (area,) = largest
        lines += _describe_pace(area) + (_describe_causes(connection, area) or _describe_ages(connection, area))
        lines += _describe_births(connection, area)
        lines += _describe_parts([row for row in latest if row["parent"] == area["geo_id"]])
    return lines


def _describe_range(title: str, rows: list[Row]) -> Line:
    """Compares those that reach the latest year, since a TFR of long ago is no rival."""
    year = max(row["year"] for row in rows)
    in_order = sorted((row for row in rows if row["year"] == year), key=lambda row: row["tfr"])
    ends = [in_order[0], in_order[-1]]
    lowest, highest = (f"{row['tfr']:.2f} in {row['geo_name']}" for row in ends)
    text = f"from {lowest} to {highest}" if len(in_order) > 1 else lowest
    return Line(f"{title}: {text} ({year})", ends)


def _describe_parts(parts: list[Row]) -> list[Line]:
    ranked = [row for row in parts if row["is_ranked"]]
    very_small = sum("very_small_area" in (row["flags"] or "") for row in parts)
    title = f"Its {len(ranked):,} parts" + (f", without {very_small:,} very small" if very_small else "")
    return [_describe_range(title, ranked)] if len(ranked) > 1 else []


def _describe_pace(area: Row) -> list[Line]:
    if area["aarg_low"] is None:
        return []
    pace, low, high = (f"{100 * area[name]:+z.1f}" for name in ("aarg", "aarg_low", "aarg_high"))
    return [Line(f"Its change from {area['year_from']} to {area['year']}: {pace} % a year ({low} to {high})", [])]


def _read_rows(connection: Connection, table: str, area: Row) -> list[Row]:
    return records(connection, f"FROM {table} WHERE subgroup = 'total' AND geo_id = {literal(area['geo_id'])}")


def _describe_change(rows: list[Row], parts: dict[str, float]) -> list[Line]:
    """Gives no line if every part would be shown as zero."""
    shown = [f"{name} {births:+.1f}" for name, births in parts.items() if round(births, 1)]
    if not shown:
        return []
    change = sum(row["change_births"] for row in rows)
    period = f"from {rows[0]['year_from']} to {rows[0]['year_to']}"
    return [Line(f"Why it changed by {change:+z.1f} births {period}: {', '.join(shown)}", rows)]


def _describe_causes(connection: Connection, area: Row) -> list[Line]:
    rows = _read_rows(connection, "dashboard.causes", area)
    births = {row["factor"]: row["change_births"] for row in rows}
    return _describe_change(rows, {name: births[factor] for factor, name in _FACTORS.items() if factor in births})


def _describe_ages(connection: Connection, area: Row) -> list[Line]:
    rows = _read_rows(connection, "dashboard.change_by_age", area)
    largest = sorted(rows, key=lambda row: -abs(row["change_births"]))[:_MOST_AGES]
    parts = {f"ages {row['age']}-{row['age'] + 4}": row["change_births"] for row in largest}
    others = sum(row["change_births"] for row in rows if row not in largest)
    return _describe_change(rows, dict(sorted(parts.items())) | {"other ages": others})


def _describe_births(connection: Connection, area: Row) -> list[Line]:
    text = (
        "Its births went from {births_from:,.0f} in {year_from} to {births_to:,.0f} in {year_to}: "
        "{due_to_rates:+,.0f} by the rates, {due_to_women:+,.0f} by the women"
    )
    return [Line(text.format_map(row), [row]) for row in _read_rows(connection, "dashboard.change_in_births", area)]


def _explain_no_series(connection: Connection) -> str:
    query = "SELECT table_name FROM meta.tables WHERE table_name LIKE 'results.%' AND rows > 0"
    filled = [name for (name,) in connection.execute(query).fetchall()]
    if not filled:
        return "These files give no results by themselves. Add a census by age and sex, a survey or a table of TFRs."
    return f"There is no combined TFR. The results are in {', '.join(filled)}."
