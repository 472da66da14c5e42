"""meta.history: every headline figure that was ever published, and the runs in which it stood.

The figures that stand today are in the results tables already, so meta.history is a view: those figures, and the rows
of meta.superseded. A run adds a row to meta.superseded only for a figure that it changes:

    What the run does                     value            last_run
    revises the figure, or withdraws it   the old figure   the run before
    publishes it for the first time       null             the run before, the last in which there was no figure
    moves it by less than VISIBLE         the old figure   null, since the history goes on showing the old figure

So a figure of today has stood since the run after its latest `last_run`, or since run 1 if it has no row.

The third kind of row keeps many small moves from adding up unseen. Most small moves need none: the number line is cut
into cells of width VISIBLE, and a move within one cell is not stored. Either way, the figure that the history gives
for a run is less than VISIBLE from the one that the run published.

The view reads today's tables with the queries below. To change which figures they give is to change the past, and so
needs a migration.
"""

from fertilis.schemas import meta, results
from fertilis.schemas.catalogue import PUBLISHED
from fertilis.warehouse.audit.revisions import differs, same_key
from fertilis.warehouse.database.connection import Connection, literal
from fertilis.warehouse.database.ddl import SQL_TYPES
from fertilis.warehouse.database.views import PREFERRED_RATES

VISIBLE = 0.0005  # half a unit in the third decimal
HEADLINES = {
    "results.age_quality": ("whipple", "myers", "un_index"),
    "results.fertility": ("tfr", "gfr", "cbr"),
    "results.mortality": ("imr", "q5"),
    "results.bongaarts": ("cm", "cc", "ci", "ca"),
    "results.determinants": ("cpr",),
    "results.aarg": ("aarg",),
    "results.plan": ("required_cpr", "projected_tfr"),
    "results.indicators": ("tfr",),
}

# The columns that tell one figure from another. Those that a table lacks are null.
_KEY = [name for name in meta.HISTORY.key_columns if name != "first_run"]
_KEY_LIST = ", ".join(_KEY)
_LATEST_RUN = "(SELECT max(run_id) FROM meta.runs)"
_ROWS = {
    "results.aarg": "(SELECT * FROM results.aarg WHERE factor = 'tfr')",
    "results.indicators": f"({PREFERRED_RATES})",
}
_KEY_EXPRESSIONS = {
    "results.aarg": {"year": "year_to"},
    # Two groups of mothers may date their figures in one year.
    "results.mortality": {"model": "'mothers from ' || age"},
    # Only the TFR is followed, and that does not depend on the model of the indices.
    "results.indicators": {"model": "NULL::VARCHAR"},
}


def figures_in(name: str, rows: str | None = None) -> str:
    """A query for the headline figures in one table, with the columns of _KEY and `value`. `rows` is read instead."""
    expressions = {column: f"NULL::{SQL_TYPES[meta.HISTORY.fields[column].kind]}" for column in _KEY}
    expressions |= {column: column for column in _KEY if column in PUBLISHED[name].fields}
    expressions |= {"table_name": literal(name), **_KEY_EXPRESSIONS.get(name, {})}
    queries = []
    for figure in HEADLINES[name]:
        expressions["indicator"] = literal(figure)
        key = ", ".join(f"{expressions[column]} AS {column}" for column in _KEY)
        queries.append(f"SELECT {key}, {figure} AS value FROM {rows or _ROWS.get(name, name)} WHERE {figure} NOTNULL")
    return " UNION ALL ".join(queries)


def _with_first_run(figures: str) -> str:
    """Today's figures and since when they have stood, without those for which the history shows a stored value."""
    return f"""
        SELECT {", ".join(f"new.{column}" for column in _KEY)}, coalesce(old.ended, 0) + 1 AS first_run, new.value
        FROM ({figures}) new
        LEFT JOIN (
            SELECT {_KEY_LIST}, max(last_run) AS ended, bool_or(last_run IS NULL) AS still_shown
            FROM meta.superseded GROUP BY {_KEY_LIST}
        ) old ON {same_key(_KEY)}
        WHERE NOT coalesce(old.still_shown, false)"""


