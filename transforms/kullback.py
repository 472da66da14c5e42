"""Majumder's measures of the age pattern of fertility and of the ages of women."""

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, checked, floats, shares

# Majumder's references are not printed. He wanted fertility near replacement and women spread almost evenly,
# so these are India in 2015-20 (TFR 2.24; World Population Prospects 2019) and an even spread.
REFERENCE_FERTILITY = floats([0.013177, 0.157576, 0.157239, 0.081149, 0.026430, 0.009378, 0.003091])
REFERENCE_WOMEN = np.ones(7)
REFERENCE_NAME = "India 2015-20 (WPP 2019); women spread evenly"


def majumder_q(asfr: ArrayLike, women: ArrayLike) -> Array:
    """Q = Σ a·w, where a and w are each age group's shares of the rates and of the women."""
    return (shares(checked(asfr, "asfr")) * shares(checked(women, "women"))).sum(axis=-1)


def kullback_distance(study: ArrayLike, reference: ArrayLike, absolute: bool = True) -> Array:
    """Σ |p·ln(p / p*)| as Majumder computes it, or without the bars the Kullback-Leibler divergence."""
    p, target = shares(checked(study, "study")), shares(checked(reference, "reference"))
    if not (target > 0).all():
        raise ValueError("the reference distribution must be above zero in every age group")
    terms = p * np.log(np.where(p > 0, p, 1) / target)
    return (np.abs(terms) if absolute else terms).sum(axis=-1)
