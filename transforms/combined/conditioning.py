"""What each unit's own observations say, before anything passes between units.

A relative observation concerns the deviation d alone, so it updates the prior of d at once (the Kalman update). An
absolute observation concerns the series x, which depends on all the unit's ancestors. It is kept as a likelihood, for
posterior.py to pass along the tree. The errors of the two kinds are independent, so they can be taken apart like this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array
from fertilis.transforms.combined import errors, prior
from fertilis.transforms.combined.batches import Batch
from fertilis.transforms.combined.empirical_bayes import Variances
from fertilis.transforms.combined.gaussian import Likelihood, Normal, inverse, matvec, outer, transpose
from fertilis.transforms.combined.observations import Observations


@dataclass(frozen=True)
class OwnEvidence:
    deviation: Normal  # of d, given the relative observations
    likelihood: Likelihood  # of x, from the absolute observations
    own_weight: Array  # (units,) from 0 to 1: how far the level rests on the unit's own observations


def own_evidence(batches: Sequence[Batch], prior_mean: Array, kernels: Array, variances: Variances) -> OwnEvidence:
    """Shapes: prior_mean (units, years); kernels (prior.PROCESSES, years, years)."""
    # A unit without observations keeps these values.
    mean, covariance = prior_mean.copy(), prior.covariance(variances.prior, kernels)
    information, precision = np.zeros(mean.shape), np.zeros(covariance.shape)
    own_weight = np.zeros(len(mean))

    for batch in batches:
        units = batch.units
        noise = batch.errors.total(variances.errors[units])
        prior_covariance = prior.recentred_covariance(variances.prior[units], kernels, batch.year_weights)
        berkson_variance = variances.errors[units, errors.CENSUS_LEVEL] * batch.errors.berkson_variance

        deviation = _update_with_relative(Normal(prior_mean[units], prior_covariance), batch, noise, berkson_variance)
        mean[units], covariance[units] = deviation.mean, deviation.covariance

        with_absolute = np.flatnonzero(~batch.observations.is_relative.all(axis=1))
        likelihood = _likelihood_of_absolute(
            batch.observations.take(with_absolute), batch.design[with_absolute], noise[with_absolute]
        )
        information[units[with_absolute]] = likelihood.information
        precision[units[with_absolute]] = likelihood.precision

        own_weight[units] = _own_weight(variances.prior[units, prior.LEVEL], noise)
    return OwnEvidence(Normal(mean, covariance), Likelihood(information, precision), own_weight)


def _update_with_relative(before: Normal, batch: Batch, noise: Array, berkson_variance: Array) -> Normal:
    """The Kalman update of the deviation, with a Berkson error.

    The deviation is d = z + b. z has the prior N(m, P), and b is a constant with the variance B. Child counts observe
    z alone, and other observations observe z + b. With s = 1 for those others and 0 for child counts:

        cross covariance       C = P H' + B 1 s'
        innovation covariance  S = H P H' + B s s' + R
        Kalman gain            G = C S^-1
        mean of d              m + G (y - H m)
        covariance of d        P + B 1 1' - G C'

    Absolute observations are given zeros in y, H and s, so they have no effect.

    Shapes: noise R (units, observations, observations); berkson_variance B (units,).
    """
    observations = batch.observations
    if not observations.is_relative.any():
        return before
    design = np.where(observations.is_relative[:, :, None], batch.design, 0.0)
    observed = np.where(observations.is_relative, observations.value, 0.0)
    includes_berkson = np.where(observations.is_relative & ~observations.is_child_count, 1.0, 0.0)
    berkson = berkson_variance[:, None, None]

    cross_covariance = before.covariance @ transpose(design) + berkson * includes_berkson[:, None, :]
    innovation_covariance = design @ before.covariance @ transpose(design) + berkson * outer(includes_berkson) + noise
    gain = cross_covariance @ inverse(innovation_covariance)
    innovation = observed - matvec(design, before.mean)
    return Normal(
        mean=before.mean + matvec(gain, innovation),
        covariance=before.covariance + berkson - gain @ transpose(cross_covariance),
    )


def _likelihood_of_absolute(observations: Observations, design: Array, noise: Array) -> Likelihood:
    """The information H' R^-1 y and the precision H' R^-1 H, where H has zeros for relative observations."""
    design = np.where(observations.is_relative[:, :, None], 0.0, design)
    weighted_design = transpose(np.linalg.solve(noise, design).astype(float, copy=False))
    return Likelihood(matvec(weighted_design, observations.value), weighted_design @ design)


def _own_weight(level_variance: Array, noise: Array) -> Array:
    """The weight that the observations would get against the prior if the deviation were a constant. Only flags use it.

    It is 1 - 1 / (1 + v_level * q), where q = 1' R^-1 1 is the precision of their weighted mean.
    """
    unit_count, observation_count, _ = noise.shape
    ones = np.ones((unit_count, observation_count, 1))
    precision_of_mean = np.linalg.solve(noise, ones).sum(axis=(1, 2))
    return 1 - 1 / (1 + level_variance * precision_of_mean)