def history_query() -> str:
    """The definition of the view."""
    todays = _with_first_run(" UNION ALL ".join(figures_in(name) for name in HEADLINES))
    return f"""
        SELECT {_KEY_LIST}, first_run, coalesce(last_run, {_LATEST_RUN}) AS last_run, value
        FROM meta.superseded WHERE value IS NOT NULL
        UNION ALL
        SELECT {_KEY_LIST}, first_run, {_LATEST_RUN} AS last_run, value FROM ({todays})"""


def _remembered(name: str) -> str:
    return f"temp.{PUBLISHED[name].short_name}_before"


def remember(connection: Connection, name: str) -> None:
    """Notes a table's figures as the history shows them. Call it before the table changes, and then `compare`."""
    connection.execute(
        f"""CREATE TEMP TABLE IF NOT EXISTS {_remembered(name)} AS
        SELECT *, false AS is_stored FROM ({_with_first_run(figures_in(name))})
        UNION ALL
        SELECT {_KEY_LIST}, first_run, value, true AS is_stored
        FROM meta.superseded WHERE table_name = {literal(name)} AND last_run IS NULL"""
    )


def compare(connection: Connection, name: str, run_id: int) -> None:
    """Stores what this run has superseded in a table, and lists the revisions in meta.revised_figures."""
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE moved AS
        SELECT {", ".join(f"coalesce(old.{column}, new.{column}) AS {column}" for column in _KEY)},
            old.first_run, old.is_stored, old.value AS old_value, new.value AS new_value,
            coalesce(abs(new.value - old.value) >= {VISIBLE}, true) AS is_visible
        FROM {_remembered(name)} old FULL JOIN ({figures_in(name)}) new ON {same_key(_KEY)}
        WHERE floor(old.value / {VISIBLE}) IS DISTINCT FROM floor(new.value / {VISIBLE});
        DROP TABLE {_remembered(name)};

        DELETE FROM meta.superseded old USING temp.moved new
        WHERE old.last_run IS NULL AND new.is_stored AND new.is_visible AND {same_key(_KEY)};

        INSERT INTO meta.superseded
        SELECT {_KEY_LIST}, first_run, CASE WHEN is_visible THEN {run_id - 1} END AS last_run, old_value
        FROM temp.moved WHERE is_visible OR NOT is_stored ORDER BY {_KEY_LIST}"""
    )
    if name != results.INDICATORS.name:  # whose revisions are those of results.fertility again
        connection.execute(
            f"""INSERT INTO meta.revised_figures BY NAME
            SELECT table_name, indicator, source, geo_id, subgroup, old_value, new_value,
                concat_ws(' ', method, model, scenario, year_from, year, sex) AS row_key
            FROM temp.moved WHERE is_visible AND old_value IS NOT NULL ORDER BY {_KEY_LIST}"""
        )


def store_superseded(connection: Connection, whole: str) -> None:
    """Fills meta.superseded so that the view gives the rows of `whole`, a table that has every figure of every run."""
    todays = " UNION ALL ".join(figures_in(name) for name in HEADLINES)
    standing = f"(FROM {whole} WHERE last_run >= {_LATEST_RUN})"
    connection.execute(
        f"""INSERT INTO meta.superseded BY NAME FROM {whole} WHERE last_run < {_LATEST_RUN};

        -- The figures that began after run 1, where no earlier figure shows that.
        INSERT INTO meta.superseded BY NAME
        SELECT {_KEY_LIST}, first_run - 1 AS last_run
        FROM {standing} new ANTI JOIN meta.superseded old ON {same_key(_KEY)} AND old.last_run = new.first_run - 1
        WHERE first_run > 1;

        -- Those that stand, but whose table has been lost.
        INSERT INTO meta.superseded BY NAME
        SELECT {_KEY_LIST}, first_run, value
        FROM {standing} old ANTI JOIN ({todays}) new ON {same_key(_KEY)} AND NOT {differs("old.value", "new.value")};

        -- Those that an older release did not follow, and which are known for the latest run alone.
        INSERT INTO meta.superseded BY NAME
        SELECT {_KEY_LIST}, {_LATEST_RUN} - 1 AS last_run
        FROM ({todays}) new ANTI JOIN {standing} old ON {same_key(_KEY)}
        WHERE {_LATEST_RUN} > 1"""
    )
