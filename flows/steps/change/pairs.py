"""Which two rows of a series are compared when change is measured."""

from collections.abc import Sequence

import pandas as pd

from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.frames import is_in, look_up
from fertilis.schemas.flagging import add_flag, has, united
from fertilis.transforms.arrays import Array

Years = Sequence[tuple[int, int]]


def with_series(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Numbers each `group` of the key, and each `series` within it, in their order of appearance.

    A source with several years is a series by itself. Those of one year, such as survey rounds, form one.
    """
    rows = rows.assign(group=rows.groupby(key, dropna=False, sort=False).ngroup())
    own_source = rows["source"].where(rows.duplicated(["group", "source"], keep=False))
    return rows.assign(series=rows.groupby(["group", own_source], dropna=False, sort=False).ngroup())


def pair_years(rows: pd.DataFrame, key: list[str], named: Years, geography: pd.DataFrame) -> pd.DataFrame:
    """First to last, neighbours and named pairs within each series; and across series where none has the pair.

    A projection is a period of its own, after the last.
    Every column but the key comes twice, as in `tfr_from` and `tfr_to`.
    """
    rows = with_series(rows, key).assign(neighbours=_neighbours(rows, geography)).reset_index(drop=True)
    years = rows[["group", "series", "year"]].assign(projected=has(rows["flags"], "projected")).reset_index(names="row")
    within, across = _periods(years, ["group", "series"], named, neighbours=True), _periods(years, ["group"], named)
    pairs = pd.concat([within, across[~is_in(across, within, ["group", "year_from", "year_to"])]], ignore_index=True)
    ends = rows.drop(columns=[*key, "year"])
    pairs = pairs.join(ends.add_suffix("_from"), on="row_from").join(ends.add_suffix("_to"), on="row_to")
    pairs = pairs.join(rows[[*key, "source"]], on="row_to").assign(
        years=pairs["ref_date_to"] - pairs["ref_date_from"], flags=united(pairs["flags_from"], pairs["flags_to"])
    )
    add_flag(pairs, "different_sources", pairs["series_from"] != pairs["series_to"])
    add_flag(pairs, "boundary_unverified", pairs["neighbours_from"] != pairs["neighbours_to"])
    return pairs[pairs["years"] > 0]


def both_ends(pairs: pd.DataFrame, names: Sequence[str]) -> tuple[Array, Array]:
    """The earlier figures and the later, with the axes (pair, name)."""
    earlier, later = (pairs[[f"{name}_{end}" for name in names]].to_numpy() for end in ("from", "to"))
    return earlier, later


def _periods(years: pd.DataFrame, by: list[str], named: Years, neighbours: bool = False) -> pd.DataFrame:
    """With the `row_from` and `row_to` of each. Where a year comes twice, its first row is taken."""
    years = years.drop_duplicates([*by, "year"]).sort_values([*by, "year"])
    whole = (
        years[~years["projected"]].groupby(by, as_index=False).agg(year_from=("year", "min"), year_to=("year", "max"))
    )
    ahead = whole.merge(years[years["projected"]].drop_duplicates(by, keep="last"), on=by)
    years = years[[*by, "year", "row"]]
    wanted = [whole, ahead[by].assign(year_from=ahead["year_to"], year_to=ahead["year"])]
    wanted += [whole.assign(year_from=first, year_to=last) for first, last in named]
    if neighbours:
        wanted.append(years[by].assign(year_from=years.groupby(by)["year"].shift(), year_to=years["year"]))
    periods = pd.concat(wanted).query("year_from < year_to").astype(int).drop_duplicates()
    for end in ("from", "to"):
        periods = periods.merge(years.rename(columns={"year": f"year_{end}", "row": f"row_{end}"}))
    return periods


def _neighbours(rows: pd.DataFrame, geography: pd.DataFrame) -> pd.Series:
    """A number for the list of areas that the row's source has under the row's parent.

    Where two sources list different ones, an area of the same name may not be the same land.
    """
    areas = rows[["source", "geo_id"]].assign(parent_id=rows["geo_id"].map(parents_of(geography)))
    # Parts that a crosswalk sums into another area are not extra neighbours.
    listed = areas[~has(rows["flags"], "boundary_changed")].drop_duplicates().dropna().astype("str")
    lists = listed.groupby(["source", "parent_id"], as_index=False)["geo_id"].agg(frozenset)
    lists["number"] = lists["geo_id"].factorize()[0]
    return look_up(areas.astype("str"), lists, ["source", "parent_id"])["number"].fillna(-1)
