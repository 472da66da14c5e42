"""The step that writes the combined series. It sets the problem up, solves it, and describes the result."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.combined import cautions, compilations
from fertilis.flows.steps.combined.births import at_tfr_of_one
from fertilis.flows.steps.combined.groups import find_counted_groups
from fertilis.flows.steps.combined.output_years import OutputYears, output_years, year_pairs
from fertilis.flows.steps.combined.problem import Problem, set_up
from fertilis.flows.steps.combined.provenance import provenance
from fertilis.flows.steps.combined.repeats import without_members_of_surveys
from fertilis.flows.steps.combined.solving import Solution, solve
from fertilis.flows.steps.frames import AREA, spread
from fertilis.schemas import core, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags
from fertilis.schemas.project import Change, Combined
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array

NAME = "combined"  # of the method, and of its rows' source


@step(writes=(work.COMBINED, work.COMBINED_PAIRS))
def combined(
    settings: Combined,
    change: Change,
    log: Log,
    back_projection: pd.DataFrame = needs(work.BACK_PROJECTION),
    given: pd.DataFrame = needs(work.GIVEN, work.FROM_BIRTHS),
    asfr: pd.DataFrame = reads(core.ASFR),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    measured: pd.DataFrame = reads(work.MEASURED_YEARS),
    sources: pd.DataFrame = reads(core.SOURCES),
    members: pd.DataFrame = reads(core.GROUP_MEMBERS),
) -> Tables | None:
    if settings.exclude:
        _check_excluded_names(settings, back_projection, given, log)
        back_projection = back_projection[~back_projection["source"].isin(settings.exclude)]
        given = given[~given["source"].isin(settings.exclude)]
    if groups := find_counted_groups(members, back_projection):
        back_projection, given = (rows[~rows["geo_id"].isin(groups)] for rows in (back_projection, given))
    back_projection = without_members_of_surveys(back_projection, given, sources)
    ranks = compilations.rank_compilations(sources)
    given = compilations.keep_one_compilation(given, ranks)
    problem = set_up(back_projection, given, asfr, geography, settings)
    if problem is None:
        return None

    output = output_years(problem, settings.project_to)
    if settings.project_to:
        cautions.warn_of_projection(output.projected, settings.project_to, log)
    pairs = year_pairs(problem, output, change.pairs, measured)
    solution = compilations.undo_narrowing(problem, solve(problem, pairs, settings.project_to), ranks, pairs.head(0))

    # There is a row for every unit and year until the last line, so that arrays (units, years) flatten to columns.
    areas = problem.units[AREA].astype("category")
    estimates = _estimates(problem, solution, back_projection)
    rows = spread(areas.assign(flags=cautions.flags_of_inputs(problem)), "year", problem.years.tolist(), estimates)
    rows = rows.assign(source=NAME, method=NAME, ref_date=rows["year"] + 0.5)
    _add_provenance_and_flags(rows, problem, solution, output, log)
    return {
        work.COMBINED: rows[output.written.ravel()],
        work.COMBINED_PAIRS: pairs.join(areas, on="unit").assign(correlation=solution.correlation),
    }


def _check_excluded_names(settings: Combined, back_projection: pd.DataFrame, given: pd.DataFrame, log: Log) -> None:
    sources = {*back_projection["source"].unique(), *given["source"][given["tfr"].notna()].unique()}
    if unknown := set(settings.exclude) - sources:
        remedy = f"The sources with a TFR are {listed(sources, 10) or 'none'}."
        log.bad_setting(f"combined.exclude names {min(unknown)}, which gives no TFR.", remedy)


def _estimates(problem: Problem, solution: Solution, back_projection: pd.DataFrame) -> dict[str, Array]:
    """The columns of numbers, each (units, years). The TFR is the median of a lognormal posterior."""
    tfr = np.exp(solution.log_tfr)
    low, high = uncertainty.interval(tfr, solution.log_tfr_sd)
    factors = at_tfr_of_one(back_projection, problem.units, problem.years)
    return {
        "tfr": tfr,
        "tfr_se": tfr * solution.log_tfr_sd,
        "tfr_low": low,
        "tfr_high": high,
        "women": problem.women,
        **{name: tfr * factor for name, factor in factors.items()},
    }


def _add_provenance_and_flags(
    rows: pd.DataFrame, problem: Problem, solution: Solution, output: OutputYears, log: Log
) -> None:
    origin = provenance(problem, solution.own_weight)
    cautions.warn_of_unknown_census_bias(problem.units[origin.lacks_reference], log)
    rows["benchmark"] = origin.benchmark
    add_flags(rows, origin.flags)

    has_several_rows = np.count_nonzero(output.written, axis=1) > 1
    trend_is_assumed = cautions.has_one_date(problem) & has_several_rows
    add_flag(rows, "trend_assumed", np.repeat(trend_is_assumed, len(problem.years)))
    add_flag(rows, "interpolated", output.interpolated.ravel())
    add_flag(rows, "extrapolated", output.extrapolated.ravel())
    add_flag(rows, "after_last_births", output.after_last_births.ravel())
    add_flag(rows, "projected", output.projected.ravel())
    add_flag(rows, "sources_disagree", cautions.disagreements(problem, solution, log).ravel())
