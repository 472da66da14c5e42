"""The units of the model, each an area or one of its subgroups, and the sets of them that make up a whole."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry, parents_of
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined.averaging import Families
from fertilis.transforms.combined.tree import depths, sums_by

_COMPLETE = 0.01  # parts whose women come this close to their whole's are taken to be all of it


def with_wholes(rows: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """An area is a part of its parent, and a subgroup of its area. `whole_id` is that area's."""
    return rows.assign(
        whole_id=rows["geo_id"].map(parents).astype("str").where(rows["subgroup"] == "total", rows["geo_id"])
    )


def units_of(rows: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """The units in `rows` and all that contain them, numbered by their index. See model.Units for the columns."""
    parents, ancestors = parents_of(geography), ancestry(geography)
    above = ancestors[ancestors["geo_id"].isin(rows["geo_id"].unique())]
    units = pd.concat([rows[AREA], pd.DataFrame({"geo_id": above["ancestor_id"], "subgroup": "total"})])
    units = with_wholes(units.drop_duplicates().sort_values(AREA, ignore_index=True), parents)
    is_area = units["subgroup"] == "total"
    units["whole"] = number_in(units.assign(geo_id=units["whole_id"], subgroup="total"), units)
    in_parent = units.assign(geo_id=units["geo_id"].map(parents).astype("str"))
    units["pattern"] = number_in(in_parent, units).mask(is_area, -1)
    units["root"] = units["geo_id"].map(above.drop_duplicates("geo_id", keep="last").set_index("geo_id")["ancestor_id"])
    while (lacking := units["root"].isna()).any():  # an ancestor's is that of any of its parts
        units.loc[lacking, "root"] = units.dropna(subset="root").groupby("whole")["root"].first()
    units["depth"] = depths(units["whole"].to_numpy())
    units["division"] = units["subgroup"].str.partition("=")[0]
    units["peers"] = units.groupby(["root", "depth", "division"]).ngroup()
    return units.assign(is_region=is_area & (units["depth"] == 1))


def number_in(rows: pd.DataFrame, units: pd.DataFrame) -> pd.Series:
    return look_up(rows, units[AREA].reset_index(), AREA)["index"].fillna(-1).astype(int)


def of_whole(
    rows: pd.DataFrame, others: pd.DataFrame, units: pd.DataFrame, key: list[str], by: str = "whole"
) -> pd.DataFrame:
    """For each row, the one of `others` that has the same key and is of its unit's whole."""
    return look_up(rows[key].assign(unit=rows["unit"].map(units[by])), others, [*key, "unit"])


def women_by_year(counts: pd.DataFrame, size: int, years: Integers) -> Array:
    """Linear between censuses and constant beyond them, with the axes (unit, year). NaN without a census."""
    rows = counts.sort_values(["unit", "year", "detail"]).drop_duplicates(["unit", "year"])
    before = rows.groupby("unit")[["women", "ref_date"]].shift()
    interval = (rows["ref_date"] - before["ref_date"]).to_numpy()[:, None]
    along = (years + 0.5 - before[["ref_date"]].to_numpy()) / interval
    change = (rows["women"] - before["women"].fillna(0)).to_numpy()[:, None] * np.nan_to_num(along.clip(0, 1), nan=1)
    women = np.full((size, len(years)), np.nan)
    counted, sums = sums_by(rows["unit"].to_numpy(), change)
    women[counted] = sums
    return women


def families_of(sizes: pd.DataFrame, women: Array, units: pd.DataFrame, by: str) -> Families:
    """The parts that add up to each whole in its latest census, or failing that in its latest survey.

    `sizes` has the `women` of each source and unit. `by` is the column of `units` that names the whole.
    """
    parts = sizes.assign(above=sizes["unit"].map(units[by]), division=sizes["unit"].map(units["division"]))
    key = ["above", "division"]
    together = parts.groupby(["source", *key])["women"].transform("sum")
    parts = parts[(together / of_whole(parts, sizes, units, ["source"], by)["women"] - 1).abs() <= _COMPLETE]
    best_first = parts.sort_values(["in_census", "year", "detail", "source"], ascending=[False, False, True, True])
    parts = parts[parts["source"] == look_up(parts, best_first, key)["source"]]

    family, share = np.full(len(units), -1), np.zeros_like(women)
    if len(parts):
        members, numbers = parts["unit"].to_numpy(), parts.groupby(key).ngroup().to_numpy()
        weights = np.where(parts[["in_census"]], women[members], parts[["women"]])
        family[members], share[members] = numbers, weights / sums_by(numbers, weights)[1][numbers]
    return Families(family, share)
