"""The 95 % margins of error of rates of change, in which the errors that both ends share cancel.

A rate is r = (ln later - ln earlier) / years. With s1 and s2 the standard errors of the two logarithms,

    var(r) = ((u1·s1)² + (u2·s2)² - 2·c·s1·s2) / years² + t²

u is the part of an error that other years of the same source do not share. It is 1 between two sources.
c is the correlation of the two years in the combined series, and 0 for any other method.
t is an error of the trend itself: from misreported ages in a census, or from taking a benchmark's trend. It is known
for the TFR, and a factor takes it in proportion to the factor's own error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.change.pairs import both_ends
from fertilis.flows.steps.frames import AREA, AREA_YEAR, look_up
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.transforms import arrays
from fertilis.transforms.arrays import Array, floats, ratio
from fertilis.transforms.combined import age_errors, constants
from fertilis.transforms.uncertainty import YEARLY_DRIFT, Z_95

FACTORS = [*BONGAARTS_INDICES, "tf"]


class ByFactor(NamedTuple):
    """A figure for each factor, and the same figure for their product, the TFR."""

    factors: Array  # (pairs, FACTORS)
    tfr: Array  # (pairs)


def with_errors(indices: pd.DataFrame, fertility: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
    """Adds s as `cm_error` and so on, u as `unshared`, and for a census method the `ages` and their `roughness`."""
    key = [*AREA_YEAR, "method"]
    rates = look_up(indices, fertility[[*key, "tfr_se", "tfr_se_unshared", "benchmark"]], key)
    errors = {
        f"{name}_error": arrays.log(ratio(indices[f"{name}_high"], indices[f"{name}_low"])) / (2 * Z_95)
        for name in FACTORS
    }
    rows = indices[[*key, "model", "ref_date", "tfr", *FACTORS, "flags"]].assign(
        **errors,
        tfr_error=ratio(rates["tfr_se"], indices["tfr"]),
        unshared=np.nan_to_num(ratio(rates["tfr_se_unshared"], rates["tfr_se"]), nan=1),
        benchmark=rates["benchmark"].where(indices["method"] == "benchmarked"),
    )
    return rows.join(look_up(rows, ages, key)[["ages", "roughness"]])


def error_from_ages(pairs: pd.DataFrame) -> Array:
    """t for each pair of census figures, and 0 for the others.

    Infants are missed and older children over-counted, which no pooling cancels. The error at each end is its
    roughness times a standard error for its range of ages, and errors at different ages are correlated.
    """
    of_census = pairs[pairs["ages_from"].notna() & pairs["ages_to"].notna()]
    ages_from, ages_to = of_census["ages_from"].to_numpy(dtype=int), of_census["ages_to"].to_numpy(dtype=int)
    roughness_from, roughness_to = of_census["roughness_from"], of_census["roughness_to"]
    covariance = age_errors.shape_covariance()  # (ranges, ranges), at a roughness of 1
    one_census = of_census["source_from"] == of_census["source_to"]
    correlation = np.where(one_census, 1, constants.BETWEEN_CENSUS_CORRELATION)
    variance = (
        roughness_from**2 * covariance[ages_from, ages_from]
        + roughness_to**2 * covariance[ages_to, ages_to]
        - 2 * correlation * roughness_from * roughness_to * covariance[ages_from, ages_to]
    )
    yearly_error = np.sqrt(variance.clip(lower=0)) / of_census["years"]
    return floats(yearly_error.reindex(pairs.index, fill_value=0))


def margins_of_rates(pairs: pd.DataFrame, correlations: pd.DataFrame, from_ages: Array) -> ByFactor:
    """Half the width of each rate's interval. `from_ages` is the result of `error_from_ages`."""
    # All of these have the axes (pair, 1), to broadcast over the factors.
    years = pairs[["years"]].to_numpy()
    one_source = (pairs["source_from"] == pairs["source_to"]).to_numpy()[:, None]
    unshared_from = np.where(one_source, pairs[["unshared_from"]], 1)
    unshared_to = np.where(one_source, pairs[["unshared_to"]], 1)
    correlation = _correlation(pairs, correlations)[:, None]
    # An area that is benchmarked to another shares an error over its years, and takes a trend that may not be its own.
    borrowed_trend = (pairs["method"] == "benchmarked") & (pairs["unshared_to"] < 1)
    tfr_trend_error = np.where(borrowed_trend, YEARLY_DRIFT, from_ages)[:, None]

    def margin(names: list[str]) -> Array:
        error_from, error_to = both_ends(pairs, [f"{name}_error" for name in names])
        covariance = correlation * error_from * error_to
        variance = np.maximum((error_from * unshared_from) ** 2 + (error_to * unshared_to) ** 2 - 2 * covariance, 0)
        trend_error = np.where(tfr_trend_error > 0, tfr_trend_error * ratio(error_to, pairs[["tfr_error_to"]]), 0)
        return Z_95 * np.hypot(np.sqrt(variance) / years, trend_error)

    return ByFactor(factors=margin(FACTORS), tfr=margin(["tfr"]).ravel())


def _correlation(pairs: pd.DataFrame, correlations: pd.DataFrame) -> Array:
    key = [*AREA, "year_from", "year_to"]
    found = look_up(pairs[pairs["on_combined"]], correlations, key)
    return floats(found["correlation"].reindex(pairs.index).fillna(0))
