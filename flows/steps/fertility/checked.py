"""Gathering every method's TFRs into results.fertility, and checking them before anything builds on them."""

import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.checks import (
    Checklist,
    compare_with_parts,
    find_wholes_outside_parts,
    find_wrong_sums,
    link_parts,
)
from fertilis.flows.steps.frames import AREA
from fertilis.schemas import checks, core, results, work
from fertilis.schemas.flagging import has

_METHODS = work.CENSUS, work.OWN_CHILDREN, work.FROM_BIRTHS, work.BENCHMARKED, work.COMBINED, work.GROUP_SERIES
_ESTIMATES = ["tfr", "tfr_se", "tfr_se_unshared", "tfr_low", "tfr_high", "gfr", "gfr_se", "cbr", "births"]


@step(writes=(results.FERTILITY, work.FERTILITY_CHECKS))
def fertility(
    log: Log,
    rows: pd.DataFrame = needs(*_METHODS, work.GIVEN, categorical=True),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    members: pd.DataFrame = reads(core.GROUP_MEMBERS),
) -> Tables:
    checklist = Checklist(log)
    is_combined = rows["method"] == "combined"
    is_within_interval = (rows["tfr_low"] <= rows["tfr"]) & (rows["tfr"] <= rows["tfr_high"])
    checklist.apply(checks.SERIES_IS_WHOLE, rows, ~is_within_interval[is_combined])

    is_impossible = (rows["tfr"] > checks.HIGHEST_TFR) | (rows["women"] == 0)
    checklist.apply(checks.NOTHING_IMPOSSIBLE, rows, is_impossible[rows["tfr"].notna()])
    is_withheld = has(rows["flags"], "impossible")
    rows = rows.assign(**{name: rows[name].mask(is_withheld) for name in _ESTIMATES})

    series = rows.loc[is_combined, [*AREA, "year", "women", "tfr", "births"]]
    links = link_parts(series, geography, members)
    tfrs, births = (compare_with_parts(series[name], links) for name in ("tfr", "births"))
    checklist.apply(checks.TFR_AMONG_PARTS, rows, find_wholes_outside_parts(tfrs))
    checklist.apply(checks.BIRTHS_SUM, rows, find_wrong_sums(births))
    return {results.FERTILITY: rows, work.FERTILITY_CHECKS: checklist.tabulate()}
