"""Bongaarts' proximate determinants: TFR = Cm·Cc·Ci·Ca·TF. Ages run along the last axis, 15-19 to 45-49."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import (
    NATURAL_FERTILITY_PATTERNS,
    STERILITY,
    STERILITY_BY_AGE,
    TOTAL_FECUNDITY,
    WAITING_MONTHS,
)
from fertilis.transforms.arrays import Array, Mask, checked, floats, log, ratio, shares

# Fecundity is found by dividing by Cc(a), so an index near zero would let one age group swamp the rest.
LOWEST_CC_AT_AN_AGE = 0.05
_PREGNANCY_MONTHS = 9 + 2  # a full term, and the time lost to miscarriage
_SHORTEST_INSUSCEPTIBILITY = 1.5


class Indices(NamedTuple):
    cm: Array
    cc: Array
    ci: Array
    ca: Array

    @property
    def product(self) -> Array:
        return self.cm * self.cc * self.ci * self.ca


class AgeModel(NamedTuple):
    overall: Indices
    by_age: Indices
    fecundity: Array
    floored: Mask


def contraception_index(prevalence: ArrayLike, effectiveness: ArrayLike, sterility: ArrayLike = STERILITY) -> Array:
    """Cc = 1 - s·u·e (Bongaarts and Potter 1983)."""
    return 1 - floats(sterility) * checked(prevalence, "prevalence", 1) * checked(effectiveness, "effectiveness", 1)


def infecundability_index(ppi_months: ArrayLike, waiting_months: float = WAITING_MONTHS) -> Array:
    """Ci = 20 / (18.5 + i), where both constants include the waiting time to conception."""
    interval = waiting_months + _PREGNANCY_MONTHS
    return (interval + _SHORTEST_INSUSCEPTIBILITY) / (interval + checked(ppi_months, "ppi_months"))


def abortion_index(tfr: ArrayLike, prevalence: ArrayLike, abortion_rate: ArrayLike) -> Array:
    """Ca = TFR / (TFR + 0.4·(1 + u)·TAR)."""
    return _surviving_abortion(floats(tfr), births_averted_per_abortion(prevalence), floats(abortion_rate))


def births_averted_per_abortion(prevalence: ArrayLike) -> Array:
    return 0.4 * (1 + floats(prevalence))


def _surviving_abortion(births: Array, averted_each: Array, abortions: Array) -> Array:
    return np.where(abortions == 0, 1.0, ratio(births, births + averted_each * abortions))


def marital_rates(asfr: Array, married: Array, correct_adolescents: ArrayLike) -> Array:
    """g(a) = f(a) / m(a). Births outside unions inflate it at 15-19, so it can be set to 0.75·g(20-24)."""
    rates = ratio(asfr, married, otherwise=0)
    rates[..., 0] = np.where(correct_adolescents, 0.75 * rates[..., 1], rates[..., 0])
    return rates


def marriage_index(asfr: ArrayLike, married: ArrayLike, correct_adolescents: ArrayLike = False) -> Array:
    """Cm = Σ m(a)·g(a) / Σ g(a)."""
    proportions = checked(married, "married", 1, 7)
    return _weighted(proportions, marital_rates(checked(asfr, "asfr", length=7), proportions, correct_adolescents))


def standard_marriage_index(married: Array) -> Array:
    """Cm with Coale and Trussell's pattern of natural marital fertility for g(a)."""
    return _weighted(married, floats(NATURAL_FERTILITY_PATTERNS["I"]))


def _weighted(values: Array, weights: Array) -> Array:
    return ratio((values * weights).sum(axis=-1), weights.sum(axis=-1))


