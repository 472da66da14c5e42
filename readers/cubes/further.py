"""Dimensions beyond area, date, age, sex and residence, such as citizenship or birth order.

Most columns of this kind only describe a figure, as its status or a code does, and change nothing. One that *divides*
the figures is taken at its total. Counts with no total are summed, but only where the parts are known to be the whole:
a download may have any few of them.
"""

import re

import numpy as np
import pandas as pd

from fertilis.readers.cubes.context import Context, Obstacle
from fertilis.readers.cubes.meanings import meaning_of
from fertilis.readers.cubes.measures import COUNTS
from fertilis.readers.cubes.roles import is_coded
from fertilis.readers.formats.cube import Dimension
from fertilis.readers.languages import kinds_in, pieces
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, pooled_flags
from fertilis.schemas.keys import distinct, has_repeats

FACTS = ["measure", "year", "ref_date", "subgroup", "sex", "age", "age_end"]
KEY = ["area", *FACTS]
_MARITAL = {"single", "married", "widowed", "divorced"}
PARTS = frozenset({*_MARITAL, "foreign"})
_PROVISIONAL = re.compile(r"[a-z]?[pe][a-z]?|provisional.*|preliminary|estimated?( value)?", re.IGNORECASE)
_FORECAST = re.compile(r"f|forecast.*|project.*")


def dividing(rows: pd.DataFrame, key: list[str], dimensions: list[Dimension]) -> list[Dimension]:
    """The fewest dimensions that tell the rows apart as well as all of them do. Codes and fine ones go first."""
    if not has_repeats(rows, key):
        return []
    varying = {str(at): each for at, each in enumerate(dimensions) if len(np.unique(each.index[rows.index])) > 1}
    frame = pd.DataFrame(
        {"key": distinct(rows[key], key)[1]} | {at: each.index[rows.index] for at, each in varying.items()}
    )
    needed, count = list(varying), len(distinct(frame, list(frame))[0])

    def first_to_go(at: str) -> tuple[bool, int, bool]:
        each = varying[at]
        return "status" not in kinds_in(each.heading), -len(each.labels), not is_coded(each)

    for at in sorted(varying, key=first_to_go):
        others = [each for each in needed if each != at]
        if len(distinct(frame, ["key", *others])[0]) == count:
            needed = others
    return [varying[at] for at in needed]


