"""The part of `fertilis status` that says what the warehouse holds: its sources, its rows, and all its cautions."""

from collections import Counter

from fertilis.flows.run.summary import warnings_of
from fertilis.flows.run.text import counted, paragraphs, section
from fertilis.schemas.flags import MAJOR, MEANINGS
from fertilis.warehouse.database.connection import Connection, records, tables_in
from fertilis.warehouse.database.focus import among, own_areas

_REGRESSION_CAUTION = (
    "Indices of model = 'regression' are a function of the TFR alone: they do not measure an area's own causes."
)


def contents(connection: Connection) -> str:
    own = own_areas(connection)
    flags = _rows_by_flag(connection, own)
    grave = [name for name in flags if name in MAJOR or name == "simulated"]
    cautions = [f"{MEANINGS[name]} ({name}, {counted(flags[name], 'row')})" for name in grave]
    if connection.execute("FROM results.bongaarts WHERE model = 'regression' LIMIT 1").fetchall():
        cautions.append(_REGRESSION_CAUTION)
    minor = [name for name in flags if name not in grave]
    return paragraphs(
        section("Sources", _sources(connection)),
        section("Results", _results(connection, own)),
        section("Checks of the results", _checks(connection)),
        section("Warnings of the last run", warnings_of(connection)),
        section("What can change a conclusion", cautions),
        section("Minor flags, which meta.flags explains", [", ".join(minor)] if minor else []),
    )


def _sources(connection: Connection) -> list[str]:
    sources = records(
        connection,
        """SELECT source, count(DISTINCT file) AS files, string_agg(DISTINCT layout, ', ' ORDER BY layout) AS layouts
        FROM meta.files WHERE run_id = (SELECT max(run_id) FROM meta.runs) GROUP BY source ORDER BY source""",
    )
    simulated = [row["source"] for row in records(connection, "SELECT source FROM core.sources WHERE simulated")]
    width = max((len(row["source"]) for row in sources), default=0)
    lines = []
    for row in sources:
        line = f"{row['source']:{width}}  {counted(row['files'], 'file')} ({row['layouts']})"
        lines.append(f"{line}, simulated" if row["source"] in simulated else line)
    return lines


def _results(connection: Connection, own: list[str]) -> list[str]:
    methods = connection.execute(
        f"SELECT method, min(year), max(year) FROM results.fertility WHERE {among(own)} GROUP BY 1 ORDER BY 1"
    ).fetchall()
    tables = connection.execute(
        "SELECT table_name, rows FROM meta.tables WHERE table_name LIKE 'results.%' AND rows > 0"
    ).fetchall()
    years = [f"{method} {first}" if first == last else f"{method} {first}-{last}" for method, first, last in methods]
    rows = [f"{name.removeprefix('results.')} {count:,}" for name, count in tables]
    return [f"{title}: {', '.join(items)}" for title, items in (("Fertility", years), ("Rows", rows)) if items]


def _checks(connection: Connection) -> list[str]:
    lines: list[str] = []
    if "dashboard.checks" not in tables_in(connection):  # an older release built the warehouse
        return lines
    for check in records(connection, "FROM dashboard.checks WHERE tested > 0"):
        failures = f", and {check['failed']:,} are flagged, such as {check['example']}" if check["failed"] else ""
        lines.append(f"{check['check_name']}: {check['tested'] - check['failed']:,} pass{failures}")
    return lines


def _rows_by_flag(connection: Connection, own: list[str]) -> dict[str, int]:
    """Among the preferred figures and the plans. The commonest comes first."""
    query = f"""SELECT flags, count(*) FROM (
            SELECT flags FROM results.indicators WHERE {among(own)} UNION ALL SELECT flags FROM results.plan)
        WHERE flags IS NOT NULL GROUP BY 1 ORDER BY 1"""
    counts: Counter[str] = Counter()
    for flags, rows in connection.execute(query).fetchall():
        counts.update({name: rows for name in flags.split("; ") if name in MEANINGS})
    return dict(counts.most_common())
