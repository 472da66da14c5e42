"""dashboard.fertility and dashboard.latest, from the combined series."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.dashboard import FOLLOWS_PARENT, INTERPOLATED, OWN_DATA, PROJECTED
from fertilis.schemas.flagging import has
from fertilis.transforms import change

_FEWEST_YEARS_OF_A_PACE = 5  # one survey's window is shorter, and shows no trend


def choose_series(fertility: pd.DataFrame) -> pd.DataFrame:
    """Gives the combined series, with each year's `basis`."""
    rows = fertility[(fertility["method"] == "combined") & fertility["tfr"].notna()]
    flags = rows["flags"]
    follows_parent = has(flags, "extrapolated") | (has(flags, "interpolated") & has(flags, "trend_borrowed"))
    conditions = {
        PROJECTED: has(flags, "projected"),
        FOLLOWS_PARENT: follows_parent,
        INTERPOLATED: has(flags, "interpolated"),
    }
    basis = np.select(list(conditions.values()), range(len(conditions)), len(conditions))
    rows = rows.assign(basis=pd.Categorical.from_codes(basis, [*conditions, OWN_DATA]))
    return rows.sort_values([*AREA, "year"], ignore_index=True)


def choose_latest(series: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """Gives each area's last year with data, and its pace since the first. `changes` are the rows of results.aarg."""
    with_data = series[(series["basis"] != PROJECTED) & ~has(series["flags"], "after_last_births")]
    first = with_data.groupby(AREA)[["year", "tfr"]].transform("first")
    latest = with_data.assign(year_from=first["year"], tfr_from=first["tfr"]).drop_duplicates(AREA, keep="last")
    years = latest["year"] - latest["year_from"]

    of_series = changes[(changes["method"] == "combined") & (changes["factor"] == "tfr")]
    pace = look_up(latest.assign(year_to=latest["year"]), of_series, [*AREA, "year_from", "year_to"])
    pace["aarg"] = change.aarg(latest["tfr_from"], latest["tfr"], years)
    has_pace = (years >= _FEWEST_YEARS_OF_A_PACE) & ~has(latest["flags"], "trend_assumed")
    return latest.assign(**pace[["year_from", "aarg", "aarg_low", "aarg_high"]].where(has_pace))
