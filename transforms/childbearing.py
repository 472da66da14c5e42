"""Childbearing indices from a fertility schedule, with births as a Poisson process.

With f(x) the rate at age x and F(x) its sum up to x, the proportion who stay childless (pcw) is exp(-TFR). The age at
the first birth has a density proportional to f·exp(-F), that at the last birth to f·exp(F), and that at any birth to f.
Their means are mafb, malb and macb, and their variances vafb, valb and vacb. The reproductive span mrls is malb - mafb.

The model gives all women the same rates, whatever their earlier births.
"""

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, checked, floats, ratio

# The densities are exponential within a group, so a few Gauss points integrate them to machine precision.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def childbearing_from_schedule(asfr: ArrayLike, edges: ArrayLike = range(15, 55, 5)) -> dict[str, Array]:
    """pcw, mafb, malb, mrls, macb, vacb, valb and vafb, for rates that are constant between the age `edges`."""
    bounds = floats(edges)
    widths = np.diff(bounds)
    if (widths <= 0).any():
        raise ValueError("edges must increase")
    rates = checked(asfr, "asfr", 1, len(widths))
    # The last two axes below are (age group, Gauss point).
    into_group = widths[:, None] * (_NODES + 1) / 2
    ages = bounds[:-1, None] + into_group
    in_group = rates * widths
    tfr = in_group.sum(axis=-1)
    cumulated = (np.cumsum(in_group, axis=-1) - in_group)[..., None] + rates[..., None] * into_group
    births = in_group[..., None] * _WEIGHTS / 2

    def mean_and_variance(mass: Array) -> tuple[Array, Array]:
        total = mass.sum(axis=(-2, -1))
        mean = ratio((mass * ages).sum(axis=(-2, -1)), total)
        return mean, ratio((mass * ages**2).sum(axis=(-2, -1)), total) - mean**2

    mafb, vafb = mean_and_variance(births * np.exp(-cumulated))
    malb, valb = mean_and_variance(births * np.exp(cumulated - tfr[..., None, None]))
    macb, vacb = mean_and_variance(births)
    return {
        "pcw": np.exp(-tfr),
        "mafb": mafb,
        "malb": malb,
        "mrls": malb - mafb,
        "macb": macb,
        "vacb": vacb,
        "valb": valb,
        "vafb": vafb,
    }
