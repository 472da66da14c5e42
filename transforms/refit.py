"""Refitting the regression chain, and judging it on areas that it has not seen."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask, log
from fertilis.transforms.least_squares import Fit, least_squares
from fertilis.transforms.regression import (
    CHILDBEARING_CHAIN,
    Equations,
    indices_from_tfr,
    published_coefficients,
    term_values,
)

FEWEST_ROWS = 30
FEWEST_AREAS = 5
FOLDS = 10

# Childbearing indices predicted from one TFR are nearly collinear, so they enter one by one, in this order.
_BONGAARTS_TERMS = ("constant", "mrls", "malb", "mafb", "vafb", "valb")


class Equation(NamedTuple):
    terms: tuple[str, ...]
    fit: Fit

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(self.terms, self.fit.coefficients.tolist(), strict=True))


class Refit(NamedTuple):
    equations: dict[str, Equation]
    cv_rmse: dict[str, float]
    published_rmse: dict[str, float]


def _folds(areas: Integers) -> Integers:
    """Each row's fold for cross-validation. All the rows of an area are in one."""
    _, area_numbers = np.unique(areas, return_inverse=True)
    return area_numbers % FOLDS


def enough(areas: Integers) -> bool:
    """Whether there are enough rows to fit, given the area of each."""
    if len(areas) < FEWEST_ROWS or len(np.unique(areas)) < FEWEST_AREAS:
        return False
    # A single area may hold most of the rows, and enough must remain when its fold is left out.
    without_largest_fold = len(areas) - np.bincount(_folds(areas)).max()
    return bool(without_largest_fold >= FEWEST_ROWS * 2 / 3)


def coefficients_of(equations: Mapping[str, Equation]) -> dict[str, dict[str, float]]:
    return {response: equation.coefficients for response, equation in equations.items()}


def refit_childbearing(observed: Mapping[str, Array], areas: Integers) -> Refit:
    """The published equations' form, fitted to the TFR and childbearing indices of schedules."""
    published = published_coefficients()

    def fit(rows: Mask) -> dict[str, Equation]:
        known = {name: values[rows] for name, values in observed.items()}
        return {name: _equation(tuple(published[name]), known, known[name]) for name in CHILDBEARING_CHAIN}

    return _cross_validated(fit, {}, observed, areas)


def refit_bongaarts(name: str, observed: Mapping[str, Array], areas: Integers, chain: Equations) -> Refit:
    """A measured index on the childbearing indices that `chain` predicts, with as many terms as BIC supports."""
    predicted = indices_from_tfr(observed["tfr"], chain) | {"tfr": observed["tfr"]}

    def fit(rows: Mask) -> dict[str, Equation]:
        known, count = {term: values[rows] for term, values in predicted.items()}, int(rows.sum())
        sizes = range(2, min(len(_BONGAARTS_TERMS), count - 1) + 1)
        candidates = [_equation(_BONGAARTS_TERMS[:size], known, observed[name][rows]) for size in sizes]
        bic = [count * np.log(each.fit.residual_sum + 1e-12) + len(each.terms) * np.log(count) for each in candidates]
        return {name: candidates[int(np.argmin(bic))]}

    return _cross_validated(fit, chain, observed, areas)


def _equation(terms: tuple[str, ...], known: Mapping[str, Array], response: Array) -> Equation:
    return Equation(
        terms, least_squares(np.stack([term_values(term, known) for term in terms], axis=-1), log(response))
    )


def _cross_validated(
    fit: Callable[[Mask], dict[str, Equation]], chain: Equations, observed: Mapping[str, Array], areas: Integers
) -> Refit:
    tfr = observed["tfr"]
    responses = [name for name in observed if name != "tfr"]
    folds = _folds(areas)
    held_out = {name: np.empty_like(tfr) for name in responses}
    for fold in np.unique(folds):
        unseen = folds == fold
        predicted = indices_from_tfr(tfr[unseen], {**chain, **coefficients_of(fit(~unseen))})
        for name in responses:
            held_out[name][unseen] = predicted[name]

    def rmse(predicted: Mapping[str, Array]) -> dict[str, float]:
        return {name: float(np.sqrt(np.mean(log(predicted[name] / observed[name]) ** 2))) for name in responses}

    return Refit(fit(np.ones(len(tfr), dtype=bool)), rmse(held_out), rmse(indices_from_tfr(tfr)))
