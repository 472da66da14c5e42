"""Change where only some determinants were measured, such as marriage in two censuses.

The *remainder* is the TFR's rate of change less the rates of the measured indices.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.change.margins import ByFactor
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.flagging import add_flags, flag, has, united, without
from fertilis.transforms.arrays import Array


def partly_measured(pairs: pd.DataFrame) -> pd.Series:
    """Whether each pair has Cm or Cc at both ends, but not all the factors."""

    def at_both_ends(name: str) -> pd.Series:
        return (pairs[f"{name}_from"] > 0) & (pairs[f"{name}_to"] > 0)

    return (pairs["model"] != "regression") & (at_both_ends("cm") | at_both_ends("cc")) & ~at_both_ends("tf")


def with_combined_tfr(pairs: pd.DataFrame, fertility: pd.DataFrame) -> pd.DataFrame:
    """Where either end has no TFR of its own, both take the combined series', so that no change is one of method."""
    pairs = pairs.assign(on_combined=pairs["method"] == "combined")
    mixes_sources = has(pairs["flags_from"], "combined_sources") != has(pairs["flags_to"], "combined_sources")
    lacking = pairs[partly_measured(pairs) & (pairs[["tfr_from", "tfr_to"]].isna().any(axis=1) | mixes_sources)]
    if lacking.empty:
        return pairs
    key, texts = [*AREA, "year"], dict.fromkeys([*AREA, "flags"], "str")
    series = fertility.loc[fertility["method"] == "combined", [*key, "tfr", "tfr_se", "flags"]].astype(texts)
    places = lacking[[*AREA, "flags"]].astype(texts)
    earlier = look_up(places.assign(year=lacking["year_from"]), series, key)
    later = look_up(places.assign(year=lacking["year_to"]), series, key)
    # The series is for calendar years. Its yearly rate is kept, and applied to the time between the pair's own dates.
    stretch = (lacking["years"] / (lacking["year_to"] - lacking["year_from"])).astype(float)
    borrowed = pd.DataFrame(
        {
            "tfr_from": earlier["tfr"],
            "tfr_to": earlier["tfr"] * (later["tfr"] / earlier["tfr"]) ** stretch,
            "tfr_error_from": stretch * earlier["tfr_se"] / earlier["tfr"],
            "tfr_error_to": stretch * later["tfr_se"] / later["tfr"],
        }
    ).assign(unshared_from=1.0, unshared_to=1.0, on_combined=True)
    borrowed = borrowed.dropna(subset="tfr_to")
    pairs.update(borrowed)
    of_series = pd.Series(united(earlier["flags"], later["flags"], flag("tfr_from_combined")), lacking.index)
    add_flags(pairs, of_series[borrowed.index].reindex(pairs.index))
    return pairs.assign(flags=without(pairs["flags"], "no_tfr", where=pairs.index.isin(borrowed.index)))


def remainder_rate(pairs: pd.DataFrame, rates: ByFactor) -> Array:
    """NaN for a pair that is not partly measured."""
    return np.where(partly_measured(pairs), rates.tfr - np.nansum(rates.factors, axis=1), np.nan)


def remainder_margin(margins: ByFactor) -> Array:
    """The errors of the TFR and of the measured indices are taken to be independent."""
    return np.sqrt(margins.tfr**2 + np.nansum(margins.factors**2, axis=1))
