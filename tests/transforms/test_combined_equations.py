"""The equations of docs/combined-model.md, written out entry by entry, against the code's arrays."""

from itertools import product

import numpy as np
import pytest

from fertilis.transforms.combined import age_errors, constants, prior
from fertilis.transforms.combined.batches import in_batches
from fertilis.transforms.combined.conditioning import own_evidence
from fertilis.transforms.combined.empirical_bayes import Variances
from fertilis.transforms.combined.observations import NO_AGE_RANGE, Observations
from fertilis.transforms.combined.posterior import posterior
from fertilis.transforms.combined.tree import NO_UNIT

YEARS = np.arange(1995, 2022)
VARIANCES = {"level": 0.03, "trend": 1e-4, "fluctuation": 4e-5}
MULTIPLIERS = {"census_level": 1.3, "census_shape": 0.7, "assumed_error": 0.5, "extra_bias": 2.0}

# One unit: relative counts from two censuses, absolute ones from a third, a relative survey, and two absolute series.
AGE_RANGE = np.array([0, 1, 16, 15, 17, 3, 18, *[NO_AGE_RANGE] * 5])
IS_COUNT = AGE_RANGE != NO_AGE_RANGE
IS_RELATIVE = np.array([*[True] * 5, False, False, True, True, False, False, False])
COUNT = len(AGE_RANGE)


def example():
    random = np.random.default_rng(0)

    def drawn(low, high, where=True, otherwise=0.0):
        return np.where(where, random.uniform(low, high, COUNT), otherwise)

    start = drawn(1996, 2012)
    return Observations(
        unit=np.zeros(COUNT, dtype=int),
        series=np.array([0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5]),
        start=start,
        end=start + drawn(1, 7),
        value=drawn(-0.2, 0.2),
        is_relative=IS_RELATIVE,
        independent_sd=drawn(0.01, 0.05),
        assumed_sd=drawn(0.01, 0.05, ~IS_COUNT),
        bias_sd=drawn(0.01, 0.05, ~IS_COUNT),
        age_range=AGE_RANGE,
        is_sparse=np.zeros(COUNT, dtype=bool),
        poisson_sd=drawn(0.01, 0.05, IS_COUNT),
        mortality_sd=drawn(0.01, 0.05, IS_COUNT),
        level_sd=drawn(0.01, 0.05, IS_COUNT),
        migration_sd=drawn(0.001, 0.01, IS_COUNT),
        roughness=drawn(0.01, 0.1, IS_COUNT),
        shape_scale=drawn(0.5, 1, IS_COUNT),
        survival_factor=drawn(0.8, 1, IS_COUNT & IS_RELATIVE, otherwise=1.0),
        level_attenuation=drawn(0.1, 0.2, IS_COUNT & IS_RELATIVE),
    )


def design_of(rows):
    overlap = np.minimum(rows.end[:, None], YEARS + 1) - np.maximum(rows.start[:, None], YEARS)
    weights = overlap.clip(min=0) / (rows.end - rows.start)[:, None]
    mean_weights = weights[rows.level_attenuation > 0].mean(axis=0)
    return rows.survival_factor[:, None] * (weights - np.outer(rows.level_attenuation, mean_weights))


def prior_covariance_of(design):
    h = np.abs(YEARS[:, None] - YEARS)
    p, tau, rho = constants.PERMANENT_TREND_SHARE, constants.TREND_DECAY_YEARS, constants.FLUCTUATION_AUTOCORRELATION
    trend = -(p * h**2 + 2 * (1 - p) * tau**2 * (h / tau - 1 + np.exp(-h / tau))) / 2
    time_varying = VARIANCES["trend"] * trend + VARIANCES["fluctuation"] * rho**h / (1 - rho**2)
    centring = np.eye(len(YEARS)) - design.sum(axis=0) / design.sum()
    return VARIANCES["level"] + centring @ time_varying @ centring.T


