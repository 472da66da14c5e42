"""Fertility and child mortality 0-4, 5-9 and 10-14 years before a survey, from its birth histories."""

from collections.abc import Mapping

import numpy as np

from fertilis.schemas.women import Women
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.sampling_errors import cells_of, domain_totals, jackknife
from fertilis.transforms.survey_tallies import AGES, Contribution, Sums, births_and_exposure, tally

PERIODS, MONTHS = 3, 60
MORTALITY_RATES = ("neonatal", "postneonatal", "imr", "q1_4", "q5")
_SEGMENTS = np.array([0, 1, 3, 6, 12, 24, 36, 48, 60])  # of age, in months
_FROM, _UNTIL = _SEGMENTS[:-1], _SEGMENTS[1:]
# Children born between two of these, in months before the interview, pass through each segment in the same periods.
_COHORT_ENDS = np.unique(_SEGMENTS + MONTHS * np.arange(PERIODS + 1)[:, None])[1:]


def fertility_contributions(women: Women) -> dict[str, Contribution]:
    return {
        f"{name}_{period}": part
        for period in range(PERIODS)
        for name, part in births_and_exposure(women, MONTHS, MONTHS * period).items()
        if name != "all_births"
    }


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
        return {"tfr": 5 * (rates[..., :-1].sum(axis=-1) + np.nan_to_num(rates[..., -1]))}

    cells, counts = cells_of(domain, women.cluster), {name for name in parts if name.startswith("woman_years")}
    by_cell = tally(parts, cells.of_woman, len(cells.domain), factor, set(parts) - counts)
    years = by_period(tally(parts, domain, int(domain.max()) + 1, factor, counts), "woman_years")
    seen = np.arange(AGES) < AGES - np.arange(PERIODS)[:, None]
    return {
        "tfr": statistics(domain_totals(by_cell, cells))["tfr"],
        "tfr_se": jackknife(statistics, by_cell, cells)["tfr"],
        "woman_years": years.sum(axis=-1),
        "fewest_woman_years": np.where(seen, years, np.inf).min(axis=-1),
    }


def _halves(ago: Integers, deaths: bool = False) -> Array:
    """A child counts half in the period in which it enters a segment, and half in that in which it leaves.

    That is DHS's three cohorts. One who has not left by the interview cannot die in it later, so a death counts whole.
    The axes are (child, period, segment).
    """
    enters, leaves = ((ago[:, None] - ages - 1) // MONTHS for ages in (_FROM, _UNTIL))
    leaves = np.where(deaths & (leaves < 0), enters, leaves)
    periods = np.arange(PERIODS)[:, None]
    return 0.5 * (enters[:, None] == periods) + 0.5 * (leaves[:, None] == periods)


def mortality_contributions(women: Women) -> dict[str, Contribution]:
    """Most children live, so all are tallied by cohort alone, and the dead are then taken off the later segments."""
    births = women.births
    ago = women.interviewed[births.mother] - births.born
    counted = ~np.isnan(births.died_at) & (ago >= 1) & (ago <= _COHORT_ENDS[-1])
    mother, ago, died_at = births.mother[counted], ago[counted], births.died_at[counted]
    dead = died_at < _SEGMENTS[-1]
    months = died_at[dead, None, None]

    def of_the_dead(shares: Array) -> Contribution:
        child, slot = np.nonzero(shares := shares.reshape(-1, PERIODS * len(_FROM)))
        mothers = mother[dead][child]
        return Contribution(mothers, slot, shares[child, slot] * women.weight[mothers], shares.shape[1])

    return {
        "cohorts": Contribution(mother, np.searchsorted(_COHORT_ENDS, ago), women.weight[mother], len(_COHORT_ENDS)),
        "dead_before": of_the_dead(_halves(ago[dead]) * (months < _FROM)),
        "deaths": of_the_dead(_halves(ago[dead], deaths=True) * ((months >= _FROM) & (months < _UNTIL))),
        "births": Contribution(mother, (ago - 1) // MONTHS, np.ones(len(mother)), PERIODS + 1),
    }


def _with_ten_years(values: Array) -> Array:
    return np.concatenate([values, values[:, :1] + values[:, 1:2]], axis=1)


def mortality_rates(sums: Sums) -> dict[str, Array]:
    """Each of MORTALITY_RATES, with the axes (domain, period). A fourth period is the first two together."""
    deaths, at_risk = (_with_ten_years(sums[name].reshape(-1, PERIODS, len(_FROM))) for name in ("deaths", "at_risk"))
    surviving = 1 - np.minimum(ratio(deaths, np.where(at_risk > 1e-9, at_risk, 0)), 1)

    def dying(first: int, last: int) -> Array:
        return 1 - surviving[..., (first <= _FROM) & (last >= _UNTIL)].prod(axis=-1)

    rates = {"neonatal": dying(0, 1), "imr": dying(0, 12), "q1_4": dying(12, 60), "q5": dying(0, 60)}
    return rates | {"postneonatal": rates["imr"] - rates["neonatal"]}


def period_mortality(women: Women, parts: Mapping[str, Contribution], domain: Integers) -> dict[str, Array]:
    """The rates, their errors, and the unweighted births."""
    cells = cells_of(domain, women.cluster)
    sums = tally(parts, cells.of_woman, len(cells.domain), None, ("cohorts", "dead_before", "deaths"))
    sums["at_risk"] = sums.pop("cohorts") @ _halves(_COHORT_ENDS).reshape(len(_COHORT_ENDS), -1) - sums.pop(
        "dead_before"
    )
    errors = {f"{name}_se": values for name, values in jackknife(mortality_rates, sums, cells).items()}
    births = tally(parts, domain, int(domain.max()) + 1, None, ["births"])["births"][:, :PERIODS]
    return mortality_rates(domain_totals(sums, cells)) | errors | {"sample_births": _with_ten_years(births)}
