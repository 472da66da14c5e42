"""Which areas contain which."""

import pandas as pd

from fertilis.flows.steps.frames import look_up
from fertilis.schemas.countries import COUNTRIES
from fertilis.transforms.census_defaults import STANDARD_LIFE_TABLE


def parents_of(geography: pd.DataFrame) -> pd.Series:
    """By the id of each area that has one."""
    return geography.dropna(subset="parent_id").set_index("geo_id")["parent_id"]


def known_countries(geography: pd.DataFrame) -> list[str]:
    """The ids of the project's countries that have built-in figures. Indiana may have India's id, but not its level."""
    return geography["geo_id"][geography["geo_id"].isin(COUNTRIES) & (geography["geo_level"] == "country")].tolist()


def ancestry(geography: pd.DataFrame) -> pd.DataFrame:
    """A row for each area and `ancestor_id`, which is `steps_up` from it. The area itself is at 0.

    `is_known_country` is of the ancestor.
    """
    parents = parents_of(geography)
    level = geography[["geo_id"]].assign(ancestor_id=geography["geo_id"], steps_up=0)
    levels = [level]
    while True:
        level = level.assign(ancestor_id=level["ancestor_id"].map(parents), steps_up=len(levels)).dropna()
        if level.empty:
            found = pd.concat(levels, ignore_index=True)
            return found.assign(is_known_country=found["ancestor_id"].isin(known_countries(geography)))
        levels.append(level)


def depths_of(geography: pd.DataFrame) -> pd.Series:
    """How many areas contain each one, by its id. A country has 0, and its regions 1."""
    return ancestry(geography).groupby("geo_id")["steps_up"].max()


def with_groupings(geography: pd.DataFrame) -> pd.DataFrame:
    """A row for each area and `grouping_id`: the area itself, and then each grouping around it, from the smallest."""
    containers = geography.dropna(subset="grouping_id").set_index("geo_id")["grouping_id"]
    levels = [geography[["geo_id"]].assign(grouping_id=geography["geo_id"])]
    while len(levels[-1]) and len(levels) <= len(containers):
        levels.append(levels[-1].assign(grouping_id=levels[-1]["grouping_id"].map(containers)).dropna())
    return pd.concat(levels, ignore_index=True).astype("str")


def known_country_of(rows: pd.DataFrame, ancestors: pd.DataFrame) -> pd.Series:
    """The id of each row's country, if that is one with built-in figures."""
    return look_up(rows, ancestors[ancestors["is_known_country"]], ["geo_id"])["ancestor_id"]


def life_tables_of(rows: pd.DataFrame, ancestors: pd.DataFrame, chosen: str | None) -> pd.Series | str:
    usual = known_country_of(rows, ancestors).map({key: each.life_table for key, each in COUNTRIES.items()})
    return chosen or usual.astype("str").fillna(STANDARD_LIFE_TABLE)
