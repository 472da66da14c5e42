"""The exact posterior of a tree of Gaussian series, each of which is its whole's plus a departure.

One sweep carries the evidence up to the roots, and one carries the answer down. Axes are (unit, year[, year]).
"""

from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers

_SLACK = 0.001  # how closely parts must average to their whole, so that one part alone is no singular case


class Normal(NamedTuple):
    mean: Array
    covariance: Array


class Information(NamedTuple):
    """A likelihood exp(score·x - x·precision·x / 2), which may say nothing of some years."""

    score: Array
    precision: Array


class Averages(NamedTuple):
    """The members of each `family` have sum(share · x - offset) = x of their whole. It is -1 for a unit in none."""

    family: Integers
    share: Array
    offset: Array


class _GivenWhole(NamedTuple):
    """x = slope·(x of the whole) + intercept, with this covariance."""

    slope: Array
    intercept: Array
    covariance: Array


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def turned(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def inverse(matrices: Array) -> Array:
    return np.linalg.inv(matrices).astype(float, copy=False)


def depths(whole: Integers) -> Integers:
    """`whole` is the unit that each is a part of, or -1."""
    depth, above = np.zeros_like(whole), whole
    while (above >= 0).any():
        depth, above = depth + (above >= 0), np.where(above >= 0, whole[above], -1)
    return depth


def sums_by(groups: Integers, values: Array) -> tuple[Integers, Array]:
    """The distinct groups in order, and the sum of each one's values."""
    order = np.argsort(groups, kind="stable")
    distinct, starts = np.unique(groups[order], return_index=True)
    return distinct, np.add.reduceat(values[order], starts)


def posterior(whole: Integers, departure: Normal, evidence: Information, averages: Averages | None = None) -> Normal:
    """A root's departure is from zero. `evidence` is on each unit's series itself."""
    depth = depths(whole)
    levels = [np.flatnonzero(depth == each) for each in range(depth.max() + 1)]
    below = Information(evidence.score.copy(), evidence.precision.copy())
    given = {}
    for number, units in reversed(list(enumerate(levels))):
        given[number] = _given_whole(units, whole, departure, below)
        if averages is not None:
            _keep_averages(given[number], Averages._make(each[units] for each in averages), whole[units], below)

    mean, covariance = np.empty_like(departure.mean), below.precision  # which has served its purpose
    for number, units in enumerate(levels):
        slope, mean[units], covariance[units] = given.pop(number)
        if number:
            mean[units] += times(slope, mean[whole[units]])
            covariance[units] += slope @ covariance[whole[units]] @ turned(slope)
    return Normal(mean, covariance)


def _tell(below: Information, wholes: Integers, message: Information) -> None:
    for total, values in zip(below, message, strict=True):
        distinct, sums = sums_by(wholes, values)
        total[distinct] += sums


def _given_whole(units: Integers, whole: Integers, departure: Normal, below: Information) -> _GivenWhole:
    """For units of one depth. What they say of their wholes is added to `below`."""
    mean, covariance = departure.mean[units], departure.covariance[units]
    identity = np.eye(mean.shape[1])
    slope = np.tile(identity, (len(units), 1, 1))
    seen = np.flatnonzero(below.precision.diagonal(axis1=1, axis2=2)[units].any(axis=1))
    score, precision = below.score[units[seen]], below.precision[units[seen]]
    slope[seen] = kept = inverse(identity + covariance[seen] @ precision)
    if len(seen) and whole[units[0]] >= 0:
        message = Information(times(turned(kept), score - times(precision, mean[seen])), turned(kept) @ precision)
        _tell(below, whole[units[seen]], message)
    covariance[seen] = kept @ covariance[seen]
    mean[seen] = times(kept, mean[seen]) + times(covariance[seen], score)
    return _GivenWhole(slope, mean, covariance)


def _keep_averages(given: _GivenWhole, averages: Averages, wholes: Integers, below: Information) -> None:
    """Conditions on there being no gap between each family's average and its whole."""
    members = np.flatnonzero(averages.family >= 0)
    if not len(members):
        return
    _, first, family = np.unique(averages.family[members], return_index=True, return_inverse=True)
    slope, intercept, covariance = (each[members] for each in given)
    share, identity = averages.share[members], np.eye(intercept.shape[1])
    with_gap: Array = covariance * share[:, None, :]
    gap_slope: Array = sums_by(family, share[..., None] * slope)[1] - identity
    gap = sums_by(family, share * intercept - averages.offset[members])[1]
    weight = inverse(sums_by(family, share[..., None] * with_gap)[1] + _SLACK**2 * identity)

    gain = with_gap @ weight[family]
    given.slope[members] = slope - gain @ gap_slope[family]
    given.intercept[members] = intercept - times(gain, gap[family])
    given.covariance[members] = covariance - gain @ turned(with_gap)
    # Without evidence on the parts' own series, the gap does not depend on the whole.
    telling = np.abs(gap_slope).max(axis=(1, 2)) > 1e-12
    if telling.any():
        weighted: Array = turned(gap_slope[telling]) @ weight[telling]
        message = Information(-times(weighted, gap[telling]), weighted @ gap_slope[telling])
        _tell(below, wholes[members[first[telling]]], message)
