"""Figures for an area that a source gives only for its parts, such as a country from its regions.

    the whole's figure = Σ w·figure / Σ w

The weight w is a part's women aged 15-49 in the latest census. A survey's own weighted women come first, where it
publishes them, since they are of the right date. For the determinants those are its married women, apart from the
figures that are of all women. Child mortality is weighted by women too, although births would be more exact.

A whole gets a figure only if the parts that have one are known to hold most of its women. A survey's regions are taken
to be all of their country where no census can show it, and the row is then flagged. A group is a whole of its members.

This is done for the determinants of any source. Fertility and mortality are averaged only for a survey's published
regions: for other sources, the combined series already makes a whole agree with its parts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import depths_of, parents_of, with_groupings
from fertilis.flows.steps.core.area_sizes import count_women
from fertilis.flows.steps.core.need import has_need_alone, with_whole_need
from fertilis.flows.steps.frames import AREA_YEAR, is_in, look_up
from fertilis.schemas import core
from fertilis.schemas.defaults import GROUP, GROUPING
from fertilis.schemas.flagging import add_flag, only, pooled_flags, united
from fertilis.schemas.table import Table

# Demand satisfied is a ratio of two of these, so it is worked out again for the whole, and is not averaged.
_NEED = ["unmet_need", "unmet_spacing", "unmet_limiting", "demand"]
_OF_ALL_WOMEN = [*(f"{name}_all" for name in _NEED), "wanted_tfr"]
_AVERAGED = {
    core.DETERMINANTS: [
        *("married", "cpr", "cpr_modern", "effectiveness", "ppi_months", "ppi_median", "abortion_rate"),
        *_NEED,
        *_OF_ALL_WOMEN,
    ],
    core.METHOD_MIX: ["prevalence"],
    core.TFR: ["tfr", "gfr", "cbr"],
    core.ASFR: ["asfr"],
    core.MORTALITY: ["q5", "imr"],
}
_OF_ANY_SOURCE = core.DETERMINANTS, core.METHOD_MIX
_COPIED = ["method", "ref_date", "window_years", "age_end", "file"]
_INHERITED_FLAGS = (
    "simulated",
    "projected",
    "provisional",
    "unit_assumed",
    "year_from_file_name",
    "older_need_definition",
)
# The parts must have this share of the whole's women. Below the second share, the row is flagged.
ENOUGH, _NEARLY_ALL = 0.8, 0.98


class Sizes(NamedTuple):
    geography: pd.DataFrame
    census_women: pd.DataFrame
    survey_regions: pd.DataFrame
    group_members: pd.DataFrame


def with_wholes(table: Table, rows: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    if table == core.MARRIED:
        return _add_marriage_of_groups(rows, sizes.group_members)
    if table not in _AVERAGED or (table not in _OF_ANY_SOURCE and sizes.survey_regions.empty):
        return rows
    women = count_women(sizes.census_women, sizes.geography, sizes.group_members)
    areas = sizes.geography[sizes.geography["geo_level"] != GROUP]
    links = areas.assign(
        part_id=areas["geo_id"], geo_id=areas["parent_id"], depth=areas["geo_id"].map(depths_of(areas))
    )
    # The smallest areas come first, so that a whole can in turn be a part. Groups come last.
    rounds = [level for depth, level in reversed(list(links.groupby("depth"))) if depth > 0]
    if table in _OF_ANY_SOURCE and len(sizes.group_members):
        members = sizes.group_members
        rounds.append(members.assign(part_id=members["geo_id"], geo_id=members["group_id"]))
    for level in rounds:
        parts = _parts(table, rows, level[["part_id", "geo_id"]], women, sizes)
        if len(parts):
            rows = _merged(table, pd.concat([rows, _averages(table, parts)], ignore_index=True))
    return rows


def _add_marriage_of_groups(rows: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    """Adds each group's proportions married by age, where a table counts the women of all its members."""
    if members.empty:
        return rows
    members = members[["group_id", "geo_id"]].assign(
        member_count=members.groupby("group_id")["geo_id"].transform("size")
    )
    parts = rows[rows["respondents"].isna()].dropna(subset=["women", "married"]).merge(members, on="geo_id")
    parts = parts.assign(geo_id=parts["group_id"], wives=parts["women"] * parts["married"])
    parts = parts[~is_in(parts, rows, AREA_YEAR)]
    if parts.empty:
        return rows
    parts = parts.assign(users=parts["wives"] * parts["cpr"], flags=pooled_flags(parts, AREA_YEAR))
    by_age = parts.groupby(core.MARRIED.key_columns)
    sums = by_age[["women", "wives", "users"]].transform("sum", skipna=False)
    groups = parts[[*core.MARRIED.key_columns, "ref_date", "file", "flags"]].assign(
        women=sums["women"], married=sums["wives"] / sums["women"], cpr=sums["users"] / sums["wives"]
    )
    groups = groups[by_age["women"].transform("size") == parts["member_count"]]
    add_flag(groups, "from_members")
    return pd.concat([rows, groups.drop_duplicates(core.MARRIED.key_columns)], ignore_index=True)


