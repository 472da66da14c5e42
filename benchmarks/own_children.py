"""The own-children method and a sample's intervals, on simulated persons whose fertility is known.

A sixth of the children live without their mothers. Mortality is given, and ages are right.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import fresh_run, project, query

from fertilis.flows.demo.census import simulate_country
from fertilis.flows.demo.persons import simulate_persons

YEAR = 2020
SETTINGS = """[[source]]
path = "persons.csv"
date = 2020-07-01
constants = { geo_id = "XS" }
[source.columns]
geo_id = "district"
parent_id = "region"
"""
ROLES = ["household", "line", "mother_line", "sex", "age", "weight"]
YEARS_POOLED = {"own_children": 1, "own_children_pooled": 5, "combined": 1}


def main(folder):
    country = simulate_country(regions=10, per_region=10, misreporting=0)
    mortality = country.by_area(country.q5).rename(columns={"value": "q5"})
    mortality["q45_15"] = country.by_area(country.q45_15)["value"]
    mortality["date"] = mortality.pop("year").astype(str) + "-01-01"  # the middle of a year that ends on 1 July
    truth = country.by_area(country.tfr)
    print("records in a district, method, error %, bias %, intervals that hold the truth %")
    for weight in (50, 500):
        persons = simulate_persons(country, YEAR, weight)[[*ROLES, "region", "district"]]
        settings = SETTINGS + "".join(f'{role} = "{role}"\n' for role in ROLES)
        built = project(folder / str(weight), settings=settings, persons=persons, mortality=mortality)
        fresh_run(built)
        for method, years in YEARS_POOLED.items():
            rows = query(built, f"FROM results.fertility WHERE method = '{method}' AND geo_level = 'district'")
            true = np.array([true_tfr(truth, row.geo_id, row.ref_date, years) for row in rows.itertuples()])
            gap, holds = rows["tfr"] / true - 1, (rows["tfr_low"] <= true) & (true <= rows["tfr_high"])
            size = persons.groupby("district").size().median()
            print(
                f"{size:8,.0f} {method:20} {100 * gap.abs().mean():5.1f} {100 * gap.mean():+5.1f} {holds.mean():5.0%}"
            )


def true_tfr(truth, geo_id, middle, years):
    own = truth[truth["geo_id"] == geo_id]
    return np.interp(middle + np.arange(years) - (years - 1) / 2, own["year"], own["value"]).mean()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
