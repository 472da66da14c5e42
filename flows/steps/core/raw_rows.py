"""What every raw table goes through: one id for each area, values within bounds, and each fact once."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.frames import finding_at, look_up
from fertilis.schemas.findings import Finding, capped
from fertilis.schemas.flagging import add_flags, pooled_flags
from fertilis.schemas.keys import has_repeats
from fertilis.schemas.table import Table
from fertilis.schemas.validation import check_values


def matched_rows(table: Table, rows: pd.DataFrame, matches: pd.DataFrame, log: Log) -> pd.DataFrame:
    """With their areas' final ids. Values out of bounds are reported."""
    log.report(check_values(table, rows))
    if matches["source"].isin(rows["source"].unique()).any():
        match = look_up(rows.rename(columns={"geo_id": "given_id"}), matches, ["source", "given_id"])
        rows["geo_id"] = match["geo_id"].fillna(match["given_id"].astype("str"))
        add_flags(rows, match["flags"])
    return rows


def each_once(table: Table, rows: pd.DataFrame, key: list[str], log: Log) -> pd.DataFrame:
    """Rows with one key become one row. Where they give different values for a column, that is an error."""
    if not has_repeats(rows, key):
        return rows
    repeated = rows[rows.duplicated(key, keep=False)]
    for name in (name for name, field in table.fields.items() if field.kind == "number"):
        given = repeated.dropna(subset=name)
        earliest = look_up(given, given, key)
        clashes = given.index[~np.isclose(given[name], earliest[name], rtol=1e-9, atol=1e-12)]
        log.report(capped((_clash(given.loc[each], earliest.loc[each], name) for each in clashes), len(clashes)))
        rows.loc[repeated.index, name] = look_up(repeated, given, key)[name]
    if "flags" in rows:
        rows["flags"] = pooled_flags(rows, key)
    return rows.drop_duplicates(key, ignore_index=True)


def _clash(row: pd.Series, earlier: pd.Series, name: str) -> Finding:
    place = earlier["file"] + ("" if pd.isna(earlier["row"]) else f", row {earlier['row']:.0f}")
    return finding_at(
        row,
        f"{row.get('geo_id', row['source'])} is given twice with different values: {name} is {row[name]:.10g} here, "
        f"and {earlier[name]:.10g} in {place}.",
        "Remove one, or keep both by giving each file its own [[source]] name, or choose rows with keep.",
        name,
    )
