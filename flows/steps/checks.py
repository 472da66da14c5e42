"""Applying the checks of schemas/checks.py to results, and keeping their tally."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.frames import AREA
from fertilis.schemas import checks
from fertilis.schemas.checks import Check
from fertilis.schemas.defaults import GROUP, GROUPING
from fertilis.schemas.flagging import add_flag

_WHOLE = [*AREA, "year"]


class Checklist:
    """Collects the rows of dashboard.checks."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._tallies: list[dict[str, object]] = []

    def apply(self, check: Check, rows: pd.DataFrame, fails: pd.Series) -> None:
        """Flags the `rows` that fail, or stops the run. `fails` has an entry for each label that was tested."""
        failed = fails.index[fails.to_numpy(dtype=bool)]
        example = _describe(rows.loc[failed[0]]) if len(failed) else None
        tally = {"tested": len(fails), "failed": len(failed), "flag": check.flag, "example": example}
        self._tallies.append({"check_name": check.name, "rule": check.rule, **tally})
        if check.flag:
            add_flag(rows, check.flag, rows.index.isin(failed))
        elif example:
            message = f'The results fail the check {check.name} for {example}. Its rule is: "{check.rule}"'
            self._log.error(message, "This is a fault in fertilis, and not in your files. Please report it.")

    def tabulate(self) -> pd.DataFrame:
        return pd.DataFrame(self._tallies)


def _describe(row: pd.Series) -> str:
    subgroup = "" if row["subgroup"] == "total" else f" ({row['subgroup']})"
    return f"{row['geo_id']}{subgroup} in {row['year' if 'year' in row else 'year_to']}"


def compare_with_parts(rows: pd.DataFrame, column: str, geography: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    """Gives each row that has parts the `lowest`, `highest` and `total` of their `column`, beside its `own`.

    The parts of a row are the smaller areas in it, its rural and urban parts, or a group's members. A row comes once
    for each of those sets whose `women` are all of its own. It keeps its label.
    """
    rows = rows[[*_WHOLE, "women", column]].dropna(subset=column).astype(dict.fromkeys(AREA, "str"))
    parents = parents_of(geography[~geography["geo_level"].isin([GROUP, GROUPING])])
    in_groups = rows.merge(members[["group_id", "geo_id"]], on="geo_id")
    sets_of_parts = (
        rows.assign(geo_id=rows["geo_id"].map(parents).astype("str")),
        rows[rows["subgroup"].str.startswith("residence=")].assign(subgroup="total"),
        in_groups.assign(geo_id=in_groups["group_id"]),
    )
    sums = {
        "lowest": (column, "min"),
        "highest": (column, "max"),
        "total": (column, "sum"),
        "covered": ("women", "sum"),
    }
    wholes = rows.rename(columns={column: "own"})
    compared = pd.concat(wholes.join(parts.groupby(_WHOLE).agg(**sums), _WHOLE, "inner") for parts in sets_of_parts)
    return compared[np.abs(compared["covered"] / compared["women"] - 1) <= checks.COVERAGE_MARGIN]


def find_wholes_outside_parts(compared: pd.DataFrame) -> pd.Series:
    """Says for each label that `compare_with_parts` gave whether it lies outside any of its sets of parts."""
    lowest, highest = compared["lowest"] * (1 - checks.RANGE_MARGIN), compared["highest"] * (1 + checks.RANGE_MARGIN)
    return (~compared["own"].between(lowest, highest)).groupby(level=0).any()


def find_wrong_sums(compared: pd.DataFrame) -> pd.Series:
    """Says for each label that `compare_with_parts` gave whether any of its sets of parts sums to something else."""
    return (np.abs(compared["total"] / compared["own"] - 1) > checks.BIRTHS_MARGIN).groupby(level=0).any()
