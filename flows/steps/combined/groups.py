"""The combined series of groups of areas: the mean of the members' series, weighted by their women.

A group is not fitted as an area of its own, since its members' evidence would then count twice.
transforms.combined.groups has the equation of its error.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry, parents_of
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas import core, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import floats, ratio
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.groups import weigh_variances
from fertilis.transforms.combined.tree import NO_UNIT

_KEY = ["group_id", "subgroup", "year"]
_FLAGS_OF_ANY_MEMBER = "simulated", "projected"


def find_counted_groups(members: pd.DataFrame, back_projection: pd.DataFrame) -> list[str]:
    """Finds the groups whose members all have a census. What a crosswalk summed for those is left out of the model."""
    is_counted = members["geo_id"].isin(back_projection["geo_id"].unique()).groupby(members["group_id"]).all()
    return is_counted.index[is_counted].tolist()


@step(writes=(work.GROUP_SERIES, work.GROUP_PAIRS))
def group_series(
    log: Log,
    members: pd.DataFrame = needs(core.GROUP_MEMBERS),
    series: pd.DataFrame = reads(work.COMBINED),
    pairs: pd.DataFrame = reads(work.COMBINED_PAIRS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    census_women: pd.DataFrame = reads(work.CENSUS_WOMEN),
    survey_regions: pd.DataFrame = reads(work.SURVEY_REGIONS),
) -> Tables | None:
    members = members.loc[~members["group_id"].isin(series["geo_id"].unique()), ["group_id", "geo_id"]]
    has_no_women = members["geo_id"].isin(census_women["geo_id"][census_women["women"] == 0])
    parts = _weigh_members(members[~has_no_women], series, survey_regions)
    _warn_of_groups_without_series(members, parts, geography, log)
    if parts.empty:
        return None

    groups = _average(parts)
    areas = _share_out_variance(parts, series, geography)
    error = np.sqrt(look_up(groups, areas.groupby(_KEY, as_index=False)["variance"].sum(), _KEY)["variance"])
    groups["tfr_low"], groups["tfr_high"] = uncertainty.interval(floats(groups["tfr"]), floats(error))
    return {
        work.GROUP_SERIES: groups.assign(geo_id=groups["group_id"], tfr_se=groups["tfr"] * error),
        work.GROUP_PAIRS: _average_correlations(areas, pairs),
    }


def _weigh_members(members: pd.DataFrame, series: pd.DataFrame, survey_regions: pd.DataFrame) -> pd.DataFrame:
    """Gives the members' rows with their `weight`, in the subgroups and years for which every member has both."""
    parts = members.assign(member_count=members.groupby("group_id")["geo_id"].transform("size"))
    parts = parts.merge(series.dropna(subset="tfr"), on="geo_id")
    # Without a census, a region's size is its mean share of the women of its surveys.
    share = survey_regions["sample_women"] / survey_regions.groupby("source")["sample_women"].transform("sum")
    in_surveys = parts["geo_id"].map(share.groupby(survey_regions["geo_id"]).mean()).where(parts["subgroup"] == "total")

    by_group = parts.assign(in_surveys=in_surveys.astype(float)).groupby(_KEY)
    is_counted = by_group["women"].transform("count") == parts["member_count"]
    is_surveyed = by_group["in_surveys"].transform("count") == parts["member_count"]
    parts["size"] = parts["women"].where(is_counted, in_surveys.astype(float))
    parts = parts[is_counted | is_surveyed].reset_index(drop=True)
    return parts.assign(weight=parts["size"] / parts.groupby(_KEY)["size"].transform("sum"))


def _warn_of_groups_without_series(
    members: pd.DataFrame, parts: pd.DataFrame, geography: pd.DataFrame, log: Log
) -> None:
    lacking = geography[geography["geo_id"].isin(set(members["group_id"]) - set(parts["group_id"]))]
    if len(lacking):
        log.warn(
            f"There is no TFR for {listed(lacking['geo_name'])}: every member of a group needs a TFR and its women.",
            "Add a population by sex and age for the members, or take those without figures out of the group.",
        )


def _average(parts: pd.DataFrame) -> pd.DataFrame:
    """Gives a row for each group, subgroup and year. It has the flags that most of its women's areas have."""
    row = parts.groupby(_KEY, sort=False).ngroup().to_numpy()

    def total(values: pd.Series) -> np.ndarray:
        return np.bincount(row, floats(values))

    groups = parts.drop_duplicates(_KEY)[[*_KEY, "source", "method", "ref_date", "benchmark"]].reset_index(drop=True)
    births = total(parts["births"])
    groups = groups.assign(
        tfr=total(parts["weight"] * parts["tfr"]),
        women=total(parts["women"]),
        births=births,
        gfr=ratio(births, total(parts["births"] / parts["gfr"])),
        cbr=ratio(births, total(parts["births"] / parts["cbr"])),
    )
    names = {name for flags in parts["flags"].dropna().unique() for name in flags.split("; ")}
    for name in names - {"very_small_area"}:
        least_share = 0 if name in _FLAGS_OF_ANY_MEMBER else constants.MAJORITY_SHARE
        add_flag(groups, name, total(parts["weight"] * has(parts["flags"], name)) > least_share)
    add_flag(groups, "very_small_area", groups["women"] < constants.VERY_SMALL_WOMEN)
    add_flag(groups, "from_members")
    return groups


def _share_out_variance(parts: pd.DataFrame, series: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """Gives each member and each area above it the `variance` of ln TFR that it adds to its group's."""
    births = parts["weight"] * parts["tfr"]
    parts = parts.assign(share=births / births.groupby([parts[name] for name in _KEY]).transform("sum"))
    parts["of_members"] = parts["share"] * (parts["tfr_se"] / parts["tfr"]) ** 2
    areas = parts.merge(ancestry(geography), on="geo_id").groupby([*_KEY, "ancestor_id"], as_index=False)
    areas = areas[["share", "of_members"]].sum().rename(columns={"ancestor_id": "geo_id"})

    parents = areas[_KEY].assign(geo_id=areas["geo_id"].map(parents_of(geography)).astype("str"))
    parent_row = look_up(parents, areas.reset_index(names="row"), [*_KEY, "geo_id"])["row"].fillna(NO_UNIT)
    own = look_up(areas, series, [*AREA, "year"])
    # An area that has no series is taken to be as uncertain as the members in it.
    variance = ((own["tfr_se"] / own["tfr"]) ** 2).fillna(areas["of_members"] / areas["share"])
    return areas.assign(variance=weigh_variances(floats(areas["share"]), parent_row.to_numpy(dtype=int)) * variance)


def _average_correlations(areas: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Gives each pair of years the mean of the areas' correlations, weighted by the variance that they add."""
    rows = areas[areas["variance"] > 0].rename(columns={"year": "year_to"}).merge(pairs, on=[*AREA, "year_to"])
    rows = rows.assign(geo_id=rows["group_id"], covariance=rows["variance"] * rows["correlation"])
    sums = rows.groupby(work.COMBINED_PAIRS.key_columns, as_index=False)[["covariance", "variance"]].sum()
    return sums.assign(correlation=sums["covariance"] / sums["variance"])