def _merged(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A whole may have a published row with need alone. It keeps those figures, and takes the others from its parts."""
    if table != core.DETERMINANTS or not rows.duplicated(AREA_YEAR).any():
        return rows
    return rows.assign(flags=pooled_flags(rows, AREA_YEAR)).groupby(AREA_YEAR, as_index=False, sort=False).first()


def _parts(table: Table, rows: pd.DataFrame, links: pd.DataFrame, women: pd.Series, sizes: Sizes) -> pd.DataFrame:
    """The rows that make up wholes, under the id of their whole, and with their share of it as `weight`.

    `links` has each `part_id` with the `geo_id` of its whole.
    """
    is_survey = rows["source"].isin(sizes.survey_regions["source"])
    parts = rows.assign(is_survey=is_survey)[(rows["subgroup"] == "total") & (is_survey | (table in _OF_ANY_SOURCE))]
    parts = parts.rename(columns={"geo_id": "part_id"}).merge(links, on="part_id")

    def is_among(wholes: pd.DataFrame) -> pd.Series:
        """A survey's country is worth having beside other sources. A fact sheet's state is not, if published too."""
        return is_in(parts, wholes, AREA_YEAR) | (~parts["is_survey"] & is_in(parts, wholes, AREA_YEAR[1:]))

    is_known = is_among(rows)
    if table == core.DETERMINANTS:
        is_known &= has_need_alone(parts) | is_among(rows[~has_need_alone(rows)])
    parts = parts[~is_known]
    if parts.empty:
        return parts

    # A part is left out if its survey also lists a grouping around it, or its women would count twice.
    groupings = with_groupings(sizes.geography).query("geo_id != grouping_id")
    listed = parts[[*AREA_YEAR, "part_id"]].drop_duplicates()
    in_groupings = listed.merge(groupings.rename(columns={"geo_id": "part_id"}))
    covered = in_groupings.merge(listed.rename(columns={"part_id": "grouping_id"}))
    parts = parts[~is_in(parts, covered, [*AREA_YEAR, "part_id"])]

    key = [*AREA_YEAR, "part_id"]
    each_once = parts.drop_duplicates(key)
    each_once = each_once.assign(
        members=each_once["geo_id"].map(sizes.group_members["group_id"].value_counts()),
        women_of_counted_parts=each_once["geo_id"].map(_sum_counted_parts(women, sizes.geography)).astype(float),
    )
    shares = _shares(each_once, women, _sample_sizes(sizes.survey_regions, of_wives=table in _OF_ANY_SOURCE))
    parts = parts.merge(shares, on=key, suffixes=("", "_of_whole"))
    if table == core.DETERMINANTS:
        of_all_women = _shares(each_once, women, _sample_sizes(sizes.survey_regions, of_wives=False))
        parts = with_whole_need(parts).assign(weight_of_all=look_up(parts, of_all_women, key)["weight"])
    inherited = only(parts["flags"], *_INHERITED_FLAGS)
    return parts.assign(flags=united(inherited, parts["flags_of_whole"]))


def _sum_counted_parts(women: pd.Series, geography: pd.DataFrame) -> pd.Series:
    """Gives the fewest women that each whole can have."""
    return women.groupby(parents_of(geography[~geography["geo_level"].isin([GROUP, GROUPING])])).sum()


def _sample_sizes(samples: pd.DataFrame, of_wives: bool) -> pd.DataFrame:
    """A survey that publishes only the other of the two sizes uses that."""
    best, other = ("sample_wives", "sample_women") if of_wives else ("sample_women", "sample_wives")
    has_best = samples[best].notna().groupby(samples["source"]).transform("any")
    return samples.assign(sample_size=samples[best].where(has_best, samples[other]))


def _shares(parts: pd.DataFrame, women: pd.Series, survey_regions: pd.DataFrame) -> pd.DataFrame:
    """The `weight` of each part, and the flags of its whole. Wholes whose parts are too few are left out."""
    whole = parts.groupby(AREA_YEAR).ngroup()
    part_count, is_group = whole.map(whole.value_counts()), parts["members"].notna()
    own_women, of_whole = (parts[name].map(women).astype(float) for name in ("part_id", "geo_id"))

    def share_with(values: pd.Series) -> pd.Series:
        return values.notna().groupby(whole).transform("mean")

    # A survey's regions are all of its country, unless a census shows that some are missing from the file.
    is_assumed = parts["is_survey"] & of_whole.isna()
    coverage = own_women.groupby(whole).transform("sum") / of_whole.mask(is_assumed, parts["women_of_counted_parts"])
    is_unchecked = parts["is_survey"] & (share_with(own_women) < 0.5) & (part_count > 1)
    is_unchecked &= ~is_group | (part_count == parts["members"])

    sample = look_up(parts.assign(geo_id=parts["part_id"]), survey_regions, ["source", "geo_id"])["sample_size"]
    has_sample = share_with(sample) == 1
    is_unweighted = is_unchecked & ~has_sample
    weight = pd.Series(np.select([has_sample, is_unweighted], [sample, 1], own_women), parts.index)
    # The weights sum to the share of the whole's women that the parts have, which _averages compares with ENOUGH.
    weight = weight / weight.groupby(whole).transform("sum") * coverage.clip(upper=1).mask(is_unchecked, 1)

    shares = parts[[*AREA_YEAR, "part_id"]].assign(weight=weight)
    add_flag(shares, "from_parts")
    add_flag(shares, "parts_missing", ~is_unchecked & (coverage < _NEARLY_ALL))
    add_flag(shares, "parts_assumed_complete", (is_assumed | is_unchecked) & ~is_group)
    add_flag(shares, "equal_weights_assumed", is_unweighted)
    return shares[weight > 0]


def _averages(table: Table, parts: pd.DataFrame) -> pd.DataFrame:
    """Each figure needs enough of the whole's women by itself."""
    key = table.key_columns
    row_of_whole = parts.groupby(key, dropna=False).ngroup()
    wholes = parts[[*key, *(name for name in _COPIED if name in parts)]].assign(flags=pooled_flags(parts, key))
    for name in _AVERAGED[table]:
        weight = parts["weight_of_all" if name in _OF_ALL_WOMEN else "weight"].where(parts[name].notna())
        total_weight = weight.groupby(row_of_whole).transform("sum")
        total = (weight * parts[name]).groupby(row_of_whole).transform("sum")
        wholes[name] = (total / total_weight).where(total_weight >= ENOUGH)
    return wholes.drop_duplicates(key).dropna(subset=_AVERAGED[table], how="all")
