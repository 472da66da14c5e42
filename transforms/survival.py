"""Fertility from a census age distribution by reverse survival (Timæus and Moultrie 2013).

The children aged x in a census are the survivors of the births of x + ½ years before it. So, for x = 0..14,

    births(x) = children(x) / S(x)
    TFR(x)    = births(x) / Σ W(a, x)·f(a, x)

S(x) is the share of those births that lived to the census. W(a, x) is the women of age group a at the date of the
births, who are survived back from the census in the same way. f(a, x) is the age pattern of fertility, scaled to a TFR
of 1. The sum is called `births_per_unit_tfr`. Survival comes from Brass's logit model (life_tables.py), with a level
of mortality for each of the three five-year periods before the census.

The method takes the count as it is. Children who were missed, had their ages misreported or migrated change the TFR.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, checked, floats, ratio, shares
from fertilis.transforms.life_tables import Standard, adult_level, child_level, logit, model_standard, survivors_at

YEARS = 15
CHILD_AGES = np.arange(YEARS)
_PERIODS = 3  # of five years
_MOTHERS_GROUPS = 8  # 10-14..45-49


def _linear_weights(at: Array, knots: list[float]) -> Array:
    """Weights (point, knot) for linear interpolation, flat outside the knots."""
    return np.stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))], axis=-1)


# From the middle year of each period to every year, and from the ends of the periods to the middle of every year.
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
    survival = _child_survival(checked(q5, "q5", high=0.9, length=_PERIODS), table)
    mothers = _women_at_each_birth_date(
        checked(women, "women", length=11), checked(q45_15, "q45_15", high=0.99, length=_PERIODS), table
    )
    recent = _unit_pattern(recent_pattern)
    earlier = recent if earlier_pattern is None else _unit_pattern(earlier_pattern)
    towards_earlier = (CHILD_AGES / (YEARS - 1))[:, None]
    pattern = recent[..., None, :] + (earlier - recent)[..., None, :] * towards_earlier  # (..., child's age, group)
    births_per_unit_tfr = (mothers * pattern).sum(axis=-1)
    women_15_49 = mothers[..., 1:].sum(axis=-1)
    return ReverseSurvival(*np.broadcast_arrays(counted, survival, births_per_unit_tfr, women_15_49))


def _unit_pattern(pattern: ArrayLike) -> Array:
    """Rates at 10-14..45-49 that give a TFR of 1."""
    rates = floats(pattern)
    if rates.shape[-1:] == (7,):
        rates = np.concatenate([np.zeros_like(rates[..., :1]), rates], axis=-1)
    return shares(checked(rates, "a fertility pattern that starts at age 10", length=8)) / 5


def _child_survival(q5: Array, standard: Standard) -> Array:
    """S(x): the product of the survival ratios that a cohort met, at each age in the year when it had that age.

    Shapes: q5 (..., period); result (..., child's age).
    """
    alpha = child_level(q5, standard)[..., None]
    standard_logits = logit(standard.children)
    # Person-years L(x), by period and age. An infant who dies is taken to live 0.3 of a year.
    lived_as_infant = 0.3 + 0.7 * survivors_at(alpha + standard_logits[1])
    lived_later = survivors_at(alpha + (standard_logits[1:-1] + standard_logits[2:]) / 2)
    lived = np.concatenate([lived_as_infant, lived_later], axis=-1)
    ratios_by_period = np.concatenate([lived_as_infant, lived[..., 1:] / lived[..., :-1]], axis=-1)
    ratios_by_year = _PERIOD_WEIGHTS @ ratios_by_period  # (..., years before the census, age then)
    survival = np.ones((*q5.shape[:-1], YEARS))
    for years_ago in range(YEARS):
        survival[..., years_ago:] *= ratios_by_year[..., years_ago, : YEARS - years_ago]
    return survival


def _women_at_each_birth_date(women: Array, q45_15: Array, standard: Standard) -> Array:
    """W(a, x): women are survived back five years at a time, and interpolated between those dates.

    Shapes: women (..., 10-14..60-64); q45_15 (..., period); result (..., child's age, 10-14..45-49).
    """
    standard_logits = logit(standard.women)
    alpha = adult_level(q45_15, standard)[..., None]
    lived = survivors_at(alpha + (standard_logits[:-1] + standard_logits[1:]) / 2)
    survival_ratios = lived[..., 1:] / lived[..., :-1]  # (..., period, group)
    at_each_date = [women[..., :_MOTHERS_GROUPS]]
    for period in range(_PERIODS):
        survivors = women[..., 1:]  # who were one group younger five years before
        women = survivors / survival_ratios[..., period, : survivors.shape[-1]]
        at_each_date.append(women[..., :_MOTHERS_GROUPS])
    return _BIRTH_DATE_WEIGHTS @ np.stack(np.broadcast_arrays(*at_each_date), axis=-2)


def mean_since_each_birth_date(by_period: Array) -> Array:
    """Shapes: by_period (..., period); the result (..., child's age)."""
    return np.cumsum(by_period @ _PERIOD_WEIGHTS.T, axis=-1) / (CHILD_AGES + 1)


def population_at_each_birth_date(population: Array, children: Array, death_rate: Array) -> Array:
    """Those counted who were already born, plus the deaths since at a constant rate.

    Shapes: population and death_rate (...); children and the result (..., child's age).
    """
    born_since = np.cumsum(children, axis=-1) - children / 2
    return (population[..., None] - born_since) * np.exp(death_rate[..., None] * (CHILD_AGES + 0.5))
