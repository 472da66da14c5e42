"""The combined series and its rivals, in 11 countries whose areas' fertility is known.

This scores the constants that are shipped. fit_migration.py scores each country with those that the others choose.
An error is the mean absolute percentage, over a country's areas, of the mean TFR of the years that sets.csv gives.
"""

from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
import pandas as pd
from accuracy import show
from common import DATA, cached_table, project

from fertilis.flows import run_project
from fertilis.flows.steps.combined.problem import set_up
from fertilis.flows.steps.combined.solving import solve
from fertilis.schemas.flagging import has
from fertilis.schemas.project import Combined
from fertilis.transforms.uncertainty import Z_95

FOLDER = DATA / "known_fertility"
SETS = pd.read_csv(FOLDER / "sets.csv", index_col="set")
# The files that a project gets beside the population.
GIVEN = {"alone": [], "with a series": ["mortality.csv", "national.csv"]}


def true_levels(name, first_year, last_year, id_length):
    """Each area's mean TFR over the years, and the error of its logarithm. An area that lacks a year is left out."""
    rows = pd.read_csv(FOLDER / name / "truth.csv").query("year_from >= @first_year and year_to <= @last_year")
    rows = rows.assign(years=rows["year_to"] - rows["year_from"] + 1)
    rows = rows[rows["years"] == rows["years"].max()]  # Kenya has one of its years twice
    if pd.notna(id_length):
        rows = rows[rows["geo_id"].str.len() == id_length]
    areas = rows.groupby("geo_id")
    error = areas["tfr_se"].mean().fillna(0) / areas["tfr"].mean() / np.sqrt(areas.size())
    truth = pd.DataFrame({"truth": np.log(areas["tfr"].mean()), "truth_sd": error})
    return truth[areas["years"].sum() == last_year - first_year + 1]


def nation_of(name):
    return pd.read_csv(FOLDER / name / "national.csv")["geo_id"][0]


