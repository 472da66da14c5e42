"""Which areas contain which."""

import pandas as pd


def parents_of(geography: pd.DataFrame) -> pd.Series:
    """By the id of each area that has one."""
    return geography.dropna(subset="parent_id").set_index("geo_id")["parent_id"]


def ancestry(geography: pd.DataFrame) -> pd.DataFrame:
    """A row for each area and `ancestor_id`, which is `steps_up` from it. The area itself is at 0."""
    parents = parents_of(geography)
    levels = [geography[["geo_id"]].assign(ancestor_id=geography["geo_id"], steps_up=0)]
    while len(below := levels[-1]):
        levels.append(below.assign(ancestor_id=below["ancestor_id"].map(parents), steps_up=len(levels)).dropna())
    return pd.concat(levels[:-1] or levels, ignore_index=True)
