"""The few lines with which a run ends."""

import os
import re
import shlex
import textwrap
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from fertilis.flows.engine.project import Project
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import MAJOR, MEANINGS
from fertilis.warehouse.audit.history import SHOWN
from fertilis.warehouse.database.connection import Connection, records
from fertilis.warehouse.database.focus import among, own_areas

_MOST_LINES, _MOST_FLAGS, _MOST_HEADLINES = 6, 4, 3
_FASTEST_FALLS = (
    "SELECT geo_name, year_from, year_to, aarg, aarg_low, aarg_high FROM results.aarg "
    "WHERE method = 'combined' AND factor = 'tfr' AND subgroup = 'total' AND years > 9 ORDER BY aarg LIMIT 10"
)


def section(title: str, lines: Iterable[str], most: int = 1000, rest: str = "") -> str:
    """A heading and its indented lines; empty if there are none."""
    shown = list(lines)
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most:,} more{rest}"]
    return "\n".join([title, *(f"  {line}" for line in shown)]) if shown else ""


def wrapped(text: str) -> str:
    return "\n    ".join(textwrap.wrap(text, 116, break_long_words=False, break_on_hyphens=False))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def source_lines(connection: Connection) -> list[str]:
    sources = records(
        connection,
        """SELECT source, count(DISTINCT file) AS files, string_agg(DISTINCT layout, ', ' ORDER BY layout) AS layouts,
            source IN (SELECT source FROM core.sources WHERE simulated) AS simulated
        FROM meta.files WHERE run_id = (SELECT max(run_id) FROM meta.runs) GROUP BY source ORDER BY source""",
    )
    width = max((len(row["source"]) for row in sources), default=0)
    return [
        f"{row['source']:{width}}  {counted(row['files'], 'file')} ({row['layouts']}){', simulated' * row['simulated']}"
        for row in sources
    ]


def _built(connection: Connection, own: list[str]) -> list[str]:
    levels = connection.execute(
        f"SELECT geo_level, count(*) FROM core.geography WHERE {among(own)} GROUP BY 1 ORDER BY 2, 1"
    ).fetchall()
    ((others,),) = connection.execute(f"SELECT count(*) FROM core.geography WHERE NOT {among(own)}").fetchall()
    tables = connection.execute(
        "SELECT table_name, rows FROM meta.tables WHERE table_name LIKE 'results.%' AND rows > 0"
    ).fetchall()
    methods = connection.execute(
        f"SELECT method, min(year), max(year) FROM results.fertility WHERE {among(own)} GROUP BY 1 ORDER BY 1"
    ).fetchall()
    lines = {
        "Areas": [f"{level} {count:,}" for level, count in levels]
        + [f"and {others:,} more from world-wide files"] * bool(others),
        "Latest TFR, combined": _latest(connection, own),
        "Fertility": [f"{method} {first}" + f"-{last}" * (last > first) for method, first, last in methods],
        "Rows in results": [f"{name.removeprefix('results.')}\xa0{rows:,}" for name, rows in tables],
    }
    return [wrapped(f"{title}: {', '.join(items)}").replace("\xa0", " ") for title, items in lines.items() if items]


def _latest(connection: Connection, own: list[str]) -> list[str]:
    """Of the largest areas, if they are few."""
    rows = records(
        connection,
        f"""SELECT geo_name, year, tfr, tfr_low, tfr_high FROM results.fertility
        WHERE method = 'combined' AND subgroup = 'total' AND NOT contains(coalesce(flags, ''), 'projected')
            AND geo_id IN (SELECT geo_id FROM core.geography WHERE parent_id IS NULL AND {among(own)})
        QUALIFY year = max(year) OVER (PARTITION BY geo_id) ORDER BY geo_name""",
    )
    line = "{geo_name} {tfr:.2f}\xa0({tfr_low:.2f}\xa0to\xa0{tfr_high:.2f}) in\xa0{year}"
    return [line.format_map(row) for row in rows if len(rows) <= _MOST_HEADLINES]


