"""The last steps for a cube's rates."""

import pandas as pd

from fertilis.readers.cubes.context import Context
from fertilis.readers.tables.ages import OPEN
from fertilis.readers.tables.long_rows import with_mothers_ages

TABLE_OF_RATE = {"asfr": "asfr", "cpr": "determinants"} | dict.fromkeys(("tfr", "gfr", "cbr"), "tfr")
TABLE_OF_RATE |= dict.fromkeys(("q5", "imr"), "mortality")
_SCHEDULE = ["area", "year", "subgroup", "sex"]


def rate_rows(rows: pd.DataFrame, measure: str, wholes: list[int], context: Context) -> pd.DataFrame:
    """`wholes` are the numbers of the areas that contain all the others."""
    rows = rows.dropna(subset="value")
    everyone = rows.groupby([*_SCHEDULE[1:], "age"])["value"]
    is_a_sum = ((everyone.transform("sum") - 2 * rows["value"]).abs() < 1e-9) & (everyone.transform("size") > 2)
    if is_a_sum[is_whole := rows["area"].isin(wholes) & (rows["value"] > 0)].all() and is_whole.any():
        context.say("warning", "The row of totals is the sum of the areas' rates, which is no rate, and is left out.")
        context.ledger.check(rows[rows["area"].isin(wholes)])
        rows = rows[~rows["area"].isin(wholes)]
    if measure == "asfr":
        rows = _one_rate_an_age(rows, context)
    if measure in ("tfr", "asfr"):
        is_zero = rows.groupby(_SCHEDULE)["value"].transform("sum") == 0
        if is_zero.any():
            context.say("warning", "Where an area's fertility is given as 0, it is taken as not known.")
        rows = context.ledger.without(rows, is_zero, "fertility of 0")
    return rows


def _one_rate_an_age(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Five-year groups where they are given, and else single ages. "49+" and "15 and under" are single ages."""
    is_open, is_under = rows["age_end"] == OPEN, rows["age"] == 0
    rows = rows.assign(
        geo_id=rows["area"],
        is_unbounded=is_open | is_under,
        age=rows["age"].mask(is_under & (rows["age_end"] % 5 > 0), rows["age_end"] - 1),
        age_end=rows["age_end"].mask(is_open & (rows["age"] % 5 > 0), rows["age"] + 1),
    )
    rows = with_mothers_ages(rows, context.ledger)
    width = rows["age_end"] - rows["age"]
    is_group = (width == 5) & (rows["age"] % 5 == 0)
    is_odd = ~(is_group | (width == 1)) | ~rows["age"].between(10, 59)
    if (is_odd & (width <= 10)).any():
        context.say("warning", "Rates for ages other than single years or five-year groups from 10 to 59 are left out.")
    rows = context.ledger.without(rows, is_odd, "other age groups")
    # 0 is the best: a closed group, then single ages, then an open group.
    rank = (~is_group[rows.index]).astype(int).mask(is_group & rows["is_unbounded"], 2)
    best = rank.groupby([*(rows[name] for name in _SCHEDULE), rows["age"] // 5]).transform("min")
    return context.ledger.without(rows, rank > best, "ages that another group covers")
