"""Why fertility changed: AARG for every model, and the proportional decomposition for the measured ones."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.change import margins, remainder
from fertilis.flows.steps.change.margins import FACTORS
from fertilis.flows.steps.change.pairs import both_ends, pair_years
from fertilis.flows.steps.frames import AREA, concat, is_in, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Change
from fertilis.transforms import change
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.uncertainty import Z_95

_SERIES = [*AREA, "method", "model"]
_DESCRIPTION = ["source", *_SERIES, "year_from", "year_to", "years", "source_from", "flags"]
# Age errors are flagged where they could give this much of a change, and this much a year.
_NOTABLE_SHARE, _NOTABLE_RATE = 0.25, 0.005


@step(writes=results.AARG)
def aarg(
    settings: Change,
    log: Log,
    indices: pd.DataFrame = needs(results.BONGAARTS, categorical=True),
    fertility: pd.DataFrame = reads(results.FERTILITY, categorical=True),
    ages: pd.DataFrame = reads(work.CENSUS_AGES, categorical=True),
    correlations: pd.DataFrame = reads(work.COMBINED_PAIRS, categorical=True),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame:
    pairs = _pairs(margins.with_errors(indices, fertility, ages), settings, geography)
    pairs = _with_barely_changed(remainder.with_combined_tfr(pairs, fertility), settings)
    for first, last in settings.pairs:
        if not ((pairs["year_from"] == first) & (pairs["year_to"] == last)).any():
            message = f"No area has a TFR by one method in both {first} and {last}."
            log.warn(message, "Correct aarg.pairs in fertilis.toml.")
    benchmarks = pairs[["benchmark_from", "benchmark_to"]]
    one_benchmark = (pairs["benchmark_from"] == pairs["benchmark_to"]) | benchmarks.isna().all(axis=1)
    add_flag(pairs, "different_sources", ~one_benchmark)
    rates = change.aarg(*both_ends(pairs, [*FACTORS, "tfr"]), pairs[["years"]])
    from_ages = margins.error_from_ages(pairs)
    notable = np.maximum(_NOTABLE_SHARE * np.abs(rates[:, -1]), _NOTABLE_RATE)
    add_flag(pairs, "age_errors_in_trend", Z_95 * from_ages > notable)
    rates, margin = remainder.with_remainder(pairs, rates, margins.margin(pairs, correlations, from_ages))
    columns = {
        "aarg": rates,
        "aarg_low": rates - margin,
        "aarg_high": rates + margin,
        "share_pct": _shares(pairs, rates),
    }
    return spread(pairs[_DESCRIPTION], "factor", (*FACTORS, "remainder", "tfr"), columns).dropna(subset="aarg")


@step(writes=results.DECOMPOSITION)
def decomposition(
    settings: Change,
    indices: pd.DataFrame = needs(*work.MEASURED_MODELS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame | None:
    if len(complete := indices[indices["tf"] > 0]) < 2:
        return None
    pairs = _with_barely_changed(pair_years(complete, _SERIES, settings.pairs, geography), settings)
    earlier, later = ({name: pairs[f"{name}_{end}"] for name in FACTORS} for end in ("from", "to"))
    parts = np.stack(list(change.proportional_decomposition(earlier, later).values()), axis=-1)
    births = parts * pairs[["tfr_from"]].to_numpy()
    columns = {"change_pct": 100 * parts, "change_births": births, "share_pct": _shares(pairs, parts)}
    return spread(pairs[_DESCRIPTION], "factor", (*FACTORS, "interaction", "tfr"), columns)


def _pairs(rows: pd.DataFrame, settings: Change, geography: pd.DataFrame) -> pd.DataFrame:
    """Rounds that measured one index are also paired among themselves, though others may lie between."""
    pairs = pair_years(rows, _SERIES, settings.pairs, geography)
    measured = rows[rows["model"] != "regression"]
    for name in ("cm", "cc"):
        if measured[name].isna().any() and measured[name].notna().any():
            more = pair_years(measured.dropna(subset=name), _SERIES, settings.pairs, geography)
            known = pairs[pairs["model"] != "regression"]
            pairs = concat([pairs, more[~is_in(more, known, ["source", *_SERIES, "year_from", "year_to"])]])
    return pairs


def _with_barely_changed(pairs: pd.DataFrame, settings: Change) -> pd.DataFrame:
    pairs["barely_changed"] = np.abs(change.aarg(pairs["tfr_from"], pairs["tfr_to"], 1)) <= settings.smallest_change
    add_flag(pairs, "tfr_barely_changed", pairs["barely_changed"])
    return pairs


def _shares(pairs: pd.DataFrame, parts: Array) -> Array:
    """Of the whole, which comes last."""
    return np.where(pairs[["barely_changed"]], np.nan, 100 * ratio(parts, parts[:, -1:])) + 0.0  # never -0
