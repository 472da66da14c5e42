"""The figures of child mortality that reverse survival may use, of every kind."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.publishers import PUBLISHED_LAYOUTS
from fertilis.transforms.uncertainty import ANCESTOR_MORTALITY_ERROR, BRASS_MORTALITY_ERROR, OWN_MORTALITY_ERROR

OWN_TABLE, PUBLISHER, SURVEY, BRASS = range(4)  # for one place, in order of preference
_SAME_TIME_YEARS = 2.6


def usable_mortality(rows: pd.DataFrame, sources: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """The rows of results.mortality, with their `kind` and relative `error`."""
    published = rows["source"].isin(sources["source"][sources["layout"].isin(PUBLISHED_LAYOUTS | {"dhs_api"})])
    reported = rows.assign(kind=published.map({True: PUBLISHER, False: OWN_TABLE}), error=OWN_MORTALITY_ERROR)
    reported = reported[(rows["method"] == "reported") & ~has(rows["flags"], "projected")]
    surveyed = _unless_thin(rows[rows["method"] == "birth_history"].assign(kind=SURVEY), OWN_MORTALITY_ERROR)
    direct = pd.concat([reported, surveyed], ignore_index=True)
    brass = rows[(rows["method"] == "brass") & ~has(rows["flags"], "youngest_mothers")].assign(kind=BRASS)
    if brass.empty:
        return direct
    brass = _rescaled(_unless_thin(brass, BRASS_MORTALITY_ERROR), direct, geography)
    return pd.concat([direct, brass], ignore_index=True)


def _unless_thin(rows: pd.DataFrame, least_error: float) -> pd.DataFrame:
    """A domain is too thin where its own figures are in more doubt than its parent's would be for it."""
    rows = rows.assign(error=(rows["q5_se"] / rows["q5"]).clip(lower=least_error))
    rows["thin"] = has(rows["flags"], "very_small_sample") | has(rows["flags"], "few_deaths") | rows["error"].isna()
    domain = rows.groupby(["source", *AREA])
    doubtful = (domain["error"].transform("mean") > ANCESTOR_MORTALITY_ERROR) | (domain["thin"].transform("mean") > 0.5)
    return rows[~doubtful & ~rows["thin"]].drop(columns="thin")


def _rescaled(brass: pd.DataFrame, direct: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """A census shows differences between areas better than the level, since mothers leave out dead children.

    So where an area or an ancestor also has a direct figure, the odds of dying are scaled by how far the two differ.
    """
    direct = direct.loc[direct["subgroup"] == "total", ["geo_id", "kind", "ref_date", "q5", "imr"]]
    both = brass[brass["subgroup"] == "total"].merge(direct, on="geo_id", suffixes=("", "_direct"))
    both = both[(both["ref_date"] - both["ref_date_direct"]).abs() <= _SAME_TIME_YEARS]
    gaps = [np.log(_odds(both[f"{name}_direct"]) / _odds(both[name])) for name in ("q5", "imr")]
    both = both.assign(gap=gaps[0].fillna(gaps[1]), ancestor_id=both["geo_id"])
    anchors = both[np.isfinite(both["gap"])].groupby(["source", "ancestor_id", "kind_direct"])["gap"].mean()
    anchors = ancestry(geography).merge(anchors.reset_index())
    best_first = anchors.assign(other=anchors["kind_direct"] != OWN_TABLE).sort_values(
        ["other", "steps_up", "kind_direct"]
    )
    gap = look_up(brass, best_first, ["source", "geo_id"])["gap"]
    add_flag(brass, "mortality_rescaled", gap.notna())
    odds = _odds(brass["q5"]) * np.exp(gap.fillna(0))
    return brass.assign(q5=odds / (1 + odds))


def _odds(probability: pd.Series) -> pd.Series:
    return probability.where(probability > 0) / (1 - probability)
