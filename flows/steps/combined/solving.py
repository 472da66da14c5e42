"""Fitting the model to each country over its own years."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import age_errors, model
from fertilis.transforms.combined.averaging import Families
from fertilis.transforms.combined.evidence import Evidence


class Problem(NamedTuple):
    units: pd.DataFrame
    figures: pd.DataFrame
    years: Integers
    families: Families
    across: Families


class Solution(NamedTuple):
    """`log_tfr` and its `error` have the axes (unit, year). `correlation` is for each pair that was asked for."""

    log_tfr: Array
    error: Array
    own_weight: Array
    correlation: Array


def evidence_in(figures: pd.DataFrame) -> Evidence:
    return Evidence(*(figures[name].to_numpy() for name in Evidence._fields))


def solve(
    problem: Problem, pairs: pd.DataFrame, last_year: int = 0, part: age_errors.AgeErrors = age_errors.PART
) -> Solution:
    """`pairs` has a unit, year_from and year_to. Countries whose figures span the same years are solved together."""
    units, figures, years = problem[:3]
    log_tfr, error = np.full((2, len(units), len(years)), np.nan)
    own_weight, correlation = np.ones(len(units)), np.zeros(len(pairs))
    ends = figures.assign(first=np.floor(figures["start"]), last=np.ceil(figures["end"]) - 1)
    ends["last"] = ends[["last", "last_year"]].max(axis=1)
    spans = ends.groupby(figures["unit"].map(units["root"])).agg({"first": "min", "last": "max"}).astype(int)
    for (first, last), together in units.join(spans, on="root").groupby(["first", "last"]):
        chosen, own = together.index.to_numpy(), slice(first - years[0], max(last, last_year) + 1 - years[0])
        number = np.full(len(units) + 1, -1)  # and -1 stays -1
        number[chosen] = np.arange(len(chosen))
        rows = figures[number[figures["unit"]] >= 0].sort_values("unit", kind="stable")
        evidence = evidence_in(rows.assign(unit=number[rows["unit"]]))
        families, across = (Families(each.family[chosen], each.share[chosen, own]) for each in problem[3:])
        whole, pattern = number[together["whole"]], number[together["pattern"]]
        tree = model.Units(whole, together["peers"].to_numpy(), pattern, families, across)
        (log_tfr[chosen, own], covariance), own_weight[chosen] = model.fit(tree, evidence, years[own], part)
        error[chosen, own] = np.sqrt(covariance.diagonal(axis1=1, axis2=2))

        asked = number[pairs["unit"]] >= 0
        unit = number[pairs["unit"][asked]]
        earlier, later = (pairs[name][asked] - first for name in ("year_from", "year_to"))
        variances = covariance[unit, earlier, earlier] * covariance[unit, later, later]
        correlation[asked] = covariance[unit, earlier, later] / np.sqrt(variances)
    return Solution(log_tfr, error, own_weight, correlation)
