"""Two countries' populations alone against their registered fertility, with and without a mortality file."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from accuracy import built, scores, show
from common import query

MORTALITY = "world/child-mortality-igme.csv"
# The population, its source, and the registered TFR.
COUNTRIES = {
    "US": ("world/sc-est2019-agesex-civ.csv", "us_census_2019", "world/USAtfrRR.txt"),
    "KR": (
        "world/UNdata_Export_20200508_095240534.csv",
        "undata_2018",
        "world/API_SP.DYN.TFRT.IN_DS2_en_csv_v2_4901945.csv",
    ),
}


def against(registered, folder, geo_id, source):
    """The 15 years before the count. A year to 1 July lies across two registered years."""
    rows = query(folder, f"FROM results.fertility WHERE geo_id = '{geo_id}' AND source IN ('{source}', 'combined')")
    last = int(source[-4:])
    rows = rows[rows["method"].isin(["reverse_survival", "combined"]) & rows["year"].between(last - 14, last)]
    earlier = rows["year"] - (rows["method"] == "reverse_survival")
    rows = rows.assign(truth=(rows["year"].map(registered) + earlier.map(registered)) / 2).sort_values("year")
    latest = rows.groupby("method")[["tfr", "truth"]].last().add_prefix("last ")
    return rows.groupby("method").apply(scores).join(latest)


if __name__ == "__main__":
    tables = {}
    with TemporaryDirectory() as temporary:
        for geo_id, (population, source, series) in COUNTRIES.items():
            truth = query(built(Path(temporary, geo_id), series), f"FROM core.tfr WHERE geo_id = '{geo_id}'")
            for name, more in (("inferred", []), ("IGME", [MORTALITY])):
                folder = built(Path(temporary, geo_id + name), population, *more)
                tables[geo_id, name] = against(truth.set_index("year")["tfr"], folder, geo_id, source)
    show("From a population by age, against registration", pd.concat(tables, names=["country", "mortality"]))
