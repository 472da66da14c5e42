"""Fitting the model: a first solution, the variances that it suggests, and the solution under those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import age_errors, variances
from fertilis.transforms.combined.age_errors import AgeErrors
from fertilis.transforms.combined.averaging import Families, linearised, raked
from fertilis.transforms.combined.evidence import ERRORS, Evidence, covariances, design
from fertilis.transforms.combined.tree import Information, Normal, inverse, posterior, times, turned

_MOVING = len(variances.MOVEMENTS)
_COMPONENTS = (*variances.MOVEMENTS, *ERRORS)
_MOST = np.array([1 if name == "unstated" else np.inf for name in _COMPONENTS])  # beyond that, a bend is real
# How many observations the first guess of each variance counts as: among peers, and then for one unit alone.
_AMONG_PEERS = np.array(
    [{"level": 2, "trend": 2, "bends": 2, "census_shape": 10}.get(name, 1e9) for name in _COMPONENTS]
)
_ALONE = np.array([4 if name in ("level", "trend") else 1 for name in _COMPONENTS])
_PEERS_FITTED = 100  # more would change a variance by little, and take longer
_CLEAN_CENSUS = 0.02


class Units(NamedTuple):
    """Areas and their subgroups. Each is a number, and -1 is none."""

    whole: Integers
    peers: Integers  # those that are expected to stray as far from their wholes
    pattern: Integers  # the same subgroup of the area above
    families: Families  # under `whole`
    across: Families  # under `pattern`


class Fit(NamedTuple):
    series: Normal  # of ln TFR
    own_weight: Array  # how much of each unit's level is from its own figures, and not its whole's


class _Batch(NamedTuple):
    """Units with the same number of figures."""

    units: Integers
    figures: Evidence
    design: Array
    known: Array
    errors: Array
    unseen: Array

    def take(self, chosen: Mask) -> "_Batch":
        return _Batch(self.units[chosen], self.figures.take(chosen), *(each[chosen] for each in self[2:]))


def fit(units: Units, evidence: Evidence, years: Integers, part: AgeErrors = age_errors.PART) -> Fit:
    """`years` are consecutive, and cover every figure's period."""
    batches, is_root = list(_batches(evidence, years, part)), units.whole < 0
    spreads = np.where(is_root[:, None], variances.ROOT, variances.PART) ** 2
    multiples = np.column_stack([spreads, np.ones((len(spreads), len(ERRORS)))])
    observed = years < evidence.end.max()
    typical = np.log(variances.TYPICAL_TFR) + variances.TYPICAL_TREND * (years - years[observed].mean())
    expected, kernels = np.outer(is_root, typical), variances.movements(years)
    kernels[1:] = variances.about(observed[None] * 1.0, kernels[1:])
    departure, information, _ = _given_own_figures(batches, expected, multiples, kernels)
    first = posterior(units.whole, departure, information).mean

    above = np.where(is_root[:, None], 0, first[units.whole])
    expected = np.where(units.pattern[:, None] >= 0, (first - above)[units.pattern], expected)
    multiples = _fitted_multiples(batches, units, above, expected, multiples, kernels)
    departure, information, own_weight = _given_own_figures(batches, expected, multiples, kernels)
    mean, covariance = posterior(units.whole, departure, information, linearised(first, units.families))
    return Fit(Normal(raked(mean, units.whole, units.families, units.pattern, units.across), covariance), own_weight)


def _batches(evidence: Evidence, years: Integers, part: AgeErrors) -> Iterator[_Batch]:
    units, starts, counts = np.unique(evidence.unit, return_index=True, return_counts=True)
    for count in np.unique(counts):
        figures = evidence.take(starts[counts == count, None] + np.arange(count))
        yield _Batch(units[counts == count], figures, design(figures, years), *covariances(figures, part))


def _given_own_figures(
    batches: list[_Batch], expected: Array, multiples: Array, kernels: Array
) -> tuple[Normal, Information, Array]:
    """Each unit's departure in the light of its relative figures, and what the others say of its series."""
    mean, covariance = expected.copy(), np.tensordot(multiples[:, :_MOVING], kernels, 1)
    score, precision = np.zeros(mean.shape), np.zeros(covariance.shape)
    on_level = np.zeros(len(mean))
    for units, figures, weights, known, errors, unseen in batches:
        noise = known + np.einsum("uc,ucij->uij", multiples[units, _MOVING:], errors)
        on_level[units] = np.linalg.solve(noise, np.ones((*noise.shape[:2], 1))).sum(axis=(1, 2))

        moving = np.tensordot(multiples[units, 1:_MOVING], kernels[1:], 1)
        prior = multiples[units, 0, None, None] + variances.about(weights, moving)
        relative = weights * figures.relative[..., None]
        hidden = (multiples[units, _MOVING] * unseen)[:, None, None]
        sees = (figures.relative & (figures.ages < 0))[:, None, :].astype(float)
        shared = prior @ turned(relative) + hidden * sees
        gain = shared @ inverse(relative @ prior @ turned(relative) + hidden * sees * turned(sees) + noise)
        mean[units] += times(gain, figures.relative * figures.value - times(relative, mean[units]))
        covariance[units] = prior + hidden - gain @ turned(shared)

        some = ~figures.relative.all(axis=1)
        absolute = (weights - relative)[some]
        weighted = turned(np.linalg.solve(noise[some], absolute))
        score[units[some]], precision[units[some]] = times(weighted, figures.value[some]), weighted @ absolute
    return Normal(mean, covariance), Information(score, precision), 1 - 1 / (1 + multiples[:, 0] * on_level)


def _fitted_multiples(
    batches: list[_Batch], units: Units, above: Array, expected: Array, multiples: Array, kernels: Array
) -> Array:
    """First for each group of peers; then for each unit whose own figures are good or many enough."""

    def sample(batch: _Batch, groups: Integers) -> variances.Sample:
        own, figures, weights = batch.units, batch.figures, batch.design
        residuals = figures.value - times(weights, expected[own]) - ~figures.relative * times(weights, above[own])
        centred = kernels[0], *(variances.about(weights, kernel) for kernel in kernels[1:])
        moving = np.stack([weights @ kernel @ turned(weights) for kernel in centred], axis=1)
        components: Array = np.concatenate([moving, batch.errors], axis=1)
        sees = (~figures.relative | (figures.ages < 0))[:, None, :].astype(float)
        components[:, _MOVING] += batch.unseen[:, None, None] * sees * turned(sees)
        return variances.Sample(groups[own], residuals, batch.known, components)

    _, first_peer, peers, count = np.unique(units.peers, return_index=True, return_inverse=True, return_counts=True)
    # Multiples of the golden ratio pick evenly, whatever the order of the units.
    picked = (np.arange(len(peers)) * 0.6180339887 % 1 < _PEERS_FITTED / count[peers]) & (units.whole >= 0)
    samples = [sample(batch.take(picked[batch.units]), peers) for batch in batches]
    multiples = variances.fitted(samples, multiples[first_peer], _AMONG_PEERS, _MOST)[peers]

    samples = [sample(batch.take(_can_speak_alone(batch.figures)), np.arange(len(peers))) for batch in batches]
    return variances.fitted(samples, multiples, _ALONE, _MOST)


def _can_speak_alone(figures: Evidence) -> Mask:
    clean = (figures.ages < 0) | (figures.roughness < _CLEAN_CENSUS)
    return clean.any(axis=1) & (clean.shape[1] > 1)
