"""Two ways to write a normal distribution, and linear algebra on stacks of matrices (one for each unit)."""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array


@dataclass(frozen=True)
class Normal:
    """A normal distribution for each unit's series."""

    mean: Array  # (units, years)
    covariance: Array  # (units, years, years)


@dataclass(frozen=True)
class Likelihood:
    """The likelihood exp(information' x - x' precision x / 2) of each unit's series x.

    In this form independent likelihoods are combined by adding them, and the precision may be singular, as it is when
    some years are not observed.
    """

    information: Array  # (units, years)
    precision: Array  # (units, years, years)


def transpose(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def inverse(matrices: Array) -> Array:
    return np.linalg.inv(matrices).astype(float, copy=False)


def matvec(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector: (..., m, n) and (..., n) give (..., m)."""
    return (matrices @ vectors[..., None]).squeeze(axis=-1)


def outer(vectors: Array) -> Array:
    """Each vector v as the matrix v v': (..., n) gives (..., n, n)."""
    return vectors[..., :, None] * vectors[..., None, :]
