"""The exact posterior of every unit's series, by Gaussian belief propagation on the tree.

The model is x = x_parent + d for each unit, with independent normal deviations d, and a likelihood for each x.

1. The upward sweep goes from the deepest units to the roots. For each unit it finds the distribution of x given
   x_parent and all the data at or below the unit. It also adds what those data say about x_parent to the parent's
   likelihood. That addition is called a message.
2. In the same sweep, the members of each partition are conditioned on averaging to their parent.
3. The downward sweep starts at the roots, whose distributions are by then complete. It puts each parent's posterior
   into its children's conditional distributions.

The time is linear in the number of units. tests/transforms/test_combined_model.py compares the result with the same
model solved as one large matrix.

Shapes: vectors are (units, years), and matrices are (units, years, years).
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.averaging import LinearAverages
from fertilis.transforms.combined.gaussian import Likelihood, Normal, inverse, matvec, transpose
from fertilis.transforms.combined.tree import NO_PARTITION, NO_UNIT, generations, sums_by


@dataclass(frozen=True)
class _Conditional:
    """Given its parent's series, a unit's series is normal with the mean slope @ x_parent + intercept."""

    slope: Array
    intercept: Array
    covariance: Array


def posterior(
    parent: Integers, deviation: Normal, likelihood: Likelihood, averages: LinearAverages | None = None
) -> Normal:
    """The marginal posterior of each unit's series. Without `averages`, stage 2 is left out."""
    by_depth = generations(parent)

    # Each unit's own likelihood, to which its children's messages are added.
    subtree = Likelihood(likelihood.information.copy(), likelihood.precision.copy())
    conditionals = []
    for units in reversed(by_depth):
        conditional = _condition_on_subtree(units, parent[units], deviation, subtree)
        if averages is not None:
            _condition_on_averages(conditional, averages.take(units), parent[units], subtree)
        conditionals.append(conditional)

    # The precisions are no longer needed. Their memory is used again, as it is large with many units.
    mean, covariance = np.empty_like(deviation.mean), subtree.precision
    for depth, units in enumerate(by_depth):
        conditional = conditionals.pop()
        mean[units], covariance[units] = conditional.intercept, conditional.covariance
        if depth > 0:
            mean[units] += matvec(conditional.slope, mean[parent[units]])
            covariance[units] += conditional.slope @ covariance[parent[units]] @ transpose(conditional.slope)
    return Normal(mean, covariance)


def _condition_on_subtree(units: Integers, parents: Integers, deviation: Normal, subtree: Likelihood) -> _Conditional:
    """Stage 1, for the units of one depth. Their messages are added to `subtree`.

    With d ~ N(m, P), and a likelihood of x with the information j and the precision J:

        slope       A = (I + P J)^-1
        covariance  A P
        intercept   A m + A P j
        message     the information A' (j - J m), and the precision A' J
    """
    # Where J = 0 these starting values are the answer. That is so for most districts, and saves their inversions.
    intercept, covariance = deviation.mean[units], deviation.covariance[units]
    identity = np.eye(intercept.shape[1])
    slope = np.tile(identity, (len(units), 1, 1))

    has_data = subtree.precision.diagonal(axis1=1, axis2=2)[units].any(axis=1)
    information, precision = subtree.information[units[has_data]], subtree.precision[units[has_data]]
    prior_mean, prior_covariance = intercept[has_data], covariance[has_data]

    prior_weight = inverse(identity + prior_covariance @ precision)
    slope[has_data] = prior_weight
    covariance[has_data] = prior_weight @ prior_covariance
    intercept[has_data] = matvec(prior_weight, prior_mean) + matvec(covariance[has_data], information)

    if has_data.any() and (parents != NO_UNIT).all():
        message = Likelihood(
            information=matvec(transpose(prior_weight), information - matvec(precision, prior_mean)),
            precision=transpose(prior_weight) @ precision,
        )
        _add_messages(subtree, parents[has_data], message)
    return _Conditional(slope, intercept, covariance)


def _condition_on_averages(
    conditional: _Conditional, averages: LinearAverages, parents: Integers, subtree: Likelihood
) -> None:
    """Stage 2, for the units of one depth. It changes `conditional` in place, and adds messages to `subtree`.

    A partition's gap is sum(W x - offset) - x_parent, where W is the diagonal matrix of a member's weights. It is
    treated as an observation whose value is 0, with the small error AVERAGING_SD. Write A, a and V for a member's
    slope, intercept and covariance. Given x_parent, the gap has the mean F x_parent + f and the precision Q:

        F = sum(W A) - I        f = sum(W a - offset)        Q = (sum(W V W) + AVERAGING_SD^2 I)^-1

    Each member gets a Kalman update with the gain G = V W Q. The message has the information -F' Q f, and the
    precision F' Q F.
    """
    members = np.flatnonzero(averages.partition != NO_PARTITION)
    if not len(members):
        return
    _, first_member, partition = np.unique(averages.partition[members], return_index=True, return_inverse=True)
    weight, offset = averages.weight[members], averages.offset[members]
    slope, intercept = conditional.slope[members], conditional.intercept[members]
    covariance = conditional.covariance[members]
    identity = np.eye(intercept.shape[1])

    def sum_over_members(values: Array) -> Array:
        _, sums = sums_by(partition, values)
        return sums

    covariance_with_gap: Array = covariance * weight[:, None, :]
    gap_slope: Array = sum_over_members(weight[:, :, None] * slope) - identity
    gap_intercept = sum_over_members(weight * intercept - offset)
    gap_covariance = sum_over_members(weight[:, :, None] * covariance_with_gap)
    gap_precision = inverse(gap_covariance + constants.AVERAGING_SD**2 * identity)

    gain = covariance_with_gap @ gap_precision[partition]
    conditional.slope[members] = slope - gain @ gap_slope[partition]
    conditional.intercept[members] = intercept - matvec(gain, gap_intercept[partition])
    conditional.covariance[members] = covariance - gain @ transpose(covariance_with_gap)

    # If no member has a likelihood, each A is I and F is 0. The gap then says nothing about the parent.
    informative = np.abs(gap_slope).max(axis=(1, 2)) > constants.NEGLIGIBLE_SLOPE
    if informative.any():
        weighted_slope: Array = transpose(gap_slope[informative]) @ gap_precision[informative]
        message = Likelihood(
            information=-matvec(weighted_slope, gap_intercept[informative]),
            precision=weighted_slope @ gap_slope[informative],
        )
        partition_parents = parents[members[first_member]]
        _add_messages(subtree, partition_parents[informative], message)


def _add_messages(subtree: Likelihood, parents: Integers, messages: Likelihood) -> None:
    """Adds each message to the likelihood of its parent. Several may have one parent."""
    receivers, information = sums_by(parents, messages.information)
    _, precision = sums_by(parents, messages.precision)
    subtree.information[receivers] += information
    subtree.precision[receivers] += precision
