"""Sampling errors from sums by cluster, for all domains in one pass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.survey_tallies import Sums

_REPLICATES_AT_ONCE = 4000  # bounds memory, and stays in the processor's cache


class Cells(NamedTuple):
    """The (domain, cluster) pairs that hold women, sorted by domain."""

    of_woman: Integers
    domain: Integers
    cluster: Integers


def cells_of(domain: Integers, cluster: Integers) -> Cells:
    """Both are numbered from 0. Every domain must hold a woman, and -1 leaves her out."""
    clusters = int(cluster.max()) + 1
    pair = (domain + 1) * clusters + cluster
    pairs, of_woman = np.unique(pair, return_inverse=True)
    left_out = int(np.searchsorted(pairs, clusters))
    cell_domain, cell_cluster = np.divmod(pairs[left_out:], clusters)
    return Cells(np.maximum(of_woman - left_out, -1), cell_domain - 1, cell_cluster)


def domain_totals(sums: Sums, cells: Cells) -> Sums:
    starts = np.flatnonzero(np.diff(cells.domain, prepend=-1))
    return {name: np.add.reduceat(values, starts) for name, values in sums.items()}


def jackknife(statistic: Callable[[Sums], dict[str, Array]], sums: Sums, cells: Cells) -> dict[str, Array]:
    """Delete-one-cluster errors: var = (k - 1) / k · Σ (without cluster i - whole)², over a domain's k clusters."""
    totals = domain_totals(sums, cells)
    whole = statistic(totals)
    squares = {name: np.zeros_like(values) for name, values in whole.items()}
    for start in range(0, len(cells.domain), _REPLICATES_AT_ONCE):
        block = slice(start, start + _REPLICATES_AT_ONCE)
        domain = cells.domain[block]
        firsts = np.flatnonzero(np.diff(domain, prepend=-1))
        replicates = statistic({name: np.maximum(totals[name][domain] - sums[name][block], 0) for name in sums})
        for name, values in replicates.items():
            squares[name][domain[firsts]] += np.add.reduceat((values - whole[name][domain]) ** 2, firsts)
    k = np.bincount(cells.domain)
    scale = np.where(k > 1, (k - 1) / k, np.nan)
    return {name: np.sqrt((values.T * scale).T) for name, values in squares.items()}


def linearised(numerator: Array, denominator: Array, cells: Cells, stratum_of_cluster: Integers) -> Array:
    """The Taylor-series error of a ratio of cell sums in a stratified sample. A lone cluster in a stratum adds none."""
    total = np.bincount(cells.domain, denominator)
    residual = numerator - ratio(np.bincount(cells.domain, numerator), total)[cells.domain] * denominator
    clusters = np.bincount(stratum_of_cluster)
    pairs, pair = np.unique(cells.domain * len(clusters) + stratum_of_cluster[cells.cluster], return_inverse=True)
    domain, stratum = np.divmod(pairs, len(clusters))
    m = clusters[stratum]
    spread = np.bincount(pair, residual**2) - np.bincount(pair, residual) ** 2 / m
    variance = np.bincount(domain, ratio(m, m - 1, otherwise=0) * np.maximum(spread, 0))
    return np.where(np.bincount(cells.domain) > 1, ratio(np.sqrt(variance), total), np.nan)
