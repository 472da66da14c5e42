"""From raw rows to a core table: one id per area, values within bounds, and each fact once."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.frames import (
    AREA_YEAR,
    finding_at,
    first_rows,
    group_numbers,
    has_repeats,
    positions,
    take,
    values_at,
)
from fertilis.schemas import core, india, raw
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, capped
from fertilis.schemas.flags import flag, union_by
from fertilis.schemas.table import Table
from fertilis.schemas.validation import check_values

_HIGHEST_TFR = 15


def matched_rows(job: Job, table: Table, categorical: bool = False) -> pd.DataFrame:
    """A raw table with its areas' final ids, and with values out of bounds reported."""
    rows = job.read(raw.name_of(table), categorical)
    job.report(check_values(table, rows))
    if job.has("core.area_matches"):
        matches = job.read("core.area_matches")
        area = group_numbers(rows, ["source", "geo_id"])
        given = take(rows, first_rows(area), ["source", "geo_id"]).astype("str")
        match = positions(given.rename(columns={"geo_id": "given_id"}), matches, ["source", "given_id"])
        ids = np.where(match >= 0, matches["geo_id"].to_numpy()[match], given["geo_id"].to_numpy())
        rows["geo_id"] = pd.array(ids, dtype="category" if categorical else "str").take(area)
        rows["flags"] |= values_at(matches["flags"], match, 0)[area]
    return rows


