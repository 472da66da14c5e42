"""The tree's two sweeps against the same Gaussian model written out as one large matrix."""

import numpy as np
import pytest

from fertilis.transforms.combined import empirical_bayes, prior
from fertilis.transforms.combined.averaging import LinearAverages, raked
from fertilis.transforms.combined.gaussian import Likelihood, Normal
from fertilis.transforms.combined.posterior import posterior
from fertilis.transforms.combined.tree import NO_PARTITION, NO_UNIT, Partitions, Tree

PARENT = np.array([NO_UNIT, 0, 0, 1, 1, 1, 2, NO_UNIT, 7])
YEARS = 3


def blocks(matrices):
    return np.einsum("uv,uij->uivj", np.eye(len(matrices)), matrices).reshape(len(matrices) * YEARS, -1)


def conditioned(mean, covariance, design, values, noise):
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
    return mean + gain @ (values - design @ mean), covariance - gain @ design @ covariance


@pytest.mark.parametrize("averaged", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_tree_equals_the_dense_solution(seed, averaged):
    random, size = np.random.default_rng(seed), len(PARENT)
    roots = random.normal(size=(size, YEARS, YEARS))
    deviation = Normal(random.normal(size=(size, YEARS)), roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(YEARS))
    # Two observations of variance 1 for each unit, so that no unit's years are all seen; some units have none.
    design = random.normal(size=(size, 2, YEARS)) * (random.random((size, 1, 1)) < 0.7)
    values = random.normal(size=(size, 2))
    likelihood = Likelihood(np.einsum("ufy,uf->uy", design, values), design.swapaxes(1, 2) @ design)

    summing = np.kron(np.linalg.inv(np.eye(size) - (PARENT[:, None] == np.arange(size))), np.eye(YEARS))
    dense = summing @ deviation.mean.ravel(), summing @ blocks(deviation.covariance) @ summing.T
    all_designs = np.einsum("uv,ufy->ufvy", np.eye(size), design).reshape(2 * size, -1)
    dense = conditioned(*dense, all_designs, values.ravel(), np.eye(2 * size))
    averages = None
    if averaged:
        partition = np.array([NO_PARTITION, 0, 0, 1, 1, 1, NO_PARTITION, NO_PARTITION, NO_PARTITION])
        share = np.array([0, 0.4, 0.6, 0.2, 0.3, 0.5, 0, 0, 0])
        averages = LinearAverages(partition, np.outer(share, np.ones(YEARS)), random.normal(0, 0.1, (size, YEARS)))
        gaps = np.kron([(partition == each) * share - np.eye(size)[each] for each in (0, 1)], np.eye(YEARS))
        offsets = np.concatenate([averages.offset[partition == each].sum(axis=0) for each in (0, 1)])
        dense = conditioned(*dense, gaps, offsets, 1e-6 * np.eye(2 * YEARS))

    found = posterior(PARENT, deviation, likelihood, averages)
    assert found.mean.ravel() == pytest.approx(dense[0], abs=1e-7)
    own = np.einsum("uiuj->uij", dense[1].reshape(size, YEARS, size, YEARS))
    assert found.covariance == pytest.approx(own, abs=1e-7)


def test_the_kernels_are_covariances_when_centred_on_any_years():
    years = np.arange(1950, 2031)
    for weights in np.random.default_rng(1).random((5, len(years))) ** 20:
        kernels = prior.centred(prior.kernels(years, years < 2000)[prior.TIME_VARYING], weights)
        assert np.linalg.eigvalsh(kernels).min() > -1e-8
        assert kernels @ weights == pytest.approx(0, abs=1e-8)
        assert np.diff(np.diff(kernels[0], axis=0), axis=1).diagonal() == pytest.approx(1, abs=0.02)


def test_variances_are_recovered():
    random, count = np.random.default_rng(2), 4000
    components = np.broadcast_to([np.ones((4, 4)), np.eye(4)], (count, 2, 4, 4))
    residuals = random.normal(0, 3, (count, 1)) + random.normal(0, np.sqrt(0.25 + 0.1), (count, 4))
    sample = empirical_bayes.Sample(np.zeros(count, dtype=int), residuals, 0.1 * components[:, 1], components)
    found = empirical_bayes.fit_components([sample], np.ones((1, 2)), np.ones(2), np.full(2, np.inf))
    assert found[0] == pytest.approx([9, 0.25], rel=0.06)


def test_raking_by_hand():
    share = np.array([[0], [0.25], [0.75]])
    tree = Tree(
        parent=np.array([NO_UNIT, 0, 0]),
        subgroup_parent=np.full(3, NO_UNIT),
        peer_group=np.array([0, 1, 1]),
        partitions=Partitions(np.array([NO_PARTITION, 0, 0]), share),
        subgroup_partitions=Partitions(np.full(3, NO_PARTITION), share),
    )
    found = raked(np.log([[3.0], [6], [2 / 3]]), tree)
    assert np.exp(found).ravel() == pytest.approx([3, 9, 1])
