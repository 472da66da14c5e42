"""The step that writes the combined series."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.census.projection import projection_in
from fertilis.flows.steps.combined.gathering import gathered
from fertilis.flows.steps.combined.hierarchy import number_in
from fertilis.flows.steps.combined.provenance import cover_of, inherited, provenance, spanned
from fertilis.flows.steps.combined.solving import Problem, Solution, solve
from fertilis.flows.steps.frames import AREA, concat, spread
from fertilis.schemas import core, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import Flags, add_flag, add_flags, has, pooled_flags, without
from fertilis.schemas.project import Change, Combined
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers, Mask, ratio
from fertilis.transforms.combined.evidence import Evidence, design
from fertilis.transforms.survival import YEARS

NAME = "combined"  # of the method, and of its rows' source
_DISAGREEMENT_ERRORS, _DISAGREEMENT = 4, 0.08
_WEIGHED_BY_THE_MODEL = "small_sample", "very_small_sample", "empty_age_group"


@step(writes=(work.COMBINED, work.COMBINED_PAIRS))
def combined(
    settings: Combined,
    change: Change,
    log: Log,
    back_projection: pd.DataFrame = needs(work.BACK_PROJECTION),
    given: pd.DataFrame = needs(work.GIVEN),
    asfr: pd.DataFrame = reads(core.ASFR),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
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
    observed = spanned(inherited(own.either, units)) & units[["listed"]].to_numpy()
    projected = np.logical_or.accumulate(observed, axis=1) & ~observed & (years <= (settings.project_to or 0))
    if settings.project_to and not projected.any():
        log.warn(
            f"Nothing is projected: every area has data up to {settings.project_to}.", "Raise combined.project_to."
        )
    pairs = _pairs(observed, projected, years, change)
    solution = solve(problem, pairs, settings.project_to or 0)

    lender, flags, unchecked = provenance(figures, units, cover_of(figures, units, women, years), solution.own_weight)
    _warn_of_unchecked(units[unchecked], log)
    tfr = np.exp(solution.log_tfr)
    low, high = uncertainty.interval(tfr, solution.error)
    columns = {"tfr": tfr, "tfr_se": tfr * solution.error, "tfr_low": low, "tfr_high": high, "women": women}
    columns |= {name: tfr * each for name, each in _per_unit_tfr(back_projection, units, years).items()}
    described = units[AREA].astype("category").assign(flags=_flags_of_inputs(counts, figures, units))
    rows = spread(described, "year", years.tolist(), columns)
    add_flags(rows, flags)
    add_flag(rows, "interpolated", (spanned(own.either) & ~own.either).ravel())
    add_flag(rows, "extrapolated", (observed & ~spanned(own.either)).ravel())
    add_flag(rows, "projected", projected.ravel())
    add_flag(rows, "sources_disagree", _disagreements(problem, solution, log).ravel())
    rows = rows.assign(source=NAME, method=NAME, ref_date=rows["year"] + 0.5, benchmark=lender)
    return {
        work.COMBINED: rows[(observed | projected).ravel()],
        work.COMBINED_PAIRS: pairs.join(described[AREA], on="unit").assign(correlation=solution.correlation),
    }


def _pairs(observed: Mask, projected: Mask, years: Integers, change: Change) -> pd.DataFrame:
    """Those for which a rate of change is given: neighbours, the whole period, the projection, and the user's."""
    shown = observed | projected
    unit, at = np.nonzero(shown[:, :-1] & shown[:, 1:])
    first, last, end = (
        years[observed.argmax(axis=1)],
        *(years[::-1][each[:, ::-1].argmax(axis=1)] for each in (observed, shown)),
    )
    spans = pd.DataFrame({"unit": range(len(shown)), "first": first, "last": last, "end": end})[shown.any(axis=1)]
    periods = [(spans["first"], spans["last"]), (spans["last"], spans["end"]), *change.pairs]
    longer = concat([spans.assign(year_from=earlier, year_to=later) for earlier, later in periods])
    longer = longer.query("first <= year_from < year_to <= end")[["unit", "year_from", "year_to"]]
    return concat(
        [pd.DataFrame({"unit": unit, "year_from": years[at], "year_to": years[at + 1]}), longer]
    ).drop_duplicates()