def each_once(job: Job, table: Table, rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Rows with one key become one row. Where they give different values for a column, that is an error."""
    if not has_repeats(rows, key):
        return rows
    group = group_numbers(rows, key)
    first = first_rows(group)
    merged = take(rows, first)
    for name, field in table.fields.items():
        if field.kind != "number":
            continue
        values = rows[name].to_numpy()
        given = np.flatnonzero(~np.isnan(values))[::-1]
        earliest = np.full(len(first), -1)
        earliest[group[given]] = given
        merged[name] = values_at(values, earliest)
        clashes = given[~np.isclose(values[given], values[earliest[group[given]]], rtol=1e-9, atol=1e-12)][::-1]
        job.report(capped((_clash(rows, name, at, earliest[group[at]]) for at in clashes), len(clashes)))
    if "flags" in rows:
        merged["flags"] = union_by(group, rows["flags"], len(first))
    return merged


def _clash(rows: pd.DataFrame, name: str, at: int, earlier_at: int) -> Finding:
    row, earlier = rows.iloc[at], rows.iloc[earlier_at]
    place = earlier["file"] + ("" if pd.isna(earlier["row"]) else f", row {earlier['row']:.0f}")
    return finding_at(
        row,
        f"{row.get('geo_id', row['source'])} is given twice with different values: {name} is {row[name]:.10g} here, "
        f"and {earlier[name]:.10g} in {place}.",
        "Remove one, or keep both by giving each file its own [[source]] name, or choose rows with keep.",
        name,
    )


def _refuse(job: Job, bad: pd.DataFrame, message: Callable[[pd.Series], str], remedy: str, column: str) -> None:
    job.report(capped((finding_at(row, message(row), remedy, column) for _, row in bad.iterrows()), len(bad)))


def _check_mortality(job: Job, rows: pd.DataFrame) -> None:
    bad = rows[rows["imr"] > rows["q5"] + 1e-9]
    _refuse(job, bad, lambda _: "Infant mortality is above under-five mortality.", "Correct it, or its unit.", "imr")


def _check_tfr(job: Job, rows: pd.DataFrame) -> None:
    bad = rows[((rows["tfr"] > _HIGHEST_TFR) | (rows["tfr"] == 0)) & (rows["method"] == "reported")]
    remedy = "Give births per woman, or leave the cell empty if it is unknown."
    _refuse(job, bad, lambda row: f"A TFR of {row['tfr']:g} is not possible.", remedy, "tfr")


def _check_determinants(job: Job, rows: pd.DataFrame) -> None:
    _check_tfr(job, rows)
    _refuse(job, rows[rows["tfr"] > rows["tmfr"]], lambda _: "tmfr is below tfr.", "Correct one of them.", "tmfr")
    for index in ("cm", "cc", "ci", "ca"):
        bad = rows[(rows[index] > 1.1) | (rows[index] == 0)]
        _refuse(job, bad, lambda _: "An index must be above 0 and at most about 1.", "Give it as a proportion.", index)


def _check_asfr(job: Job, rows: pd.DataFrame) -> None:
    width = rows["age_end"] - rows["age"]
    odd = ~((width == 1) | ((width == 5) & (rows["age"] % 5 == 0))) | (rows["age"] < 10) | (rows["age"] > 59)
    remedy = "Give single ages or five-year groups, between 10 and 59."
    _refuse(job, rows[odd], lambda row: f"The age group from {row['age']:g} cannot be used.", remedy, "age")
    given = rows[rows["method"] == "reported"].assign(births=rows["asfr"] * width)
    schedule = given.groupby(AREA_YEAR)["births"]
    tfr = schedule.transform("sum")
    bad = given.assign(tfr=tfr)[(tfr > _HIGHEST_TFR) | ((tfr < 0.2) & (schedule.transform("size") >= 7))]
    remedy = "Give all rates in one unit, and state it with units in a [[source]]."
    _refuse(
        job,
        bad.drop_duplicates(AREA_YEAR),
        lambda row: f"These rates sum to a TFR of {row['tfr']:.3g}.",
        remedy,
        "asfr",
    )


def _check_married(job: Job, rows: pd.DataFrame) -> None:
    bad = rows[rows["age"].between(15, 49) & ~rows["age"].isin(AGE_GROUPS)]
    _refuse(job, bad, lambda row: f"Age {row['age']:g} starts no five-year group.", "Give 15-19 to 45-49.", "age")


def _check_method_mix(job: Job, rows: pd.DataFrame) -> None:
    for column in ("prevalence", "share"):
        total = rows.groupby([*AREA_YEAR, "among"])[column].transform("sum")
        bad = rows.assign(total=total)[total > 1.02].drop_duplicates(AREA_YEAR)
        remedy = "Remove subtotal rows, or state the unit with units in a [[source]]."
        _refuse(job, bad, lambda row: f"The methods sum to {row['total']:.0%}.", remedy, column)


def _check_child_counts(job: Job, rows: pd.DataFrame) -> None:
    state = rows["geo_id"].str.rpartition("-")[0].where(rows["geo_id"].str.count("-") == 2)
    parts = rows.assign(geo_id=state).groupby(AREA_YEAR, as_index=False)[["population", "children"]].sum()
    for name, label in (("population", "TOT_P"), ("children", "P_06")):
        summed = rows.assign(parts=values_at(parts[name], positions(rows, parts, AREA_YEAR)))
        bad = summed[(summed["parts"] - summed[name]).abs() > 0.5]
        remedy = "Restore the missing or altered rows."
        _refuse(
            job, bad, lambda row: f"The districts of {row['geo_id']} sum to {row['parts']:,.0f} instead.", remedy, label
        )


_CHECKS = {
    core.MORTALITY.name: _check_mortality,
    core.TFR.name: _check_tfr,
    core.DETERMINANTS.name: _check_determinants,
    core.ASFR.name: _check_asfr,
    core.MARRIED.name: _check_married,
    core.METHOD_MIX.name: _check_method_mix,
    core.CHILD_COUNTS.name: _check_child_counts,
}


def _core_table(job: Job, table: Table) -> Tables:
    rows = each_once(job, table, matched_rows(job, table), table.key_columns)
    if table.name in _CHECKS:
        _CHECKS[table.name](job, rows)
    if job.failed:
        return {}
    rows = with_combined_areas(job, table, rows)
    rows["flags"] |= flag("boundary_changed", rows["year"] >= rows["geo_id"].map(india.SMALLER_FROM).astype(float))
    return {table.name: rows.sort_values(table.key_columns)}


def _coefficients(job: Job) -> Tables:
    table = core.COEFFICIENTS
    return {table.name: each_once(job, table, job.read("raw.coefficients"), table.key_columns)}


STEPS = [
    step(
        name=f"check_{table.short_name}",
        needs=raw.name_of(table),
        uses="core.area_matches core.crosswalk core.population",
        writes=table.name,
    )(partial(_core_table, table=table))
    for table in core.MEASURED
    if table is not core.POPULATION
] + [step(name="check_coefficients", needs="raw.coefficients", writes="core.coefficients")(_coefficients)]
