"""What a user of the combined series should be told about its evidence."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.combined.solving import Problem, Solution, evidence_in
from fertilis.flows.steps.frames import concat
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import Flags, add_flag, has, pooled_flags, without
from fertilis.transforms.arrays import Mask
from fertilis.transforms.combined.evidence import design

_DISAGREEMENT_ERRORS, _DISAGREEMENT = 4, 0.08
_YEARS_OF_A_FAIR_PROJECTION, _FEW_COUNTRIES = 25, 30
_WEIGHED_BY_THE_MODEL = "small_sample", "very_small_sample", "empty_age_group"


def warn_of_unchecked(units: pd.DataFrame, log: Log) -> None:
    highest = units[~units["whole"].isin(units.index)]
    if len(highest):
        log.warn(
            f"Nothing shows how many children the census of {listed(highest['geo_id'].unique())} misses or misplaces, "
            "so the combined series has wide intervals there, and its trend may be off.",
            "Add the country's TFR for the 15 years before the census to extracts/, from the UN's World Population "
            "Prospects, surveys or registration: a table with the columns geo_id, year and tfr.",
        )


def warn_of_projection(projected: Mask, year: int, log: Log) -> None:
    longest = projected.sum(axis=1).max()
    if not longest:
        log.warn(f"Nothing is projected: every area has data up to {year}.", "Raise combined.project_to.")
    elif longest > _YEARS_OF_A_FAIR_PROJECTION:
        log.warn(
            f"The combined series is projected for up to {longest} years. It continues the present trend with no "
            "floor, and is no forecast so far ahead.",
            "Lower combined.project_to, or read the later years as arithmetic.",
        )


def of_one_date(problem: Problem) -> Mask:
    """The units of countries whose figures say nothing of a trend."""
    units, figures = problem[:2]
    dates = ((figures["start"] + figures["end"]) / 2).groupby(figures["unit"].map(units["root"]))
    return units["root"].map(dates.max() - dates.min() < 1).to_numpy(dtype=bool)


def flags_of_inputs(counts: pd.DataFrame, figures: pd.DataFrame, units: pd.DataFrame) -> Flags:
    """Those of all of a unit's figures. What is simulated anywhere in a country bears on all of it."""
    used = counts.merge(figures[["source", "unit"]].drop_duplicates())
    given, every_unit = figures[figures["ages"] < 0], units[[]].reset_index(names="unit")
    rows = concat([every_unit, used[["unit", "flags"]], given[["unit", "flags"]]])
    rows["flags"] = rows["flags"].astype("str")
    own = units.assign(flags=without(pooled_flags(rows, ["unit"]), *_WEIGHED_BY_THE_MODEL)[: len(units)])
    add_flag(own, "simulated", own["root"].isin(own["root"][has(own["flags"], "simulated")]))
    return own["flags"]


def disagreements(problem: Problem, solution: Solution, log: Log) -> Mask:
    """The years of the surveys and reported figures that lie far from the series."""
    units, figures, years = problem[:3]
    rows = figures[~figures["in_census"]]
    weights = design(evidence_in(rows), years)
    fitted = np.nan_to_num(solution.log_tfr)
    series = fitted[rows["unit"]] - rows[["relative"]].to_numpy() * fitted[rows["unit"].map(units["whole"])]
    gap = (rows["value"] - (weights * series).sum(axis=1)).abs()
    error = np.sqrt(rows["error"] ** 2 + rows["unstated"] ** 2 + rows["bias"] ** 2)
    far = (gap > _DISAGREEMENT) & (gap > _DISAGREEMENT_ERRORS * error)
    # Beside one country's census or regions, a world-wide file's other countries only get the flag.
    studied = units["root"][units.index.isin(figures["unit"][figures["ages"] >= 0]) | (units["depth"] > 0)]
    told = rows["unit"].map(units["root"]).isin(studied) | studied.empty | (units["root"].nunique() <= _FEW_COUNTRIES)
    for source, own in rows[far & told].groupby("source"):
        log.warn(
            f"{source} is far from the other evidence for {listed(own['unit'].map(units['geo_id']).unique())}.",
            f'Check it. To leave it out of the combined series, set exclude = ["{source}"] under [combined].',
        )
    found = np.zeros(fitted.shape, dtype=bool)
    np.logical_or.at(found, rows["unit"][far], weights[far] > 0)
    return found