def in_groups(population):
    first_age = (population["age"].str.extract(r"(\d+)")[0].astype(int) // 5 * 5).clip(upper=80)
    group = (first_age.astype(str) + "-" + (first_age + 4).astype(str)).replace("80-84", "80+")
    key = list(population.columns.drop("population"))
    return population.assign(age=group).groupby(key, dropna=False, as_index=False).sum()


class Country:
    """One set's project, run once. Its combined series can then be made again with other constants."""

    def __init__(self, scratch, name, given, settings="", grouped=False):
        population = pd.read_csv(next((FOLDER / name).glob("population*")), dtype={"age": str})
        files = [f"known_fertility/{name}/{each}" for each in GIVEN[given]]
        folder = Path(mkdtemp(dir=scratch))
        project(folder, *files, settings=settings, population=in_groups(population) if grouped else population)
        run_project(folder, direct=True, quiet=True)
        names = "work.back_projection", "work.given", "core.asfr", "core.geography"
        self.inputs = [cached_table(folder, each) for each in names]
        self.direct = cached_table(folder, "work.census")
        self.name, self.spec = name, SETS.loc[name]
        self.years = np.arange(self.spec["year_from"], self.spec["year_to"] + 1).astype(int)
        truth = true_levels(name, self.years[0], self.years[-1], self.spec["id_length"])
        self.truth = truth[truth.index.isin(self.direct["geo_id"])]
        self.true_paces = self._true_paces()

    def _true_paces(self):
        """The truth of a pace is ln(later / earlier). Registration has no error but its rounding to two decimals."""
        first, last, id_length = self.spec[["pace_from", "pace_to", "pace_id_length"]]
        if pd.isna(first):
            return self.truth.head(0)
        earlier, later = (true_levels(self.name, year, year, id_length)["truth"] for year in (first, last))
        rounding = 0.01 * np.hypot(np.exp(-earlier), np.exp(-later)) / np.sqrt(12)
        paces = pd.DataFrame({"truth": later - earlier, "truth_sd": rounding}).dropna()
        return paces[paces.index.isin(self.direct["geo_id"])]

    def combined(self):
        """The levels and the paces. Each is a table of areas, with the logarithms `estimate` and `truth`, and SDs."""
        problem = set_up(*self.inputs, Combined())
        unit_of = problem.units.reset_index().set_index("geo_id")["index"]
        ends = self.spec[["pace_from", "pace_to"]].fillna(self.years[0]).astype(int).to_numpy()
        paced = unit_of[self.true_paces.index].to_numpy()
        found = solve(problem, pd.DataFrame({"unit": paced, "year_from": ends[0], "year_to": ends[1]}))

        cells = np.ix_(unit_of[self.truth.index], self.years - problem.years[0])
        mean_tfr = np.exp(found.log_tfr[cells]).mean(axis=1)
        levels = self.truth.assign(estimate=np.log(mean_tfr), sd=found.log_tfr_sd[cells].mean(axis=1))

        cells = np.ix_(paced, ends - problem.years[0])
        (earlier, later), (earlier_sd, later_sd) = found.log_tfr[cells].T, found.log_tfr_sd[cells].T
        variance = earlier_sd**2 + later_sd**2 - 2 * found.correlation * earlier_sd * later_sd
        return levels, self.true_paces.assign(estimate=later - earlier, sd=np.sqrt(variance))

    def rivals(self):
        """The errors of the methods that use the children aged 0-4 alone."""
        latest = self.direct[self.direct["year"] == self.direct["year"].max()]
        tfr = latest.pivot(index="geo_id", columns="method", values="tfr")[["itfr", "xtfr", "reverse_survival_pooled"]]
        national, mortality = (pd.read_csv(FOLDER / self.name / each) for each in ("national.csv", "mortality.csv"))
        q5 = mortality["q5"][mortality["year"].isin(self.years)].mean()
        national_tfr = national["tfr"][national["year"].isin(self.years)].mean()
        tfr["itfr+"] = tfr["itfr"] / (1 - 0.75 * q5)
        tfr["scaled xtfr"] = tfr["xtfr"] * national_tfr / tfr.loc[nation_of(self.name), "xtfr"]
        return 100 * (tfr.loc[self.truth.index].div(np.exp(self.truth["truth"]), axis=0) - 1).abs().mean()

    def draws_young_women(self):
        return self.truth.index.isin(self.direct["geo_id"][has(self.direct["flags"], "draws_young_women")])


def error(rows):
    return 100 * np.expm1(rows["estimate"] - rows["truth"]).abs().mean()


def held(rows):
    """The share of 95 % intervals that hold the truth, allowing for the truth's own error."""
    return 100 * ((rows["estimate"] - rows["truth"]).abs() <= Z_95 * np.hypot(rows["sd"], rows["truth_sd"])).mean()


def scores(country, levels, paces):
    years = country.spec["pace_to"] - country.spec["pace_from"]
    return {
        "areas": len(levels),
        "error": error(levels),
        "bias": 100 * (levels["estimate"] - levels["truth"]).mean(),
        "width": 100 * (2 * np.sinh(Z_95 * levels["sd"])).mean(),
        "held": held(levels),
        "pace error": 100 * (paces["estimate"] - paces["truth"]).abs().mean() / years,
        "paces held": held(paces),
    }


def report(title, results):
    """`results` has each country, with its levels and paces."""
    table = pd.DataFrame({each.name: scores(each, *found) | dict(each.rivals()) for each, found in results.items()}).T
    wins = (table["error"] < table["scaled xtfr"]).sum()
    table.loc["mean"] = table.mean()
    show(title, table)
    drawing = pd.concat([levels[each.draws_young_women()] for each, (levels, _) in results.items()])
    print(f"It is ahead of scaled xTFR in {wins} countries.")
    print(
        f"{len(drawing)} areas draw young women. Their error is {error(drawing):.1f} %, and {held(drawing):.0f} % hold."
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        for given in GIVEN:
            countries = [Country(scratch, name, given) for name in SETS.index]
            report(f"A population {given}", {each: each.combined() for each in countries})

        unnamed = [
            Country(scratch, name, "alone", f'[areas]\nnot_countries = ["{nation_of(name)}"]') for name in SETS.index
        ]
        mean_error = np.mean([error(each.combined()[0]) for each in unnamed])
        print(f"\nWithout the UN's mean ages, the error alone is {mean_error:.1f} %.")
        for name in "uk_2011", "kenya_2019":
            single, grouped = (
                error(Country(scratch, name, "alone", grouped=each).combined()[0]) for each in (False, True)
            )
            print(f"{name} alone is {single:.1f} % off by single ages, and {grouped:.1f} % by groups.")
