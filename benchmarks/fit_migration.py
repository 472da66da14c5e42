"""Fits the constants for migration and areas' trends, and scores each country with those that the other ten choose.

It prints the values for transforms/combined/constants.py, and changes no file. It takes about a quarter of an hour.

The search starts from round guesses. It multiplies or divides one constant at a time by the square root of 2, for as
long as that improves the mean score of the countries. Each country is given its national series.
"""

from functools import cache
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import show
from known_fertility import GIVEN, SETS, Country, held, report

from fertilis.transforms.combined import constants
from fertilis.transforms.uncertainty import Z_95

GUESSES = {
    "PATTERN_ALLOWANCE": 0.1,
    "MIGRATION_ALLOWANCE_PER_YEAR": 0.1,
    "DRAW_ALLOWANCE": 0.1,
    "RELATIVE_LEVEL_SD": 0.01,
    "LEVEL_SD_PER_UNLIKENESS": 0.1,
    "MIGRATION_SD": 0.005,
    "MIGRATION_SD_PER_MOBILITY": 0.02,
    "CHILD_TREND_SD": 0.01,
    "CHILD_FLUCTUATION_SD": 0.01,
}
# A user has one country, so intervals should hold in each, and not only on average.
LEAST_HELD, PENALTY_PER_POINT = 90, 0.0005
LEAST_GAIN = 0.001  # as a share of the score
# Its early TFRs seem to precede a revision of its population, so they show no true pace.
WITHOUT_TRUE_PACES = "romania_2019"


def values_at(steps):
    return {
        name: float(f"{guess * 2 ** (step / 2):.2g}")
        for (name, guess), step in zip(GUESSES.items(), steps, strict=True)
    }


def interval_score(rows):
    """Half the absolute error, 2.5 % of the interval's width, and the distance by which the interval misses.

    No estimate can do better on this by stating a narrower or a wider interval than it believes.
    """
    gap, margin = (rows["estimate"] - rows["truth"]).abs(), Z_95 * np.hypot(rows["sd"], rows["truth_sd"])
    return (gap / 2 + 0.025 * 2 * margin + (gap - margin).clip(lower=0)).mean()


def combined_at(steps, country):
    with patch.multiple(constants, **values_at(steps)):
        return country.combined()


@cache
def score(steps, country):
    levels, paces = combined_at(steps, country)
    scored = [levels] if paces.empty or country.name == WITHOUT_TRUE_PACES else [levels, paces]
    return sum(interval_score(rows) + PENALTY_PER_POINT * max(LEAST_HELD - held(rows), 0) for rows in scored)


def chosen_by(countries):
    def total(steps):
        return sum(score(steps, each) for each in countries)

    best, earlier = (0,) * len(GUESSES), None
    while best != earlier:
        earlier = best
        for position in range(len(best)):
            for change in (1, -1):
                trial = tuple(step + change * (at == position) for at, step in enumerate(best))
                if total(trial) < (1 - LEAST_GAIN) * total(best):
                    best = trial
                    break
    return best


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        projects = {given: [Country(scratch, name, given) for name in SETS.index] for given in GIVEN}
    with_series = projects["with a series"]
    shipped = {name: getattr(constants, name) for name in GUESSES}
    print(pd.DataFrame({"all choose": values_at(chosen_by(with_series)), "shipped": shipped}), flush=True)

    left_out = {own.name: chosen_by([each for each in with_series if each is not own]) for own in with_series}
    show("What the other ten choose", pd.DataFrame({name: values_at(steps) for name, steps in left_out.items()}))
    for given, countries in projects.items():
        report(
            f"A population {given}, each left out", {each: combined_at(left_out[each.name], each) for each in countries}
        )
