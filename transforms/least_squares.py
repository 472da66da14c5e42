"""Ordinary least squares."""

from math import exp, lgamma
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, ratio


class Fit(NamedTuple):
    coefficients: Array
    standard_errors: Array
    residual_sum: Array
    r2: Array
    adjusted_r2: Array


def least_squares(design: Array, response: Array) -> Fit:
    """Fits along the last axes, (row, term) and (row,). The design's first column is the constant."""
    rows, terms = design.shape[-2:]
    inverse = np.linalg.pinv(design)
    coefficients = (inverse @ response[..., None])[..., 0]
    residual_sum = ((response - (design @ coefficients[..., None])[..., 0]) ** 2).sum(axis=-1)
    r2 = 1 - ratio(residual_sum, rows * response.var(axis=-1))
    errors = np.sqrt(residual_sum[..., None] / (rows - terms) * (inverse**2).sum(axis=-1))
    return Fit(coefficients, errors, residual_sum, r2, 1 - (1 - r2) * (rows - 1) / (rows - terms))


def f_significance(r2: Array, rows: int, regressors: int) -> Array:
    """The chance of so high an R² if no regressor mattered: the incomplete beta function I(1 - R²; a, b).

    a and b are half the degrees of freedom, so it is built up in whole steps from a and b of 1/2 or 1. With
    t = x^a·(1 - x)^b / B(a, b), raising a by 1 takes away t / a, and raising b by 1 adds t / b.
    """
    x, a_wanted, b_wanted = np.clip(1 - r2, 0, 1), (rows - regressors - 1) / 2, regressors / 2
    a = 1.0 if a_wanted % 1 == 0 else 0.5
    b = 1.0 if b_wanted % 1 == 0 else 0.5
    if b == 1:
        chance = x**a
    elif a == 1:
        chance = 1 - np.sqrt(1 - x)
    else:
        chance = 2 / np.pi * np.arcsin(np.sqrt(x))

    def step(a: float, b: float) -> Array:
        return x**a * (1 - x) ** b * exp(lgamma(a + b) - lgamma(a) - lgamma(b))

    chance = chance - sum(step(each, b) / each for each in np.arange(a, a_wanted))
    chance = chance + sum(step(a_wanted, each) / each for each in np.arange(b, b_wanted))
    return np.clip(chance, 0, 1)
