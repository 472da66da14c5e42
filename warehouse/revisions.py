"""Recording which published figures a run changes."""

from fertilis.schemas.table import Table
from fertilis.warehouse.connection import Connection, literal, quoted

_HEADLINES = {
    "results.age_quality": ("whipple", "myers", "un_index"),
    "results.fertility": ("tfr", "gfr", "cbr"),
    "results.bongaarts": ("cm", "cc", "ci", "ca"),
    "results.plan": ("required_cpr", "projected_tfr"),
}


def _differs(name: str) -> str:
    old, new = f"old.{quoted(name)}", f"new.{quoted(name)}"
    return f"coalesce(abs({new} - {old}) > 1e-9 * (1 + abs({old})), ({new} IS NULL) <> ({old} IS NULL))"


def record_revisions(connection: Connection, table: Table, incoming: str, run_id: int) -> None:
    existing = {name for name, *_ in connection.execute(f"DESCRIBE {table.name}").fetchall()}
    if not existing >= set(table.key_columns):
        return
    figures = [name for name, field in table.fields.items() if field.kind == "number" and name in existing]
    same_key = " AND ".join(f"old.{quoted(name)} IS NOT DISTINCT FROM new.{quoted(name)}" for name in table.key_columns)
    joined = f"{table.name} old JOIN {incoming} new ON {same_key}"
    connection.execute(
        f"""INSERT INTO meta.revisions FROM (
            SELECT {run_id}, {literal(table.name)},
                (SELECT count(*) FROM {incoming}) - count(*) AS added,
                (SELECT count(*) FROM {table.name}) - count(*) AS removed,
                count(*) FILTER ({" OR ".join(map(_differs, figures)) or "false"}) AS revised
            FROM {joined}) WHERE added + removed + revised > 0"""
    )
    details = [name for name in table.key_columns if name not in ("source", "geo_id", "subgroup")]
    label = ", ".join(f"new.{quoted(name)}::VARCHAR" for name in details)
    for name in set(_HEADLINES.get(table.name, ())) & existing:
        connection.execute(
            f"""INSERT INTO meta.revised_figures
            SELECT {literal(table.name)}, concat_ws(' ', {label}), {literal(name)},
                new.source, new.geo_id, new.subgroup, old.{name}, new.{name}
            FROM {joined} WHERE {_differs(name)}"""
        )
