"""meta.history: every headline figure that was ever published. A row is added only when a figure changes."""

from fertilis.schemas import meta, results
from fertilis.warehouse.audit.revisions import differs, same_key
from fertilis.warehouse.database.connection import Connection, columns_of, literal

HEADLINES = {
    "results.age_quality": ("whipple", "myers", "un_index"),
    "results.fertility": ("tfr", "gfr", "cbr"),
    "results.mortality": ("imr", "q5"),
    "results.bongaarts": ("cm", "cc", "ci", "ca"),
    "results.determinants": ("cpr",),
    "results.aarg": ("aarg",),
    "results.plan": ("required_cpr", "projected_tfr"),
    results.INDICATORS.name: ("tfr",),
}
SHOWN = "temp.shown"
_KEY = [name for name in meta.HISTORY.key_columns if name not in ("table_name", "first_run")]
_ROWS = {
    # Two groups of mothers may date their figures in one year.
    "results.mortality": "SELECT *, 'mothers from ' || age AS model FROM results.mortality",
    "results.aarg": "SELECT *, year_to AS year FROM results.aarg WHERE factor = 'tfr'",
    results.INDICATORS.name: f"SELECT source, geo_id, subgroup, year, method, tfr FROM {SHOWN}",
}


def work_out_indicators(connection: Connection) -> None:
    """Into SHOWN, since the view is slow to read several times. This must come before its history is written."""
    connection.execute(f"CREATE OR REPLACE TEMP TABLE {SHOWN} AS FROM {results.INDICATORS.name}")


def _figures(connection: Connection, name: str) -> tuple[str, list[str]]:
    """A query for the table's headline figures, a row for each; and the columns that tell them apart."""
    rows = _ROWS.get(name, f"FROM {name}")
    columns = columns_of(connection, rows)
    key = [column for column in _KEY if column in columns]
    figures = [
        f"""SELECT {", ".join(key)}, {literal(figure)} AS indicator, {figure} AS value
        FROM ({rows}) WHERE {figure} IS NOT NULL"""
        for figure in HEADLINES[name]
        if figure in columns
    ]
    return " UNION ALL ".join(figures), [*key, "indicator"]


def start_history(connection: Connection, name: str, first_run: int, last_run: int) -> None:
    """For a table of which nothing is recorded yet."""
    figures, _ = _figures(connection, name)
    if figures:
        connection.execute(
            f"""INSERT INTO meta.history BY NAME
            SELECT *, {literal(name)} AS table_name, {first_run} AS first_run, {last_run} AS last_run
            FROM ({figures})"""
        )


def carry_history(connection: Connection, name: str, run_id: int) -> None:
    """For a table that this run left as it was."""
    connection.execute(
        f"UPDATE meta.history SET last_run = {run_id} WHERE table_name = {literal(name)} AND last_run = {run_id - 1}"
    )


def update_history(connection: Connection, name: str, run_id: int) -> None:
    """Figures that still stand are carried on to this run, and the others in the table begin with it."""
    figures, key = _figures(connection, name)
    of_table = f"old.table_name = {literal(name)}"
    connection.execute(
        f"""UPDATE meta.history old SET last_run = {run_id} FROM ({figures}) new
        WHERE {of_table} AND old.last_run = {run_id - 1} AND {same_key(key)}
            AND NOT {differs("old.value", "new.value")};

        INSERT INTO meta.history BY NAME
        SELECT *, {literal(name)} AS table_name, {run_id} AS first_run, {run_id} AS last_run
        FROM ({figures}) new ANTI JOIN (FROM meta.history old WHERE {of_table} AND last_run = {run_id}) old
            ON {same_key(key)}"""
    )


def list_revised_figures(connection: Connection, run_id: int) -> None:
    """Those that ended with the run before, beside whatever took their place."""
    connection.execute(
        f"""DELETE FROM meta.revised_figures;
        INSERT INTO meta.revised_figures BY NAME
        SELECT old.table_name, old.indicator, old.source, old.geo_id, old.subgroup,
            concat_ws(' ', old.method, old.model, old.scenario, old.year_from, old.year, old.sex) AS row_key,
            old.value AS old_value, new.value AS new_value
        FROM (FROM meta.history WHERE last_run = {run_id - 1} AND table_name <> '{results.INDICATORS.name}') old
        LEFT JOIN (FROM meta.history WHERE first_run = {run_id}) new ON {same_key(["table_name", *_KEY])}"""
    )
