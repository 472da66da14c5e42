"""The age pattern of fertility from the mean age of childbearing (MACB).

A usual pattern p is tilted until it has that mean. With a for the middle of each five-year age group,

    f(a) is proportional to p(a) exp(theta a),    and theta is chosen so that sum(a f(a)) / sum(f(a)) = MACB.

Of all the patterns with that mean, this one is nearest to p. benchmarks/inferred_inputs.py measures its error, and
writes the built-in table of countries' mean ages from World Population Prospects 2024 (United Nations, CC BY 3.0 IGO).
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, built_in_table, floats, shares

MIDDLE_AGES = np.arange(17.5, 50, 5)  # of the groups 15-19..45-49
PATTERN_ERROR = 0.01  # of ln TFR. It is twice what the benchmark finds, since a mean age has an error of its own.

_NEWTON_STEPS = 12
_LARGEST_STEP = 0.1  # of theta. A longer one could overshoot where the mean age is extreme.


def with_mean_age(pattern: ArrayLike, mean_age: ArrayLike) -> Array:
    """Shares of fertility that sum to 1. Shapes: pattern and the result (..., 7); mean_age (...)."""
    tilted, wanted = shares(floats(pattern)), floats(mean_age)[..., None]
    for _ in range(_NEWTON_STEPS):
        mean = (tilted * MIDDLE_AGES).sum(axis=-1, keepdims=True)
        # The mean rises with theta at a rate equal to the variance of age.
        variance = (tilted * (MIDDLE_AGES - mean) ** 2).sum(axis=-1, keepdims=True)
        step = np.clip((wanted - mean) / variance, -_LARGEST_STEP, _LARGEST_STEP)
        tilted = shares(tilted * np.exp(step * (MIDDLE_AGES - mean)))
    return tilted


@cache
def _built_in() -> dict[str, tuple[Array, Array]]:
    """The dates and mean ages of each country."""
    table = {}
    for row in built_in_table("mean_ages.csv"):
        country = row.pop("country")
        table[country] = floats([float(date) for date in row]), floats([float(age) for age in row.values()])
    return table


def mean_age_of_country(iso2: str, dates: ArrayLike) -> Array | None:
    """The UN's figure at these dates, held constant before and after its table. None if the table lacks the country."""
    if iso2 not in _built_in():
        return None
    known_dates, mean_ages = _built_in()[iso2]
    return floats(np.interp(floats(dates), known_dates, mean_ages))
