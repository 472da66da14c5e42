"""Fertility from a census age distribution by reverse survival (Timæus and Moultrie 2013)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, checked, floats, ratio, shares
from fertilis.transforms.life_tables import Standard, adult_level, child_level, logit, model_standard, survivors_at

YEARS = 15
CHILD_AGES = np.arange(YEARS)


def _linear_weights(at: Array, knots: list[float]) -> Array:
    """Weights (point, knot) for linear interpolation, flat outside the knots."""
    return np.stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))], axis=-1)


_PERIOD_WEIGHTS = _linear_weights(floats(CHILD_AGES), [2, 7, 12])
_BIRTH_DATE_WEIGHTS = _linear_weights(floats(CHILD_AGES + 0.5), [0, 5, 10, 15])


class PeriodRates(NamedTuple):
    births: Array
    tfr: Array
    gfr: Array


@dataclass(frozen=True)
class ReverseSurvival:
    """Arrays whose last axis is the child's age x = 0..14, which dates the births x + 0.5 years before the census."""

    children: Array
    survival: Array
    births_per_unit_tfr: Array
    women_15_49: Array

    @property
    def births(self) -> Array:
        return self.children / self.survival

    @property
    def tfr(self) -> Array:
        return ratio(self.births, self.births_per_unit_tfr)

    @property
    def gfr(self) -> Array:
        return 1000 * ratio(self.births, self.women_15_49)

    def pooled(self, first_age: int, last_age: int) -> PeriodRates:
        """The constant TFR that would leave this many children in the age range. Only their total matters."""
        ages = np.s_[..., first_age : last_age + 1]
        tfr = ratio(self.children[ages].sum(axis=-1), (self.survival * self.births_per_unit_tfr)[ages].sum(axis=-1))
        births = tfr * self.births_per_unit_tfr[ages].mean(axis=-1)
        return PeriodRates(births, tfr, 1000 * ratio(births, self.women_15_49[ages].mean(axis=-1)))


def reverse_survival(
    children: ArrayLike,
    women: ArrayLike,
    q5: ArrayLike,
    q45_15: ArrayLike,
    recent_pattern: ArrayLike,
    earlier_pattern: ArrayLike | None = None,
    standard: Standard | str = "un_general",
) -> ReverseSurvival:
    """Births and fertility in each of the 15 years before a census. Leading axes are areas, and broadcast.

    children: both sexes at ages 0..14.
    women: ages 10-14..60-64.
    q5, q45_15: probabilities for the periods 0-4, 5-9 and 10-14 years before the census.
    recent_pattern, earlier_pattern: fertility at 15-19..45-49 (or from 10-14) in the last and the first year.
    """
    table = model_standard(standard) if isinstance(standard, str) else standard
    checked(table.children, "the children's standard", 1, YEARS + 1)
    checked(table.women, "the women's standard", 1, 12)
    counted = checked(children, "children", length=YEARS)
    survival = _child_survival(checked(q5, "q5", 0.9, 3), table)
    mothers = _women_at_each_birth_date(checked(women, "women", length=11), checked(q45_15, "q45_15", 0.99, 3), table)
    recent = _unit_pattern(recent_pattern)
    earlier = recent if earlier_pattern is None else _unit_pattern(earlier_pattern)
    pattern = recent[..., None, :] + (earlier - recent)[..., None, :] * (CHILD_AGES / (YEARS - 1))[:, None]
    exposure = (mothers * pattern).sum(axis=-1)
    return ReverseSurvival(*np.broadcast_arrays(counted, survival, exposure, mothers[..., 1:].sum(axis=-1)))


def _unit_pattern(pattern: ArrayLike) -> Array:
    rates = floats(pattern)
    if rates.shape[-1:] == (7,):
        rates = np.concatenate([np.zeros_like(rates[..., :1]), rates], axis=-1)
    return shares(checked(rates, "a fertility pattern that starts at age 10", length=8)) / 5


def _child_survival(q5: Array, standard: Standard) -> Array:
    level = child_level(q5, standard)[..., None]
    reference = logit(standard.children)
    first_year = 0.3 + 0.7 * survivors_at(level + reference[1])
    lived = np.concatenate([first_year, survivors_at(level + (reference[1:-1] + reference[2:]) / 2)], axis=-1)
    by_year_and_age = _PERIOD_WEIGHTS @ np.concatenate([first_year, lived[..., 1:] / lived[..., :-1]], axis=-1)
    survival = np.ones((*q5.shape[:-1], YEARS))
    for years_ago in range(YEARS):
        survival[..., years_ago:] *= by_year_and_age[..., years_ago, : YEARS - years_ago]
    return survival


def _women_at_each_birth_date(women: Array, q45_15: Array, standard: Standard) -> Array:
    """Women at 10-14..45-49, with axes (..., child's age, group)."""
    reference = logit(standard.women)
    lived = survivors_at(adult_level(q45_15, standard)[..., None] + (reference[:-1] + reference[1:]) / 2)
    survived = lived[..., 1:] / lived[..., :-1]
    dates = [women]
    for period in range(3):
        older = dates[-1][..., 1:]
        dates.append(older / survived[..., period, : older.shape[-1]])
    return _BIRTH_DATE_WEIGHTS @ np.stack(np.broadcast_arrays(*(groups[..., :8] for groups in dates)), axis=-2)


def population_at_each_birth_date(population: Array, children: Array, death_rate: Array) -> Array:
    """Those counted who were already born, plus the deaths since at a constant rate."""
    born_since = np.cumsum(children, axis=-1) - children / 2
    return (population[..., None] - born_since) * np.exp(death_rate[..., None] * (CHILD_AGES + 0.5))
