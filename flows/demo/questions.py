"""What the simulated censuses ask of women: children born and surviving, births last year, and marriage.

The answers follow from the same yearly rates as the population, and are given with realistic omissions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.demo.census import AGES, COUNTRY, Country, schedule, survivors
from fertilis.transforms.arrays import Array, floats

_MOTHERS = np.arange(15, 50)
_LONGEST_MOTHERHOOD = 37
_NEVER_MARRY, _PARTED_A_YEAR = 0.04, 0.003


class Lives(NamedTuple):
    """The truth for a woman of each age from 15 to 49, with the axes (district, age)."""

    born: Array
    dead: Array
    last_year: Array
    married: Array


def lives(country: Country, year: int) -> Lives:
    tfr, q5 = (each[:, country.all_years <= year] for each in (country.all_tfr, country.all_q5))
    born, alive = np.zeros((2, len(tfr), len(_MOTHERS)))
    living = np.ones((len(tfr), _LONGEST_MOTHERHOOD))  # of the children born each number of years ago
    for ago in range(_LONGEST_MOTHERHOOD):
        lived = survivors(q5[:, -1 - ago], floats(AGES[:_LONGEST_MOTHERHOOD] + 0.5))
        one_more_year = lived / np.column_stack([np.ones(len(lived)), lived[:, :-1]])
        living[:, ago:] *= one_more_year[:, : _LONGEST_MOTHERHOOD - ago]
        births = _births(tfr[:, -1 - ago], ago)
        born, alive = born + births, alive + births * living[:, [ago]]
    return Lives(born, born - alive, _births(tfr[:, -1], 0), _married(tfr[:, -1]))


def _births(tfr: Array, years_ago: int) -> Array:
    """A woman spends a year at two ages."""
    rates, then = schedule(tfr), (_MOTHERS - years_ago).clip(min=1)
    return (rates[:, then] + rates[:, then - 1]) / 2


def _married(tfr: Array) -> Array:
    """First marriages follow a gamma curve from age 14, and come later where fertility is lower."""
    since = _MOTHERS + 0.5 - 14
    waited = since / ((10.5 - 1.15 * tfr[:, None]).clip(min=3) / 3)
    ever = 1 - np.exp(-waited) * (1 + waited + waited**2 / 2)
    return (1 - _NEVER_MARRY) * ever * np.exp(-_PARTED_A_YEAR * since)


def _in_groups(counts: Array) -> Array:
    return counts.reshape(len(counts), 7, 5).sum(axis=-1)


def answers(country: Country, year: int, seed: int = 0) -> pd.DataFrame:
    """One census as a tidy table. An eighth of last year's births and a tenth of dead children go unreported."""
    random, truth = np.random.default_rng([seed, year]), lives(country, year)
    women, region = country.counted[year][:, 1, _MOTHERS], country.districts["region"].to_numpy()

    def reported(missed: float) -> Array:
        spread = random.normal(0, 0.35, region.max() + 1)[region] + random.normal(0, 0.35, len(region))
        return (1 - missed * np.exp(spread)).clip(min=0.3)[:, None]

    remembered = 1 - (1 - reported(0.05)) * ((_MOTHERS - 25) / 22).clip(min=0)  # of those who have left home
    surviving = random.poisson(_in_groups(women * (truth.born - truth.dead) * remembered))
    counts = {
        "women": _in_groups(women),
        "married_women": random.binomial(women.astype(int), truth.married).reshape(-1, 7, 5).sum(axis=-1),
        "children_born": surviving + random.poisson(_in_groups(women * truth.dead * remembered * reported(0.1))),
        "children_surviving": surviving,
        "births": random.poisson(_in_groups(women * truth.last_year * reported(0.125))),
    }
    rows = country.districts[["geo_id", "parent_id"]].merge(pd.DataFrame({"age": _MOTHERS[::5]}), how="cross")
    rows = rows.assign(date=f"{year}-07-01", **{name: each.ravel().astype(int) for name, each in counts.items()})
    levels = pd.concat([rows.assign(geo_id=COUNTRY), rows.assign(geo_id=rows["parent_id"]), rows])
    return levels.groupby(["geo_id", "date", "age"], sort=False, as_index=False)[list(counts)].sum()


def true_cm(country: Country, year: int) -> pd.DataFrame:
    """Each district's TFR over its total marital fertility. Only the married bear children."""
    tfr = country.all_tfr[:, country.all_years == year][:, 0]
    rates = _in_groups(schedule(tfr)[:, _MOTHERS])
    marital = rates / (_in_groups(_married(tfr)) / 5)
    return country.districts[["geo_id"]].assign(year=year, true_cm=rates.sum(axis=1) / marital.sum(axis=1))