def _gone(connection: Connection) -> list[str]:
    """The files that the run before had read, and the figures that nothing has replaced."""
    files = connection.execute(
        """SELECT file FROM meta.files GROUP BY file
        HAVING max(run_id) = (SELECT max(run_id) - 1 FROM meta.runs) ORDER BY file"""
    ).fetchall()
    sources = records(
        connection,
        """SELECT source, count(*) AS figures, count(*) FILTER (indicator = 'tfr') AS tfrs,
            list(DISTINCT geo_id ORDER BY geo_id) AS areas
        FROM meta.revised_figures WHERE new_value IS NULL GROUP BY source ORDER BY figures DESC, source""",
    )
    ((revised,),) = connection.execute("SELECT count(new_value) FROM meta.revised_figures").fetchall()
    lines = [f"{counted(len(files), 'file')}: {listed((name for (name,) in files), 50)}"] if files else []
    lines += [
        f"{counted(row['figures'], 'figure')} of {row['source']}, with {counted(row['tfrs'], 'TFR')}, "
        f"for {listed(row['areas'])}"
        for row in sources[: 2 * _MOST_LINES]
    ]
    if len(sources) > 2 * _MOST_LINES:
        lines.append(f"and figures of {counted(len(sources) - 2 * _MOST_LINES, 'more source')}")
    if lines and revised:
        lines.append(f"{counted(revised, 'other figure')} changed")
    if lines and (sources or revised):
        lines.append("meta.revised_figures lists them, and meta.history keeps them.")
    return [wrapped(line) for line in lines]


def flags_shown(connection: Connection) -> Counter[str]:
    """The rows that have each flag, among the figures that a dashboard would show. For a run that is publishing."""
    flags: Counter[str] = Counter()
    query = f"""SELECT flags, count(*) FROM (
            SELECT flags FROM {SHOWN} WHERE {among(own_areas(connection))} UNION ALL SELECT flags FROM results.plan)
        WHERE flags IS NOT NULL GROUP BY 1 ORDER BY 1"""
    for names, rows in connection.execute(query).fetchall():
        flags.update(dict.fromkeys(names.split("; "), rows))
    return flags


def _cautions(connection: Connection, flags: Counter[str]) -> list[str]:
    """What can change a conclusion comes first."""
    grave = [name for name, _ in flags.most_common() if name in MAJOR][:_MOST_FLAGS]
    grave = ["simulated", *grave] if "simulated" in flags else grave
    lines = [f"{MEANINGS[name]} ({name}, {counted(flags[name], 'row')})" for name in grave]

    warnings = [str(Finding(**row)) for row in records(connection, "FROM meta.findings WHERE severity = 'warning'")]
    lines += warnings[:_MOST_LINES]
    if len(warnings) > _MOST_LINES:
        lines.append(f"and {len(warnings) - _MOST_LINES:,} more warnings: see meta.findings")
    if connection.execute("FROM results.bongaarts WHERE model = 'regression' LIMIT 1").fetchall():
        lines.append(
            "Indices of model = 'regression' are a function of the TFR alone: they do not measure an area's own causes."
        )
    if others := [name for name, _ in flags.most_common() if name not in grave]:
        lines.append(f"Other flags, which meta.flags explains and grades: {', '.join(others)}.")
    return [wrapped(line) for line in lines]


def shown_path(path: Path) -> str:
    here = Path.cwd()
    return os.fspath(path.relative_to(here) if path.is_relative_to(here) else path)


def _of_own_areas(query: str, own: list[str]) -> str:
    """By the start of their ids, where that is safe to paste into a shell."""
    alike = re.fullmatch("[A-Za-z0-9_-]+", own[0]) and all(each.startswith(own[0]) for each in own)
    condition = f"starts_with(geo_id, '{own[0]}')" if alike else "geo_level NOT IN ('country', 'aggregate')"
    return re.sub(" (ORDER BY|LIMIT)", rf" {'AND' if 'WHERE' in query else 'WHERE'} {condition} \1", query, count=1)


def summarise(connection: Connection, project: Project, flags: Counter[str], seconds: float) -> str:
    folder = shown_path(project.folder)
    place = "" if folder == "." else f" {shlex.quote(folder)}"
    has_change = connection.execute("FROM results.aarg WHERE method = 'combined' AND years > 9 LIMIT 1").fetchall()
    query = _FASTEST_FALLS if has_change else "SELECT geo_name, year, method, tfr, cc FROM results.indicators LIMIT 10"
    if own := own_areas(connection):
        query = _of_own_areas(query, own)
    sections = (
        section("Read", source_lines(connection), 2 * _MOST_LINES, ": see `fertilis status`"),
        section(f"Built {shown_path(project.warehouse)} in {seconds:.1f} s", _built(connection, own)),
        section("Gone since the last run", _gone(connection)),
        section("Caution", _cautions(connection, flags)),
        section("Try next", [f"fertilis report{place}", f'fertilis sql{place} "{query}"']),
    )
    return "\n\n".join(filter(None, sections))
