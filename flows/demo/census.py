"""A simulated country: people are born at known rates, die, and are counted with realistic errors of age.

First each district gets a falling TFR and a falling child mortality. Then its people are projected year by year from
1920, with random births and deaths. Each census misses some children, and moves some people to another age.

It shares no code with the estimators, and its life table and age pattern are none of their standards. Its constants
were chosen to look realistic, and describe no real country.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.transforms.arrays import Array

COUNTRY = "XS"
CENSUS_YEARS = (2005, 2020)  # each on 1 July
MORTALITY_FALL = 0.033  # a year
_FIRST_YEAR, _OLDEST = 1920, 95
AGES = np.arange(_OLDEST + 1)
_REGIONS = ("Northern", "Eastern", "Southern", "Western")
_STEMS = ("Alder", "Birch", "Cedar", "Dunn", "Elm", "Fern", "Glen", "Hazel", "Iris", "Juniper", "Kestrel", "Larch")
_ENDINGS = ("ford", "mouth", "dale", "bridge", "field", "holm")
_BOYS = 1.05 / 2.05
# The share of children of a true age who are reported at another age.
_MADE_OLDER = {(0, 1): 0.05, (1, 2): 0.05, (2, 3): 0.03, (4, 5): 0.04}
_ROUNDED_TO_8_OR_10 = {(7, 8): 0.03, (9, 8): 0.02, (9, 10): 0.07, (11, 10): 0.06}
_ROUNDED_TO_12_OR_15 = {(11, 12): 0.03, (13, 12): 0.04, (13, 15): 0.02, (14, 15): 0.04}


@dataclass(frozen=True)
class Country:
    """The first axis of each array is the district. `years` are those that end on 1 July."""

    districts: pd.DataFrame
    years: NDArray[np.int64]
    tfr: Array
    q5: Array
    q45_15: Array
    women: Array
    counted: dict[int, Array]  # by census year: (district, sex, age)
    # Back to before the oldest mothers were born.
    all_years: NDArray[np.int64]
    all_tfr: Array
    all_q5: Array

    def by_area(self, values: Array) -> pd.DataFrame:
        """A yearly figure for each district, and its mean over the women of each region and of the country."""
        rows = pd.DataFrame(
            {
                "geo_id": np.repeat(self.districts["geo_id"], len(self.years)),
                "region": np.repeat(self.districts["parent_id"], len(self.years)),
                "year": np.tile(self.years, len(self.districts)),
                "women": self.women.ravel(),
                "total": (self.women * values).ravel(),
            }
        )
        levels = pd.concat([rows, rows.assign(geo_id=rows["region"]), rows.assign(geo_id=COUNTRY)])
        sums = levels.groupby(["geo_id", "year"])[["women", "total"]].sum()
        return (sums["total"] / sums["women"]).rename("value").reset_index()


def _districts(regions: int, per_region: int) -> pd.DataFrame:
    rows = []
    for number in range(regions * per_region):
        region = number // per_region
        lap, place = divmod(number, len(_STEMS))
        name = _STEMS[place] + _ENDINGS[(place + lap) % len(_ENDINGS)] + (f" {lap}" if lap >= len(_ENDINGS) else "")
        region_name = _REGIONS[region] if region < len(_REGIONS) else f"Region {region + 1}"
        parent = f"{COUNTRY}-{region + 1}"
        rows.append((f"{parent}-{number % per_region + 1}", name, parent, region_name, region))
    return pd.DataFrame(rows, columns=["geo_id", "geo_name", "parent_id", "parent_name", "region"])


def survivors(q5: Array, ages: Array) -> Array:
    """A Siler life table: a hazard that fades in infancy, a constant one, and one that rises with age."""
    child = -np.log(1 - q5)[:, None]
    hazard = 0.93 * child * (1 - np.exp(-1.6 * ages**0.6)) / (1 - np.exp(-1.6 * 5**0.6)) + 0.014 * child * ages
    return np.exp(-hazard - (0.0004 + 0.002 * child) * (np.exp(0.088 * ages) - np.exp(0.088 * np.minimum(ages, 5))))


def schedule(tfr: Array) -> Array:
    """A gamma curve from age 14, whose tail shortens as fertility falls."""
    span = np.clip(AGES - 13.5, 0, None) * (AGES < 50)
    shape = span**3.6 * np.exp(-span / (2.7 + 0.11 * tfr[:, None]))
    return shape / shape.sum(axis=1, keepdims=True) * tfr[:, None]


def true_asfr(tfr: pd.DataFrame) -> pd.DataFrame:
    """The five-year rates that go with each row's `tfr`."""
    rates = schedule(tfr["tfr"].to_numpy())[:, 15:50].reshape(-1, 7, 5).mean(axis=-1)
    return (
        tfr[["geo_id", "year"]].merge(pd.DataFrame({"age": range(15, 50, 5)}), how="cross").assign(asfr=rates.ravel())
    )


