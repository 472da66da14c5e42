"""What the ages of a unit's whole country show. A single area's are too much disturbed by migration to show it.

The *country* is the sum of the largest units that the census has under one root, so that nobody is counted twice.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry
from fertilis.flows.steps.areas.countries import nations_among
from fertilis.flows.steps.census.unit_counts import Counts
from fertilis.flows.steps.frames import look_up
from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms.arrays import Array
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.migration import bulge, draw
from fertilis.transforms.inferred_inputs import apparent_tfr
from fertilis.transforms.trust import jaggedness


def with_country(counts: Counts, geography: pd.DataFrame, not_countries: list[str]) -> pd.DataFrame:
    """The units, flagged where they draw or lose young women, and with these columns:

    country_number  The same for all the units of one country and census.
    nation          The country's ISO code, if it is recognised.
    apparent_tfr    The TFR that its children would show if nobody had died. Missing inputs follow from it.
    jaggedness      Of its sex ratios.
    """
    top_ancestors = ancestry(geography).drop_duplicates("geo_id", keep="last")
    above = counts.units[["source", "subgroup"]].join(look_up(counts.units, top_ancestors, ["geo_id"]))
    country = above.groupby(["source", "ancestor_id"]).ngroup().to_numpy()
    # A subgroup is smaller than its area's total, and comes before the areas of the next level.
    depth = above["steps_up"] + np.where(above["subgroup"] == "total", 0, 0.5)
    largest = (depth == depth.groupby(country).transform("min")).to_numpy()

    def by_country(values: Array) -> Array:
        """A sum is NaN if any of its parts is."""
        sums = np.zeros((country.max() + 1, *values.shape[1:]))
        np.add.at(sums, country[largest], values[largest])
        return sums

    record_weight = counts.units[["record_weight"]].to_numpy()
    roots = geography[geography["geo_id"].isin(above["ancestor_id"].unique())]
    units = counts.units.assign(
        country_number=country,
        nation=above["ancestor_id"].map(nations_among(roots, not_countries)).astype("str"),
        apparent_tfr=np.nan_to_num(apparent_tfr(by_country(counts.children), by_country(counts.women)))[country],
        jaggedness=jaggedness(by_country(counts.males / record_weight), by_country(counts.females / record_weight))[
            country
        ],
    )

    def against_country(measure: Callable[[Array, Array], Array], women: Array, others: Array) -> Array:
        """The ages of a group such as the educated show who belongs to it, and not who has moved."""
        times = np.exp(measure(women, others) - measure(by_country(women), by_country(others))[country])
        return np.where(has(units["flags"], "children_by_mother"), 1, times)

    times_the_draw = against_country(draw, counts.women_aged(20, 29), counts.women_aged(10, 19))
    times_the_bulge = against_country(bulge, counts.women_aged(15, 24), counts.women_aged(10, 29))
    add_flag(units, "draws_young_women", times_the_draw > constants.NOTABLE_MOBILITY)
    add_flag(units, "loses_young_women", times_the_draw < 1 / constants.NOTABLE_MOBILITY)
    add_flag(units, "many_students", times_the_bulge > constants.NOTABLE_MOBILITY)
    return units
