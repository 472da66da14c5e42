"""Rows of observations from a census's children. transforms.combined.child_counts has the equations.

Children aged a to b were born between b + 1 and a years before the census, which is the observation's period.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.census_inputs import place_of
from fertilis.flows.steps.combined.built_in import is_known_census
from fertilis.flows.steps.combined.census_counts import BIRTHS, CHILDREN, EXPECTED, USUAL_BIRTHS, WOMEN_THEN
from fertilis.flows.steps.combined.observation_table import observation_table
from fertilis.flows.steps.combined.repeats import latest_usable_end
from fertilis.flows.steps.combined.units import of_parent
from fertilis.flows.steps.frames import spread
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers, Mask, floats
from fertilis.transforms.combined import child_counts
from fertilis.transforms.combined.age_errors import FIRST_AGE, LAST_AGE, RANGES
from fertilis.transforms.combined.census import Counts
from fertilis.transforms.combined.tree import NO_UNIT


def child_count_observations(counts: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`counts` is the table of census counts, with each row's `unit`, and an index that runs from 0."""
    arrays = _convert_to_arrays(counts, units)
    terms = child_counts.observe(arrays)
    by_count = counts[["source", "unit", "year", "ref_date", "is_register"]].assign(
        is_sample=has(counts["flags"], "from_sample"),
        is_relative=arrays.is_relative,
        is_sparse=arrays.is_sparse,
        detail=arrays.shared_detail,
        from_census=True,
        **terms.by_count,
    )
    add_flag(by_count, "migration_allowed_for", terms.has_notable_allowance)
    by_count["latest_end"] = latest_usable_end(by_count)

    census_date = counts[["ref_date"]].to_numpy()
    periods = {"start": census_date - LAST_AGE - 1, "end": census_date - FIRST_AGE}
    rows = spread(by_count, "age_range", range(len(RANGES)), terms.by_range | periods, where=terms.is_observed)
    rows = rows[rows["end"] <= rows["latest_end"]]
    return observation_table(rows.assign(last_year=rows["year"] - (rows["ref_date"] - rows["end"]).round()))


def _convert_to_arrays(counts: pd.DataFrame, units: pd.DataFrame) -> Counts:
    numbered = counts[["source", "unit"]].assign(row=np.arange(len(counts)))
    parent_row = of_parent(numbered, units, ["source"], "row").fillna(NO_UNIT).to_numpy(dtype=int)
    return Counts(
        children=floats(counts[CHILDREN]),
        births=floats(counts[BIRTHS]),
        expected=floats(counts[EXPECTED]),
        usual_births=floats(counts[USUAL_BIRTHS]),
        women_then=floats(counts[WOMEN_THEN]),
        women_15_49=floats(counts["women"]),
        women_10_19=floats(counts["women_10_19"]),
        women_15_24=floats(counts["women_15_24"]),
        women_20_29=floats(counts["women_20_29"]),
        parent_row=parent_row,
        detail=counts["detail"].to_numpy(),
        record_weight=floats(counts["record_weight"]),
        sample_error=floats(counts["sample_error"]),
        is_register=counts["is_register"].to_numpy(dtype=bool),
        is_region=counts["unit"].map(units["is_region"]).to_numpy(dtype=bool),
        seen_roughness=floats(counts["seen_roughness"]),
        likely_roughness=floats(counts["likely_roughness"]),
        unevenness=floats(counts["unevenness"]),
        mortality_error=floats(counts["mortality_error"]),
        has_parents_mortality=_has_parents_mortality(counts, parent_row),
        pattern_error=floats(counts["pattern_error"]),
        has_own_pattern=(counts["pattern_from"] == place_of(counts)).to_numpy(dtype=bool),
        shows_migration=~has(counts["flags"], "children_by_mother"),
        hidden_differences=_look_up_hidden_differences(counts, units),
    )


def _has_parents_mortality(counts: pd.DataFrame, parent_row: Integers) -> Mask:
    origin = counts["mortality_from"].fillna("").to_numpy()
    has_same_origin = origin == origin[parent_row]
    # A parent that was summed or built in has no origin to compare. Any mortality that is not the unit's own counts.
    parent_is_listed = counts["is_listed"].to_numpy(dtype=bool)[parent_row]
    is_borrowed = counts["mortality_error"].to_numpy() >= uncertainty.ANCESTOR_MORTALITY_ERROR
    return (parent_row != NO_UNIT) & (has_same_origin | (is_borrowed & ~parent_is_listed))


def _look_up_hidden_differences(counts: pd.DataFrame, units: pd.DataFrame) -> Array:
    """Gives the share of a region's deviation that omission removes. It is 0 but in a census where it was fitted."""
    attenuation = np.zeros(len(counts))
    root_id = counts["unit"].map(units["root_id"])
    for geo_id in units["geo_id"][units["is_known_country"]]:
        country = COUNTRIES[geo_id]
        attenuation[(root_id == geo_id) & is_known_census(counts, country)] = country.census.hidden_differences
    return attenuation
