"""The last steps of reading any table: from a row for each figure to the rows of a raw table."""

import numpy as np
import pandas as pd

from fertilis.readers.tables.labels import OPEN
from fertilis.schemas.defaults import BOYS_PER_GIRL
from fertilis.schemas.flagging import add_flag, flag, pooled_flags, united

_BOYS = BOYS_PER_GIRL / (BOYS_PER_GIRL + 1)
_OF_CHILDREN = ["q5", "imr"]


def with_age_widths(rows: pd.DataFrame) -> pd.DataFrame:
    """Bare ages are single years until they go on in fives, and 0, 1, 5 or 0, 1-4 is abridged. The last is open."""
    age, bare = rows["age"], rows["age_end"].isna()
    series = [rows["geo_id"], rows["year"], rows["subgroup"], rows["sex"]]
    last_single = age.where(bare & (age % 5 != 0), -1).groupby(series).transform("max")
    infants = (age == 0) & (age == 1).groupby(series).transform("any")
    end = np.select([(age == 1) & (last_single == 1), (age <= last_single) | infants], [5, age + 1], age + 5)
    last = (age == age.groupby(rows["year"]).transform("max")) & (age % 5 == 0) & (age >= 50)
    end = np.where(bare, np.where(last, OPEN, end), rows["age_end"])
    flags = united(rows["flags"], flag("census_date_assumed", ~rows["exact"]))
    return rows.assign(age_end=np.where(end == OPEN, np.nan, end), flags=flags)


def without_all_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Of women: without totals, and those of unstated age."""
    return rows[(rows["age"] >= 0) & ~((rows["age"] <= 15) & (rows["age_end"] >= 45))]


def group_ends(rows: pd.DataFrame) -> pd.Series:
    """Bare ages are single years, unless all of an area's go in fives."""
    single = (rows["age_end"].isna() & (rows["age"] % 5 != 0)).groupby([rows["geo_id"], rows["year"]]).transform("any")
    return rows["age_end"].fillna(rows["age"] + np.where(single, 1, 5))


def with_mothers_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Without totals over all ages. A first or last group that is open holds next to no births beyond its start."""
    rows = without_all_ages(rows)
    end = group_ends(rows)
    rows = rows.assign(age=rows["age"].mask((rows["age"] == 0) & (end <= 20) & (end >= 15), end - 5))
    return rows.assign(age_end=end.mask(end == OPEN, rows["age"] + 5))


def with_sex_as_subgroup(rows: pd.DataFrame) -> pd.DataFrame:
    """For any table but the population. Its figures are of women, except child mortality, which is of both sexes."""
    if (rows["sex"] == "both").all():
        return rows
    if not (of_children := [name for name in _OF_CHILDREN if name in rows]):
        return in_subgroups(rows, rows["sex"].isin(["male", "other"]))
    parts = []
    if "q45_15" in rows:
        adults = rows.drop(columns=of_children).dropna(subset="q45_15")
        has_women = (adults["sex"] == "female").groupby([adults["geo_id"], adults["year"]]).transform("any")
        parts.append(adults[(adults["sex"] == "female") | ((adults["sex"] == "both") & ~has_women)])
    children = rows.drop(columns="q45_15", errors="ignore").dropna(subset=of_children, how="all")
    parts += [in_subgroups(children, children["sex"] != "both"), _means_of_sexes(children, of_children)]
    return pd.concat(parts, ignore_index=True)


def in_subgroups(rows: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    subgroup = rows["subgroup"].astype("str")
    of_sex = "sex=" + rows["sex"].astype("str") + (", " + subgroup).where(subgroup != "total", "")
    return rows.assign(subgroup=of_sex.where(chosen, subgroup))


def _means_of_sexes(rows: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Where boys and girls have a figure, and both together have none."""
    key = ["geo_id", "subgroup", "year"]
    by_sex = {sex: rows[rows["sex"] == sex].groupby(key)[measures].first() for sex in ("male", "female", "both")}
    means = _BOYS * by_sex["male"] + (1 - _BOYS) * by_sex["female"]
    means = means.where(by_sex["both"].reindex(means.index).isna()).dropna(how="all").reset_index()
    means = rows.assign(flags=pooled_flags(rows, key)).drop(columns=measures).drop_duplicates(key).merge(means, on=key)
    add_flag(means, "mortality_from_sexes")
    return means
