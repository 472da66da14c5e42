"""The table of units. A unit is an area or one of its subgroups, and its number is its place in the table's index.

Columns
    geo_id, subgroup  Which unit it is. An area itself has the subgroup "total".
    parent, subgroup_parent, peer_group
                      As in transforms.combined.tree.Tree.
    root_id           The geo_id of the root above it, which is usually a country.
    depth             The number of its ancestors.
    subgroup_kind     "total" for an area, "residence" for "residence=rural", and so on.
    is_region         It is an area directly below a root.
    is_known_country  It is a country for which the package has figures.

problem.py adds three more:
    is_listed         The inputs have rows for it. Only such units get a combined series.
    is_summed         A census lacks it, so its counts there are the sum of its parts'.
    is_very_small     A census counts so few women there that chance decides its number of children.
"""

import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry, known_countries, parents_of
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.transforms.combined.tree import NO_UNIT, depths, roots


def units_of(rows: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """The units in `rows`, and the areas that contain them. Peers share a root, depth and kind of subgroup."""
    ancestors = ancestry(geography)
    containing_ids = ancestors["ancestor_id"][ancestors["geo_id"].isin(rows["geo_id"].unique())]
    units = pd.concat([rows[AREA], pd.DataFrame({"geo_id": containing_ids, "subgroup": "total"})])
    units = units.drop_duplicates().sort_values(AREA, ignore_index=True)

    is_area = units["subgroup"] == "total"
    larger_area_id = units["geo_id"].map(parents_of(geography)).astype("str")
    parents = pd.DataFrame({"geo_id": larger_area_id.where(is_area, units["geo_id"]), "subgroup": "total"})
    parent = unit_numbers(parents, units).to_numpy()
    same_subgroup_of_larger_area = unit_numbers(units.assign(geo_id=larger_area_id), units)

    units["parent"] = parent
    units["subgroup_parent"] = same_subgroup_of_larger_area.mask(is_area, NO_UNIT)
    units["root_id"] = units["geo_id"].array.take(roots(parent))
    units["depth"] = depths(parent)
    units["subgroup_kind"] = units["subgroup"].str.replace("=.*", "", regex=True)
    units["peer_group"] = units.groupby(["root_id", "depth", "subgroup_kind"]).ngroup()
    units["is_region"] = is_area & (units["depth"] == 1)
    units["is_known_country"] = is_area & units["geo_id"].isin(known_countries(geography))
    return units


def unit_numbers(rows: pd.DataFrame, units: pd.DataFrame) -> pd.Series:
    """The unit of each row's geo_id and subgroup, or NO_UNIT."""
    if rows.empty:
        return pd.Series(index=rows.index, dtype=int)
    return look_up(rows, units[AREA].reset_index(names="unit"), AREA)["unit"].fillna(NO_UNIT).astype(int)


def of_parent(rows: pd.DataFrame, units: pd.DataFrame, key: list[str], column: str) -> pd.Series:
    """For each row, `column` in the row that has the same `key` and belongs to its unit's parent. Null if none does."""
    wanted = rows[key].assign(unit=rows["unit"].map(units["parent"]))
    return look_up(wanted, rows[[*key, "unit", column]], [*key, "unit"])[column]
