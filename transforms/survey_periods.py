"""Fertility and child mortality 0-4, 5-9 and 10-14 years before a survey, from its birth histories.

Mortality follows DHS's synthetic cohort life table. The first five years of life are cut into eight *segments*. In
each period and segment, q = deaths / children at risk, and the chance of dying over several segments is 1 - Π(1 - q).
A child who passes through a segment across the boundary of two periods counts half in each.

Only women under 50 who are alive are asked, so the earlier periods lack the oldest mothers and their children.
Fertility is completed for that, and mortality is not.
"""

from collections.abc import Mapping

import numpy as np

from fertilis.schemas.women import Women
from fertilis.transforms.arrays import Array, Integers, Mask, ratio
from fertilis.transforms.sampling_errors import cells_of, domain_totals, jackknife
from fertilis.transforms.survey_tallies import AGES, Contribution, Sums, births_and_exposure, tally

PERIODS, MONTHS = 3, 60
MORTALITY_RATES = ("neonatal", "postneonatal", "imr", "q1_4", "q5")
_SEGMENTS = np.array([0, 1, 3, 6, 12, 24, 36, 48, 60])  # of age, in months
_FROM, _UNTIL = _SEGMENTS[:-1], _SEGMENTS[1:]
# Children born between two of these, in months before the interview, pass through each segment in the same periods.
_COHORT_ENDS = np.unique(_SEGMENTS + MONTHS * np.arange(PERIODS + 1)[:, None])[1:]
_NOBODY = 1e-9  # what rounding may leave of a number at risk that should be zero


def fertility_contributions(women: Women) -> dict[str, Contribution]:
    """Under names such as "births_0", where the number is the period."""
    parts = {}
    for period in range(PERIODS):
        in_period = births_and_exposure(women, window_months=MONTHS, months_before=MONTHS * period)
        for name in ("exposure", "woman_years", "births"):
            parts[f"{name}_{period}"] = in_period[name]
    return parts


def completed_rates(births: Array, exposure: Array) -> Array:
    """Rates with the axes (domain, period, age). Women under 50 were not yet in the oldest groups in earlier periods.

    Those groups take the next period's rate, times the ratio of the two periods' fertility at the ages seen in both.
    """
    rates = ratio(births, exposure)
    for period in range(1, PERIODS):
        seen = AGES - period
        level = ratio(rates[:, period, :seen].sum(axis=-1), rates[:, period - 1, :seen].sum(axis=-1))
        rates[:, period, seen:] = np.nan_to_num(rates[:, period - 1, seen:]) * level[:, None]
    return rates


def period_fertility(
    women: Women, parts: Mapping[str, Contribution], domain: Integers, factor: Array | None
) -> dict[str, Array]:
    """tfr, tfr_se, woman_years and the fewest of them behind any rate, with the axes (domain, period)."""

    def by_period(sums: Sums, name: str) -> Array:
        return np.stack([sums[f"{name}_{period}"] for period in range(PERIODS)], axis=1)

    def statistics(sums: Sums) -> dict[str, Array]:
        rates = completed_rates(by_period(sums, "births"), by_period(sums, "exposure"))
        # A small sample may have no exposure at 45-49, which counts as no births. At any other age it leaves no TFR.
        under_45, oldest = rates[..., : AGES - 1], rates[..., AGES - 1]
        return {"tfr": 5 * (under_45.sum(axis=-1) + np.nan_to_num(oldest))}

    cells = cells_of(domain, women.cluster)
    unweighted = {name for name in parts if name.startswith("woman_years")}
    by_cell = tally(parts, cells.of_woman, len(cells.domain), factor, set(parts) - unweighted)
    years = by_period(tally(parts, domain, int(domain.max()) + 1, factor, unweighted), "woman_years")
    seen = np.arange(AGES) < AGES - np.arange(PERIODS)[:, None]  # (period, age)
    return {
        "tfr": statistics(domain_totals(by_cell, cells))["tfr"],
        "tfr_se": jackknife(statistics, by_cell, cells)["tfr"],
        "woman_years": years.sum(axis=-1),
        "fewest_woman_years": np.where(seen, years, np.inf).min(axis=-1),
    }


