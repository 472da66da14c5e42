"""What a census's questions on children are worth: Brazil's states against registration, and simulated districts."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from accuracy import built, scores, show
from combined_simulated import levels
from common import query

from fertilis.flows.demo import simulated_tables
from fertilis.flows.demo.census import simulate_country
from fertilis.flows.demo.questions import answers, true_cm

SEEDS = 21, 22, 23  # no constant was chosen on these
BRAZIL = "brazil/Fecundidade 2000-2010 {}.csv"
OF_STATES = "SELECT * FROM results.fertility WHERE geo_level = 'state' AND year IN (2000, 2010)"


def brazil(scratch):
    """The combined series is of the census alone, so registration has no part in it."""
    census, register = (query(built(scratch / name, BRAZIL.format(name)), OF_STATES) for name in ("Censo", "Sinasc"))
    rows = census.merge(register.query("method == 'reported'")[["geo_id", "year"]].assign(truth=register["tfr"]))
    rows = rows.assign(ratio=rows["tfr"] / rows["truth"], fell=rows["flags"].str.contains("fertility_fell"))
    groups = rows.groupby(["year", "method"])
    table = groups.apply(scores).assign(**{"median ratio": groups["ratio"].median(), "flagged": groups["fell"].sum()})
    show("Brazil's states against registration", table)


def cases(country, seed):
    tables, asked = simulated_tables(country, seed), answers(country, 2020, seed)
    census, regional = {"census": tables["census_2020"]}, {"mortality": tables["mortality"]}
    births = {"women": asked.drop(columns=["children_born", "children_surviving"])}
    yield "1 ages alone", census
    yield "2 births; inferred mortality", census | births
    yield "3 births; the regions' mortality", census | regional | births
    yield "4 all questions", census | {"women": asked}
    yield "5 all questions; the regions' mortality", census | regional | {"women": asked}


def mortality_and_marriage(folder, country):
    true_q5 = dict(zip(country.districts["geo_id"], country.q5, strict=True))
    brass = query(folder, "FROM results.mortality WHERE method = 'brass' AND geo_level = 'district' AND age > 15")
    brass["truth"] = [np.interp(row.ref_date, country.years, true_q5[row.geo_id]) for row in brass.itertuples()]
    cm = query(folder, "FROM results.bongaarts WHERE model = 'original'").merge(true_cm(country, 2020))
    ratios = {"Brass's q5": brass["q5"] / brass["truth"], "Cm": cm["cm"] / cm["true_cm"]}
    return pd.concat(ratios, names=["figure", None]) - 1


def simulated(scratch, misreporting):
    rates, others = [], []
    for seed in SEEDS:
        country = simulate_country(seed, regions=10, per_region=20, misreporting=misreporting)
        for name, tables in cases(country, seed):
            folder = built(scratch / f"{misreporting} {seed} {name}", **tables)
            rates.append(levels(folder, country).assign(case=name))
        others.append(mortality_and_marriage(folder, country))
    table = pd.concat(rates).groupby(["method", "case"])[["error %", "covered %"]].mean().astype(float)
    show(f"{200 * len(SEEDS)} simulated districts, {'with' if misreporting else 'without'} age errors", 100 * table)
    errors = pd.concat(others).groupby("figure")
    show("Their other figures", 100 * errors.agg(error=lambda each: each.abs().mean(), bias="mean"))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        brazil(Path(temporary))
        for misreporting in (0, 1):
            simulated(Path(temporary), misreporting)
