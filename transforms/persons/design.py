"""How precise a sample of persons is. Two numbers turn the Poisson errors of a full count into those of the sample.

    record_weight = Σw² / Σw

A weighted count n has the variance n × record_weight, if its persons are drawn one by one. So n / record_weight is the
effective number of records.

    design_effect = var(ln(C / W)) / (record_weight / C),   and at least 1
    var(ln(C / W)) = Σ (c / C - w / W)²

C is the children aged 0-4 and W the women aged 15-49, whose ratio sets the level of fertility. c and w are one
cluster's, and the sum runs over the clusters: the households, or the sampling units where the file names them. This is
the usual linearised variance of a ratio. Each place is taken as a stratum, so c and w are measured from its means.
"""

import numpy as np

from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.persons.tallies import Counts


def about_the_means(counts: Counts, clusters: Array) -> Array:
    """The cells' `cluster_products`, about the means of their places. `clusters` is the number in each cell's place.

    A place with one cluster cannot show how clusters vary, and its products are left as they are.
    """
    children, women = counts["cluster_sums"].T
    products, number = counts["cluster_products"], clusters[:, None]
    of_means = np.column_stack([children**2, children * women, women**2]) / number
    return np.where(number > 1, (products - of_means) * ratio(number, number - 1), products)


def record_weight(counts: Counts) -> Array:
    weights, squares = counts["weights"].T
    return ratio(squares, weights)


def design_effect(counts: Counts) -> Array:
    """The products must be about their means. Children whose mothers are not found show no variation between levels."""
    children, women = counts["cluster_sums"].T
    of_children, of_both, of_women = counts["cluster_products"].T
    variance = ratio(of_children, children**2) - ratio(2 * of_both, children * women) + ratio(of_women, women**2)
    all_children = counts["people"][..., :5].sum(axis=(1, 2))
    return np.fmax(variance * all_children / record_weight(counts), 1)
