"""dashboard.areas: which areas are counted and ranked, and which names may be another area's."""

import pandas as pd

from fertilis.flows.steps.frames import look_up
from fertilis.schemas.countries import LATER_REGIONS
from fertilis.schemas.dashboard import UNMATCHED
from fertilis.schemas.defaults import GROUP, GROUPING
from fertilis.schemas.flagging import has


def describe_areas(
    geography: pd.DataFrame, matches: pd.DataFrame, members: pd.DataFrame, series: pd.DataFrame
) -> pd.DataFrame:
    geo_id, totals = geography["geo_id"], series[series["subgroup"] == "total"]
    unmatched = matches[(matches["matched_by"] == "unmatched") & ~matches["geo_id"].isin(LATER_REGIONS)]
    likely_twin = look_up(geography, unmatched.dropna(subset="suggestion"), ["geo_id"])["suggestion"]
    # A name that a census counts, and that is like no other, is a new area.
    is_counted = geo_id.isin(totals["geo_id"][totals["women"].notna()].unique())
    is_unmatched = geo_id.isin(unmatched["geo_id"]) & (likely_twin.notna() | ~is_counted)

    level = geography["geo_level"].mask(is_unmatched, UNMATCHED)
    is_very_small = geo_id.isin(totals["geo_id"][has(totals["flags"], "very_small_area")].unique())
    return geography[["geo_id", "geo_name"]].assign(
        level=level,
        parent=geography["parent_id"],
        kind=geo_id.map(members.groupby("group_id")["kind"].first()),
        is_ranked=~level.isin([UNMATCHED, GROUP, GROUPING, "aggregate"]) & ~is_very_small,
        likely_twin=likely_twin,
    )
