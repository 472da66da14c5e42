"""work.back_projection as arrays again, and what the census methods share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.schemas.flagging import add_flag, has
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, floats
from fertilis.transforms.survival import YEARS, ReverseSurvival

_BY_AGE = ["children", "survival", "births_per_unit_tfr", "usual_births", "women_then", "population_then"]
FEW_CHILDREN = 200
ABSTRACT_AGES = 7  # an abstract counts the children aged 0-6


class Projection(NamedTuple):
    """The arrays have the axes (unit, child's age).

    `units` also has `scatter`, which is the age misreporting as measured or else as assumed, and `abstract_only`,
    which is true where only the children aged 0-6 were counted.
    """

    units: pd.DataFrame
    estimate: ReverseSurvival
    population: Array  # at the date when the children of each age were born
    usual_births: Array  # at a TFR of 1, with the one age pattern that all the country's units share

    @property
    def records(self) -> Array:
        """The children; or in a sample, their effective number, on which the error of a small count depends."""
        records: Array = self.estimate.children / self.units[["record_weight"]].to_numpy()
        return records


def projection_in(rows: pd.DataFrame) -> Projection:
    by_age = {name: rows[name].to_numpy().reshape(-1, YEARS) for name in _BY_AGE}
    estimate = ReverseSurvival(
        children=by_age["children"],
        survival=by_age["survival"],
        births_per_unit_tfr=by_age["births_per_unit_tfr"],
        women_15_49=by_age["women_then"],
    )
    units = rows[rows["age"] == 0].drop(columns=[*_BY_AGE, "age"]).reset_index(drop=True)
    units["scatter"] = units["misreporting"].fillna(units["likely_roughness"])
    units["abstract_only"] = has(units["flags"], "age_structure_assumed")
    return Projection(units, estimate, by_age["population_then"], by_age["usual_births"])


def add_interval(rows: pd.DataFrame, variance: uncertainty.LogVariance) -> None:
    """The errors of `tfr`, from the variance of its logarithm."""
    error = np.sqrt(variance.total)
    rows["tfr_se"], rows["tfr_se_unshared"] = rows["tfr"] * error, rows["tfr"] * np.sqrt(variance.unshared)
    rows["tfr_low"], rows["tfr_high"] = uncertainty.interval(floats(rows["tfr"]), error)


def flag_interval(rows: pd.DataFrame) -> None:
    add_flag(rows, "small_counts", rows["children"] < FEW_CHILDREN)
    add_flag(rows, "age_misreporting_assumed", rows["misreporting"].isna())
