"""suggested_aliases.csv. The user is meant to edit it, and from then on it is theirs."""

import io

import duckdb

from fertilis.flows.engine.project import Project
from fertilis.warehouse.database.connection import Connection, reading
from fertilis.warehouse.files.atomic import write_text
from fertilis.warehouse.files.hashes import bytes_digest
from fertilis.warehouse.files.ownership import is_in_the_way
from fertilis.warehouse.files.spreadsheet_text import write_csv

_FILE = "suggested_aliases.csv"
_ENCODING = "utf-8-sig"  # without the mark, Excel misreads accents


def suggested_in(connection: Connection) -> str:
    """The file's text for this warehouse. Empty if there is nothing to suggest."""
    rows = connection.execute(
        """SELECT DISTINCT m.given_name, m.parent_id, m.suggestion, g.geo_name
        FROM core.area_matches m JOIN core.geography g ON g.geo_id = m.suggestion ORDER BY ALL"""
    ).fetchall()
    text = io.StringIO()
    if rows:
        write_csv(text, ("alias", "parent_id", "geo_id", "name_of_that_area"), rows)
    return text.getvalue()


def last_written(project: Project) -> str:
    """What the published warehouse suggests."""
    if not (project.warehouse.exists() and (project.folder / _FILE).exists()):
        return ""
    with reading(project.warehouse) as connection:
        try:
            return suggested_in(connection)
        except duckdb.Error:  # the tables are not there yet, or were edited
            return ""


def update(project: Project, text: str, written_before: str) -> str:
    """Returns a remark if there is something to suggest, and the file cannot be replaced."""
    path = project.folder / _FILE
    if is_in_the_way(path, [bytes_digest(each.encode(_ENCODING)) for each in (written_before, text) if each]):
        remark = f"{_FILE} has been edited, and was left as it is. core.area_matches has the near matches."
        return remark if text else ""
    if text:
        write_text(path, text, encoding=_ENCODING)
    else:
        path.unlink(missing_ok=True)
    return ""
