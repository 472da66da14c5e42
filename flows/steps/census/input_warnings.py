"""What a user should be told of a census's mortality, and of the fertility that its ages imply."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Array
from fertilis.transforms.arrays import log as log_of
from fertilis.transforms.inferred_inputs import inferred_q5

_UN_FILE = "WPP2024_Demographic_Indicators_Medium.csv.gz, from population.un.org/wpp"
_TIMES_OFF, _NOTABLE_MORTALITY = 6, 0.04
_MANY_PARTS, _LEAST_SPREAD = 10, 0.01
_LIKELY_TFRS, _MANY_PEOPLE = (0.5, 9), 20_000


def warn_of_inputs(units: pd.DataFrame, geography: pd.DataFrame, log: Log) -> None:
    def named(chosen: pd.Series) -> str:
        areas = units["geo_id"][chosen].drop_duplicates()
        return listed(areas[~areas.map(parents_of(geography)).isin(areas)])

    if (inferred := has(units["flags"], "mortality_inferred")).any():
        log.warn(
            f"No child mortality is given for {named(inferred)}, so it is inferred from fertility and the date.",
            f"To do better, add the UN's {_UN_FILE}, or your own table with geo_id, year and q5.",
        )
    given = np.array([each.q5[0] for each in units["inputs"]])
    usual = inferred_q5(units["apparent"], units["ref_date"])[:, 0]
    too_low = (usual > _NOTABLE_MORTALITY) & (given < usual / _TIMES_OFF)
    too_high = (given > _NOTABLE_MORTALITY) & (given > usual * 2 * _TIMES_OFF)
    for odd, how in ((too_low, "lower"), (too_high, "higher")):
        if odd.any():
            log.warn(
                f"Child mortality in {named(odd)} is {1000 * given[odd][0]:.3g} per 1,000, far {how} than the "
                f"{1000 * usual[odd][0]:.0f} that is usual at its fertility.",
                "Check its unit, and state that with units in a [[source]].",
            )
    implausible = ~units["apparent"].between(*_LIKELY_TFRS) & (units["people"] > _MANY_PEOPLE)
    if (implausible := implausible & ~has(units["flags"], "age_structure_assumed")).any():
        log.warn(
            f"The ages of {named(implausible)} imply a TFR of {units['apparent'][implausible].iloc[0]:.2g}.",
            "Check that the table counts everyone, with the sexes and ages as labelled.",
        )


def share_one_structure(units: pd.DataFrame, children_per_woman: Array, geography: pd.DataFrame, log: Log) -> pd.Series:
    """Estimates for small areas are often the country's ages, scaled to each area's total."""
    parent = units["geo_id"].map(parents_of(geography)).astype("str")
    siblings = pd.Series(log_of(children_per_woman), units.index).groupby([units["source"], units["subgroup"], parent])
    alike = (siblings.transform("count") >= _MANY_PARTS) & (siblings.transform("std") < _LEAST_SPREAD)
    if alike.any():
        log.warn(
            f"The parts of {listed(parent[alike].unique())} have nearly the same ages, as if scaled from one table. "
            "Their fertility is then the whole's, and says nothing of each.",
            "To compare them, add a census or a survey by area.",
        )
    return alike
