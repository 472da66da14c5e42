"""Figures for an area that a source gives only for its parts, such as a country from its regions.

    the whole's figure = Σ w·figure / Σ w

The weight w is a part's women aged 15-49 in the latest census. A survey's own weighted women come first, where it
publishes them, since they are of the right date. For the determinants those are its married women. Child mortality is
weighted by women too, although births would be more exact.

This is done for the determinants of any source. Fertility and mortality are averaged only for a survey's published
regions: for other sources, the combined series already makes a whole agree with its parts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import depths_of, parents_of, with_groupings
from fertilis.flows.steps.frames import AREA_YEAR, is_in, look_up
from fertilis.schemas import core
from fertilis.schemas.flagging import add_flag, only, pooled_flags, united
from fertilis.schemas.table import Table

_AVERAGED = {
    core.DETERMINANTS: ["married", "cpr", "cpr_modern", "effectiveness", "ppi_months", "ppi_median", "abortion_rate"],
    core.METHOD_MIX: ["prevalence"],
    core.TFR: ["tfr", "gfr", "cbr"],
    core.ASFR: ["asfr"],
    core.MORTALITY: ["q5", "imr"],
}
_OF_ANY_SOURCE = core.DETERMINANTS, core.METHOD_MIX
_COPIED = ["method", "ref_date", "window_years", "age_end", "file"]
_INHERITED_FLAGS = "simulated", "projected", "provisional", "unit_assumed", "year_from_file_name"
# The parts must have this share of the whole's women. Below the second share, the row is flagged.
_ENOUGH, _NEARLY_ALL = 0.8, 0.98


class Sizes(NamedTuple):
    geography: pd.DataFrame
    census_women: pd.DataFrame
    survey_regions: pd.DataFrame


def with_wholes(table: Table, rows: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    if table not in _AVERAGED or (table not in _OF_ANY_SOURCE and sizes.survey_regions.empty):
        return rows
    groupings = with_groupings(sizes.geography).query("geo_id != grouping_id")
    women, depths = _women(sizes, groupings), depths_of(sizes.geography)
    for depth in range(int(depths.max()), 0, -1):
        parts = _parts(table, rows, rows["geo_id"].map(depths) == depth, women, groupings, sizes)
        if len(parts):
            rows = pd.concat([rows, _averages(table, parts)], ignore_index=True)
    return rows


def _women(sizes: Sizes, groupings: pd.DataFrame) -> pd.Series:
    """By area. One that the census lacks has the women of the areas in it."""
    counted = sizes.census_women.set_index("geo_id")["women"]
    of_groupings = groupings["geo_id"].map(counted).groupby(groupings["grouping_id"]).sum(min_count=1)
    women = counted.combine_first(of_groupings)
    return women.combine_first(counted.groupby(parents_of(sizes.geography)).sum()).dropna()


def _parts(
    table: Table, rows: pd.DataFrame, is_chosen: pd.Series, women: pd.Series, groupings: pd.DataFrame, sizes: Sizes
) -> pd.DataFrame:
    """The rows that make up wholes, under the id of their whole, and with their share of it as `weight`."""
    is_survey = rows["source"].isin(sizes.survey_regions["source"])
    parts = rows[is_chosen & (rows["subgroup"] == "total") & (is_survey | (table in _OF_ANY_SOURCE))]
    parts = parts.assign(is_survey=is_survey, part_id=parts["geo_id"])
    parts["geo_id"] = parts["part_id"].map(parents_of(sizes.geography)).astype("str")
    # A survey's country is worth having beside other sources. A fact sheet's state is not, if it was published too.
    is_known = is_in(parts, rows, AREA_YEAR) | (~parts["is_survey"] & is_in(parts, rows, AREA_YEAR[1:]))
    parts = parts[~is_known]
    if parts.empty:
        return parts

    # A part is left out if its survey also lists a grouping around it, or its women would count twice.
    listed = parts[["source", "year", "part_id"]].drop_duplicates()
    in_groupings = listed.merge(groupings.rename(columns={"geo_id": "part_id"}))
    covered = in_groupings.merge(listed.rename(columns={"part_id": "grouping_id"}))
    parts = parts[~is_in(parts, covered, ["source", "year", "part_id"])]

    samples = sizes.survey_regions
    best, other = ("sample_wives", "sample_women") if table in _OF_ANY_SOURCE else ("sample_women", "sample_wives")
    has_best = samples[best].notna().groupby(samples["source"]).transform("any")
    samples = samples.assign(sample_size=samples[best].where(has_best, samples[other]))
    shares = _shares(parts.drop_duplicates([*AREA_YEAR, "part_id"]), women, samples)
    parts = parts.merge(shares, on=[*AREA_YEAR, "part_id"], suffixes=("", "_of_whole"))
    inherited = united(*(only(parts["flags"], name) for name in _INHERITED_FLAGS))
    return parts.assign(flags=united(inherited, parts["flags_of_whole"]))


def _shares(parts: pd.DataFrame, women: pd.Series, survey_regions: pd.DataFrame) -> pd.DataFrame:
    """The `weight` of each part, and the flags of its whole. Wholes whose parts are too few are left out."""
    parts = parts[[*AREA_YEAR, "part_id", "is_survey"]].assign(women=parts["part_id"].map(women).astype(float))
    whole = parts.groupby(AREA_YEAR).ngroup()

    def share_with(values: pd.Series) -> pd.Series:
        return values.notna().groupby(whole).transform("mean")

    sample = look_up(parts.assign(geo_id=parts["part_id"]), survey_regions, ["source", "geo_id"])["sample_size"]
    coverage = parts["women"].groupby(whole).transform("sum") / parts["geo_id"].map(women).astype(float)
    # A survey's regions are all of its country, unless a census shows that some are missing from the file.
    is_unchecked = parts["is_survey"] & (share_with(parts["women"]) < 0.5) & (whole.map(whole.value_counts()) > 1)
    has_sample = share_with(sample) == 1
    is_unweighted = is_unchecked & ~has_sample
    weight = pd.Series(np.select([has_sample, is_unweighted], [sample, 1], parts["women"]), parts.index)
    # The weights sum to the share of the whole's women that the parts have, which _averages compares with _ENOUGH.
    parts["weight"] = weight / weight.groupby(whole).transform("sum") * coverage.clip(upper=1).mask(is_unchecked, 1)

    add_flag(parts, "from_parts")
    add_flag(parts, "parts_missing", ~is_unchecked & (coverage < _NEARLY_ALL))
    add_flag(parts, "parts_assumed_complete", is_unchecked)
    add_flag(parts, "equal_weights_assumed", is_unweighted)
    return parts[parts["weight"] > 0].drop(columns=["is_survey", "women"])


def _averages(table: Table, parts: pd.DataFrame) -> pd.DataFrame:
    """Each figure needs enough of the whole's women by itself."""
    key = table.key_columns
    row_of_whole = parts.groupby(key, dropna=False).ngroup()
    wholes = parts[[*key, *(name for name in _COPIED if name in parts)]].assign(flags=pooled_flags(parts, key))
    for name in _AVERAGED[table]:
        weight = parts["weight"].where(parts[name].notna())
        total_weight = weight.groupby(row_of_whole).transform("sum")
        total = (weight * parts[name]).groupby(row_of_whole).transform("sum")
        wholes[name] = (total / total_weight).where(total_weight >= _ENOUGH)
    return wholes.drop_duplicates(key).dropna(subset=_AVERAGED[table], how="all")
