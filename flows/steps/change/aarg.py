"""Why fertility changed: AARG for every model, and the proportional decomposition for the measured ones.

In Bongaarts' model, TFR = Cm·Cc·Ci·Ca·TF. These five are the *factors*. The average annual rate of growth (AARG) of
each is ln(later / earlier) / years, so their rates sum to the TFR's, and each has a share of it. The stages are:

1. Choose the pairs of years to compare (pairs.py).
2. Where a pair has some indices but no TFR, take that from the combined series (remainder.py).
3. Compute the rates, and their margins of error (margins.py).
4. Where some factors were not measured, give the rest of the change to a remainder.

The proportional decomposition uses later / earlier - 1 instead. Those changes do not sum to the TFR's, and what is
left is the interaction. In both, a share has no meaning where the TFR barely changed, and is null there.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.change import margins, remainder
from fertilis.flows.steps.change.margins import FACTORS, ByFactor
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
    fertility: pd.DataFrame = reads(
        results.FERTILITY, categorical=True, values="tfr tfr_se tfr_se_unshared benchmark flags"
    ),
    ages: pd.DataFrame = reads(work.CENSUS_AGES, work.OWN_CHILDREN_AGES, categorical=True),
    correlations: pd.DataFrame = reads(work.COMBINED_PAIRS, work.GROUP_PAIRS, categorical=True),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame:
    pairs = _pairs(margins.with_errors(indices, fertility, ages), settings, geography)
    pairs = _with_barely_changed(remainder.with_combined_tfr(pairs, fertility), settings)
    _warn_of_missing_pairs(pairs, settings, log)
    benchmarks = pairs[["benchmark_from", "benchmark_to"]]
    one_benchmark = (pairs["benchmark_from"] == pairs["benchmark_to"]) | benchmarks.isna().all(axis=1)
    add_flag(pairs, "different_sources", ~one_benchmark)

    earlier, later = both_ends(pairs, FACTORS)
    rates = ByFactor(
        factors=change.aarg(earlier, later, pairs[["years"]]),
        tfr=change.aarg(pairs["tfr_from"], pairs["tfr_to"], pairs["years"]),
    )
    from_ages = margins.error_from_ages(pairs)
    notable = np.maximum(_NOTABLE_SHARE * np.abs(rates.tfr), _NOTABLE_RATE)
    add_flag(pairs, "age_errors_in_trend", Z_95 * from_ages > notable)
    errors = margins.margins_of_rates(pairs, correlations, from_ages)

    labels = (*FACTORS, "remainder", "tfr")
    rate = np.column_stack([rates.factors, remainder.remainder_rate(pairs, rates), rates.tfr])
    margin = np.column_stack([errors.factors, remainder.remainder_margin(errors), errors.tfr])
    columns = {
        "aarg": rate,
        "aarg_low": rate - margin,
        "aarg_high": rate + margin,
        "share_pct": _shares(pairs, rate, rates.tfr),
        "change_births": rate * _births_per_unit_rate(pairs, rates.tfr)[:, None],
    }
    return spread(pairs[_DESCRIPTION], "factor", labels, columns, where=~np.isnan(rate))


@step(writes=results.DECOMPOSITION)
def decomposition(
    settings: Change,
    indices: pd.DataFrame = needs(*work.MEASURED_MODELS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame | None:
    complete = indices[indices["tf"] > 0]
    if len(complete) < 2:
        return None
    pairs = _with_barely_changed(pair_years(complete, _SERIES, settings.pairs, geography), settings)
    changes = change.proportional_decomposition(
        earlier={name: pairs[f"{name}_from"] for name in FACTORS}, later={name: pairs[f"{name}_to"] for name in FACTORS}
    )
    changes["tfr"] = changes.pop("total")
    labels = (*FACTORS, "interaction", "tfr")
    parts = np.column_stack([changes[name] for name in labels])
    columns = {
        "change_pct": 100 * parts,
        "change_births": parts * pairs[["tfr_from"]].to_numpy(),
        "share_pct": _shares(pairs, parts, changes["tfr"]),
    }
    return spread(pairs[_DESCRIPTION], "factor", labels, columns)


def _births_per_unit_rate(pairs: pd.DataFrame, tfr_rate: Array) -> Array:
    """What a factor's rate is multiplied by, so that the factors' births sum to the change in the TFR:

        the factor's births = its AARG × (later TFR - earlier TFR) / the TFR's AARG

    Where the TFR is unchanged, that multiplier has the limit TFR × years. It is NaN for the regression.
    """
    if_unchanged = pairs["tfr_from"] * pairs["years"]
    births = np.where(tfr_rate == 0, if_unchanged, ratio((pairs["tfr_to"] - pairs["tfr_from"]).to_numpy(), tfr_rate))
    return np.where(pairs["model"] == "regression", np.nan, births)


def _warn_of_missing_pairs(pairs: pd.DataFrame, settings: Change, log: Log) -> None:
    for first, last in settings.pairs:
        if not ((pairs["year_from"] == first) & (pairs["year_to"] == last)).any():
            message = f"No area has a TFR by one method in both {first} and {last}."
            log.warn(message, "Correct aarg.pairs in fertilis.toml.")


def _pairs(rows: pd.DataFrame, settings: Change, geography: pd.DataFrame) -> pd.DataFrame:
    """The usual pairs; and also those among the years that measured Cm, or Cc, skipping the years that did not."""
    pairs = pair_years(rows, _SERIES, settings.pairs, geography)
    measured = rows[rows["model"] != "regression"]
    for name in ("cm", "cc"):
        if measured[name].isna().any() and measured[name].notna().any():
            more = pair_years(measured.dropna(subset=name), _SERIES, settings.pairs, geography)
            known = pairs[pairs["model"] != "regression"]
            pairs = concat([pairs, more[~is_in(more, known, ["source", *_SERIES, "year_from", "year_to"])]])
    return pairs


def _with_barely_changed(pairs: pd.DataFrame, settings: Change) -> pd.DataFrame:
    log_change = change.aarg(pairs["tfr_from"], pairs["tfr_to"], years=1)
    pairs["barely_changed"] = np.abs(log_change) <= settings.smallest_change
    add_flag(pairs, "tfr_barely_changed", pairs["barely_changed"])
    return pairs


def _shares(pairs: pd.DataFrame, parts: Array, whole: Array) -> Array:
    """In percent. Shapes: parts (pairs, parts); whole (pairs)."""
    percent = 100 * ratio(parts, whole[:, None]) + 0.0  # adding zero turns -0 into 0
    return np.where(pairs[["barely_changed"]], np.nan, percent)
