"""Fitting the model. For each unit, with x its series of ln TFR and y its observations:

    x = x_parent + d,    d ~ N(m, P)                      prior.py
    y = H x + e  or  y = H d + e,    e ~ N(0, R)          observations.py, errors.py
    exp(x_parent) = sum(share * exp(x)) in a partition    averaging.py

Stages
1. Solve with the starting variances, and without the averaging constraint.
2. From that first solution, set the subgroups' prior means and fit the variances in P and R.
3. Solve again with those, and with the constraint linearised at the first solution.
4. Rake the means, so that the constraint holds exactly.

Drawbacks. The data are used twice, in stage 2 and again in stage 3, and the covariance does not allow for that. Raking
moves the means and leaves the covariance as it was.
"""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import empirical_bayes, prior
from fertilis.transforms.combined.averaging import linearised, raked
from fertilis.transforms.combined.batches import in_batches
from fertilis.transforms.combined.conditioning import own_evidence
from fertilis.transforms.combined.gaussian import Normal
from fertilis.transforms.combined.observations import Observations
from fertilis.transforms.combined.posterior import posterior
from fertilis.transforms.combined.tree import NO_UNIT, Tree, value_at


@dataclass(frozen=True)
class Fit:
    log_tfr: Normal  # the posterior of each unit's series
    own_weight: Array  # (units,) from 0 to 1: how far the level rests on the unit's own observations


def fit(tree: Tree, observations: Observations, years: Integers) -> Fit:
    """`observations` are sorted by unit. `years` are consecutive, and include every observation's period."""
    batches = in_batches(observations, years)
    # Later years are a projection. The prior is centred without them, so that asking for one changes no estimate.
    is_observed = years < observations.end.max()
    kernels = prior.kernels(years, is_observed)

    # Stage 1
    prior_mean = prior.starting_mean(tree.is_root, years, is_observed)
    variances = empirical_bayes.starting_variances(tree.is_root)
    evidence = own_evidence(batches, prior_mean, kernels, variances)
    first_solution = posterior(tree.parent, evidence.deviation, evidence.likelihood).mean

    # Stage 2. A district's rural part is expected to differ from the district as the region's does from the region.
    parent_series = value_at(first_solution, tree.parent, otherwise=0.0)
    first_deviation = first_solution - parent_series
    subgroups = np.flatnonzero(tree.subgroup_parent != NO_UNIT)
    prior_mean[subgroups] = first_deviation[tree.subgroup_parent[subgroups]]
    variances = empirical_bayes.fitted_variances(batches, tree, prior_mean, parent_series, kernels, variances)

    # Stage 3
    evidence = own_evidence(batches, prior_mean, kernels, variances)
    averages = linearised(first_solution, tree.partitions)
    solution = posterior(tree.parent, evidence.deviation, evidence.likelihood, averages)

    # Stage 4
    return Fit(Normal(raked(solution.mean, tree), solution.covariance), evidence.own_weight)
