"""The figures of child mortality that reverse survival may use.

They are of four kinds: the project's own table, a publisher's, a survey's birth histories, and Brass's method on a
census. The last two are dropped where the sample is too small, and Brass's are moved to the level of the others.
"""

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
    surveyed = _without_small_samples(rows[rows["method"] == "birth_history"].assign(kind=SURVEY), OWN_MORTALITY_ERROR)
    direct = pd.concat([reported, surveyed], ignore_index=True)
    brass = rows[(rows["method"] == "brass") & ~has(rows["flags"], "youngest_mothers")].assign(kind=BRASS)
    if brass.empty:
        return direct
    brass = _rescaled(_without_small_samples(brass, BRASS_MORTALITY_ERROR), direct, geography)
    return pd.concat([direct, brass], ignore_index=True)


def _without_small_samples(rows: pd.DataFrame, least_error: float) -> pd.DataFrame:
    """Drops each figure that rests on too few births or deaths, and all of an area's figures if most do.

    An area's figures are also dropped if their mean error exceeds that of borrowing from its parent.
    """
    rows = rows.assign(error=(rows["q5_se"] / rows["q5"]).clip(lower=least_error))
    rows["too_few"] = has(rows["flags"], "very_small_sample") | has(rows["flags"], "few_deaths") | rows["error"].isna()
    by_area = rows.groupby(["source", *AREA])
    parent_is_better = by_area["error"].transform("mean") > ANCESTOR_MORTALITY_ERROR
    mostly_too_few = by_area["too_few"].transform("mean") > 0.5
    return rows[~(rows["too_few"] | mostly_too_few | parent_is_better)].drop(columns="too_few")


def _rescaled(brass: pd.DataFrame, direct: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """A census shows differences between areas better than the level, since mothers leave out dead children.

    So where an area or an ancestor also has a direct figure, the odds of dying are scaled by how far the two differ.
    """
    direct = direct.loc[direct["subgroup"] == "total", ["geo_id", "kind", "ref_date", "q5", "imr"]]
    both = brass[brass["subgroup"] == "total"].merge(direct, on="geo_id", suffixes=("", "_direct"))
    both = both[(both["ref_date"] - both["ref_date_direct"]).abs() <= _SAME_TIME_YEARS]
    by_q5 = np.log(_odds(both["q5_direct"]) / _odds(both["q5"]))
    by_imr = np.log(_odds(both["imr_direct"]) / _odds(both["imr"]))
    both = both.assign(log_odds_ratio=by_q5.fillna(by_imr), ancestor_id=both["geo_id"])
    both = both[np.isfinite(both["log_odds_ratio"])]
    corrections = both.groupby(["source", "ancestor_id", "kind_direct"])["log_odds_ratio"].mean().reset_index()

    # An area takes the correction from the project's own table if there is one, and else its nearest ancestor's.
    candidates = ancestry(geography).merge(corrections)
    candidates["not_own_table"] = candidates["kind_direct"] != OWN_TABLE
    best_first = candidates.sort_values(["not_own_table", "steps_up", "kind_direct"])
    correction = look_up(brass, best_first, ["source", "geo_id"])["log_odds_ratio"]
    add_flag(brass, "mortality_rescaled", correction.notna())
    odds = _odds(brass["q5"]) * np.exp(correction.fillna(0))
    return brass.assign(q5=odds / (1 + odds))


def _odds(probability: pd.Series) -> pd.Series:
    return probability.where(probability > 0) / (1 - probability)
