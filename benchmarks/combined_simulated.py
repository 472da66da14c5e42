"""The combined series against each single source, in simulated countries. No constant was chosen on these seeds."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from accuracy import built, is_covered, show
from common import query

from fertilis.flows.demo import simulated_tables
from fertilis.flows.demo.census import COUNTRY, simulate_country

SEEDS = 11, 12, 13
SURVEY_YEARS, SURVEY_ERROR = (2006, 2011, 2016, 2020), 0.12
# The scale of the age errors, and a district's yearly births.
CENSUSES = {
    "a perfect census": (0, 4000),
    "perfect, and of huge districts": (0, 1e6),
    "a census with age errors": (1, 4000),
    "twice those errors": (2, 4000),
}
COMBINED = "method == 'combined'"
PERIODS = {"reverse_survival_pooled": 5, "child_0_6": 7, "itfr": 5, "xtfr": 5}


def surveys(country, seed):
    """Three-year rates with a known error in each district. Regions and the country are averages of those."""
    noise = np.random.default_rng(seed).normal(1, SURVEY_ERROR, country.tfr.shape)
    window = sum(np.roll(country.tfr, back, axis=1) for back in range(3)) / 3
    rows = country.by_area(window * noise).rename(columns={"value": "tfr"}).query("year in @SURVEY_YEARS")
    districts = country.districts.set_index("geo_id")["parent_id"]
    size = rows["geo_id"].map(districts.value_counts()).fillna(1).mask(rows["geo_id"] == COUNTRY, len(districts))
    rows = rows.assign(
        parent_id=rows["geo_id"].map(districts).fillna(COUNTRY).mask(rows["geo_id"] == COUNTRY),
        tfr_se=rows["tfr"] * SURVEY_ERROR / np.sqrt(size),
        year=(rows["year"] - 2).astype(str) + "-" + rows["year"].astype(str),
    )
    return {"surveys": rows}


def cases(seed):
    for name, (misreporting, births) in CENSUSES.items():
        country = simulate_country(seed, regions=10, per_region=20, births=births, misreporting=misreporting)
        tables = simulated_tables(country, seed)
        if not misreporting:
            mortality = country.by_area(country.q5).rename(columns={"value": "q5"})
            tables["mortality"] = mortality.assign(q45_15=country.by_area(country.q45_15)["value"])
        census = {each: tables[each] for each in ("census_2020", "mortality")}
        yield name, country, census
        if misreporting == 1:
            national = tables["registered_tfr"].query("geo_id == @COUNTRY and year > 2005")
            yield "and a national series", country, census | {"tfr": national}
            yield "two censuses", country, census | {"census_2005": tables["census_2005"]}
            yield "surveys alone", country, surveys(country, seed)


def true_tfr(country):
    """ln TFR as a function of the district and dates. A simulated year is centred on 1 January."""
    rows = dict(zip(country.districts["geo_id"], np.log(country.tfr), strict=True))
    years = [*country.years, country.years[-1] + 1]
    return lambda geo_id, dates: np.interp(dates, years, [*rows[geo_id], 2 * rows[geo_id][-1] - rows[geo_id][-2]])


def levels(folder, country):
    """Each figure beside the truth and the combined series, both averaged over the figure's own period."""
    rows = query(folder, "FROM results.fertility WHERE subgroup = 'total' ORDER BY year")
    rows = rows[rows["geo_id"].isin(country.districts["geo_id"])]
    series = {geo_id: own[["ref_date", "tfr"]].to_numpy().T for geo_id, own in rows.query(COMBINED).groupby("geo_id")}
    rows, truth = rows[rows["ref_date"] < 2020.1], true_tfr(country)
    length = rows["method"].map(PERIODS).fillna(rows["window_years"]).fillna(1)
    periods = [date + np.arange(years) - (years - 1) / 2 for date, years in zip(rows["ref_date"], length, strict=True)]
    cells = list(zip(rows["geo_id"], periods, strict=True))
    rows["truth"] = [np.exp(truth(geo_id, dates)).mean() for geo_id, dates in cells]
    rows["combined"] = [np.interp(dates, *series[geo_id]).mean() for geo_id, dates in cells]
    return rows[["method"]].assign(
        **{
            "error %": (rows["tfr"] / rows["truth"] - 1).abs(),
            "combined, same periods": (rows["combined"] / rows["truth"] - 1).abs(),
            "covered %": is_covered(rows),
        }
    )


def changes(folder, country):
    """From the first year to the last, as the AARG gives it."""
    rows = query(
        folder,
        """SELECT a.*, f.ref_date FROM results.aarg a JOIN results.fertility f USING (source, geo_id, subgroup, method)
        WHERE factor = 'tfr' AND f.year = year_to
        QUALIFY years = max(years) OVER (PARTITION BY a.geo_id, a.method)""",
    )
    rows, truth = rows[rows["geo_id"].isin(country.districts["geo_id"])], true_tfr(country)
    true_rate = [
        (truth(geo_id, end) - truth(geo_id, end - length)) / length
        for geo_id, end, length in zip(rows["geo_id"], rows["ref_date"], rows["years"], strict=True)
    ]
    covered = (rows["aarg_low"] <= true_rate) & (true_rate <= rows["aarg_high"])
    return rows[["method"]].assign(**{"AARG error": (rows["aarg"] - true_rate).abs(), "AARG covered %": covered})


if __name__ == "__main__":
    found = []
    with TemporaryDirectory() as temporary:
        for seed in SEEDS:
            for name, country, tables in cases(seed):
                folder = built(Path(temporary, f"{name} {seed}"), **tables)
                found += [score(folder, country).assign(case=name) for score in (levels, changes)]
    table = pd.concat(found).groupby(["case", "method"]).mean().astype(float)
    show(f"{200 * len(SEEDS)} simulated districts", 100 * table)
