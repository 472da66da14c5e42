"""The P/F ratio: the level of fertility from young women's parities, and its pattern from last year's births.

P is the mean parity of an age group. F is the parity that it would have if last year's rates f had always held: five
times the sum of the rates of the younger groups, plus an interpolated part of its own. If fertility has been constant,
P / F shows how far the births were under-reported, and the rates are multiplied by it.

The coefficients are Coale and Trussell's (United Nations 1983, Manual X, chapter II) and Brass's (1975), as the R
package DemoToolsData gives them.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.transforms.arrays import Array, checked, floats, log, ratio

Multipliers = Literal["coale_trussell", "brass"]

# Weights of a group's own rate, its neighbour's and the TFR, by whether ages are those at the birth.
_COALE_TRUSSELL = {
    False: (
        (2.531, 3.321, 3.265, 3.442, 3.518, 3.862, 3.828),
        (-0.188, -0.754, -0.627, -0.563, -0.763, -2.481, 0.016),
        (0.0024, 0.0161, 0.0145, 0.0029, 0.0006, -0.0001, -0.0002),
    ),
    True: (
        (2.147, 2.838, 2.760, 2.949, 3.029, 3.419, 3.535),
        (-0.244, -0.758, -0.594, -0.566, -0.823, -2.966, -0.007),
        (0.0034, 0.0162, 0.0133, 0.0025, 0.0006, -0.0001, -0.0002),
    ),
}
_NEIGHBOUR = [1, 2, 3, 4, 5, 6, 5]  # the next age group; for the last, the one before
_HALF_YEAR_BACK = (
    (0.031, 0.068, 0.094, 0.120, 0.162, 0.270),
    (2.287, 0.999, 1.219, 1.139, 1.739, 3.454),
    (0.114, -0.233, -0.977, -1.531, -3.592, -21.497),
)
# A row for each age group. The first three are entered by P1/P2, and the others by the mean age.
_BRASS = (
    (1.120, 1.310, 1.615, 1.950, 2.305, 2.640, 2.925, 3.170),
    (2.555, 2.690, 2.780, 2.840, 2.890, 2.925, 2.960, 2.985),
    (2.925, 2.960, 2.985, 3.010, 3.035, 3.055, 3.075, 3.095),
    (3.055, 3.075, 3.095, 3.120, 3.140, 3.165, 3.190, 3.215),
    (3.165, 3.190, 3.215, 3.245, 3.285, 3.325, 3.375, 3.435),
    (3.325, 3.375, 3.435, 3.510, 3.610, 3.740, 3.915, 4.150),
    (3.640, 3.895, 4.150, 4.395, 4.630, 4.840, 4.985, 5.000),
)
_BRASS_PARITY_RATIOS = floats([0.014, 0.045, 0.090, 0.143, 0.205, 0.268, 0.330, 0.387])
_BRASS_MEAN_AGES = floats([31.7, 30.7, 29.7, 28.7, 27.7, 26.7, 25.7, 24.7])


class PFRatio(NamedTuple):
    """`cumulated` is F, and `asfr` the rates times `factor`, the mean of the chosen `ratios`."""

    cumulated: Array
    ratios: Array
    factor: Array
    asfr: Array

    @property
    def tfr(self) -> Array:
        return 5 * self.asfr.sum(axis=-1)

    @property
    def rise(self) -> Array:
        """ln of the ratios at 30-39 over that at 20-24. Older women's are higher where fertility has fallen."""
        return log(ratio(self.ratios[..., 3:5].mean(axis=-1), self.ratios[..., 1]))


def pf_ratio(
    parity: ArrayLike,
    asfr: ArrayLike,
    ages: Sequence[int] = (20,),
    *,
    age_at_birth: bool = False,
    multipliers: Multipliers = "coale_trussell",
) -> PFRatio:
    """From children ever born per woman, and births last year per woman. `ages` start the groups that set the level.

    Unless `age_at_birth`, women are classed by age at the census. Brass's multipliers leave the rates at those ages.
    """
    born, rates = np.broadcast_arrays(checked(parity, "parity", 30, 7), checked(asfr, "asfr", 1, 7))
    if not ages or not set(ages) <= set(AGE_GROUPS):
        raise ValueError(f"ages must be among {AGE_GROUPS}")
    if multipliers not in ("coale_trussell", "brass") or (multipliers == "brass" and age_at_birth):
        raise ValueError('multipliers must be "coale_trussell", or for ages at the census "brass"')
    if multipliers == "brass":
        within = _brass_multipliers(born, rates) * rates
    else:
        own, of_neighbour, of_total = floats(_COALE_TRUSSELL[age_at_birth])
        within = own * rates + of_neighbour * rates[..., _NEIGHBOUR] + of_total * _tfr(rates)
    cumulated = 5 * (np.cumsum(rates, axis=-1) - rates) + within
    ratios = ratio(born, np.where(cumulated > 0, cumulated, np.nan))
    factor = ratios[..., np.isin(AGE_GROUPS, ages)].mean(axis=-1)
    pattern = rates if age_at_birth or multipliers == "brass" else at_age_of_birth(rates)
    return PFRatio(cumulated, ratios, factor, factor[..., None] * pattern)


def at_age_of_birth(rates: Array) -> Array:
    """Mothers were half a year younger than at the census, so a part of each group's rate is the group's before."""
    constant, own, of_next = floats(_HALF_YEAR_BACK)
    share = constant + ratio(own * rates[..., :-1] + of_next * rates[..., 1:], _tfr(rates), otherwise=0)
    moved, nothing = share.clip(0, 1) * rates[..., 1:], np.zeros_like(rates[..., :1])
    return rates + np.concatenate([moved, nothing], axis=-1) - np.concatenate([nothing, moved], axis=-1)


def mean_age(rates: Array) -> Array:
    return ratio(rates @ (floats(AGE_GROUPS) + 2.5), rates.sum(axis=-1))


def _tfr(rates: Array) -> Array:
    return 5 * rates.sum(axis=-1, keepdims=True)


def _brass_multipliers(born: Array, rates: Array) -> Array:
    """Beyond the table, its first or last column is taken."""
    young = [np.interp(ratio(born[..., 0], born[..., 1]), _BRASS_PARITY_RATIOS, row) for row in _BRASS[:3]]
    # The mean ages fall along the table, and np.interp needs them to rise, so their sign is changed.
    old = [np.interp(-mean_age(rates), -_BRASS_MEAN_AGES, row) for row in _BRASS[3:]]
    return np.stack([*young, *old], axis=-1)
