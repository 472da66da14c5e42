"""Standard life tables, and Brass's logit model that moves them to an area's level of mortality.

With Y(x) the logit of the survivors l(x), the model is Y(x) = α + Y_standard(x). The slope β is always 1, so one
figure of mortality fixes α, and the age pattern of mortality is the standard's.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import BOYS_PER_GIRL
from fertilis.transforms.arrays import Array, built_in_table, floats

_AT_15, _AT_60 = 1, 10  # the places of these ages in Standard.women


class Standard(NamedTuple):
    """l(x) of both sexes at ages 0, 1..15, and of women at ages 10, 15..65."""

    children: ArrayLike
    women: ArrayLike


@cache
def _survivors(family: str, sex: str) -> dict[int, float]:
    tables = built_in_table("model_life_tables.csv")
    for row in tables:
        if (row["family"], row["sex"]) == (family, sex):
            return {0: 1.0} | {int(age): float(value) for age, value in row.items() if age.isdigit()}
    raise ValueError(f"no life table is called {family!r}; choose from {sorted({row['family'] for row in tables})}")


def _lx(family: str, ages: range, sex: str = "both") -> Array:
    if sex == "both":
        return (BOYS_PER_GIRL * _lx(family, ages, "male") + _lx(family, ages, "female")) / (BOYS_PER_GIRL + 1)
    return floats([_survivors(family, sex)[age] for age in ages])


def model_standard(family: str) -> Standard:
    return Standard(_lx(family, range(16)), _lx(family, range(10, 70, 5), "female"))


def logit(survivors: ArrayLike) -> Array:
    """Y(l) = ½ ln((1 - l) / l)."""
    lx = floats(survivors)
    with np.errstate(divide="ignore"):
        return np.log((1 - lx) / lx) / 2


def survivors_at(logits: Array) -> Array:
    return 1 / (1 + np.exp(2 * logits))


def child_level(q5: Array, standard: Standard) -> Array:
    """The α at which the standard gives this under-five mortality."""
    return logit(1 - q5) - logit(floats(standard.children)[5])


def adult_level(q45_15: Array, standard: Standard) -> Array:
    """The α at which the women's standard gives this probability q of dying between 15 and 60.

    With the standard's odds o(x) = (1 - l(x)) / l(x), it is exp(2α) = q / ((1 - q)·o(60) - o(15)).
    """
    odds = np.exp(2 * logit(standard.women))
    denominator = (1 - q45_15) * odds[_AT_60] - odds[_AT_15]
    if (denominator <= 0).any():
        raise ValueError(f"q45_15 must be under {1 - odds[_AT_15] / odds[_AT_60]:.2f} with this standard life table")
    with np.errstate(divide="ignore"):
        return np.log(q45_15 / denominator) / 2


def q5_from_infant_mortality(imr: Array, standard: Standard) -> Array:
    reference = logit(standard.children)
    return 1 - survivors_at(logit(1 - imr) - reference[1] + reference[5])


def q45_15_from_q5(q5: Array, standard: Standard) -> Array:
    """Women's mortality, if it lies as far from the standard as children's does."""
    level, reference = child_level(q5, standard), logit(standard.women)
    return 1 - survivors_at(level + reference[_AT_60]) / survivors_at(level + reference[_AT_15])


def death_rate_over_five(groups: Array, q45_15: Array, family: str) -> Array:
    """Yearly deaths at ages 5 and over, per person of any age.

    Shapes: groups (..., five-year groups from 0-4, of which the last is open); q45_15 and the result (...).
    """
    level = adult_level(q45_15, model_standard(family))
    lx = survivors_at(level[..., None] + logit(_lx(family, range(5, 105, 5))))
    lived = 2.5 * (lx[..., :-1] + lx[..., 1:])
    death_rates = -np.diff(lx) / lived
    from_five = groups[..., 1:]
    closed = min(from_five.shape[-1], lived.shape[-1]) - 1  # the number of groups before the open one
    deaths_in_closed = (from_five[..., :closed] * death_rates[..., :closed]).sum(axis=-1)
    dying_in_open = lx[..., closed] - lx[..., -1]
    deaths_in_open = from_five[..., closed:].sum(axis=-1) * dying_in_open / lived[..., closed:].sum(axis=-1)
    return (deaths_in_closed + deaths_in_open) / groups.sum(axis=-1)
