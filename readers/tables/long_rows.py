"""The last steps of reading any table: from a row for each figure to the rows of a raw table."""

import numpy as np
import pandas as pd

from fertilis.readers.ledger import Ledger
from fertilis.readers.tables.ages import OPEN
from fertilis.schemas.defaults import BOYS_PER_GIRL
from fertilis.schemas.flagging import add_flag, flag, pooled_flags, united

_BOYS = BOYS_PER_GIRL / (BOYS_PER_GIRL + 1)
_OF_CHILDREN = ["q5", "imr"]


def with_age_widths(rows: pd.DataFrame) -> pd.DataFrame:
    """Gives an end to each bare age of a population, such as "5", which may be a single year or a group.

    Ages are single years up to the last that is not a multiple of five, and five-year groups after it. The ages
    0, 1, 5 are those of an abridged table, where 1 means 1-4. The highest age is open, if it is 50, 55 or so on.
    An open group's `age_end` is NaN in the result.
    """
    age, bare = rows["age"], rows["age_end"].isna()
    series = [rows["geo_id"], rows["year"], rows["subgroup"], rows["sex"]]
    below_any_age = -1  # for a series with no single years
    last_single = age.where(bare & (age % 5 != 0), below_any_age).groupby(series).transform("max")
    infants = (age == 0) & (age == 1).groupby(series).transform("any")
    one_to_four = (age == 1) & (last_single == 1)
    single_year = (age <= last_single) | infants
    end = np.select([one_to_four, single_year], [5, age + 1], default=age + 5)
    is_open = (age == age.groupby(rows["year"]).transform("max")) & (age % 5 == 0) & (age >= 50)
    end = np.where(bare, np.where(is_open, OPEN, end), rows["age_end"])
    flags = united(rows["flags"], flag("census_date_assumed", ~rows["exact"]))
    return rows.assign(age_end=np.where(end == OPEN, np.nan, end), flags=flags)


def without_all_ages(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Rows by women's age, without totals such as 15-49, and without women of unstated age."""
    has_age = rows["age"] >= 0  # the codes for "all ages" and "not stated" are negative
    spans_childbearing = (rows["age"] <= 15) & (rows["age_end"] >= 45)
    return ledger.without(rows, ~has_age | spans_childbearing, "women of all ages together, or of no stated age")


def group_ends(rows: pd.DataFrame) -> pd.Series:
    """Bare ages are single years, unless all of an area's go in fives."""
    single = (rows["age_end"].isna() & (rows["age"] % 5 != 0)).groupby([rows["geo_id"], rows["year"]]).transform("any")
    return rows["age_end"].fillna(rows["age"] + np.where(single, 1, 5))


def with_mothers_ages(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Without totals over all ages. "Under 20" and "45+" become five-year groups, which hold most of their births."""
    rows = without_all_ages(rows, ledger)
    end = group_ends(rows)
    rows = rows.assign(age=rows["age"].mask((rows["age"] == 0) & (end <= 20) & (end >= 15), end - 5))
    return rows.assign(age_end=end.mask(end == OPEN, rows["age"] + 5))


def with_sex_as_subgroup(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """For any table but the population. Its figures are of women, except child mortality, which is of both sexes."""
    if (rows["sex"] == "both").all():
        return rows
    of_children = [name for name in _OF_CHILDREN if name in rows]
    if not of_children:
        return in_subgroups(rows, rows["sex"].isin(["male", "other"]))
    parts = []
    if "q45_15" in rows:
        adults = rows.drop(columns=[*of_children, "cell_q5", "cell_imr"], errors="ignore").dropna(subset="q45_15")
        has_women = (adults["sex"] == "female").groupby([adults["geo_id"], adults["year"]]).transform("any")
        of_women = (adults["sex"] == "female") | ((adults["sex"] == "both") & ~has_women)
        parts.append(ledger.without(adults, ~of_women, "adult mortality other than women's"))
    children = rows.drop(columns=["q45_15", "cell_q45_15"], errors="ignore").dropna(subset=of_children, how="all")
    parts += [in_subgroups(children, children["sex"] != "both"), _means_of_sexes(children, of_children)]
    return pd.concat(parts, ignore_index=True)


def in_subgroups(rows: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    """Puts the sex of the chosen rows into their subgroup, as in "sex=male, residence=rural"."""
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