def systematic_errors(rows, i, j):
    """E[i, j] / g[i, j] for each kind."""
    ages = np.arange(15)
    youngest = np.exp(-ages / constants.YOUNGEST_DECAY_AGES)
    youngest -= youngest.mean()
    by_age = {
        "level": np.ones((15, 15)),
        "youngest": np.outer(youngest, youngest),
        "tilt": np.outer(ages / 7 - 1, ages / 7 - 1),
        "wave": np.exp(-((ages[:, None] - ages) ** 2) / (2 * constants.WAVE_LENGTH_AGES**2)),
        "migration": np.outer(ages + 0.5, ages + 0.5)
        * np.exp(-abs(ages[:, None] - ages) / constants.MIGRATION_DECAY_AGES),
    }
    (first_i, last_i), (first_j, last_j) = age_errors.RANGES[rows.age_range[[i, j]]]
    found = {}
    for kind, covariance in by_age.items():
        if kind == "migration":
            variance = rows.migration_sd[i] * rows.migration_sd[j]
        else:
            variance = getattr(constants, f"{kind.upper()}_PER_ROUGHNESS") ** 2 * rows.roughness[i] * rows.roughness[j]
        found[kind] = variance * covariance[first_i : last_i + 1, first_j : last_j + 1].mean()
    return found


def errors_of(rows):
    """R and B."""
    noise = np.diag(rows.independent_sd**2 + MULTIPLIERS["assumed_error"] * rows.assumed_sd**2)
    level, length = np.zeros((COUNT, COUNT)), rows.end - rows.start
    for i, j in product(range(COUNT), repeat=2):
        if rows.is_relative[i] != rows.is_relative[j]:
            continue
        same_series = rows.series[i] == rows.series[j]
        g = 1 if same_series else constants.BETWEEN_CENSUS_CORRELATION
        overlap = max(min(rows.end[[i, j]]) - max(rows.start[[i, j]]), 0)
        noise[i, j] += rows.poisson_sd[i] * rows.poisson_sd[j] * overlap / (length[i] * length[j])
        noise[i, j] += g * rows.mortality_sd[i] * rows.mortality_sd[j]
        if same_series:
            decay = np.exp(-abs(rows.start[i] - rows.start[j]) / constants.BIAS_DECAY_YEARS)
            noise[i, j] += (1 + MULTIPLIERS["extra_bias"]) * rows.bias_sd[i] * rows.bias_sd[j] * decay
        if IS_COUNT[i] and IS_COUNT[j]:
            kinds = systematic_errors(rows, i, j)
            level[i, j] = g * (kinds.pop("level") + rows.level_sd[i] * rows.level_sd[j])
            noise[i, j] += g * kinds.pop("migration")
            scale = rows.shape_scale[i] * rows.shape_scale[j]
            noise[i, j] += MULTIPLIERS["census_shape"] * scale * g * sum(kinds.values())
    u = np.where(IS_COUNT & IS_RELATIVE, 1.0, 0.0)
    a = u / u.sum()
    without_mean = np.eye(COUNT) - np.outer(u, a)
    multiplier = MULTIPLIERS["census_level"]
    return noise + multiplier * without_mean @ level @ without_mean.T, multiplier * a @ level @ a


def test_the_posterior_of_one_unit_is_that_of_the_manuals_equations():
    rows, year_count = example(), len(YEARS)
    prior_mean = np.linspace(0.1, -0.1, year_count)
    design = design_of(rows)
    noise, berkson_variance = errors_of(rows)

    # The unknowns are z and then b. With no parent, x = d = z + b.
    mean, covariance = np.append(prior_mean, 0), np.zeros((year_count + 1, year_count + 1))
    covariance[:year_count, :year_count] = prior_covariance_of(design)
    covariance[year_count, year_count] = berkson_variance
    design = np.column_stack([design, ~(IS_COUNT & IS_RELATIVE)])
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
    mean, covariance = mean + gain @ (rows.value - design @ mean), covariance - gain @ design @ covariance
    to_series = np.column_stack([np.eye(year_count), np.ones(year_count)])

    variances = Variances(np.array([[*VARIANCES.values()]]), np.array([[*MULTIPLIERS.values()]]))
    batches = in_batches(rows, YEARS)
    evidence = own_evidence(batches, prior_mean[None], prior.kernels(YEARS, YEARS < 2019), variances)
    found = posterior(np.array([NO_UNIT]), evidence.deviation, evidence.likelihood)
    assert found.mean[0] == pytest.approx(to_series @ mean, abs=1e-10)
    assert found.covariance[0] == pytest.approx(to_series @ covariance @ to_series.T, abs=1e-10)
