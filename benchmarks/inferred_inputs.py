"""Fits the stand-ins for a mortality table and an age pattern, and scores them on countries left out.

It also writes transforms/data/mean_ages.csv.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import show
from common import DATA

from fertilis.transforms.arrays import shares
from fertilis.transforms.census_defaults import STANDARD_PATTERN
from fertilis.transforms.inferred_inputs import apparent_tfr, inferred_pattern, inferred_q5, terms
from fertilis.transforms.life_tables import model_standard, q45_15_from_q5
from fertilis.transforms.mean_age import MIDDLE_AGES, with_mean_age
from fertilis.transforms.survival import reverse_survival

AGES = [f"pct_{age}_{age + 4}" for age in range(15, 50, 5)]
FOLDS = 10
MEAN_AGES = Path(__file__).parents[1] / "transforms/data/mean_ages.csv"


class Censuses:
    """A simulated census of each country every five years, from the UN's rates and a stable population of women."""

    def __init__(self):
        rows = pd.read_csv(DATA / "wpp/wpp2024_country_defaults.csv").sort_values(["m49", "year_to"])
        earlier = [rows.groupby("m49").shift(ago)[rows["year_to"] >= 1965] for ago in range(3)]
        self.country, self.date = rows["m49"][earlier[0].index].to_numpy(), earlier[0]["year_to"].to_numpy() + 0.5
        self.q5, self.q45_15, tfr = (
            np.stack([each[name] for each in earlier], 1) for name in ("q5", "q45_15_female", "tfr")
        )
        self.q45_15 = np.minimum(self.q45_15, 0.7)  # the life table allows no more, as a few wars had
        self.patterns = [shares(each[AGES].to_numpy()) for each in earlier]
        self.tfr = tfr.mean(axis=1)
        growth = np.log(0.488 * self.tfr * (1 - self.q5[:, 1])) / 28 + self.q45_15[:, 1] / 45
        self.women = np.exp(-np.outer(growth, np.arange(12.5, 65, 5)))
        true = reverse_survival(np.ones(15), self.women, self.q5, self.q45_15, self.patterns[0], self.patterns[2])
        self.children = np.repeat(tfr, 5, axis=1) * true.survival * true.births_per_unit_tfr
        self.apparent = apparent_tfr(self.children, self.women)

    def fit(self, chosen=slice(None)):
        design = terms(self.apparent, self.date)[chosen]
        targets = np.log(self.q5), np.log(np.maximum(self.patterns[1], 1e-4))
        return [np.linalg.lstsq(design, target[chosen], rcond=None)[0] for target in targets]

    def left_out(self):
        """The mortality and the pattern of each census, from a fit to the other countries."""
        fold = pd.factorize(self.country)[0] % FOLDS
        q5, pattern = np.empty_like(self.q5), np.empty_like(self.patterns[1])
        for each in range(FOLDS):
            own, (mortality, ages) = fold == each, self.fit(fold != each)
            q5[own] = inferred_q5(self.apparent[own], self.date[own], mortality)
            pattern[own] = inferred_pattern(self.apparent[own], self.date[own], ages)
        return q5, pattern

    def pooled(self, q5, q45_15, recent, earlier=None, women=None):
        """ln TFR in each of the three periods."""
        estimate = reverse_survival(self.children, self.women if women is None else women, q5, q45_15, recent, earlier)
        return np.log([estimate.pooled(age, age + 4).tfr for age in (0, 5, 10)]).T

    def real_women(self):
        """Stable populations hide a wrong pattern, so it is scored on the ages that 15 countries really had."""
        people = pd.read_csv(DATA / "wpp/wpp2019_pop_single_age_15countries.csv").query("10 <= age < 65")
        groups = people.groupby(["country_code", "year", people["age"] // 5])["female"].sum().unstack()
        return groups.reindex(pd.MultiIndex.from_arrays([self.country, self.date.astype(int)])).to_numpy()


def table_of_mean_ages():
    rows = pd.read_csv(DATA / "wpp/wpp2024_country_defaults.csv", keep_default_na=False)  # Namibia's code is NA
    rows["mean_age"] = shares(rows[AGES].to_numpy()) @ MIDDLE_AGES
    rows["date"] = (rows["year_from"] + rows["year_to"] + 1) // 2  # the periods run from one July to another
    table = rows.rename(columns={"iso2": "country"}).pivot(index="country", columns="date", values="mean_age")
    credit = (
        "# The mean age of childbearing in the five years around 1 January of each year.\n"
        "# The last is partly projected.\n"
        "# Computed from the rates by age of World Population Prospects 2024 (United Nations, CC BY 3.0 IGO).\n"
    )
    return credit + table.to_csv(float_format="%.1f", lineterminator="\n")


def errors(censuses):
    """Of ln TFR, against the estimate from the true inputs."""
    q5, pattern = censuses.left_out()
    true_deaths, true_ages = (censuses.q5, censuses.q45_15), censuses.patterns[::2]
    guessed_deaths = q5, q45_15_from_q5(q5, model_standard("un_general"))
    of_mortality = censuses.pooled(*guessed_deaths, *true_ages) - censuses.pooled(*true_deaths, *true_ages)
    women, recent = censuses.real_women(), censuses.date > 1990
    known, women = ~np.isnan(women[:, 0]), np.nan_to_num(women, nan=1)
    true = censuses.pooled(*true_deaths, *true_ages, women)
    tilted = [with_mean_age(pattern, (each @ MIDDLE_AGES).round(1)) for each in true_ages]
    return {
        "mortality inferred, before 1990": of_mortality[~recent],
        "from 1990": of_mortality[recent],
        "from 1990, where the TFR is over 4": of_mortality[recent & (censuses.tfr > 4)],
        "pattern inferred": (censuses.pooled(*true_deaths, pattern, None, women) - true)[known],
        "pattern from the mean age": (censuses.pooled(*true_deaths, *tilted, women) - true)[known],
        "one pattern for all": (censuses.pooled(*true_deaths, STANDARD_PATTERN, None, women) - true)[known],
    }


if __name__ == "__main__":
    MEAN_AGES.write_text(table_of_mean_ages())
    censuses = Censuses()
    for coefficients in censuses.fit():
        print(coefficients.round(3).tolist())
    gap = np.log(censuses.left_out()[0] / censuses.q5)
    print(f"The root mean square error of ln q5 is {np.sqrt((gap**2).mean()):.2f}.")
    table = {
        name: {"periods": each.size, "error %": 100 * np.abs(each).mean(), "rms %": 100 * np.sqrt((each**2).mean())}
        for name, each in errors(censuses).items()
    }
    show("How far inferred inputs move the TFR, in countries left out of the fit", pd.DataFrame(table).T)
