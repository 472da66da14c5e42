"""Series that are made from other sources, such as the UN's. The model would take them for separate evidence.

Two rules keep them from doing so:

1. An area uses one compilation in any year, since the World Bank and Our World in Data largely repeat the UN.
2. Where an area has surveys or a series of its own, a compilation moves the estimate, since it allows for errors that
   those do not show. But in their years the interval is no narrower than it would be without the compilation.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.observed_years import first_to_last, nearest_marked_unit, observed_years
from fertilis.flows.steps.combined.problem import Problem
from fertilis.flows.steps.combined.solving import Solution, solve
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.flagging import has
from fertilis.schemas.publishers import COMPILED_LAYOUTS
from fertilis.transforms.combined.tree import NO_UNIT


def rank_compilations(sources: pd.DataFrame) -> pd.Series:
    """Gives each source that is a compilation the place of its layout in COMPILED_LAYOUTS."""
    compiled = sources[sources["layout"].isin(COMPILED_LAYOUTS)].drop_duplicates("source")
    return compiled.set_index("source")["layout"].map(COMPILED_LAYOUTS.index)


def keep_one_compilation(given: pd.DataFrame, ranks: pd.Series) -> pd.DataFrame:
    """Keeps each area's most recent compilation, and the others only for the years before a better one starts."""
    is_estimate = (given["tfr"] > 0) & ~has(given["flags"], "projected")
    rows = given[given["source"].isin(ranks.index) & is_estimate]
    if rows["source"].nunique() < 2:
        return given
    spans = rows.groupby(["source", *AREA], as_index=False).agg(first=("year", "min"), last=("year", "max"))
    spans = spans.assign(rank=spans["source"].map(ranks)).sort_values(["last", "rank"], ascending=[False, True])
    spans["earliest_so_far"] = spans.groupby(AREA)["first"].cummin()
    spans["covered_from"] = spans.groupby(AREA)["earliest_so_far"].shift()
    is_covered = rows["year"] >= look_up(rows, spans, ["source", *AREA])["covered_from"]
    return given.drop(rows.index[is_covered])


def undo_narrowing(problem: Problem, solution: Solution, ranks: pd.Series, no_pairs: pd.DataFrame) -> Solution:
    """Solves again without the compilations of the countries that have other series, and keeps the wider interval."""
    observations = problem.observations
    root_id = observations["unit"].map(problem.units["root_id"])
    is_compiled = observations["source"].isin(ranks.index)
    is_original = ~is_compiled & ~observations["from_census"] & ~observations["is_built_in"]
    has_both = root_id.isin(root_id[is_compiled]) & root_id.isin(root_id[is_original])
    if not has_both.any():
        return solution

    without = solve(replace(problem, observations=observations[has_both & ~is_compiled]), no_pairs)
    described = observed_years(observations[has_both & is_original], problem.units, problem.women, problem.years)
    in_their_years = nearest_marked_unit(first_to_last(described.by_series), problem.units) != NO_UNIT
    widest = np.fmax(solution.log_tfr_sd, without.log_tfr_sd)
    return replace(solution, log_tfr_sd=np.where(in_their_years, widest, solution.log_tfr_sd))