def without_further(
    rows: pd.DataFrame, dimensions: list[Dimension], context: Context
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows that differ only in KEY; and for the ledger, the cell of each `part` of a sum with that of its `whole`."""
    _flag_statuses(rows, dimensions)
    summed: list[Dimension] = []
    parts, sums = [], [pd.DataFrame({"part": [], "whole": []}, dtype=int)]
    for measure, own in rows.groupby("measure"):
        to_sum = []
        for dimension in dividing(own, KEY, dimensions):
            present = dimension.take(own.index.to_numpy())
            total = _total_among(present)
            if total is not None and dimension.role != "other":
                label = f'"{present.labels[total]}"' if present.labels[total] else "its plain label"
                context.told.append(f"{dimension.name} is taken at {label}")
                own = context.ledger.without(own, present.index != total, f"parts by {dimension.name}")
            elif measure in COUNTS and _is_whole(present):
                context.told.append(f"{dimension.name} is summed over {listed(present.labels)}")
                if total is not None:
                    own = context.ledger.without(own, present.index == total, f"totals of {dimension.name}")
                to_sum.append(dimension)
            elif len(present.labels) > 1:
                context.obstacles.append(_obstacle(present, measure in COUNTS))
        if to_sum:
            own, cells = _summed(own)
            sums.append(cells)
            summed += to_sum
        parts.append(own)
    rows = pd.concat(parts).sort_index()
    _warn_of_lone_parts(rows, [each for each in dimensions if each not in summed], context)
    return rows, pd.concat(sums)


def _flag_statuses(rows: pd.DataFrame, dimensions: list[Dimension]) -> None:
    for dimension in dimensions:
        if "status" in kinds_in(dimension.heading):
            # A capital E or F is a grade of quality at Statistics Canada, so only a small f is a forecast.
            for name, pattern in (("provisional", _PROVISIONAL), ("projected", _FORECAST)):
                is_marked = np.array([bool(pattern.fullmatch(label)) for label in dimension.labels])
                add_flag(rows, name, is_marked[dimension.index[rows.index]])


def _total_among(dimension: Dimension) -> int | None:
    """The position of the total. "Total" is preferred to "All citizenships", and that to a blank or to "Medium"."""
    labels, codes = dimension.labels, dimension.codes or dimension.labels
    meanings = [meaning_of(label, frozenset()) for label in labels]
    tests = (
        [
            (each.is_total and not each.rest) or code in ("_T", "TOTAL")
            for each, code in zip(meanings, codes, strict=True)
        ],
        [
            each.is_total and "total" in pieces(label)[0].kinds | pieces(label)[-1].kinds and not each.kinds & PARTS
            for each, label in zip(meanings, labels, strict=True)
        ],
        [not label for label in labels],
        ["usual" in each.kinds for each in meanings],
    )
    return next((test.index(True) for test in tests if sum(test) == 1), None)


def _is_whole(dimension: Dimension) -> bool:
    if dimension.sums_to_whole:
        return True
    kinds = [kinds_in(label) for label in dimension.labels if "not_stated" not in kinds_in(label)]
    is_every_marital_status = {kind for each in kinds for kind in each} >= _MARITAL and not any(
        "total" in each for each in kinds
    )
    is_home_and_foreign = len(kinds) == 2 and sum("foreign" in each for each in kinds) == 1
    numbers = [
        next((piece.number for piece in pieces(label) if piece.number is not None), None) for label in dimension.labels
    ]
    in_order = [number for number in numbers if number is not None]
    is_every_order = (
        len(in_order) == len(kinds) > 1 and in_order == list(range(1, len(kinds) + 1)) and "and_over" in kinds[-1]
    )
    return is_every_marital_status or is_home_and_foreign or is_every_order


def _obstacle(dimension: Dimension, is_count: bool) -> Obstacle:
    name, labels = dimension.name, listed(f'"{label[:50]}"' for label in dimension.labels)
    remedy = f'Choose one in a [[source]], with keep = {{ "{name}" = "..." }}.'
    if is_count:
        remedy += f' If they add up to everyone, set sum = "{name}".'
    remedy += f' If they are areas, set columns = {{ geo_name = "{name}" }}.'
    return Obstacle(f"The figures are divided by {name}, which has no total: {labels}.", remedy)


def _summed(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A sum is missing if any part is."""
    groups = rows.groupby(KEY, dropna=False)
    cells = pd.DataFrame({"part": rows["cell"], "whole": groups["cell"].transform("first")})
    total = groups["value"].transform("sum", skipna=False)
    return rows.assign(value=total, flags=pooled_flags(rows, KEY)).drop_duplicates(KEY), cells


def _warn_of_lone_parts(rows: pd.DataFrame, dimensions: list[Dimension], context: Context) -> None:
    """A table of foreigners alone looks just like a table of everyone."""
    if not any(kinds_in(label) & PARTS for each in context.roles.others for label in each.labels[:20]):
        for title in (*context.cube.titles, context.extract.file):
            if "foreign" in kinds_in(title) and "by" not in kinds_in(title):
                context.say("warning", f'"{title[:60]}" may be of foreigners alone, but is read as everyone.')
    for dimension in dimensions:
        present = dimension.take(rows.index.to_numpy())
        if len(present.labels) != 1 or present.labels[0].isdecimal() or _total_among(present) is not None:
            continue
        is_chosen = any(dimension.name in setting for setting in (context.options.keep, context.options.drop))
        if not is_chosen and ("breakdown" in kinds_in(dimension.heading) or kinds_in(present.labels[0]) & PARTS):
            message = (
                f'All the figures are for "{present.labels[0][:60]}" in {dimension.name}, and are read as everyone\'s.'
            )
            context.say("warning", message, "If that is meant, list the column in unused in a [[source]].")