def _share_in_periods(months_ago: Integers, of_deaths: bool = False) -> Array:
    """How much a child born so long before the interview counts, with the axes (child, period, segment).

    It counts half in the period in which it enters a segment, and half in that in which it leaves: DHS's three
    cohorts. One who has not left by the interview cannot die in it later, so its death counts whole.
    """
    period_of_entry = (months_ago[:, None] - _FROM - 1) // MONTHS  # negative if after the interview
    period_of_exit = (months_ago[:, None] - _UNTIL - 1) // MONTHS
    if of_deaths:
        period_of_exit = np.where(period_of_exit < 0, period_of_entry, period_of_exit)
    periods = np.arange(PERIODS)[:, None]
    return np.where(period_of_entry[:, None] == periods, 0.5, 0) + np.where(period_of_exit[:, None] == periods, 0.5, 0)


def mortality_contributions(women: Women) -> dict[str, Contribution]:
    """Most children live, so all are tallied by cohort alone, and the dead are then taken off the later segments."""
    births = women.births
    months_ago = women.interviewed[births.mother] - births.born
    counted = ~np.isnan(births.died_at) & (months_ago >= 1) & (months_ago <= _COHORT_ENDS.max())
    mother, months_ago, died_at = births.mother[counted], months_ago[counted], births.died_at[counted]

    dead = died_at < _SEGMENTS.max()
    age_at_death = died_at[dead, None, None]
    died_before_segment = age_at_death < _FROM
    died_in_segment = (age_at_death >= _FROM) & (age_at_death < _UNTIL)

    def of_the_dead(shares: Array, in_segments: Mask) -> Contribution:
        """With a column for each period and segment."""
        columns = PERIODS * len(_FROM)
        shares = np.where(in_segments, shares, 0).reshape(-1, columns)
        child, column = np.nonzero(shares)
        mothers = mother[dead][child]
        return Contribution(mothers, column, shares[child, column] * women.weight[mothers], columns)

    cohort = np.searchsorted(_COHORT_ENDS, months_ago)
    period_of_birth = (months_ago - 1) // MONTHS
    return {
        "cohorts": Contribution(mother, cohort, women.weight[mother], len(_COHORT_ENDS)),
        "dead_before": of_the_dead(_share_in_periods(months_ago[dead]), died_before_segment),
        "deaths": of_the_dead(_share_in_periods(months_ago[dead], of_deaths=True), died_in_segment),
        "births": Contribution(mother, period_of_birth, np.ones(len(mother)), PERIODS + 1),
    }


def _with_ten_years(values: Array) -> Array:
    """Adds a period of 0-9 years, as the sum of the first two. The axes are (domain, period, ...)."""
    return np.concatenate([values, values[:, :1] + values[:, 1:2]], axis=1)


def mortality_rates(sums: Sums) -> dict[str, Array]:
    """Each of MORTALITY_RATES, with the axes (domain, period). A fourth period is the first two together."""
    deaths, at_risk = (_with_ten_years(sums[name].reshape(-1, PERIODS, len(_FROM))) for name in ("deaths", "at_risk"))
    surviving = 1 - np.minimum(ratio(deaths, np.where(at_risk > _NOBODY, at_risk, 0)), 1)

    def dying(first: int, last: int) -> Array:
        """Between these exact ages, in months."""
        return 1 - surviving[..., (first <= _FROM) & (last >= _UNTIL)].prod(axis=-1)

    rates = {"neonatal": dying(0, 1), "imr": dying(0, 12), "q1_4": dying(12, 60), "q5": dying(0, 60)}
    return rates | {"postneonatal": rates["imr"] - rates["neonatal"]}


def period_mortality(women: Women, parts: Mapping[str, Contribution], domain: Integers) -> dict[str, Array]:
    """The rates, their errors, and the unweighted births."""
    cells = cells_of(domain, women.cluster)
    sums = tally(parts, cells.of_woman, len(cells.domain), None, ("cohorts", "dead_before", "deaths"))
    share_of_cohort = _share_in_periods(_COHORT_ENDS).reshape(len(_COHORT_ENDS), -1)
    at_risk_if_none_died = sums.pop("cohorts") @ share_of_cohort
    sums["at_risk"] = at_risk_if_none_died - sums.pop("dead_before")
    errors = {f"{name}_se": values for name, values in jackknife(mortality_rates, sums, cells).items()}
    births = tally(parts, domain, int(domain.max()) + 1, None, ["births"])["births"][:, :PERIODS]
    return mortality_rates(domain_totals(sums, cells)) | errors | {"sample_births": _with_ten_years(births)}