def age_specific_model(
    asfr: ArrayLike,
    married: ArrayLike,
    prevalence: ArrayLike,
    effectiveness: ArrayLike,
    ppi_months: ArrayLike,
    *,
    abortion_rate: ArrayLike = 0,
    abortion_pattern: ArrayLike | None = None,
    sterility: ArrayLike = STERILITY_BY_AGE,
    waiting_months: float = WAITING_MONTHS,
    correct_adolescents: ArrayLike = False,
) -> AgeModel:
    """The original age-specific model (Bongaarts and Potter 1983). Abortions follow births unless given a pattern."""
    rates, proportions = checked(asfr, "asfr", length=7), checked(married, "married", 1, 7)
    return _by_age(
        rates,
        proportions,
        marital_rates(rates, proportions, correct_adolescents),
        contraception_index(prevalence, effectiveness, sterility),
        infecundability_index(ppi_months, waiting_months),
        births_averted_per_abortion(prevalence),
        _abortions(rates, abortion_rate, abortion_pattern),
    )


def revised_model(
    asfr: ArrayLike,
    exposed: ArrayLike,
    prevalence: ArrayLike,
    overlap: ArrayLike,
    effectiveness: ArrayLike,
    ppi_months: ArrayLike,
    *,
    abortion_rate: ArrayLike = 0,
    abortion_pattern: ArrayLike | None = None,
    fecundity_adjustment: ArrayLike = STERILITY_BY_AGE,
    fecundity: ArrayLike | None = None,
    waiting_months: float = WAITING_MONTHS,
) -> AgeModel:
    """Bongaarts' 2015 model, as Ponnapalli and Kumar's Tables 3 and 4 give it. The defaults are not his.

    Prevalence and overlap are among exposed women. Without `fecundity`, the weights of Cc are the residual.
    """
    rates, proportions = checked(asfr, "asfr", length=7), checked(exposed, "exposed", 1, 7)
    protecting = np.maximum(floats(prevalence) - floats(overlap), 0)
    return _by_age(
        rates,
        proportions,
        marital_rates(rates, proportions, correct_adolescents=False),
        contraception_index(protecting, effectiveness, fecundity_adjustment),
        infecundability_index(ppi_months, waiting_months),
        14 / (waiting_months + _PREGNANCY_MONTHS + floats(ppi_months)[..., None]),
        _abortions(rates, abortion_rate, abortion_pattern),
        None if fecundity is None else floats(fecundity),
    )


def _abortions(asfr: Array, total: ArrayLike, pattern: ArrayLike | None) -> Array:
    by_age = np.nan_to_num(shares(asfr if pattern is None else pattern)) / 5
    return checked(total, "abortion_rate")[..., None] * by_age


def _by_age(
    asfr: Array,
    exposure: Array,
    exposed_rates: Array,
    cc: Array,
    ci: Array,
    averted_each: Array,
    abortions: Array,
    cc_weights: Array | None = None,
) -> AgeModel:
    floored = cc < LOWEST_CC_AT_AN_AGE
    cc = np.maximum(cc, LOWEST_CC_AT_AN_AGE)
    ca = _surviving_abortion(asfr, averted_each, abortions)
    natural_rates = exposed_rates / cc
    total_abortions = abortions.sum(axis=-1)
    mean_averted = ratio((averted_each * abortions).sum(axis=-1), total_abortions)
    overall = Indices(
        _weighted(exposure, exposed_rates),
        _weighted(cc, natural_rates if cc_weights is None else cc_weights),
        ci,
        _surviving_abortion(asfr.sum(axis=-1), mean_averted, total_abortions),
    )
    by_age = Indices(*np.broadcast_arrays(exposure, cc, ci[..., None], ca))
    return AgeModel(overall, by_age, ratio(natural_rates, by_age.ci * ca), floored)


def births_inhibited(indices: Indices, total_fecundity: float = TOTAL_FECUNDITY) -> Indices:
    """TF less the predicted TFR, shared in proportion to the indices' logarithms (Singh and others, Table 3)."""
    per_log = ratio(total_fecundity * (1 - indices.product), log(indices.product), otherwise=0)
    return Indices(*(per_log * log(index) + 0.0 for index in indices))


def transition_phase(tfr: ArrayLike) -> Array:
    """Bongaarts' phases as Mahjabeen and Khan apply them: 1 above 6, 2 from 4.5, 3 from 3, 4 below."""
    level = floats(tfr)
    return np.select([level > 6, level >= 4.5, level >= 3, level < 3], [1, 2, 3, 4], np.nan)