def _warn_of_unchecked(units: pd.DataFrame, log: Log) -> None:
    highest = units[~units["whole"].isin(units.index)]
    if len(highest):
        log.warn(
            f"Nothing shows how many children the census of {listed(highest['geo_id'].unique())} misses or misplaces, "
            "so the combined series has wide intervals there, and its trend may be off.",
            "Add the country's TFR for the 15 years before the census to extracts/, from the UN's World Population "
            "Prospects, surveys or registration: a table with the columns geo_id, year and tfr.",
        )


def _flags_of_inputs(counts: pd.DataFrame, figures: pd.DataFrame, units: pd.DataFrame) -> Flags:
    """Those of all of a unit's figures. What is simulated anywhere in a country bears on all of it."""
    used = counts.merge(figures[["source", "unit"]].drop_duplicates())
    rows = concat(
        [
            units[[]].reset_index(names="unit"),
            used[["unit", "flags"]],
            figures.loc[figures["ages"] < 0, ["unit", "flags"]],
        ]
    )
    rows["flags"] = rows["flags"].astype("str")
    own = units.assign(flags=without(pooled_flags(rows, ["unit"]), *_WEIGHED_BY_THE_MODEL)[: len(units)])
    add_flag(own, "simulated", own["root"].isin(own["root"][has(own["flags"], "simulated")]))
    return own["flags"]


def _disagreements(problem: Problem, solution: Solution, log: Log) -> Mask:
    """The years of the surveys and reported figures that lie far from the series."""
    units, figures, years = problem[:3]
    rows = figures[figures["ages"] < 0]
    weights = design(Evidence(*(rows[name].to_numpy() for name in Evidence._fields)), years)
    fitted = np.nan_to_num(solution.log_tfr)
    series = fitted[rows["unit"]] - rows[["relative"]].to_numpy() * fitted[rows["unit"].map(units["whole"])]
    gap = (rows["value"] - (weights * series).sum(axis=1)).abs()
    far = (gap > _DISAGREEMENT) & (
        gap > _DISAGREEMENT_ERRORS * np.hypot(rows["error"], np.hypot(rows["unstated"], rows["bias"]))
    )
    for source, own in rows[far].groupby("source"):
        log.warn(
            f"{source} is far from the other evidence for {listed(own['unit'].map(units['geo_id']).unique())}.",
            f'Check it. To leave it out of the combined series, set exclude = ["{source}"] under [combined].',
        )
    found = np.zeros(fitted.shape, dtype=bool)
    np.logical_or.at(found, rows["unit"][far], weights[far] > 0)
    return found


def _per_unit_tfr(back_projection: pd.DataFrame, units: pd.DataFrame, years: Integers) -> dict[str, Array]:
    """Births and their rates at a TFR of 1, in the years for which a census gives the women and the people."""
    censuses, estimate, people = projection_in(back_projection)
    births = estimate.births_per_unit_tfr
    by_age = {"births": births, "gfr": 1000 * ratio(births, estimate.women_15_49), "cbr": 1000 * ratio(births, people)}
    censuses = censuses.assign(unit=number_in(censuses, units), grouped=censuses["misreporting"].isna())
    ago = censuses[["year"]].to_numpy() - years
    row, at = np.nonzero((ago >= 0) & (ago < YEARS) & (censuses[["unit"]].to_numpy() >= 0))
    cells = censuses[["unit", "abstract_only", "grouped", "year", "ref_date"]].iloc[row].assign(at=at)
    cells = cells.sort_values(["abstract_only", "year", "grouped"], kind="stable").drop_duplicates(["unit", "at"])
    age = (cells["ref_date"] - years[cells["at"]] - 1).to_numpy()
    younger = np.clip(np.floor(age), 0, YEARS - 2).astype(int)
    found = {name: np.full((len(units), len(years)), np.nan) for name in by_age}
    for name, values in by_age.items():
        one, next_one = values[cells.index, younger], values[cells.index, younger + 1]
        found[name][cells["unit"], cells["at"]] = np.maximum(one + (age - younger) * (next_one - one), 0)
    return found
