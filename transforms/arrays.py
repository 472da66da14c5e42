"""Array types and argument checks shared by the transforms."""

import csv
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64)


def checked(values: ArrayLike, name: str, high: float = np.inf, length: int | None = None) -> Array:
    """`values` as floats between 0 and `high`, with `length` entries on the last axis. NaN passes through."""
    array = floats(values)
    if length is not None and array.shape[-1:] != (length,):
        raise ValueError(f"{name} needs {length} values for each area, in order; its shape is {array.shape}")
    if (array < 0).any() or np.isinf(array).any():
        raise ValueError(f"{name} cannot be negative or infinite")
    if (array > high).any():
        raise ValueError(f"{name} cannot exceed {high:g}: is it in percent or per 1,000?")
    return array


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(floats(denominator) == 0, otherwise, floats(numerator) / floats(denominator))


def shares(values: ArrayLike) -> Array:
    """Each value as a proportion of the sum over the last axis."""
    return ratio(values, floats(values).sum(axis=-1, keepdims=True))


def log(values: ArrayLike) -> Array:
    """The natural logarithm, or NaN where there is none."""
    array = floats(values)
    return np.log(np.where(array > 0, array, np.nan))


def starts_of_runs(values: Integers) -> Mask:
    """True at the first entry, and at each that differs from the one before it."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def built_in_table(name: str) -> list[dict[str, str]]:
    lines = (Path(__file__).parent / "data" / name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))
