"""Ordinary least squares."""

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
    """The chance of so high an R² if no regressor mattered."""
    from scipy.special import betainc  # slow to import, and only this needs it

    return betainc((rows - regressors - 1) / 2, regressors / 2, np.clip(1 - r2, 0, 1))
