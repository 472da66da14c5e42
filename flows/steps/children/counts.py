"""work.mothers as arrays again."""

import pandas as pd

from fertilis.flows.steps.frames import AREA_YEAR
from fertilis.schemas import work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.transforms.arrays import Array


def counts_in(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Each area and subgroup in a census, with the `sex` of its children; and their figures by age group."""
    units = rows.loc[rows["age"] == AGE_GROUPS[0], [*AREA_YEAR, "ref_date", "flags"]].reset_index(drop=True)
    units["sex"] = units["subgroup"].str.extract(r"^sex=(\w+)", expand=False).fillna("both")
    return units, {name: rows[name].to_numpy().reshape(-1, len(AGE_GROUPS)) for name in work.MOTHERS.figures}
