"""Splitting a change in a product, such as TFR = Cm·Cc·Ci·Ca·TF, among its factors."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, Mask, floats, log, ratio

_NO_CHANGE = 1e-12  # in a logarithm


def aarg(earlier: ArrayLike, later: ArrayLike, years: ArrayLike) -> Array:
    """The average annual rate of growth, ln(later / earlier) / years. The factors' rates sum to their product's."""
    return ratio(log(later) - log(earlier), years)


def proportional_decomposition(earlier: Mapping[str, ArrayLike], later: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Each factor's proportional change, the product's ("total"), and what the factors leave ("interaction")."""
    changes = {name: ratio(later[name], earlier[name]) - 1 for name in earlier}
    stacked = floats(np.broadcast_arrays(*changes.values()))
    total = (stacked + 1).prod(axis=0) - 1
    return changes | {"interaction": total - stacked.sum(axis=0), "total": total}


def split_by_causes(tfr_from: Array, tfr_to: Array, earlier: Array, later: Array) -> tuple[Array, Array]:
    """Splits the change in the TFR, in births per woman, among some of its factors and a remainder.

    The factors multiply, so their logarithms add, as their AARGs do. With L for the logarithmic mean of the two TFRs,

        a factor's births = L ln(later / earlier),    L = (tfr_to - tfr_from) / ln(tfr_to / tfr_from)

    Shapes: the TFRs and the remainder (areas,); the factors (areas, factors), with NaN where one was not measured.
    """
    log_change = np.log(tfr_to / tfr_from)
    mean_tfr = np.where(np.abs(log_change) < _NO_CHANGE, tfr_from, ratio(tfr_to - tfr_from, log_change))
    log_changes = np.log(later / earlier)
    return mean_tfr[:, None] * log_changes, mean_tfr * (log_change - np.nansum(log_changes, axis=1))


def cancels_a_cause(causes: Array, remainder: Array) -> Mask:
    """Says where the remainder undoes over half of a main cause, which is one at least half as large as the largest."""
    sizes = np.abs(np.nan_to_num(causes))
    is_main = sizes >= sizes.max(axis=1, keepdims=True, initial=0) / 2
    is_undone = (causes * remainder[:, None] < 0) & (np.abs(remainder[:, None]) > sizes / 2)
    return (is_main & is_undone).any(axis=1)


def split_births(rates_from: Array, rates_to: Array, women_from: Array, women_to: Array) -> tuple[Array, Array]:
    """Splits the change in births, which are the sum of rate × women over the ages, into two parts that sum to it:

        due to the rates = sum(the change in the rate × the mean of the two years' women)
        due to the women = sum(the change in the women × the mean of the two years' rates)

    Shapes: the arguments (areas, ages); the results (areas,).
    """
    due_to_rates = (rates_to - rates_from) * (women_from + women_to) / 2
    due_to_women = (women_to - women_from) * (rates_from + rates_to) / 2
    return due_to_rates.sum(axis=1), due_to_women.sum(axis=1)
