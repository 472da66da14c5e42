"""The prior: how a unit's deviation d from its parent may behave, before any data.

A deviation is the sum of a mean and three independent Gaussian processes. Each process has a kernel, which is its
covariance between two years at a variance of 1. With h the number of years between the two:

    level        K = 1                    The same in all years.
    trend        K = -V(h) / 2            A line whose slope drifts. V(h) is the variance of its change over h years.
    fluctuation  K = rho^h / (1 - rho^2)  An AR(1) process.

A share p of the slope's variance is permanent, and the rest has the autocorrelation exp(-h / tau). So

    V(h) = p h^2 + 2 (1 - p) tau^2 (h / tau - 1 + exp(-h / tau))

The trend and the fluctuation are centred, which means that each is measured from its own mean over the observed years.
So the level alone says how far a unit is from its parent in those years, and units that differ only in level are not
taken to differ in trend too. -V / 2 is a valid covariance only once it is centred. The prior covariance of d is

    P = v_level K_level + centred(v_trend K_trend + v_fluctuation K_fluctuation)
"""

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask, shares
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.gaussian import matvec

# The order of the processes, on the axis of any array that has one entry for each.
PROCESSES = ("level", "trend", "fluctuation")
LEVEL = PROCESSES.index("level")
TIME_VARYING = slice(PROCESSES.index("trend"), len(PROCESSES))


def starting_mean(is_root: Mask, years: Integers, is_observed: Mask) -> Array:
    """The prior mean (units, years): a root follows the world's mean decline, and a child follows its parent."""
    years_from_middle = years - years[is_observed].mean()
    typical_country = np.log(constants.ROOT_MEAN_TFR) + constants.ROOT_MEAN_TREND * years_from_middle
    return np.where(is_root[:, None], typical_country, 0.0)


def starting_variances(is_root: Mask) -> Array:
    """The first guess of v, with the shape (units, PROCESSES)."""
    root_sds = [constants.ROOT_LEVEL_SD, constants.ROOT_TREND_SD, constants.ROOT_FLUCTUATION_SD]
    child_sds = [constants.CHILD_LEVEL_SD, constants.CHILD_TREND_SD, constants.CHILD_FLUCTUATION_SD]
    return np.where(is_root[:, None], root_sds, child_sds) ** 2


def kernels(years: Integers, is_observed: Mask) -> Array:
    """K, with the shape (PROCESSES, years, years), centred on the years that are marked as observed."""
    lag = np.abs(years[:, None] - years)

    permanent_share, decay_years = constants.PERMANENT_TREND_SHARE, constants.TREND_DECAY_YEARS
    from_permanent_slope = lag**2
    from_decaying_slope = 2 * decay_years**2 * (lag / decay_years + np.expm1(-lag / decay_years))
    variance_of_change = permanent_share * from_permanent_slope + (1 - permanent_share) * from_decaying_slope
    trend = -variance_of_change / 2

    autocorrelation = constants.FLUCTUATION_AUTOCORRELATION
    fluctuation = autocorrelation**lag / (1 - autocorrelation**2)

    level = np.ones(lag.shape)
    weights = np.where(is_observed, 1.0, 0.0)
    return np.stack([level, centred(trend, weights), centred(fluctuation, weights)])


def centred(kernel: Array, year_weights: Array) -> Array:
    """The covariance of z - c'z, where z has the covariance K, and c is `year_weights` scaled to sum to 1.

        centred(K)[s, t] = K[s, t] - (K c)[s] - (K c)[t] + c' K c

    Shapes: kernel (..., years, years); year_weights (..., years). Centring again replaces an earlier centring.
    """
    weights = shares(year_weights)
    covariance_with_mean = matvec(kernel, weights)
    variance_of_mean = (covariance_with_mean * weights).sum(axis=-1, keepdims=True)
    correction = covariance_with_mean - variance_of_mean / 2
    return kernel - correction[..., :, None] - correction[..., None, :]


def covariance(variances: Array, kernels: Array) -> Array:
    """P (units, years, years) for units without observations, from `variances` (units, PROCESSES)."""
    return np.tensordot(variances, kernels, axes=1)


def recentred_covariance(variances: Array, kernels: Array, year_weights: Array) -> Array:
    """P for units with observations. It is centred on each one's own `year_weights` (units, years)."""
    time_varying = np.tensordot(variances[:, TIME_VARYING], kernels[TIME_VARYING], axes=1)
    return variances[:, LEVEL, None, None] + centred(time_varying, year_weights)
