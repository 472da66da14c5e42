"""Child mortality and the age pattern of fertility, guessed from a census's own children and its date.

benchmarks/inferred_inputs.py fits the coefficients to World Population Prospects 2024 (United Nations, CC BY 3.0 IGO),
and measures the errors on countries that it leaves out.
"""

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, floats, shares
from fertilis.transforms.census_defaults import STANDARD_PATTERN
from fertilis.transforms.survival import reverse_survival

# A row for each of `terms`. The columns are ln q5 at 0-4, 5-9 and 10-14 years before the census,
MORTALITY = np.array(
    [
        [-3.454, -3.287, -3.109],
        [1.847, 1.829, 1.792],
        [0.218, 0.258, 0.271],
        [-0.129, -0.14, -0.15],
        [0.09, 0.113, 0.135],
    ]
)
# and the logarithms of the shares of fertility at 15-19..45-49, 5 to 10 years before it.
PATTERN = np.array(
    [
        [-2.522, -1.372, -1.321, -1.609, -2.137, -3.193, -5.565],
        [0.445, -0.119, -0.259, -0.058, 0.412, 1.179, 2.733],
        [-0.106, -0.233, -0.017, 0.052, -0.05, -0.194, 0.131],
        [0.003, -0.053, -0.025, 0.033, 0.069, 0.099, 0.173],
        [0.11, 0.088, 0.02, -0.077, -0.141, -0.158, -0.06],
    ]
)
MORTALITY_ERROR = 0.62  # of ln q5
PATTERN_ERROR = 0.036  # of ln TFR

_NO_DEATHS = np.full(3, 1e-6)
_FITTED_TFRS, _FITTED_DATES = (1.0, 7.5), (1965, 2025)


def apparent_tfr(children: ArrayLike, women: ArrayLike) -> Array:
    """In the ten years before the census, if nobody had died. The arguments are those of reverse_survival."""
    return reverse_survival(children, women, _NO_DEATHS, _NO_DEATHS, STANDARD_PATTERN).pooled(0, 9).tfr


def terms(apparent: ArrayLike, census: ArrayLike) -> Array:
    """Nothing is extrapolated beyond the levels and dates that were fitted."""
    level = np.log(np.clip(floats(apparent), *_FITTED_TFRS) / 3)
    decades = (np.clip(floats(census), *_FITTED_DATES) - 2000) / 10
    return np.stack(np.broadcast_arrays(1.0, level, level**2, decades, level * decades), axis=-1)


def inferred_q5(apparent: ArrayLike, census: ArrayLike, coefficients: Array = MORTALITY) -> Array:
    return np.exp(terms(apparent, census) @ coefficients)


def inferred_pattern(apparent: ArrayLike, census: ArrayLike, coefficients: Array = PATTERN) -> Array:
    return shares(np.exp(terms(apparent, census) @ coefficients))
