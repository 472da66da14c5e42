"""The step that writes the combined series."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.combined import cautions
from fertilis.flows.steps.combined.births import per_unit_tfr
from fertilis.flows.steps.combined.cover import cover_of, inherited, spanned
from fertilis.flows.steps.combined.gathering import gathered
from fertilis.flows.steps.combined.hierarchy import number_in
from fertilis.flows.steps.combined.provenance import provenance
from fertilis.flows.steps.combined.solving import solve
from fertilis.flows.steps.frames import AREA, concat, spread
from fertilis.schemas import core, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags
from fertilis.schemas.project import Change, Combined
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Integers, Mask

NAME = "combined"  # of the method, and of its rows' source
_YEARS_CARRIED_BACK = 15  # before an area's own figures, on a larger area's series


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
) -> Tables | None:
    sources = {*back_projection["source"].unique(), *given["source"][given["tfr"].notna()].unique()}
    if unknown := sorted(set(settings.exclude) - sources):
        remedy = f"The sources with a TFR are {listed(sources, 10) or 'none'}."
        log.bad_setting(f"combined.exclude names {unknown[0]}, which gives no TFR.", remedy)
    back_projection, given = (rows[~rows["source"].isin(settings.exclude)] for rows in (back_projection, given))
    if not (found := gathered(back_projection, given, asfr, geography, settings)):
        return None
    problem, counts, women = found
    units, figures, years = problem[:3]

    own = cover_of(figures[~figures["built_in"]], units, women, years)
    begun = years >= years[own.either.argmax(axis=1), None] - _YEARS_CARRIED_BACK
    observed = spanned(inherited(own.either, units)) & begun & units[["listed"]].to_numpy()
    projected = np.logical_or.accumulate(observed, axis=1) & ~observed & (years <= (settings.project_to or 0))
    if settings.project_to:
        cautions.warn_of_projection(projected, settings.project_to, log)
    shown = observed | projected
    pairs = _pairs(observed, projected, years, change, measured.assign(unit=number_in(measured, units)))
    solution = solve(problem, pairs, settings.project_to or 0)

    lender, flags, unchecked = provenance(problem, cover_of(figures, units, women, years), solution.own_weight)
    cautions.warn_of_unchecked(units[unchecked], log)
    tfr = np.exp(solution.log_tfr)
    low, high = uncertainty.interval(tfr, solution.error)
    columns = {"tfr": tfr, "tfr_se": tfr * solution.error, "tfr_low": low, "tfr_high": high, "women": women}
    columns |= {name: tfr * each for name, each in per_unit_tfr(back_projection, units, years).items()}
    described = units[AREA].astype("category").assign(flags=cautions.flags_of_inputs(counts, figures, units))
    rows = spread(described, "year", years.tolist(), columns)
    add_flags(rows, flags)
    add_flag(rows, "interpolated", (spanned(own.either) & ~own.either).ravel())
    add_flag(rows, "extrapolated", (observed & ~spanned(own.either)).ravel())
    add_flag(rows, "trend_assumed", np.repeat(cautions.of_one_date(problem) & (shown.sum(axis=1) > 1), len(years)))
    add_flag(rows, "projected", projected.ravel())
    add_flag(rows, "sources_disagree", cautions.disagreements(problem, solution, log).ravel())
    rows = rows.assign(source=NAME, method=NAME, ref_date=rows["year"] + 0.5, benchmark=lender)
    return {
        work.COMBINED: rows[shown.ravel()],
        work.COMBINED_PAIRS: pairs.join(described[AREA], on="unit").assign(correlation=solution.correlation),
    }


def _pairs(observed: Mask, projected: Mask, years: Integers, change: Change, measured: pd.DataFrame) -> pd.DataFrame:
    """Neighbours, the whole period, the projection, the user's, and the years in which determinants were measured."""
    shown = observed | projected
    unit, at = np.nonzero(shown[:, :-1] & shown[:, 1:])
    spans = pd.DataFrame(
        {
            "unit": range(len(shown)),
            "first": years[observed.argmax(axis=1)],
            "last": (years * observed).max(axis=1),
            "end": (years * shown).max(axis=1),
        }
    )
    periods = [(spans["first"], spans["last"]), (spans["last"], spans["end"]), *change.pairs]
    rounds = measured[["unit", "year"]].astype(int)
    between_rounds = rounds.merge(rounds, on="unit", suffixes=("_from", "_to")).merge(spans)
    longer = concat([between_rounds, *(spans.assign(year_from=first, year_to=last) for first, last in periods)])
    longer = longer.query("first <= year_from < year_to <= end")[["unit", "year_from", "year_to"]]
    neighbours = pd.DataFrame({"unit": unit, "year_from": years[at], "year_to": years[at + 1]})
    return concat([neighbours, longer]).drop_duplicates()
