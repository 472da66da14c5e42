"""Which two rows are compared when change is measured.

A *group* is the rows that may be compared, such as one area's by one method. A *series* is the rows of a group that
are best compared with each other: those of one source with several years, or else all the sources of a single year,
such as survey rounds. A *pair* is an earlier and a later row, side by side in columns such as `tfr_from` and `tfr_to`.
"""

from collections.abc import Sequence

import pandas as pd

from fertilis.flows.steps.change.neighbours import have_other_neighbours
from fertilis.flows.steps.frames import is_in
from fertilis.schemas.flagging import add_flag, has, united
from fertilis.transforms.arrays import Array

Years = Sequence[tuple[int, int]]


def with_series(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Numbers each `group` of the key, and each `series` within it, in their order of appearance."""
    rows = rows.assign(group=rows.groupby(key, dropna=False, sort=False).ngroup())
    source_if_several_years = rows["source"].where(rows.duplicated(["group", "source"], keep=False))
    return rows.assign(series=rows.groupby(["group", source_if_several_years], dropna=False, sort=False).ngroup())


def pair_years(rows: pd.DataFrame, key: list[str], named: Years, geography: pd.DataFrame) -> pd.DataFrame:
    """The pairs of each group of `key`. Every column but the key comes twice, with `_from` and `_to`.

    Within a series they are: first year to last, the same without extrapolated years or those after the last
    births, last year to the end of any projection, the `named` pairs, and consecutive years. All but the last kind are
    also taken across a group's series, where no one series has both years.
    """
    rows = with_series(rows, key).reset_index(drop=True)
    standing = {name: has(rows["flags"], name) for name in ("projected", "extrapolated", "after_last_births")}
    years = rows[["group", "series", "year"]].assign(**standing).reset_index(names="row")
    within_series = _periods(years, ["group", "series"], named, consecutive=True)
    across_series = _periods(years, ["group"], named)
    across_series = across_series[~is_in(across_series, within_series, ["group", "year_from", "year_to"])]
    pairs = pd.concat([within_series, across_series], ignore_index=True)

    ends = rows.drop(columns=[*key, "year"])
    pairs = pairs.join(ends.add_suffix("_from"), on="row_from").join(ends.add_suffix("_to"), on="row_to")
    pairs = pairs.join(rows[[*key, "source"]], on="row_to").assign(
        years=pairs["ref_date_to"] - pairs["ref_date_from"], flags=united(pairs["flags_from"], pairs["flags_to"])
    )
    add_flag(pairs, "different_sources", pairs["series_from"] != pairs["series_to"])
    add_flag(pairs, "boundary_unverified", have_other_neighbours(pairs, rows, geography))
    return pairs[pairs["years"] > 0]


def both_ends(pairs: pd.DataFrame, names: Sequence[str]) -> tuple[Array, Array]:
    """The earlier figures and the later, with the axes (pair, name)."""
    earlier = pairs[[f"{name}_from" for name in names]].to_numpy()
    later = pairs[[f"{name}_to" for name in names]].to_numpy()
    return earlier, later


def _periods(years: pd.DataFrame, by: list[str], named: Years, consecutive: bool = False) -> pd.DataFrame:
    """`year_from` and `year_to`, with their `row_from` and `row_to`. Where a year comes twice, its first is taken."""
    years = years.drop_duplicates([*by, "year"]).sort_values([*by, "year"])
    estimated, projected = years[~years["projected"]], years[years["projected"]]

    def span_of(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.groupby(by, as_index=False).agg(year_from=("year", "min"), year_to=("year", "max"))

    first_to_last, own_years = span_of(estimated), span_of(estimated[~estimated["extrapolated"]])
    with_horizon = first_to_last.merge(projected.drop_duplicates(by, keep="last"), on=by)
    last_to_horizon = with_horizon[by].assign(year_from=with_horizon["year_to"], year_to=with_horizon["year"])
    wanted = [first_to_last, own_years, span_of(estimated[~estimated["after_last_births"]]), last_to_horizon]
    wanted += [first_to_last.assign(year_from=first, year_to=last) for first, last in named]
    years = years[[*by, "year", "row"]]
    if consecutive:
        wanted.append(years[by].assign(year_from=years.groupby(by)["year"].shift(), year_to=years["year"]))
    periods = pd.concat(wanted)
    periods = periods[periods["year_from"] < periods["year_to"]].astype(int).drop_duplicates()
    for end in ("from", "to"):
        periods = periods.merge(years.rename(columns={"year": f"year_{end}", "row": f"row_{end}"}))
    return periods
