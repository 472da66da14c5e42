"""Why fertility changed: AARG for every model, and the proportional decomposition for the measured ones."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.change.pairs import both_ends, pair_years
from fertilis.flows.steps.frames import AREA, AREA_YEAR, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Change
from fertilis.transforms import arrays, change
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.uncertainty import YEARLY_DRIFT, Z_95

_FACTORS = [*BONGAARTS_INDICES, "tf"]
_SERIES = [*AREA, "method", "model"]
_DESCRIPTION = ["source", *_SERIES, "year_from", "year_to", "years", "source_from", "flags"]
_ERRORS = [f"{name}_error" for name in (*_FACTORS, "tfr")]


@step(writes=results.AARG)
def aarg(
    settings: Change,
    log: Log,
    indices: pd.DataFrame = needs(results.BONGAARTS, categorical=True),
    fertility: pd.DataFrame = reads(results.FERTILITY, categorical=True),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame:
    pairs = _pairs(_with_errors(indices, fertility), settings, geography)
    for first, last in settings.pairs:
        if not ((pairs["year_from"] == first) & (pairs["year_to"] == last)).any():
            message = f"No area has a TFR by one method in both {first} and {last}."
            log.warn(message, "Correct aarg.pairs in fertilis.toml.")
    benchmarks = pairs[["benchmark_from", "benchmark_to"]]
    one_benchmark = (pairs["benchmark_from"] == pairs["benchmark_to"]) | benchmarks.isna().all(axis=1)
    add_flag(pairs, "different_sources", ~one_benchmark)
    rates, margin = change.aarg(*both_ends(pairs, [*_FACTORS, "tfr"]), pairs[["years"]]), _margin(pairs)
    columns = {
        "aarg": rates,
        "aarg_low": rates - margin,
        "aarg_high": rates + margin,
        "share_pct": _shares(pairs, rates),
    }
    return spread(pairs[_DESCRIPTION], "factor", (*_FACTORS, "tfr"), columns).dropna(subset="aarg")


@step(writes=results.DECOMPOSITION)
def decomposition(
    settings: Change,
    indices: pd.DataFrame = needs(*work.MEASURED_MODELS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame:
    pairs = _pairs(indices[indices["tf"] > 0], settings, geography)
    earlier, later = ({name: pairs[f"{name}_{end}"] for name in _FACTORS} for end in ("from", "to"))
    parts = np.stack(list(change.proportional_decomposition(earlier, later).values()), axis=-1)
    births = parts * pairs[["tfr_from"]].to_numpy()
    columns = {"change_pct": 100 * parts, "change_births": births, "share_pct": _shares(pairs, parts)}
    return spread(pairs[_DESCRIPTION], "factor", (*_FACTORS, "interaction", "tfr"), columns)


def _pairs(rows: pd.DataFrame, settings: Change, geography: pd.DataFrame) -> pd.DataFrame:
    pairs = pair_years(rows, _SERIES, settings.pairs, geography)
    pairs["barely_changed"] = np.abs(change.aarg(pairs["tfr_from"], pairs["tfr_to"], 1)) <= settings.smallest_change
    add_flag(pairs, "tfr_barely_changed", pairs["barely_changed"])
    return pairs


def _shares(pairs: pd.DataFrame, parts: Array) -> Array:
    """Of the whole, which comes last."""
    return np.where(pairs[["barely_changed"]], np.nan, 100 * ratio(parts, parts[:, -1:])) + 0.0  # never -0


def _with_errors(indices: pd.DataFrame, fertility: pd.DataFrame) -> pd.DataFrame:
    """The error of each factor's logarithm and the TFR's, and the part of it that is `unshared` with other years."""
    key = [*AREA_YEAR, "method"]
    rates = look_up(indices, fertility[[*key, "tfr_se", "tfr_se_unshared", "benchmark"]], key)
    errors = {
        f"{name}_error": arrays.log(ratio(indices[f"{name}_high"], indices[f"{name}_low"])) / (2 * Z_95)
        for name in _FACTORS
    }
    return indices[[*key, "model", "ref_date", "tfr", *_FACTORS, "flags"]].assign(
        **errors,
        tfr_error=ratio(rates["tfr_se"], indices["tfr"]),
        unshared=np.nan_to_num(ratio(rates["tfr_se_unshared"], rates["tfr_se"]), nan=1),
        benchmark=rates["benchmark"],
    )


def _margin(pairs: pd.DataFrame) -> Array:
    """Half the interval of each factor's rate. Within one source, the error that its years share cancels."""
    earlier, later = both_ends(pairs, _ERRORS)
    one_source = (pairs["source_from"] == pairs["source_to"]).to_numpy()[:, None]
    part_earlier, part_later = (np.where(one_source, part, 1) for part in both_ends(pairs, ["unshared"]))
    error = np.hypot(earlier * part_earlier, later * part_later) / pairs[["years"]].to_numpy()
    # An area that is benchmarked to another shares an error over its years, and takes a trend that may not be its own.
    borrowed_trend = (pairs["method"] == "benchmarked") & (pairs["unshared_to"] < 1)
    drift = np.where(borrowed_trend.to_numpy()[:, None], YEARLY_DRIFT * ratio(later, later[:, -1:]), 0)
    return Z_95 * np.hypot(error, drift)
