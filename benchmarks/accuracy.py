"""How near the census methods come to India's Sample Registration System, and how often their intervals hold it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from common import DATA, project, query

from fertilis.flows import run_project
from fertilis.schemas.names import match_key

SRS = pd.read_csv(DATA / "india/srs/srs_state_tfr.csv")
STATES = sorted(SRS.query("year == 2011")["geo_id"])  # the 20 with a series before the census


def built(folder, *inputs, **tables):
    run_project(project(folder, *inputs, **tables), direct=True, quiet=True)
    return folder


def is_covered(rows):
    """1 or 0, and NaN for a method that gives no interval."""
    return rows["truth"].between(rows["tfr_low"], rows["tfr_high"]).astype(float).where(rows["tfr_low"].notna())


def scores(rows):
    """`rows` has tfr, tfr_low, tfr_high and truth."""
    return pd.Series(
        {
            "rows": len(rows),
            "error %": 100 * (rows["tfr"] / rows["truth"] - 1).abs().mean(),
            "r": rows["tfr"].corr(rows["truth"]),
            "covered %": 100 * is_covered(rows).mean(),
        }
    )


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def against_srs(folder, title):
    """Each estimate against the mean of SRS over its years: the year to 1 March 2011 is mostly 2010."""
    spans = {"reverse_survival": 1, "reverse_survival_pooled": 5, "child_0_6": 7}
    found = query(folder, "FROM results.fertility WHERE subgroup = 'total'")
    found = found[found["geo_id"].isin(STATES) & found["method"].isin(spans)]
    span = found["method"].map(spans)
    series = SRS.set_index(["geo_id", "year"])["tfr"]
    found["truth"] = [
        series.reindex([(geo_id, year - 1 - back) for back in range(years)]).mean(skipna=False)
        for geo_id, year, years in zip(found["geo_id"], found["year"], span, strict=True)
    ]
    found = found.dropna(subset="truth")
    found = pd.concat(
        [found, found.query("method == 'reverse_survival' and year == 2011").assign(method="reverse_survival, 2011")]
    )
    show(f"India's 20 larger states against SRS, {title}", found.groupby("method").apply(scores))


def held_out_states(scratch, census):
    """Only a national series is given, so the states stand where districts usually do."""
    women = query(census, "SELECT DISTINCT geo_id, women FROM results.fertility WHERE subgroup = 'total' AND women > 0")
    series = SRS[SRS["geo_id"].isin(STATES) & SRS["year"].between(2004, 2013)].merge(women)
    national = series.groupby("year").apply(lambda rows: np.average(rows["tfr"], weights=rows["women"])).rename("tfr")
    folder = built(
        scratch / "held-out", "india/c13", "india/srs/srs_state_imr.csv", tfr=national.reset_index().assign(geo_id="IN")
    )
    found = query(folder, "FROM results.fertility WHERE subgroup = 'total' AND method = 'benchmarked'")
    found = found.merge(series[["geo_id", "year", "tfr"]].rename(columns={"tfr": "truth"}))
    found["years"] = np.where(found["year"] > 2011, "2012-13, after the census", "2004-11")
    show("States benchmarked to a national series alone, against their own SRS", found.groupby("years").apply(scores))


def districts_against_birth_order(folder):
    """No district TFR is to hand, but NFHS-5 gives the share of births that are third or later."""
    sheet = pd.read_excel(DATA / "india/nfhs/NFHS_5_India_Districts_Factsheet_Data.xls", engine="calamine")
    share = pd.to_numeric(sheet.filter(like="third or higher order").iloc[:, 0], errors="coerce").abs()
    survey = pd.DataFrame({"key": sheet["District Names"].map(match_key), "later_births": np.sqrt(share)})
    found = query(folder, "FROM results.fertility WHERE geo_level = 'district' AND subgroup = 'total' AND year = 2011")
    found = found.assign(
        key=found["geo_name"].map(match_key), state=found["geo_id"].str[:5], level=np.log(found["tfr"])
    )
    found = found.drop_duplicates(["key", "method"], keep=False).merge(
        survey.drop_duplicates("key", keep=False).dropna()
    )
    found = found[found["state"].isin(STATES)]
    pair = ["level", "later_births"]
    within = found[pair] - found.groupby(["method", "state"])[pair].transform("mean")

    def correlation(rows):
        return rows.groupby(found["method"]).apply(lambda each: each["level"].corr(each["later_births"]))

    table = pd.DataFrame(
        {
            "districts": found.groupby("method").size(),
            "r": correlation(found[pair]),
            "r within states": correlation(within),
        }
    )
    show("District TFR in 2011 against third and later births in 2019-21", table)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        plain = built(scratch / "plain", "india/c13")
        against_srs(plain, "with the built-in inputs")
        with_srs = built(scratch / "srs", "india/c13", "india/srs/srs_state_imr.csv", "india/srs/srs_state_tfr.csv")
        against_srs(with_srs, "with state infant mortality")
        held_out_states(scratch, plain)
        districts_against_birth_order(with_srs)
