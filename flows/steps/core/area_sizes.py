"""How many women each area has, as far as a census shows it."""

import pandas as pd

from fertilis.flows.steps.areas.ancestry import parents_of, with_groupings
from fertilis.schemas.countries import country_of
from fertilis.schemas.defaults import GROUP


def count_women(census_women: pd.DataFrame, geography: pd.DataFrame, members: pd.DataFrame) -> pd.Series:
    """Gives the women aged 15-49, by geo_id. An area that no census lists has them only if its parts are all known."""
    women = census_women.set_index("geo_id")["women"].dropna()
    groupings = with_groupings(geography).query("geo_id != grouping_id")
    of_groupings = groupings["geo_id"].map(women).astype(float).groupby(groupings["grouping_id"]).sum(min_count=1)

    parents = parents_of(geography[geography["geo_level"] != GROUP])
    while len(sums := _sum_complete_parents(women, parents)):
        women = pd.concat([women, sums])

    of_groups = members["geo_id"].map(women).astype(float).groupby(members["group_id"]).sum(skipna=False)
    return women.combine_first(of_groupings).combine_first(of_groups).dropna()


def _sum_complete_parents(women: pd.Series, parents: pd.Series) -> pd.Series:
    """Sums the women of the areas that lack them, where the package knows how many parts there are and has them all."""
    parts = women[women.index.isin(parents.index)]
    found = parts.groupby(parents).agg(["sum", "size"]).drop(women.index, errors="ignore")
    known_parts = found.index.map(look_up_number_of_parts).to_numpy(dtype=int)
    return found["sum"][(known_parts > 0) & (found["size"] >= known_parts)]


def look_up_number_of_parts(geo_id: str) -> int:
    """Gives how many areas a census has directly within this one, or 0 where the package does not know the country."""
    country = country_of(geo_id)
    return country.number_of_parts(geo_id) if country else 0
