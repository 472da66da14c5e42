"""The women of each unit, and the sets of units whose TFRs must average to their parent's."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.units import unit_numbers
from fertilis.flows.steps.frames import AREA, AREA_YEAR, concat, look_up
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.census import SINGLE_AGES
from fertilis.transforms.combined.tree import NO_PARTITION, NO_UNIT, Partitions, group_totals, sums_by


def women_by_year(counts: pd.DataFrame, unit_count: int, years: Integers) -> Array:
    """Women aged 15-49 at mid-year (units, years): linear between censuses, constant beyond them, NaN without any."""
    women = np.full((unit_count, len(years)), np.nan)
    if counts.empty:
        return women
    is_sample_size = pd.Series(has(counts["flags"], "relative_weights"), counts.index)
    counts = counts[~is_sample_size | is_sample_size.groupby(counts["unit"]).transform("all")]
    censuses = counts[["unit", "year", "detail", "ref_date", "women"]].sort_values(["unit", "year", "detail"])
    censuses = censuses.drop_duplicates(["unit", "year"])
    previous = censuses.groupby("unit")[["women", "ref_date"]].shift()

    # A unit's first census holds for all years. Each later one adds its change, gradually over the interval.
    change = (censuses["women"] - previous["women"].fillna(0)).to_numpy()[:, None]
    previous_date = previous["ref_date"].to_numpy()[:, None]
    interval = censuses["ref_date"].to_numpy()[:, None] - previous_date
    share_of_interval = np.clip((years + 0.5 - previous_date) / interval, 0, 1)
    share_of_change = np.where(np.isnan(share_of_interval), 1, share_of_interval)

    counted_units, totals = sums_by(censuses["unit"].to_numpy(), change * share_of_change)
    women[counted_units] = totals
    return women


def women_by_source(
    counts: pd.DataFrame, recent_births: pd.DataFrame, asfr: pd.DataFrame, units: pd.DataFrame
) -> pd.DataFrame:
    """The `women` of each source and unit, from which `partitions_of` judges whether some units are all of a parent."""
    columns = ["source", "unit", "year", "women"]
    counts = counts[~has(counts["flags"], "children_by_mother")]  # too unlike in age for their TFRs to average
    is_summed = has(counts["flags"], "crosswalk_combined")
    frames = [counts[[*columns, "detail"]].assign(has_child_counts=True, is_summed=is_summed)]
    others = [_surveyed_women(asfr, units), recent_births.drop_duplicates(["source", "unit"])]
    described = {"detail": SINGLE_AGES, "has_child_counts": False, "is_summed": False}
    frames += [rows[columns].assign(**described) for rows in others if len(rows)]
    return concat(frames)


def _surveyed_women(asfr: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """A survey's weighted women. Groups such as the educated are too unlike in age for their TFRs to average."""
    rows = asfr[(asfr["method"] == "birth_history") & asfr["subgroup"].str.match("total|residence=")]
    if rows.empty:
        return rows
    totals = rows.groupby(AREA_YEAR, as_index=False)["women"].sum()
    totals["unit"] = unit_numbers(totals, units)
    return totals[(totals["unit"] != NO_UNIT) & (totals["women"] > 0)].drop(columns=AREA)


def partitions_of(by_source: pd.DataFrame, women: Array, units: pd.DataFrame, parent: pd.Series) -> Partitions:
    """The sets of units whose women add up to their parent's in the latest census, or else in the latest survey.

    `by_source` is from `women_by_source`. `parent` is one of the two columns of `units` that name a larger unit.
    """
    number, share = np.full(len(units), NO_PARTITION), np.zeros_like(women)
    rows = by_source.assign(parent=by_source["unit"].map(parent))
    rows = rows[rows["parent"] != NO_UNIT]
    if rows.empty:
        return Partitions(number, share)

    # A parent can have several partitions: its districts, and its rural and urban parts.
    rows["subgroup_kind"] = rows["unit"].map(units["subgroup_kind"])
    partition = ["parent", "subgroup_kind"]

    def excess_of_women(parts: pd.DataFrame) -> pd.Series:
        women_of_parent = look_up(parts.assign(unit=parts["parent"]), by_source, ["source", "unit"])["women"]
        return parts.groupby(["source", *partition])["women"].transform("sum") / women_of_parent - 1

    # An area that a crosswalk has summed may overlap its neighbours, and must not spoil their partition.
    rows = rows[~(rows["is_summed"] & (excess_of_women(rows) > constants.PARTITION_TOLERANCE))]
    rows = rows[excess_of_women(rows).abs() <= constants.PARTITION_TOLERANCE]
    if rows.empty:
        return Partitions(number, share)

    best_first = rows.sort_values(
        ["has_child_counts", "year", "detail", "source"], ascending=[False, False, True, True]
    )
    rows = rows[rows["source"] == look_up(rows, best_first, partition)["source"]]

    members = rows["unit"].to_numpy()
    numbers = rows.groupby(partition).ngroup().to_numpy()
    # Only a census of ages gives women by year. Other sources' shares are the same in all years.
    member_women = np.where(rows[["has_child_counts"]], women[members], rows[["women"]])
    number[members] = numbers
    share[members] = member_women / group_totals(numbers, member_women)
    return Partitions(number, share)