def simulate_country(
    seed: int = 2020, regions: int = 4, per_region: int = 6, births: float = 4000, misreporting: float = 1
) -> Country:
    """`births` is a typical district's yearly number at the start. `misreporting` scales every error of age."""
    random = np.random.default_rng(seed)
    districts = _districts(regions, per_region)
    count, region = len(districts), districts["region"].to_numpy()

    def varying(between_regions: float, within: float) -> Array:
        """A random effect for each district, with these standard deviations."""
        return random.normal(0, between_regions, regions)[region] + random.normal(0, within, count)

    years = np.arange(_FIRST_YEAR, CENSUS_YEARS[-1] + 1)
    # The TFR falls from `high` to `low` on a logistic curve, which is half done in 1997 plus the district's lateness.
    lateness = varying(7, 4)
    slowness = 11 * np.exp(varying(0.1, 0.1))
    still_to_fall = 1 / (1 + np.exp((years - 1997 - lateness[:, None]) / slowness[:, None]))
    low = 1.7 * np.exp(varying(0.04, 0.05))[:, None]
    high = 6.1 * np.exp(varying(0.04, 0.05))[:, None]
    tfr = low + (high - low) * still_to_fall  # (district, year), as is q5
    excess_mortality = 0.025 * lateness + varying(0.12, 0.15)
    q5 = np.minimum(0.075 * np.exp(-MORTALITY_FALL * (years - 2005) + excess_mortality[:, None]), 0.28)

    size = births * np.exp(random.normal(0, 0.45, count))
    people = size[:, None, None] * np.exp(-0.035 * AGES) * np.ones((2, 1)) / 2.5  # (district, sex, age)
    women, q45_15, true_counts = np.zeros_like(tfr), np.zeros_like(tfr), {}
    for at, year in enumerate(years):
        lived = survivors(q5[:, at], AGES.astype(np.float64) + 0.5)
        at_15, at_60 = survivors(q5[:, at], np.array([15.0, 60.0])).T
        aged = np.zeros_like(people)
        aged[..., 1:] = random.binomial(people[..., :-1].astype(int), (lived[:, 1:] / lived[:, :-1])[:, None, :])
        mothers = (people[:, 1] + aged[:, 1]) / 2
        born = (mothers * schedule(tfr[:, at])).sum(axis=1) * lived[:, 0]
        aged[..., 0] = random.poisson(born[:, None] * [_BOYS, 1 - _BOYS])
        people, women[:, at], q45_15[:, at] = aged, mothers[:, 15:50].sum(axis=1), 1 - at_60 / at_15
        if year in CENSUS_YEARS:
            true_counts[int(year)] = people

    carelessness = misreporting * np.exp(varying(0.35, 0.3) + 0.02 * lateness)

    def coverage() -> Array:
        """Children counted per child, against adults: omission and migration, which leave no heaping behind."""
        by_group = varying(0.015, 0.02)[:, None] + np.stack([varying(0.015, 0.015) for _ in range(3)], axis=1)
        by_age = np.zeros((count, 1, len(AGES)))
        by_age[:, 0, :15] = np.repeat(by_group, 5, axis=1)
        return np.exp(min(misreporting, 1) * by_age)

    counted = {
        year: _as_reported(counts * coverage(), carelessness * (1 if year == CENSUS_YEARS[0] else 0.75), random)
        for year, counts in true_counts.items()
    }
    recent = years > CENSUS_YEARS[0] - 20
    return Country(
        districts=districts,
        years=years[recent],
        tfr=tfr[:, recent],
        q5=q5[:, recent],
        q45_15=q45_15[:, recent],
        women=women[:, recent],
        counted=counted,
        all_years=years,
        all_tfr=tfr,
        all_q5=q5,
    )


def _as_reported(people: Array, carelessness: Array, random: np.random.Generator) -> Array:
    """The youngest are missed or made older, and others are rounded to a favourite age."""

    def by_district(spread: float) -> Array:
        return (carelessness * np.exp(random.normal(0, spread, len(carelessness))))[:, None, None]

    seen = people * (1 - np.minimum(by_district(0.5) * 0.05 * np.exp(-AGES / 2.5), 0.5))
    moves = np.zeros((len(AGES), len(AGES)))
    for (true_age, reported_age), share in (_MADE_OLDER | _ROUNDED_TO_8_OR_10 | _ROUNDED_TO_12_OR_15).items():
        moves[true_age, reported_age] = share
    adults = AGES[(AGES > 15) & (AGES % 5 != 0)]
    moves[adults, np.round(adults / 5).astype(int) * 5] = np.minimum(0.004 * adults, 0.2)
    moving = np.minimum(by_district(0.15), 4) * seen
    return np.round(seen + moving @ moves - moving * moves.sum(axis=1))


def population_table(country: Country, year: int) -> pd.DataFrame:
    """One census as a tidy table, with the regions and the country as sums of their districts."""
    counts, districts = country.counted[year], country.districts
    counts = np.concatenate([counts[..., :90], counts[..., 90:].sum(axis=-1, keepdims=True)], axis=-1)
    regions = districts.drop_duplicates("parent_id")
    areas = pd.concat(
        [
            pd.DataFrame({"geo_id": [COUNTRY], "geo_name": "Simuland (simulated)", "parent_id": ""}),
            pd.DataFrame({"geo_id": regions["parent_id"], "geo_name": regions["parent_name"], "parent_id": COUNTRY}),
            districts[["geo_id", "geo_name", "parent_id"]],
        ]
    )
    by_region = counts.reshape(len(regions), -1, *counts.shape[1:]).sum(axis=1)
    cells = pd.DataFrame({"sex": np.repeat(["male", "female"], 91), "age": [*map(str, range(90)), "90+"] * 2})
    everyone = np.concatenate([counts.sum(axis=0, keepdims=True), by_region, counts])
    return areas.assign(date=f"{year}-07-01").merge(cells, how="cross").assign(population=everyone.ravel().astype(int))
