"""Sampling errors from sums by cluster, for all domains in one pass.

A *domain* is a part of the sample that gets an estimate, such as a region. A *cell* is one domain's women in one
cluster. Every statistic is a function of sums, so leaving out a cluster is only a subtraction of its cell's sums.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, ratio, starts_of_runs
from fertilis.transforms.survey_tallies import LEFT_OUT, Sums

_REPLICATES_AT_ONCE = 4000  # bounds memory, and stays in the processor's cache


class Cells(NamedTuple):
    """The (domain, cluster) pairs that hold women, sorted by domain."""

    of_woman: Integers  # each woman's cell, or LEFT_OUT
    domain: Integers  # of each cell
    cluster: Integers


def cells_of(domain: Integers, cluster: Integers) -> Cells:
    """From each woman's domain, which may be LEFT_OUT, and cluster. Both count from 0, and no domain may be empty."""
    clusters = int(cluster.max()) + 1
    # One number for each pair. It is negative for the women who are left out, so their pairs sort first.
    pairs, pair_of_woman = np.unique(domain * clusters + cluster, return_inverse=True)
    pairs_left_out = np.count_nonzero(pairs < 0)
    cell_domain, cell_cluster = np.divmod(pairs[pairs_left_out:], clusters)
    of_woman = np.where(domain == LEFT_OUT, LEFT_OUT, pair_of_woman - pairs_left_out)
    return Cells(of_woman, cell_domain, cell_cluster)


def domain_totals(sums: Sums, cells: Cells) -> Sums:
    """From sums with the axes (cell, column) to sums with (domain, column)."""
    starts = np.flatnonzero(starts_of_runs(cells.domain))
    return {name: np.add.reduceat(values, starts) for name, values in sums.items()}


def jackknife(statistic: Callable[[Sums], dict[str, Array]], sums: Sums, cells: Cells) -> dict[str, Array]:
    """Delete-one-cluster errors: var = (k - 1) / k · Σ (without cluster i - whole)², over a domain's k clusters.

    `sums` are by cell. `statistic` takes sums with any number of rows, and gives arrays with as many rows.
    """
    totals = domain_totals(sums, cells)
    whole = statistic(totals)
    squares = {name: np.zeros_like(values) for name, values in whole.items()}
    for start in range(0, len(cells.domain), _REPLICATES_AT_ONCE):
        block = slice(start, start + _REPLICATES_AT_ONCE)
        domain = cells.domain[block]
        firsts = np.flatnonzero(starts_of_runs(domain))
        replicates = statistic({name: np.maximum(totals[name][domain] - sums[name][block], 0) for name in sums})
        for name, values in replicates.items():
            squares[name][domain[firsts]] += np.add.reduceat((values - whole[name][domain]) ** 2, firsts)
    k = np.bincount(cells.domain)
    scale = np.where(k > 1, (k - 1) / k, np.nan)
    return {name: np.sqrt((values.T * scale).T) for name, values in squares.items()}


def linearised(numerator: Array, denominator: Array, cells: Cells, stratum_of_cluster: Integers) -> Array:
    """The Taylor-series error of each domain's ratio r = Σ y / Σ x, from its cells' numerators y and denominators x.

    var = Σ over strata of m / (m - 1) · (Σ z² - (Σ z)² / m) / (Σ x)², where z = y - r·x and m is the number of
    clusters in the whole stratum. A stratum of one cluster adds nothing.
    """
    total = np.bincount(cells.domain, denominator)
    r = ratio(np.bincount(cells.domain, numerator), total)
    z = numerator - r[cells.domain] * denominator
    clusters_in_stratum = np.bincount(stratum_of_cluster)
    strata = len(clusters_in_stratum)
    # One number for each pair of a domain and a stratum.
    pairs, pair_of_cell = np.unique(cells.domain * strata + stratum_of_cluster[cells.cluster], return_inverse=True)
    domain, stratum = np.divmod(pairs, strata)
    m = clusters_in_stratum[stratum]
    sum_of_squares = np.bincount(pair_of_cell, z**2) - np.bincount(pair_of_cell, z) ** 2 / m
    variance = np.bincount(domain, ratio(m, m - 1, otherwise=0) * np.maximum(sum_of_squares, 0))
    return np.where(np.bincount(cells.domain) > 1, ratio(np.sqrt(variance), total), np.nan)
