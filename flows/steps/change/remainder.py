"""Change where only some determinants were measured: the TFR to set them against, and all that they leave."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.flagging import add_flags, flag, united, without
from fertilis.transforms.arrays import Array


def partly_measured(pairs: pd.DataFrame) -> pd.Series:
    def at_both_ends(name: str) -> pd.Series:
        return (pairs[f"{name}_from"] > 0) & (pairs[f"{name}_to"] > 0)

    return (pairs["model"] != "regression") & (at_both_ends("cm") | at_both_ends("cc")) & ~at_both_ends("tf")


def with_combined_tfr(pairs: pd.DataFrame, fertility: pd.DataFrame) -> pd.DataFrame:
    """Where either end has no TFR, both take the combined series', so that the change is not one of method."""
    pairs = pairs.assign(on_combined=pairs["method"] == "combined")
    lacking = pairs[partly_measured(pairs) & pairs[["tfr_from", "tfr_to"]].isna().any(axis=1)]
    if lacking.empty:
        return pairs
    key, texts = [*AREA, "year"], dict.fromkeys([*AREA, "flags"], "str")
    series = fertility.loc[fertility["method"] == "combined", [*key, "tfr", "tfr_se", "flags"]].astype(texts)
    places = lacking[[*AREA, "flags"]].astype(texts)
    earlier, later = (look_up(places.assign(year=lacking[f"year_{end}"]), series, key) for end in ("from", "to"))
    # The series' rate, over the rounds' own dates.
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


def with_remainder(pairs: pd.DataFrame, rates: Array, margins: Array) -> tuple[Array, Array]:
    """Both have a column for each factor and then the TFR's. The remainder's is put before that."""
    rest = np.where(partly_measured(pairs), rates[:, -1] - np.nansum(rates[:, :-1], axis=1), np.nan)
    margin = np.sqrt(margins[:, -1] ** 2 + np.nansum(margins[:, :-1] ** 2, axis=1))
    return np.insert(rates, -1, rest, axis=1), np.insert(margins, -1, margin, axis=1)
