"""Fitting the variances to the data (empirical Bayes).

Each unit has seven parameters theta: the three variances of its prior, and the four multipliers of its errors. Take
the parent's series as known, from a first solution. The unit's residuals r, which are its observations less their
prior means, are then normal with the mean 0 and the covariance

    S = known + sum over k of theta[k] * C[k]

C[k] is H K[k] H' for a kernel of the prior, and otherwise a component of the errors. theta is fitted in three stages:

1. One value for each root. If its census agrees with a series or with another census better than its ages suggested,
   the multiplier of the errors in shape falls, and all the units below it start from that lower value.
2. One value for each peer group, such as all the districts of a country.
3. Starting from that, one value for each unit whose own observations are good enough.

So a noisy district is shrunk as far as its peers suggest, while a clean census or a registration series keeps its own
movements. The posterior treats the fitted values as known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import constants, errors, prior
from fertilis.transforms.combined.age_errors import FIRST_AGE, LAST_AGE
from fertilis.transforms.combined.batches import Batch
from fertilis.transforms.combined.gaussian import inverse, matvec, outer, transpose
from fertilis.transforms.combined.tree import Tree, roots

PARAMETERS = (*prior.PROCESSES, *errors.COMPONENTS)


@dataclass(frozen=True)
class Variances:
    """theta, for every unit."""

    prior: Array  # (units, prior.PROCESSES) variances
    errors: Array  # (units, errors.COMPONENTS) multipliers


@dataclass(frozen=True)
class Sample:
    """The residuals of a batch of units, and the terms of their covariance S."""

    group: Integers  # (units,) those in one group share their theta
    residuals: Array  # (units, observations)
    known: Array  # (units, observations, observations)
    components: Array  # C (units, parameters, observations, observations)


def starting_variances(is_root: Mask) -> Variances:
    return Variances(prior.starting_variances(is_root), np.ones((len(is_root), len(errors.COMPONENTS))))


def fitted_variances(
    batches: Sequence[Batch], tree: Tree, prior_mean: Array, parent_series: Array, kernels: Array, start: Variances
) -> Variances:
    """Shapes: prior_mean and parent_series (units, years); kernels (prior.PROCESSES, years, years)."""
    theta = np.column_stack([start.prior, start.errors])
    upper_limit = _by_parameter(np.inf, assumed_error=constants.MAX_ASSUMED_ERROR_MULTIPLIER)

    def sample(batch: Batch, group_of_unit: Integers) -> Sample:
        residuals = _residuals(batch, prior_mean[batch.units], parent_series[batch.units])
        return Sample(group_of_unit[batch.units], residuals, batch.errors.known, _components(batch, kernels))

    def fitted_alone(theta: Array, is_chosen: Mask) -> Array:
        """Each unit is a group of its own."""
        chosen = [each.take(is_chosen[each.units] & _can_be_fitted_alone(each, tree)) for each in batches]
        start_weight = _by_parameter(
            constants.UNIT_OTHER_WEIGHT,
            level=constants.UNIT_LEVEL_AND_TREND_WEIGHT,
            trend=constants.UNIT_LEVEL_AND_TREND_WEIGHT,
        )
        return fit_components(
            [sample(each, np.arange(len(theta))) for each in chosen], theta, start_weight, upper_limit
        )

    # Stage 1
    theta = fitted_alone(theta, tree.is_root)
    shape = PARAMETERS.index("census_shape")
    theta[:, shape] = np.where(tree.is_root, theta[:, shape], np.minimum(theta[roots(tree.parent), shape], 1))

    # Stage 2. The groups are renumbered from 0, and all the units of a group have the same starting values.
    _, first_unit, peer_group = np.unique(tree.peer_group, return_index=True, return_inverse=True)
    is_sampled = _systematic_sample(peer_group, ~_find_sparse_units(batches, len(theta))) & ~tree.is_root
    samples = [sample(batch.take(is_sampled[batch.units]), peer_group) for batch in batches]
    start_weight = _by_parameter(
        constants.PEER_FIXED_WEIGHT,
        level=constants.PEER_PRIOR_WEIGHT,
        trend=constants.PEER_PRIOR_WEIGHT,
        fluctuation=constants.PEER_PRIOR_WEIGHT,
    )
    theta = fit_components(samples, theta[first_unit], start_weight, upper_limit)[peer_group]

    # Stage 3
    theta = fitted_alone(theta, ~tree.is_root)

    of_prior, of_errors = np.split(theta, [len(prior.PROCESSES)], axis=1)
    return Variances(of_prior, of_errors)


def fit_components(samples: Sequence[Sample], start: Array, start_weight: Array, upper_limit: Array) -> Array:
    """Moves theta towards the values that make the residuals most likely, by MacKay's fixed-point iteration:

        theta[k] <- (n[k] start[k] + sum(theta[k]^2 r' S^-1 C[k] S^-1 r)) / (n[k] + sum(theta[k] trace(S^-1 C[k])))

    The sums are over the units of a group. This is a sum of squares over its degrees of freedom. The starting value
    counts as n = `start_weight` degrees of freedom, so it stands where the data say nothing.

    Shapes: start and the result (groups, parameters); start_weight and upper_limit (parameters,).
    """
    theta = start
    for _ in range(constants.VARIANCE_ITERATIONS):
        sum_of_squares = start_weight * start
        degrees_of_freedom = start_weight * np.ones_like(start)
        for sample in samples:
            unit_theta = theta[sample.group]
            precision = inverse(sample.known + errors.weighted_sum(unit_theta, sample.components))
            weighted_residuals = matvec(precision, sample.residuals)[:, None, :]
            quadratic_form = (matvec(sample.components, weighted_residuals) * weighted_residuals).sum(axis=-1)
            trace = np.einsum("uij,ukij->uk", precision, sample.components)
            np.add.at(sum_of_squares, sample.group, unit_theta**2 * quadratic_form)
            np.add.at(degrees_of_freedom, sample.group, unit_theta * trace)
        theta = np.minimum(sum_of_squares / degrees_of_freedom, upper_limit)
    return theta


def _by_parameter(otherwise: float, **values: float) -> Array:
    return np.array([values.get(name, otherwise) for name in PARAMETERS], dtype=float)


def _residuals(batch: Batch, prior_mean: Array, parent_series: Array) -> Array:
    """r = y - H m for a relative observation, and y - H m - H x_parent for an absolute one."""
    from_parent = np.where(batch.observations.is_relative, 0.0, matvec(batch.design, parent_series))
    return batch.observations.value - matvec(batch.design, prior_mean) - from_parent


def _components(batch: Batch, kernels: Array) -> Array:
    """C, with the shape (units, PARAMETERS, observations, observations)."""
    year_weights = batch.year_weights
    unit_kernels = [kernels[prior.LEVEL], *(prior.centred(each, year_weights) for each in kernels[prior.TIME_VARYING])]
    of_prior = np.stack([batch.design @ kernel @ transpose(batch.design) for kernel in unit_kernels], axis=1)
    components: Array = np.concatenate([of_prior, batch.errors.components], axis=1)

    # The Berkson error is part of the true series, so it is in every observation but the relative child counts.
    includes_berkson = np.where(batch.observations.is_relative_child_count, 0.0, 1.0)
    berkson = batch.errors.berkson_variance[:, None, None] * outer(includes_berkson)
    components[:, PARAMETERS.index("census_level")] += berkson
    return components


def _find_sparse_units(batches: Sequence[Batch], unit_count: int) -> Mask:
    """Marks the units with a sparse count. One large family there would inflate the variances of all its peers."""
    is_sparse = np.zeros(unit_count, dtype=bool)
    for batch in batches:
        is_sparse[batch.units] = batch.observations.is_sparse.any(axis=1)
    return is_sparse


def _systematic_sample(peer_group: Integers, is_eligible: Mask) -> Mask:
    """About PEER_SAMPLE_SIZE units of each group, or all of a smaller one. Nothing is random, so every run agrees."""
    group_size = np.bincount(peer_group, is_eligible)[peer_group]
    evenly_spread = ((np.cumsum(is_eligible) - 1) * constants.PEER_SAMPLE_STEP) % 1
    return is_eligible & (evenly_spread * group_size < constants.PEER_SAMPLE_SIZE)


def _can_be_fitted_alone(batch: Batch, tree: Tree) -> Mask:
    """The units with two or more observations, of which at least one can show the unit's own movements.

    A rough census cannot. Nor can a child unit's three five-year groups, in which migration looks like a trend.
    """
    observations = batch.observations
    _, observation_count = observations.value.shape
    is_single_age = FIRST_AGE[observations.age_range] == LAST_AGE[observations.age_range]
    is_clean = (observations.roughness < constants.CLEAN_CENSUS_ROUGHNESS) & (
        is_single_age | tree.is_root[batch.units, None]
    )
    return (~observations.is_child_count | is_clean).any(axis=1) & (observation_count > 1)
