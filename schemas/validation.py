"""pandera schemas, derived from the table declarations."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import pandas as pd
import pandera.pandas as pa
from pandera import config

from fertilis.schemas.fields import Field
from fertilis.schemas.findings import Finding, capped
from fertilis.schemas.frames import DTYPES
from fertilis.schemas.keys import has_repeats
from fertilis.schemas.table import Table

# Null here means "not stated", "any" or "none" and is still part of a unique key.
_NULLABLE_KEYS = {
    "core.population": {"age"},
    "core.births": {"age"},
    "core.parities": {"parity"},
    "results.mortality": {"age"},
    "core.aliases": {"parent_id"},
    "core.crosswalk": {"year"},
    "results.comparison": {"model", "other_model"},
    "results.refit_coefficients": {"geo_id"},
    "results.refit_errors": {"geo_id"},
}


def _bounds(field: Field) -> list[pa.Check]:
    if field.choices:
        return [pa.Check.isin(field.choices, error=f"must be one of {', '.join(field.choices)}")]
    if field.kind != "number" and field.low is None:
        return []
    low = -sys.float_info.max if field.low is None else field.low
    high = sys.float_info.max if field.high is None else field.high
    return [pa.Check.in_range(low, high, error=allowed_range(field))]


def allowed_range(field: Field) -> str:
    if field.low is None:
        return "must be finite"
    if field.high is None:
        return "cannot be negative" if field.low == 0 else f"must be at least {field.low:g}"
    return f"must be between {field.low:g} and {field.high:g}"


@cache
def schema(table: Table, unique: bool = True) -> pa.DataFrameSchema:
    required = set(table.key_columns) - _NULLABLE_KEYS.get(table.name, set())
    columns = {
        name: pa.Column(DTYPES[field.kind], _bounds(field), nullable=name not in required)
        for name, field in table.fields.items()
    }
    key = table.key_columns if unique else None
    return pa.DataFrameSchema(columns, unique=key, strict=True, ordered=True, name=table.name)


@contextmanager
def _every_check_on() -> Iterator[None]:
    """pandera's switches, in the environment or in a caller's program, are meant for other code."""
    with ExitStack() as stack:
        if getattr(config.CONFIG, "use_narwhals_backend", False):  # which does not say in what row a check failed
            config.set_config(use_narwhals_backend=False)
            stack.callback(config.set_config, use_narwhals_backend=True)
        with config.config_context(validation_enabled=True, validation_depth=config.ValidationDepth.SCHEMA_AND_DATA):
            yield


def _failures(checks: pa.DataFrameSchema, frame: pd.DataFrame) -> pd.DataFrame | None:
    try:
        with _every_check_on():
            checks.validate(frame, lazy=True, inplace=True)
    except pa.errors.SchemaErrors as failed:
        return failed.failure_cases
    return None


def check_values(table: Table, rows: pd.DataFrame) -> list[Finding]:
    """Values read from files that are out of bounds, each with its file, row and column."""
    bounded = {name: field for name, field in table.fields.items() if field.low is not None and name != "age"}
    columns = {name: pa.Column(checks=_bounds(field), nullable=True) for name, field in bounded.items()}
    failures = _failures(pa.DataFrameSchema(columns), rows)
    if failures is None:
        return []

    def describe(name: str, index: int) -> Finding:
        row = rows.loc[index]
        return Finding(
            "error",
            f"{name} is {row[name]:g}, but it {allowed_range(bounded[name])}.",
            "Correct the value, or check its unit.",
            row["file"],
            None if pd.isna(row["row"]) else int(row["row"]),
            name if pd.isna(row["column"]) or name in table.key_columns else row["column"],
        )

    return capped(map(describe, failures["column"], failures["index"]), len(failures))


def check_columns(table: Table, frame: pd.DataFrame) -> list[Finding]:
    """Finds the columns that a step has forgotten or misnamed, before `conform` would fill them with nulls.

    A step may return working columns, and leave out figures that its method does not give. But it must return the
    required ones, and no column that differs from an absent one only in its capitals or underscores.
    """
    absent = [name for name in table.fields if name not in frame]
    spellings = {_plain(str(name)) for name in frame if name not in table.fields}
    wrong = [name for name in absent if name in table.required.split() or _plain(name) in spellings]
    return [
        Finding("error", f"The step that writes {table.name} gives no column {name}.", "Please report this as a bug.")
        for name in wrong
    ]


def _plain(name: str) -> str:
    return name.replace("_", "").casefold()


def check_table(table: Table, frame: pd.DataFrame) -> list[Finding]:
    """The last line of defence: a finished table against its whole schema."""
    # pandera is slow to find that no key is repeated, so it looks only when there is one to report.
    known_unique = set(table.key_columns) <= set(frame) and not has_repeats(frame, table.key_columns)
    failures = _failures(schema(table, unique=not known_unique), frame)
    if failures is None:
        return []
    findings = []
    for case in failures.drop_duplicates("check").itertuples():
        key = "" if pd.isna(case.index) else f" at {frame.loc[case.index, table.key_columns].to_dict()}"
        findings.append(
            Finding(
                "error",
                f"{table.name}.{case.column} fails the check '{case.check}' with {case.failure_case}{key}.",
                "Look for implausible input for that area; if there is none, please report this as a bug.",
            )
        )
    return findings
