"""Need and demand where a publisher gives only some of their figures. The others follow from these:

    unmet need = for spacing + for limiting
    demand     = prevalence + unmet need
    demand satisfied = 1 - unmet need / demand,    and by modern methods = modern prevalence / demand

A figure that is given is never replaced. Each row is completed from its own figures alone, since two sources may
define need differently.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.frames import finding_at
from fertilis.schemas import core
from fertilis.schemas.defaults import HIGHEST_TFR
from fertilis.schemas.fields import NEED_FIGURES
from fertilis.schemas.findings import Severity, capped

OF_NEED = [name for name in NEED_FIGURES if name != "wanted_tfr"]
_OF_MODELS = [name for name in core.DETERMINANTS.figures if name not in (*NEED_FIGURES, "tfr", "cbr")]
_ROUNDING = 0.011  # of a sum of figures that were printed in whole percent
_SMALLEST_DIVIDEND = 0.02  # below it, the rounding of a printed percentage moves a ratio by over 2.5 %


def has_need_alone(rows: pd.DataFrame) -> pd.Series:
    """Whether a row of determinants has need or a wanted TFR, but nothing that Bongaarts' models could use."""
    return rows[list(NEED_FIGURES)].notna().any(axis=1) & rows[_OF_MODELS].isna().all(axis=1)


def with_whole_need(rows: pd.DataFrame) -> pd.DataFrame:
    if rows[OF_NEED].isna().all(axis=None):
        return rows
    unknown = pd.Series(np.nan, rows.index)
    of_wives = _completed(rows, "", rows["cpr"], rows["cpr_modern"])
    return rows.assign(**of_wives, **_completed(rows, "_all", unknown, unknown))


def _completed(rows: pd.DataFrame, ending: str, cpr: pd.Series, modern: pd.Series) -> dict[str, pd.Series]:
    names = "unmet_need", "unmet_spacing", "unmet_limiting", "demand", "demand_satisfied", "demand_satisfied_modern"
    unmet, spacing, limiting, demand, satisfied, by_modern = (rows[name + ending] for name in names)
    unmet = unmet.fillna(spacing + limiting)
    demand = demand.fillna(cpr + unmet)
    for dividend, share in ((cpr, satisfied), (modern, by_modern), (unmet, 1 - satisfied)):
        demand = demand.fillna(dividend.where(dividend >= _SMALLEST_DIVIDEND) / share.where(share > 0))
    unmet, has_demand = unmet.fillna(demand - cpr), demand.where(demand > 0)
    figures = (
        unmet,
        spacing.fillna(unmet - limiting),
        limiting.fillna(unmet - spacing),
        demand,
        satisfied.fillna(1 - unmet / has_demand),
        by_modern.fillna(modern / has_demand),
    )
    return {name + ending: values.clip(0, 1) for name, values in zip(names, figures, strict=True)}


def without_impossible_need(rows: pd.DataFrame, is_tidy: pd.Series, log: Log) -> pd.DataFrame:
    """A fault in a tidy table is an error, since the user can mend it. A publisher's is left out with a warning."""
    use, unmet = rows["cpr"].fillna(rows["cpr_modern"]), rows["unmet_need"]
    parts = rows[["unmet_spacing", "unmet_limiting"]].sum(axis=1)
    checks = (
        ("unmet_need", parts > unmet + _ROUNDING, "The need for spacing and limiting is more than all unmet need."),
        (
            "unmet_need",
            use + unmet.fillna(parts) > 1 + _ROUNDING,
            "Use and unmet need are more than all married women.",
        ),
        (
            "demand",
            use.fillna(0) + unmet.fillna(parts) > rows["demand"] + _ROUNDING,
            "Demand is less than use and unmet need.",
        ),
        ("demand_satisfied", use > rows["demand_satisfied"] + _ROUNDING, "Demand satisfied is less than use."),
        ("wanted_tfr", rows["wanted_tfr"] > rows["tfr"].fillna(HIGHEST_TFR) + 0.1, "The wanted TFR is too high."),
    )
    rows = rows.copy()
    for column, is_bad, message in checks:
        is_bad = is_bad & (rows["method"] == "reported") & rows["row"].notna()
        _report(rows[is_bad & is_tidy], "error", message, "Correct it, or its unit.", column, log)
        _report(rows[is_bad & ~is_tidy], "warning", f"{message} It is left out.", "Check the download.", column, log)
        rows.loc[is_bad, [column] if column == "wanted_tfr" else OF_NEED] = np.nan
    return rows


def _report(bad: pd.DataFrame, severity: Severity, message: str, remedy: str, column: str, log: Log) -> None:
    findings = (finding_at(row, message, remedy, column, severity) for _, row in bad.iterrows())
    log.report(capped(findings, len(bad)))
