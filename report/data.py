"""What the report shows, as compact lists.

A large country has many thousands of rows, and all are embedded in the page. So each section is made small:

- Its rows are lists of values, grouped under the key "<area's number>|<subgroup>". An area's number is its position in
  `areas`.
- In the columns that `coded` lists, a text is replaced by its position in `labels`, which all sections share.
- A row leaves out the values at its start that repeat those of the row before.

The page's script undoes all three.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from fertilis.report.credits import source_names
from fertilis.report.queries import LABELS, SECTIONS, Query
from fertilis.warehouse.database.connection import Connection, records
from fertilis.warehouse.database.focus import own_areas


def report_data(connection: Connection) -> dict[str, Any]:
    areas = records(
        connection,
        """SELECT geo_id AS id, a.geo_name AS name, level, parent, grouping_id AS grouping, kind, is_ranked AS ranked,
            likely_twin AS twin
        FROM dashboard.areas a JOIN core.geography USING (geo_id) ORDER BY a.geo_name, geo_id""",
    )
    number = {area["id"]: at for at, area in enumerate(areas)}
    labels: dict[Any, int] = {}
    sections = {name: _section(connection, query, number, labels) for name, query in SECTIONS.items()}
    (run,) = records(
        connection,
        "SELECT run_id, strftime(started_at, '%-d %B %Y') AS day, package_version"
        " FROM meta.runs ORDER BY run_id DESC LIMIT 1",
    )
    members = connection.execute("SELECT group_id, geo_id FROM core.group_members ORDER BY ALL").fetchall()
    major = connection.execute("SELECT flag FROM meta.flags WHERE caution = 'major' ORDER BY flag").fetchall()
    preferences = connection.execute("SELECT name FROM meta.preferences ORDER BY kind, rank").fetchall()
    ((any_simulated,),) = connection.execute("SELECT bool_or(simulated) FROM core.sources").fetchall()
    return {
        "areas": [area | {name: number.get(area[name]) for name in ("parent", "grouping", "twin")} for area in areas],
        "members": [[number[group_id], number[geo_id]] for group_id, geo_id in members],
        "own": [number[geo_id] for geo_id in own_areas(connection)],
        "sections": sections,
        "labels": list(labels),
        "meanings": dict(connection.execute("SELECT flag, meaning FROM meta.flags").fetchall()),
        "major": [flag for (flag,) in major],
        "preference": [name for (name,) in preferences],
        "any_simulated": any_simulated,
        "source_names": source_names(connection),
        "run": run,
    }


def _section(connection: Connection, query: Query, number: dict[str, int], labels: dict[Any, int]) -> dict[str, Any]:
    """Texts that `labels` lacks are added to it."""
    result = connection.execute(
        f"SELECT * FROM (SELECT geo_id, subgroup, {query.columns} FROM {query.origin}) ORDER BY ALL"
    )
    _geo_id, _subgroup, *names = [name for name, *_ in result.description]
    coded = [at for at, column in enumerate(names) if column in LABELS]
    grouped = defaultdict(list)
    for geo_id, subgroup, *values in result.fetchall():
        for at in coded:
            label = tuple(values[at]) if isinstance(values[at], list) else values[at]  # a list cannot be a key
            values[at] = labels.setdefault(label, len(labels))
        grouped[f"{number[geo_id]}|{subgroup}"].append(values)
    return {"columns": names, "coded": coded, "rows": {key: _shortened(rows) for key, rows in grouped.items()}}


def _shortened(rows: list[list[Any]]) -> list[list[Any]]:
    """Each row without the first values, where they repeat those of the row before."""
    short = rows[:1]
    for before, row in pairwise(rows):
        same = 0
        while same < len(row) and row[same] == before[same]:
            same += 1
        short.append(row[same:])
    return short
