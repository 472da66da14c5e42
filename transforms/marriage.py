"""Proportions married by age, for an area that has only an overall proportion."""

import numpy as np

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.transforms.arrays import Array, floats, shares

# Where the women's ages are unknown, each year of age has this share fewer than the last. Only a ratio of two means
# depends on it.
_FEWER_EACH_YEAR = 0.03
_LARGEST_SHIFT, _HALVINGS = 20.0, 50


def scaled_proportions(standard: Array, overall: Array, overall_of_standard: Array, women: Array) -> Array:
    """Multiplies the standard's odds of being married by one factor at all ages, so no proportion can exceed 1:

        m(a) / (1 - m(a)) = k · s(a) / (1 - s(a))

    k is found by bisection, so that Σ w·m / Σ w·s = overall / overall_of_standard. If the standard has no overall
    figure, Σ w·m is `overall` itself. w is each age group's share of the `women`.

    Shapes: standard, women and the result (areas, 7); the others (areas,). Unknown figures are NaN.
    """
    assumed = np.exp(-_FEWER_EACH_YEAR * floats(AGE_GROUPS))
    weights = shares(np.where(np.isnan(women).any(axis=1, keepdims=True), assumed, women))
    mean_of_standard = (weights * standard).sum(axis=1)
    wanted = overall * mean_of_standard / np.where(overall_of_standard > 0, overall_of_standard, mean_of_standard)

    def shifted(log_k: Array) -> Array:
        married = np.exp(log_k)[:, None] * standard
        return married / (married + 1 - standard)

    low, high = np.full(len(standard), -_LARGEST_SHIFT), np.full(len(standard), _LARGEST_SHIFT)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_too_low = (weights * shifted(middle)).sum(axis=1) < wanted
        low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
    return shifted((low + high) / 2)
