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
from fertilis.schemas.keys import NOT_FOUND, first_matches
from fertilis.transforms.arrays import floats, ratio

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


def link_parts(rows: pd.DataFrame, geography: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    """Gives the position of each `part` among the rows, the position of its `whole`, and a number for its `set`.

    The parts of a row are the smaller areas in it, its rural and urban parts, or a group's members. Only the sets whose
    `women` are all of the whole's are given.
    """
    parents = parents_of(geography[~geography["geo_level"].isin([GROUP, GROUPING])])
    parts = rows[_WHOLE].astype(dict.fromkeys(AREA, "category")).assign(part=np.arange(len(rows)))
    in_groups = parts[parts["geo_id"].isin(members["geo_id"])].merge(members[["group_id", "geo_id"]], on="geo_id")
    kinds = (
        parts.assign(geo_id=parts["geo_id"].map(parents)),
        parts[parts["subgroup"].str.startswith("residence=")].assign(subgroup="total"),
        in_groups.assign(geo_id=in_groups["group_id"]),
    )
    links = pd.concat(
        pd.DataFrame({"kind": number, "part": kind["part"].to_numpy(), "whole": first_matches(kind, parts, _WHOLE)})
        for number, kind in enumerate(kinds)
    )
    links = links[links["whole"] != NOT_FOUND].reset_index(drop=True)
    links["set"] = links["whole"] * len(kinds) + links["kind"]

    women = floats(rows["women"])
    covered = pd.Series(women[links["part"]]).groupby(links["set"]).transform("sum")
    return links[np.abs(ratio(covered, women[links["whole"]]) - 1) <= checks.COVERAGE_MARGIN]


def compare_with_parts(values: pd.Series, links: pd.DataFrame) -> pd.DataFrame:
    """Gives a whole's `own` value beside the `lowest`, `highest` and `total` of each set of parts that all have one.

    The result has the labels of the wholes. `links` is from `link_parts`.
    """
    figures = floats(values)
    by_set = links.assign(value=figures[links["part"]]).groupby("set")
    sets = by_set["value"].agg(lowest="min", highest="max", total="sum", known="count", parts="size")
    whole = by_set["whole"].first().to_numpy()
    sets = sets.assign(own=figures[whole]).set_axis(values.index[whole])
    return sets[(sets["known"] == sets["parts"]) & sets["own"].notna()]


def find_wholes_outside_parts(compared: pd.DataFrame) -> pd.Series:
    """Says for each label that `compare_with_parts` gave whether it lies outside any of its sets of parts."""
    lowest, highest = compared["lowest"] * (1 - checks.RANGE_MARGIN), compared["highest"] * (1 + checks.RANGE_MARGIN)
    return (~compared["own"].between(lowest, highest)).groupby(level=0).any()


def find_wrong_sums(compared: pd.DataFrame) -> pd.Series:
    """Says for each label that `compare_with_parts` gave whether any of its sets of parts sums to something else."""
    return (np.abs(compared["total"] / compared["own"] - 1) > checks.BIRTHS_MARGIN).groupby(level=0).any()
