"""The intervals of rates of change, in which the errors that both ends share cancel."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.change.pairs import both_ends
from fertilis.flows.steps.frames import AREA, AREA_YEAR, look_up
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.transforms import arrays
from fertilis.transforms.arrays import Array, floats, ratio
from fertilis.transforms.combined import age_errors
from fertilis.transforms.uncertainty import YEARLY_DRIFT, Z_95

FACTORS = [*BONGAARTS_INDICES, "tf"]
_ERRORS = [f"{name}_error" for name in (*FACTORS, "tfr")]


def with_errors(indices: pd.DataFrame, fertility: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
    """The error of each factor's logarithm and the TFR's, the part of it that is `unshared` with other years, and
    for a census method the children's `ages` and their `roughness`."""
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
    return rows.join(look_up(rows, ages.astype(rows[key].dtypes), key)[["ages", "roughness"]])


def error_from_ages(pairs: pd.DataFrame) -> Array:
    """Of the yearly rate: infants are missed and older children over-counted, which no pooling cancels."""
    counted = pairs[pairs["ages_from"].notna() & pairs["ages_to"].notna()]
    earlier, later = counted["ages_from"].to_numpy(dtype=int), counted["ages_to"].to_numpy(dtype=int)
    one, other = counted["roughness_from"], counted["roughness_to"]
    shape = age_errors.WHOLE.per_roughness.shape
    alike = np.where(counted["source_from"] == counted["source_to"], 1, age_errors.BETWEEN_CENSUSES)
    variance = one**2 * shape[earlier, earlier] + other**2 * shape[later, later]
    variance -= 2 * alike * one * other * shape[earlier, later]
    return floats((np.sqrt(variance.clip(lower=0)) / counted["years"]).reindex(pairs.index, fill_value=0))


def margin(pairs: pd.DataFrame, correlations: pd.DataFrame, from_ages: Array) -> Array:
    """Half the interval of each factor's rate, and then the TFR's."""
    earlier, later = both_ends(pairs, _ERRORS)
    one_source = (pairs["source_from"] == pairs["source_to"]).to_numpy()[:, None]
    part_earlier, part_later = (np.where(one_source, part, 1) for part in both_ends(pairs, ["unshared"]))
    key = [*AREA, "year_from", "year_to"]
    combined = pairs[pairs["on_combined"]]
    alike = look_up(combined, correlations.astype(pairs[key].dtypes), key)[["correlation"]].reindex(pairs.index)
    shared = 2 * alike.fillna(0).to_numpy() * earlier * later
    variance = np.maximum((earlier * part_earlier) ** 2 + (later * part_later) ** 2 - shared, 0)
    # An area that is benchmarked to another shares an error over its years, and takes a trend that may not be its own.
    borrowed_trend = (pairs["method"] == "benchmarked") & (pairs["unshared_to"] < 1)
    of_trend = np.where(borrowed_trend, YEARLY_DRIFT, from_ages)[:, None]
    in_factors = np.where(of_trend > 0, of_trend * ratio(later, later[:, -1:]), 0)
    return Z_95 * np.hypot(np.sqrt(variance) / pairs[["years"]].to_numpy(), in_factors)
