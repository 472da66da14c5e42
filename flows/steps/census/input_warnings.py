"""What a user should be told of a census's inputs, and of the fertility that its ages imply."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.schemas.countries.world import nation_coded
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Array
from fertilis.transforms.arrays import log as log_of
from fertilis.transforms.inferred_inputs import inferred_q5

_UN_FILE = "WPP2024_Demographic_Indicators_Medium.csv.gz, from population.un.org/wpp"
# Child mortality is questioned if it is this many times from the usual, and the higher of the two is notable.
_TIMES_TOO_LOW, _TIMES_TOO_HIGH, _NOTABLE_MORTALITY = 6, 12, 0.04
# So many areas whose ln(children per woman) has a smaller standard deviation than this have one age structure.
_MANY_PARTS, _LEAST_SPREAD = 10, 0.01
_LOWEST_LIKELY_TFR, _HIGHEST_LIKELY_TFR = 0.5, 9
_MANY_PEOPLE = 20_000


def warn_of_inputs(units: pd.DataFrame, geography: pd.DataFrame, log: Log) -> None:
    def named(chosen: pd.Series) -> str:
        """The chosen areas, without those whose parent is also chosen."""
        areas = units["geo_id"][chosen].drop_duplicates()
        return listed(areas[~areas.map(parents_of(geography)).isin(areas)])

    inferred = has(units["flags"], "mortality_inferred")
    if inferred.any():
        log.warn(
            f"No child mortality is given for {named(inferred)}, so it is inferred from fertility and the date.",
            f"To do better, add the UN's {_UN_FILE}, or your own table with geo_id, year and q5.",
        )
    by_mean_age = units["nation"][has(units["flags"], "default_mean_age")].unique()
    if len(by_mean_age):
        names = listed(nation.name for nation in map(nation_coded, by_mean_age) if nation)
        message = f"No fertility by age is given, so the UN's mean age of childbearing for {names} is used."
        log.report([Finding("note", message, "If the area is not that country, list its id in areas.not_countries.")])
    last_five_years = 0  # the first of the three periods
    given = np.array([each.q5[last_five_years] for each in units["inputs"]])
    usual = inferred_q5(units["apparent_tfr"], units["ref_date"])[:, last_five_years]
    too_low = (usual > _NOTABLE_MORTALITY) & (given < usual / _TIMES_TOO_LOW)
    too_high = (given > _NOTABLE_MORTALITY) & (given > usual * _TIMES_TOO_HIGH)
    for odd, how in ((too_low, "lower"), (too_high, "higher")):
        if odd.any():
            log.warn(
                f"Child mortality in {named(odd)} is {1000 * given[odd][0]:.3g} per 1,000, far {how} than the "
                f"{1000 * usual[odd][0]:.0f} that is usual at its fertility.",
                "Check its unit, and state that with units in a [[source]].",
            )
    likely = units["apparent_tfr"].between(_LOWEST_LIKELY_TFR, _HIGHEST_LIKELY_TFR)
    implausible = ~likely & (units["people"] > _MANY_PEOPLE) & ~has(units["flags"], "age_structure_assumed")
    if implausible.any():
        log.warn(
            f"The ages of {named(implausible)} imply a TFR of {units['apparent_tfr'][implausible].iloc[0]:.2g}.",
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
