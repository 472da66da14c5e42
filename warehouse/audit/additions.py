"""Indexes, constraints and comments that a user has added to our tables.

They change no figure, so they are no edit. But a table is made anew whenever its rows change, and they would vanish in
silence. So the next run that publishes removes them all, and says what they were.
"""

from collections import defaultdict
from typing import NamedTuple

from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.findings import Finding
from fertilis.warehouse.audit.checksums import stored_checksums
from fertilis.warehouse.database.connection import Connection, format_of, quoted
from fertilis.warehouse.files.hashes import digest

# Format 4 stored no checksum of its comments. These are of the release that wrote it.
_COMMENTS_OF_FORMAT_4 = {"core": "2e75000e07a5e248d29cf966889a9b3d", "results": "332d49a17b13d305848afef2e0bf5106"}
# Comments that a release wrote, and that have been reworded since. They are not the user's.
_FORMER_WORDINGS = {
    "How the TFR was obtained: reverse_survival, reverse_survival_pooled, child_0_6, benchmarked, "
    "recent_births, pf_ratio, gompertz, combined, birth_history, birth_history_trend or reported",
    "country, state, region, district, part (of a district), area (level unknown) or aggregate (of countries)",
    "country, state, region, district, part (of a district or region), grouping (a survey's area that overlaps the "
    "regions), area (level unknown) or aggregate (of countries)",
    "A census's women by age, and their children. A subgroup such as sex=male is of the children.",
    "name, country, alias, zeros (lost leading zeros), crosswalk or unmatched",
}
_OF_THE_WAREHOUSE = "WHERE database_name = 'warehouse'"


class Comment(NamedTuple):
    table: str
    column: str  # empty for the table itself
    text: str


def _comments(connection: Connection, tables: set[str]) -> list[Comment]:
    rows = connection.execute(
        f"""FROM (
            SELECT schema_name || '.' || table_name, column_name, comment FROM duckdb_columns() {_OF_THE_WAREHOUSE}
            UNION ALL SELECT schema_name || '.' || table_name, '', comment FROM duckdb_tables() {_OF_THE_WAREHOUSE}
            UNION ALL SELECT schema_name || '.' || view_name, '', comment FROM duckdb_views() {_OF_THE_WAREHOUSE}
        ) WHERE comment IS NOT NULL"""
    ).fetchall()
    return sorted(comment for comment in map(Comment._make, rows) if comment.table in tables)


def _schema_of(comment: Comment) -> str:
    return comment.table.partition(".")[0]


def _checksums_of(comments: list[Comment]) -> dict[str, str]:
    by_schema = defaultdict(list)
    for comment in comments:
        by_schema[_schema_of(comment)].append(tuple(comment))
    return {schema: digest(*found)[:32] for schema, found in by_schema.items()}


def checksums_of_comments(connection: Connection) -> dict[str, str]:
    """For meta.seals, by schema. With these, a later release can tell the user's wording from this release's."""
    return _checksums_of(_comments(connection, set(PUBLISHED)))


def _is_our_wording(comment: Comment) -> bool:
    table = PUBLISHED[comment.table]
    described = table.published_fields.get(comment.column) if comment.column else table
    if described is None:  # an added column is an edit, and is kept
        return True
    return comment.text in {described.description, *_FORMER_WORDINGS}


def _users_comments(connection: Connection, tables: set[str]) -> list[Comment]:
    published = (_COMMENTS_OF_FORMAT_4 if format_of(connection) == 4 else {}) | stored_checksums(connection)
    comments = _comments(connection, tables)
    found = _checksums_of(comments)
    changed = {schema for schema in found if schema in published and found[schema] != published[schema]}
    return [comment for comment in comments if _schema_of(comment) in changed and not _is_our_wording(comment)]


def remove_additions(connection: Connection) -> tuple[set[str], list[Finding]]:
    """Drops the indexes. Returns the tables that must be made anew to lose the rest, and a warning for each."""
    tables = PUBLISHED.keys() & {*stored_checksums(connection), "meta.format", "meta.seals"}
    added = defaultdict(list)
    indexes = f"SELECT schema_name, table_name, index_name, sql FROM duckdb_indexes() {_OF_THE_WAREHOUSE}"
    for schema, table, index, sql in connection.execute(indexes).fetchall():
        if f"{schema}.{table}" in tables:
            added[f"{schema}.{table}"].append(f"the index {index} ({sql.rstrip(';')})")
            connection.execute(f"DROP INDEX {schema}.{quoted(index)}")
    constraints = f"SELECT schema_name, table_name, constraint_text FROM duckdb_constraints() {_OF_THE_WAREHOUSE}"
    for schema, table, text in connection.execute(constraints).fetchall():
        if f"{schema}.{table}" in tables:
            added[f"{schema}.{table}"].append(f"the constraint {text}")
    for comment in _users_comments(connection, tables):
        added[comment.table].append(f'the comment "{comment.text}" on {comment.column or "the table"}')

    remedy = "Put such things on a table or a view of your own."
    findings = [
        Finding("warning", f"Runs make {name} anew, so what you added to it is removed: {'; '.join(things)}.", remedy)
        for name, things in added.items()
    ]
    return set(added), findings
