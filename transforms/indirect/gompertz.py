"""The relational Gompertz model, fitted to ratios of cumulated fertility and of parities by Zaba's method.

The *gompit* of a proportion p is -ln(-ln p). With F(x) the fertility cumulated to age x, the model is

    gompit(F(x) / TFR) = α + β·Ys(x),   where Ys is the same gompit in a standard schedule.

The TFR is unknown, so the fit uses the ratio of each age group's F to the next group's, in which it cancels. With z
the gompit of that ratio, and e, g and c computed from the standard alone, it is nearly true that

    z - e = α + (c / 2)·(β - 1)² + β·g.

Mean parities give points on the same line. A line through all the points gives α and β, and the TFR is then the mean
ratio of the observed figures to the model's shares. Fertility is assumed to have been constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, Integers, Mask, checked, floats, log, ratio

# Zaba's version of Booth's standard, as the R package DemoToolsData gives it: gompits at ages 11 to 50,
_GOMPITS = floats(
    [
        *(-3.1709, -2.7426, -2.3685, -2.0408, -1.7521, -1.4929, -1.2506, -1.0448, -0.8593, -0.6913),
        *(-0.5333, -0.3852, -0.2442, -0.1078, 0.0256, 0.1585, 0.2915, 0.4252, 0.5610, 0.7000),
        *(0.8427, 0.9901, 1.1441, 1.3063, 1.4787, 1.6643, 1.8660, 2.0889, 2.3399, 2.6260),
        *(2.9550, 3.3287, 3.7598, 4.2550, 4.8097, 5.4131, 6.1286, 7.0702, 8.6484, 15.0),
    ]
)
# and the share of the TFR that women of 10-14..45-49 have borne.
_PARITIES = floats([0.00034, 0.05217, 0.25495, 0.49570, 0.70668, 0.86813, 0.96790, 0.99774])
_GROUP_ENDS = np.arange(15, 55, 5)
OLDEST_AGES = (44, 39, 34, 29)  # of the last point that is fitted
GOOD_FIT = 0.06  # the root mean square of the points' distances from the line


class Gompertz(NamedTuple):
    """`asfr` is at 10-14..45-49, by age at the birth. Points from 15-19 up to `oldest_age` were fitted."""

    alpha: Array
    beta: Array
    rmse: Array
    oldest_age: Integers
    asfr: Array

    @property
    def tfr(self) -> Array:
        return 5 * self.asfr.sum(axis=-1)


class _Series(NamedTuple):
    """Cumulated fertility or mean parities."""

    observed: Array  # (..., 15-19..45-49)
    standard: Array  # as shares of the TFR, at 10-14..45-49


class _Points(NamedTuple):
    """For the groups 15-19..40-44. `x` is g, `y` is z - e, and `curvature` is c."""

    x: Array
    y: Array
    curvature: float


def relational_gompertz(
    asfr: ArrayLike, parity: ArrayLike | None = None, oldest_age: int | None = None, shift: float = 0.5
) -> Gompertz:
    """The level is that of the parities, or without them that of the births.

    shift: the years by which mothers were younger at the birth than as they are classed; half the reference period.
    oldest_age: 44, 39, 34 or 29. By default, the first of those with an RMSE under 0.06, or else the best.
    """
    if oldest_age not in (None, *OLDEST_AGES) or not 0 <= shift <= 2.5:
        raise ValueError(f"oldest_age must be one of {OLDEST_AGES}, and shift between 0 and 2.5")
    cumulated = 5 * np.cumsum(checked(asfr, "asfr", 1, 7), axis=-1)
    series = [_Series(cumulated, _inverse(_standard(_GROUP_ENDS - shift)))]
    if parity is not None:
        series.append(_Series(checked(parity, "parity", 30, 7), _PARITIES))
    fits = [_fitted(series, oldest) for oldest in ([oldest_age] if oldest_age else OLDEST_AGES)]
    rmse = np.nan_to_num([fit.rmse for fit in fits], nan=np.inf)
    chosen = np.argmin(np.maximum(rmse, GOOD_FIT), axis=0)  # all good fits count as equal, and the first is taken
    return Gompertz(
        alpha=np.choose(chosen, [fit.alpha for fit in fits]),
        beta=np.choose(chosen, [fit.beta for fit in fits]),
        rmse=np.choose(chosen, [fit.rmse for fit in fits]),
        oldest_age=np.choose(chosen, [fit.oldest_age for fit in fits]),
        asfr=np.choose(chosen[..., None], [fit.asfr for fit in fits]),
    )


def _standard(ages: ArrayLike) -> Array:
    return np.interp(floats(ages), np.arange(11, 51), _GOMPITS)


def _gompit(shares: Array) -> Array:
    return -log(-log(shares))


def _inverse(gompits: Array) -> Array:
    return np.exp(-np.exp(-gompits.clip(min=-50)))


def _points(series: _Series) -> _Points:
    """A point compares a group with the next. Where the next has no more children, its `y` is NaN."""
    share, next_share = series.standard[1:-1], series.standard[2:]
    own, later = _gompit(share), _gompit(next_share)
    gap = np.exp(own) - np.exp(later)
    g = (np.exp(own) * later - own * np.exp(later)) / gap
    e = _gompit(share / next_share) - g
    c_by_age = (own - later) ** 2 * np.exp(own + later) / gap**2
    z = _gompit(ratio(series.observed[..., :-1], series.observed[..., 1:]))
    return _Points(x=g, y=z - e, curvature=c_by_age[:3].mean())  # c is averaged over ages 15-29


def _mean(values: Array, used: Mask) -> Array:
    return ratio(np.where(used, values, 0).sum(axis=-1), used.sum(axis=-1))


def _fitted(series: list[_Series], oldest_age: int) -> Gompertz:
    """By least squares through the points of every series. The last series gives the level."""
    groups = (oldest_age - 14) // 5
    points = [_points(each) for each in series]
    x = np.concatenate([each.x[:groups] for each in points])
    y = np.concatenate(np.broadcast_arrays(*(each.y[..., :groups] for each in points)), axis=-1)
    used = ~np.isnan(y)
    used &= used.sum(axis=-1, keepdims=True) > 2  # any two points would fit perfectly
    dx = x - _mean(x, used)[..., None]
    beta = ratio(_mean(dx * y, used), _mean(dx**2, used))
    beta = np.where(beta > 0, beta, np.nan)
    intercept = _mean(y - beta[..., None] * x, used)
    rmse = np.sqrt(_mean((y - intercept[..., None] - beta[..., None] * x) ** 2, used))
    alpha = intercept - np.mean([each.curvature for each in points]) / 2 * (beta - 1) ** 2

    def model(gompits: Array) -> Array:
        return _inverse(alpha[..., None] + beta[..., None] * gompits)

    for_level = series[-1]
    model_shares = model(_gompit(for_level.standard[1 : groups + 1]))
    level = ratio(for_level.observed[..., :groups], model_shares).mean(axis=-1)
    rates = level[..., None] * np.diff(model(_standard(_GROUP_ENDS)), prepend=0) / 5
    return Gompertz(alpha, beta, rmse, np.full(alpha.shape, oldest_age), rates)
