"""The screen with which a run ends: what was read, the answer, what could change it, and what to do next.

The cautions get the lines that the other sections leave. `fertilis status` has the rest, and the counts of rows.
"""

import re
import shlex
from collections import defaultdict

from fertilis.flows.engine.project import Project
from fertilis.flows.run.answer import write_answer
from fertilis.flows.run.text import counted, paragraphs, section, shown_path, wrapped
from fertilis.schemas.dashboard import UNMATCHED
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import MAJOR, MEANINGS
from fertilis.warehouse.database.connection import Connection, records
from fertilis.warehouse.database.focus import among, own_areas

_LINES_ON_A_SCREEN = 24
_MOST_SOURCES, _MOST_SOURCES_GONE = 6, 2


def summarise(connection: Connection, project: Project, seconds: float) -> str:
    own = own_areas(connection)
    answer = write_answer(connection, own)
    built = section(
        f"Built {shown_path(project.warehouse)} in {seconds:.1f} s",
        [_read(connection), *_areas(connection, own), *answer.lines],
    )
    gone = section("Gone since the last run", _gone(connection))
    advice = _next_commands(project, own)
    lines_used = len(paragraphs(built, gone, "Caution", advice).splitlines())
    flags = _grave_flags(connection, own, answer.flags_told)
    cautions = section("Caution", _cautions(connection, flags, _LINES_ON_A_SCREEN - lines_used))
    return paragraphs(built, gone, cautions, advice)


def _read(connection: Connection) -> str:
    """The largest sources come first."""
    rows = connection.execute(
        "SELECT file, source, bytes FROM meta.files WHERE run_id = (SELECT max(run_id) FROM meta.runs) ORDER BY source"
    ).fetchall()
    sizes: dict[str, float] = defaultdict(float)
    for _, source, size in rows:
        sizes[source] += size
    if not sizes:
        return "No file gave any figures."
    sources = sorted(sizes, key=lambda source: -sizes[source])
    return f"Read {counted(len({file for file, _, _ in rows}), 'file')}: {listed(sources, _MOST_SOURCES)}"


def _areas(connection: Connection, own: list[str]) -> list[str]:
    areas = f"dashboard.areas WHERE level <> '{UNMATCHED}'"
    levels = connection.execute(
        f"SELECT level, count(*) FROM {areas} AND {among(own)} GROUP BY 1 ORDER BY 2, 1"
    ).fetchall()
    ((others,),) = connection.execute(f"SELECT count(*) FROM {areas} AND NOT {among(own)}").fetchall()
    counts = [f"{level} {count:,}" for level, count in levels]
    is_flat = not connection.execute(f"FROM {areas} AND {among(own)} AND parent NOTNULL LIMIT 1").fetchall()
    if is_flat and any(count > 1 and level not in ("country", "aggregate") for level, count in levels):
        counts.append("in a flat list: no area is known to contain another")
    if others:
        counts.append(f"and {others:,} more from world-wide files")
    return [f"Areas: {listed(counts, 8)}"] if counts else []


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
        FROM meta.revised_figures WHERE new_value IS NULL GROUP BY source
        ORDER BY source = 'combined', figures DESC, source""",
    )
    lines = []
    if files:
        lines.append(f"{counted(len(files), 'file')}: {listed((name for (name,) in files), 3)}")
    for row in sources[:_MOST_SOURCES_GONE]:
        figures, tfrs = counted(row["figures"], "figure"), counted(row["tfrs"], "TFR")
        lines.append(f"{figures} of {row['source']}, with {tfrs}, for {listed(row['areas'])}")
    if sources:
        unnamed = len(sources) - _MOST_SOURCES_GONE
        others = f"So are figures of {counted(unnamed, 'more source')}. " if unnamed > 0 else ""
        lines.append(f"{others}meta.revised_figures lists them, and meta.history keeps them.")
    return lines


def warnings_of(connection: Connection) -> list[str]:
    return [str(Finding(**row)) for row in records(connection, "FROM meta.findings WHERE severity = 'warning'")]


def _grave_flags(connection: Connection, own: list[str], told: set[str]) -> list[str]:
    """Those of the dashboard that can change a conclusion, and are not yet `told`. The commonest comes first."""
    tables = (f"SELECT flags, geo_id FROM dashboard.{name}" for name in ("latest", "determinants", "causes"))
    rows = connection.execute(
        f"""SELECT flags, list(DISTINCT geo_id) FROM ({" UNION ALL ".join(tables)})
        SEMI JOIN (FROM dashboard.areas WHERE level NOT IN ('part', '{UNMATCHED}')) USING (geo_id)
        WHERE flags NOTNULL AND {among(own)} GROUP BY flags"""
    ).fetchall()
    areas = defaultdict(set)
    for flags, geo_ids in rows:
        for name in set(flags.split("; ")).intersection(MAJOR) - told:
            areas[name].update(geo_ids)
    commonest_first = sorted(areas, key=lambda name: (-len(areas[name]), name))
    return [f"{MEANINGS[name]} ({name}, {counted(len(areas[name]), 'area')})" for name in commonest_first]


def _cautions(connection: Connection, flags: list[str], room: int) -> list[str]:
    """As many as fit in `room` lines. Warnings come before flags, which stay in their rows for anyone to see."""
    is_simulated = connection.execute("FROM core.sources WHERE simulated LIMIT 1").fetchall()
    simulated = [f"{MEANINGS['simulated']} (simulated)"] if is_simulated else []
    warnings = warnings_of(connection)
    cautions = [*simulated, *warnings, *flags]
    if _lines_of(cautions) <= room:
        return cautions

    room -= 1  # for the count of the others
    by_priority = cautions
    if _lines_of([*simulated, *warnings]) > room:  # some warnings must go anyway, so the first flag is not lost to them
        by_priority = [*simulated, *warnings[:1], *flags[:1], *warnings[1:]]
    count = len(simulated) + 1  # these are shown even if they are too long
    while count < len(by_priority) and _lines_of(by_priority[: count + 1]) <= room:
        count += 1
    shown = sorted(by_priority[:count], key=cautions.index)
    if len(shown) == len(cautions):
        return shown
    return [*shown, f"And {len(cautions) - len(shown):,} more, which `fertilis status` lists."]


def _lines_of(texts: list[str]) -> int:
    return sum(len(wrapped(text).splitlines()) for text in texts)


def _next_commands(project: Project, own: list[str]) -> str:
    """These are never wrapped, so that they can be pasted."""
    folder = shown_path(project.folder)
    place = "" if folder == "." else f" {shlex.quote(folder)}"
    query = f"SELECT geo_name, subgroup, year, tfr, caution FROM dashboard.latest{_only(own)} LIMIT 10"
    commands = [f"fertilis report{place}", f"fertilis status{place}", f'fertilis sql{place} "{query}"']
    return "\n  ".join(["Try next", *commands])


def _only(own: list[str]) -> str:
    """A condition for the project's own areas: by the start of their ids, where that is safe to paste into a shell."""
    if not own:
        return ""
    if re.fullmatch("[A-Za-z0-9_-]+", own[0]) and all(each.startswith(own[0]) for each in own):
        return f" WHERE starts_with(geo_id, '{own[0]}')"
    return " SEMI JOIN (FROM dashboard.areas WHERE level NOT IN ('country', 'aggregate')) USING (geo_id)"
