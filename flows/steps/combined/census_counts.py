"""The table of census counts, which has a row for each census and unit.

Beside the source, area, year, ref_date, women and flags, it has the fields of transforms.combined.census.Counts that a
census gives. Those by age are in the columns children_0 to children_14, and so on. The other columns are:

    is_listed        The census has the unit. Otherwise the row is the sum of the unit's parts, or is built in.
    mortality_from   The area whose mortality was used.
    pattern_from     The area whose age pattern of fertility was used.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.projection import projection_in
from fertilis.flows.steps.core.area_sizes import look_up_number_of_parts
from fertilis.flows.steps.frames import AREA, concat, is_in
from fertilis.schemas.flagging import has, pooled_flags, without
from fertilis.transforms.arrays import Array
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.census import AGES_0_TO_6, FIVE_YEAR_AGES, SINGLE_AGES
from fertilis.transforms.survival import YEARS, ReverseSurvival

CHILDREN = [f"children_{age}" for age in range(YEARS)]
EXPECTED = [f"expected_{age}" for age in range(YEARS)]
BIRTHS = [f"births_{age}" for age in range(YEARS)]
USUAL_BIRTHS = [f"usual_{age}" for age in range(YEARS)]
WOMEN_THEN = [f"women_then_{age}" for age in range(YEARS)]
_BY_AGE = [*CHILDREN, *EXPECTED, *BIRTHS, *USUAL_BIRTHS, *WOMEN_THEN]
_WOMEN = ["women", "women_10_19", "women_15_24", "women_20_29"]

SUM_OF_PARTS = "its parts"  # the `mortality_from` of a row that is a sum
FLAGS_OF_MIGRATION = "draws_young_women", "loses_young_women", "many_students"
CENSUS_AND_AREA = ["source", *AREA]


def census_counts(back_projection: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """The units that the censuses list, and the larger areas that can be summed from them. `parents` is by geo_id."""
    projection = projection_in(back_projection)
    censuses = projection.units
    has_grouped_ages = censuses["misreporting"].isna()  # it can be measured only from single ages
    inputs = ["mortality_error", "mortality_from", "pattern_error", "pattern_from", "record_weight", "sample_error"]
    quality = ["is_register", "seen_roughness", "likely_roughness", "unevenness", "flags"]
    counts = censuses[[*CENSUS_AND_AREA, "year", "ref_date", *_WOMEN, *inputs, *quality]].assign(
        detail=np.select([censuses["abstract_only"], has_grouped_ages], [AGES_0_TO_6, FIVE_YEAR_AGES], SINGLE_AGES),
        is_listed=True,
    )
    counts = counts.join(columns_by_age(projection.estimate, projection.usual_births))
    if counts.empty:
        return counts

    # Many women without one child mean a table that leaves the children out. A few may really have none.
    has_few_women = counts["women"] / counts["record_weight"] < constants.SPARSE_WOMEN
    is_complete = counts[[*EXPECTED, *CHILDREN]].notna().all(axis=1)
    counts = counts[is_complete & (has_few_women | (counts[CHILDREN].sum(axis=1) > 0))].reset_index(drop=True)
    while len(sums := _summed_parents(counts, parents)):
        counts = concat([counts, sums])
    return _drop_counts_without_tfr(counts, parents)


def _drop_counts_without_tfr(counts: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """Drops the units without women, and those that lack children or some years' mothers and have no parent to use."""
    counts = counts[counts["women"] > 0]
    while True:
        is_area = counts["subgroup"] == "total"
        parent_id = counts["geo_id"].map(parents).astype("str").where(is_area, counts["geo_id"])
        has_parent = is_in(counts[["source"]].assign(geo_id=parent_id, subgroup="total"), counts, CENSUS_AND_AREA)
        is_usable = has_parent | ((counts[EXPECTED] > 0).all(axis=1) & (counts[CHILDREN].sum(axis=1) > 0))
        if is_usable.all():
            return counts.reset_index(drop=True)
        counts = counts[is_usable]


def columns_by_age(estimate: ReverseSurvival, usual_births: Array) -> pd.DataFrame:
    """The columns that end in an age, with a row for each area of the estimate."""
    expected = estimate.survival * estimate.births_per_unit_tfr
    by_age = np.hstack([estimate.children, expected, estimate.births_per_unit_tfr, usual_births, estimate.women_15_49])
    return pd.DataFrame(np.atleast_2d(by_age), columns=_BY_AGE)


def _summed_parents(counts: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """The lowest areas that a census lacks, as the sums of their parts. Those known to lack a part are left out."""
    # From here each row is a part, and its geo_id is that of the parent to which it adds.
    parts = counts[counts["subgroup"] == "total"]
    parts = parts.assign(geo_id=parts["geo_id"].map(parents).astype("str")).dropna(subset="geo_id")
    parts = parts[~is_in(parts, counts, CENSUS_AND_AREA)]
    if parts.empty:
        return parts

    # An area waits for a later round if one of its own parts is still to be summed.
    waiting = pd.DataFrame({"source": parts["source"], "geo_id": parts["geo_id"].map(parents).astype("str")})
    parts = parts[~is_in(parts, waiting, ["source", "geo_id"])]

    parts_known = {each: look_up_number_of_parts(each) for each in parts["geo_id"].unique()}
    parts_found = parts.groupby(["source", "geo_id"])["geo_id"].transform("size")
    parts = parts[parts_found >= parts["geo_id"].map(parts_known)].reset_index(drop=True)

    parts["flags"] = pd.Series(without(pooled_flags(parts, CENSUS_AND_AREA), *FLAGS_OF_MIGRATION), dtype="str")
    summed = dict.fromkeys([*_WOMEN, *_BY_AGE], "sum")
    described = {"year": "max", "ref_date": "mean", "detail": "max", "flags": "first", "is_register": "min"}
    errors = {"mortality_error": "mean", "pattern_error": "mean", "record_weight": "mean", "sample_error": "min"}
    quality = {"unevenness": "median", "seen_roughness": "mean", "likely_roughness": "mean"}
    sums = parts.groupby(CENSUS_AND_AREA, as_index=False).agg(summed | described | errors | quality)
    return sums.assign(is_listed=False, mortality_from=SUM_OF_PARTS)


def average_women(counts: pd.DataFrame) -> pd.DataFrame:
    """Gives each counted `unit` its mean number of `women` aged 15-49, and that mean `in_registers` alone."""
    counts = counts[~has(counts["flags"], "relative_weights")]
    women = counts[["women"]].assign(in_registers=counts["women"].where(counts["is_register"].astype(bool)))
    return women.groupby(counts["unit"]).mean()
