"""suggested_aliases.csv. The user is meant to edit it, and from then on it is theirs."""

import io
import os

import duckdb

from fertilis.flows.engine.project import Project
from fertilis.warehouse.database.connection import Connection, reading
from fertilis.warehouse.files.atomic import write_text
from fertilis.warehouse.files.spreadsheet_text import write_csv

_FILE = "suggested_aliases.csv"


def _text(connection: Connection) -> str:
    rows = connection.execute(
        """SELECT DISTINCT m.given_name, m.parent_id, m.suggestion, g.geo_name
        FROM core.area_matches m JOIN core.geography g ON g.geo_id = m.suggestion ORDER BY ALL"""
    ).fetchall()
    text = io.StringIO()
    if rows:
        write_csv(text, ("alias", "parent_id", "geo_id", "name_of_that_area"), rows)
    return text.getvalue()


def last_written(project: Project) -> str:
    """What the published warehouse suggests. A file with any other content is not ours."""
    if not (project.warehouse.exists() and (project.folder / _FILE).exists()):
        return ""
    with reading(project.warehouse) as connection:
        try:
            return _text(connection)
        except duckdb.Error:  # the tables are not there yet, or were edited
            return ""


def update(connection: Connection, project: Project, written_before: str) -> str:
    """Returns a remark if there is something to suggest, and the file cannot be replaced."""
    path, text = project.folder / _FILE, _text(connection)
    ours = [each.encode("utf-8-sig") for each in (written_before, text) if each]
    if os.path.lexists(path) and (path.is_symlink() or not path.is_file() or path.read_bytes() not in ours):
        return (
            f"{_FILE} has been edited, and was left as it is. core.area_matches has the near matches." if text else ""
        )
    if text:
        write_text(path, text, encoding="utf-8-sig")
    else:
        path.unlink(missing_ok=True)
    return ""
