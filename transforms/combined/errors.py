"""The covariance R of the errors of one unit's observations.

Errors are independent between units, and between a unit's relative and absolute observations. Within those,

    R = known + sum over k of multiplier[k] * component[k]

    known       independent errors + Poisson variation in births + wrong mortality + migration + each series' bias
    components  census_level   the child counts' systematic error in level, less its Berkson part
                census_shape   their systematic errors that vary with age
                assumed_error  the independent errors whose size is only a guess
                extra_bias     the biases once more, where a unit has two series that can contradict each other

Each multiplier starts at 1, and empirical_bayes.py fits it.

The Berkson part. An ordinary error scatters an observation about the truth, so the model shrinks the observation
towards the prior. But children are missed most where they are many, so a unit's count is no further from its parent's
than the truth is. The mean error in level of a unit's relative child counts is therefore treated as a Berkson error:
the truth scatters about the observation. It is taken out of R, and conditioning.py adds it to the deviation. There it
widens the interval, and shrinks nothing.

Shapes: the observations are a batch (units, observations), and each matrix is (units, observations, observations).
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined import age_errors, constants, migration
from fertilis.transforms.combined.gaussian import matvec, outer, transpose
from fertilis.transforms.combined.observations import Observations

# The order of the components, on the axis of any array that has one entry for each.
COMPONENTS = ("census_level", "census_shape", "assumed_error", "extra_bias")
CENSUS_LEVEL = COMPONENTS.index("census_level")


@dataclass(frozen=True)
class ErrorCovariance:
    known: Array  # (units, observations, observations)
    components: Array  # (units, COMPONENTS, observations, observations)
    berkson_variance: Array  # (units,), before it is scaled by the multiplier of census_level

    def total(self, multipliers: Array) -> Array:
        """R, for `multipliers` (units, COMPONENTS)."""
        return self.known + weighted_sum(multipliers, self.components)

    def take(self, units: Mask) -> "ErrorCovariance":
        return ErrorCovariance(self.known[units], self.components[units], self.berkson_variance[units])


def weighted_sum(weights: Array, matrices: Array) -> Array:
    """(units, k) and (units, k, n, n) give (units, n, n)."""
    return np.einsum("uk,ukij->uij", weights, matrices)


def error_covariance(batch: Observations) -> ErrorCovariance:
    # "Kind" is relative or absolute.
    same_kind, same_series = _pairs_that_match(batch.is_relative), _pairs_that_match(batch.series)
    census_correlation = np.select([~same_kind, same_series], [0.0, 1.0], constants.BETWEEN_CENSUS_CORRELATION)

    poisson = np.where(same_kind, _poisson_covariance(batch), 0.0)
    mortality = census_correlation * outer(batch.mortality_sd)
    bias = np.where(same_kind & same_series, _bias_covariance(batch), 0.0)
    level, shape, from_migration = _systematic_census_errors(batch, census_correlation)
    known = _diagonal(batch.independent_sd**2) + poisson + mortality + from_migration + bias
    level, berkson_variance = _split_off_berkson_part(level, batch.is_relative_child_count)

    # A census that disagrees with one series is taken to be wrong. It takes a second series to put the first in doubt.
    has_two_series = (~same_series & (outer(batch.bias_sd) > 0)).any(axis=(1, 2), keepdims=True)
    components = {
        "census_level": level,
        "census_shape": shape,
        "assumed_error": _diagonal(batch.assumed_sd**2),
        "extra_bias": np.where(has_two_series, bias, 0.0),
    }
    return ErrorCovariance(known, np.stack([components[name] for name in COMPONENTS], axis=1), berkson_variance)


def _pairs_that_match(values: Integers | Mask) -> Mask:
    return values[:, :, None] == values[:, None, :]


def _diagonal(variances: Array) -> Array:
    return variances[:, :, None] * np.eye(variances.shape[1])


def _poisson_covariance(batch: Observations) -> Array:
    """overlap[i, j] * sd[i] * sd[j] / (length[i] * length[j]), since counts of one cohort share its variation."""
    earlier_end = np.minimum(batch.end[:, :, None], batch.end[:, None, :])
    later_start = np.maximum(batch.start[:, :, None], batch.start[:, None, :])
    overlap = np.maximum(earlier_end - later_start, 0)
    return overlap * outer(batch.poisson_sd / (batch.end - batch.start))


def _bias_covariance(batch: Observations) -> Array:
    """sd[i] * sd[j] * exp(-|start[i] - start[j]| / BIAS_DECAY_YEARS), since a series' bias changes slowly."""
    years_apart = np.abs(batch.start[:, :, None] - batch.start[:, None, :])
    return outer(batch.bias_sd) * np.exp(-years_apart / constants.BIAS_DECAY_YEARS)


def _systematic_census_errors(batch: Observations, census_correlation: Array) -> tuple[Array, Array, Array]:
    """The covariances of the errors in level, in shape and from migration. They are 0 but between child counts."""
    # Other observations have SDs of 0, so any range will do for them.
    age_range = np.where(batch.is_child_count, batch.age_range, 0)
    range_pairs = age_range[:, :, None], age_range[:, None, :]

    level = outer(batch.level_sd) + outer(constants.LEVEL_PER_ROUGHNESS * batch.roughness)
    shape = outer(batch.shape_scale * batch.roughness) * age_errors.shape_covariance()[range_pairs]
    from_migration = outer(batch.migration_sd) * migration.covariance_by_age()[range_pairs]
    return census_correlation * level, census_correlation * shape, census_correlation * from_migration


def _split_off_berkson_part(level: Array, is_relative_child_count: Mask) -> tuple[Array, Array]:
    """The covariance that is left when the relative child counts' mean error is subtracted, and that mean's variance.

    With L for `level`, u for the indicator of those counts and a = u / sum(u), they are (I - u a') L (I - u a')' and
    a' L a. With one census the first is 0. With two, it keeps the difference between their errors.
    """
    indicator = np.where(is_relative_child_count, 1.0, 0.0)
    mean_weights = indicator / np.maximum(indicator.sum(axis=1, keepdims=True), 1)
    subtract_mean = np.eye(indicator.shape[1]) - indicator[:, :, None] * mean_weights[:, None, :]
    remainder = subtract_mean @ level @ transpose(subtract_mean)
    variance_of_mean = (mean_weights * matvec(level, mean_weights)).sum(axis=1)
    return remainder, variance_of_mean
