"""The figures of child mortality that reverse survival may use, of every kind."""

import pandas as pd

from fertilis.flows.steps.frames import AREA
from fertilis.schemas.flagging import has
from fertilis.schemas.publishers import PUBLISHED_LAYOUTS
from fertilis.transforms.uncertainty import ANCESTOR_MORTALITY_ERROR, OWN_MORTALITY_ERROR

OWN_TABLE, PUBLISHER, SURVEY = range(3)  # for one place, in order of preference


def usable_mortality(rows: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """The rows of results.mortality, with their `kind` and relative `error`."""
    published = rows["source"].isin(sources["source"][sources["layout"].isin(PUBLISHED_LAYOUTS | {"dhs_api"})])
    reported = rows.assign(kind=published.map({True: PUBLISHER, False: OWN_TABLE}), error=OWN_MORTALITY_ERROR)
    reported = reported[(rows["method"] == "reported") & ~has(rows["flags"], "projected")]
    return pd.concat([reported, _from_surveys(rows[rows["method"] == "birth_history"])], ignore_index=True)


def _from_surveys(rows: pd.DataFrame) -> pd.DataFrame:
    """A domain is too thin where its own figures are in more doubt than its parent's would be for it."""
    rows = rows.assign(kind=SURVEY, error=(rows["q5_se"] / rows["q5"]).clip(lower=OWN_MORTALITY_ERROR))
    rows["thin"] = has(rows["flags"], "very_small_sample") | rows["error"].isna()
    domain = rows.groupby(["source", *AREA])
    doubtful = (domain["error"].transform("mean") > ANCESTOR_MORTALITY_ERROR) | (domain["thin"].transform("mean") > 0.5)
    return rows[~doubtful & ~rows["thin"]].drop(columns="thin")
