"""The example project: a simulated country whose true fertility is known, and the papers' own figures."""

import json
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fertilis.flows.demo.census import CENSUS_YEARS, COUNTRY, Country, population_table, simulate_country, true_asfr
from fertilis.flows.demo.papers import paper_tables
from fertilis.flows.demo.persons import EDUCATION, simulate_persons
from fertilis.flows.demo.questions import answers, true_cm
from fertilis.flows.demo.survey import Round, simulate_round, write_round
from fertilis.schemas.findings import FertilisError
from fertilis.schemas.project import SETTINGS_FILE
from fertilis.warehouse.files.ownership import is_copy_of

_WOMEN = 12_000
_PERSONS_FOR_EACH_RECORD = 400
_MARK = "truth/simulated_true_tfr.csv"


def write_demo(folder: Path) -> list[str]:
    """Over an earlier demo, only missing files are written. Returns the data files that differ from the demo's."""
    in_use = folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir())
    if in_use and not (folder / _MARK).exists():
        raise FertilisError(f"{folder} is not empty, and is not a demo. Name a new folder: `fertilis demo DIR`.")
    differing = []
    with TemporaryDirectory() as new:
        _write_files(Path(new))
        names = [path.relative_to(new).as_posix() for path in sorted(Path(new).rglob("*")) if path.is_file()]
        for name in sorted(names, key=lambda name: name != _MARK):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(folder / name):
                shutil.copyfile(Path(new, name), folder / name)
            elif name != SETTINGS_FILE and not is_copy_of(folder / name, Path(new, name)):
                differing.append(name)
    return differing


def _write_files(folder: Path) -> None:
    for name in ("truth", "extracts/simulated", "extracts/persons", "extracts/papers"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    country = simulate_country()
    simulated = folder / "extracts" / "simulated"
    _write(
        country.by_area(country.tfr)
        .rename(columns={"value": "true_tfr"})
        .assign(ref_date=lambda rows: 1.0 * rows["year"]),
        folder / _MARK,
    )
    tables = simulated_tables(country)
    tables["registered_asfr"] = true_asfr(tables["registered_tfr"].query("year % 5 == 0 or year == 2001")).round(4)
    tables |= {f"census_{year}_women": answers(country, year) for year in CENSUS_YEARS}
    true_q5 = country.by_area(country.q5).rename(columns={"value": "true_q5"})
    _write(true_q5.assign(ref_date=1.0 * true_q5["year"]), folder / "truth" / "simulated_true_q5.csv")
    _write(pd.concat(true_cm(country, year) for year in CENSUS_YEARS), folder / "truth" / "simulated_true_cm.csv")
    for name, table in tables.items():
        _write(table, simulated / f"simulated_{name}.csv")
    _write_persons(country, folder)
    rounds = survey_rounds(country)
    for truth in rounds:
        write_round(
            simulate_round(truth, _WOMEN, truth.year), truth.regions, simulated / f"simulated_survey_{truth.year}.dta"
        )
    known = [
        pd.DataFrame(
            {"region": each.regions, "year": each.year, "true_cpr": each.cpr, "true_ppi_months": each.ppi_months}
        )
        for each in rounds
    ]
    _write(pd.concat(known), folder / "truth" / "simulated_true_determinants.csv")
    for name, table in paper_tables().items():
        _write(table, folder / "extracts" / "papers" / f"{name}.csv")
    (folder / "simulated_districts.geojson").write_text(json.dumps(_map(country)), encoding="utf-8")
    shutil.copyfile(Path(__file__).parent / "demo.toml", folder / SETTINGS_FILE)


def _write_persons(country: Country, folder: Path) -> None:
    """A sample of the last census, without the questions that its table of women already has."""
    year = CENSUS_YEARS[-1]
    persons = simulate_persons(country, year, weight=_PERSONS_FOR_EACH_RECORD)
    # The surveys have other true differences by education and residence, so this sample is divided in another way.
    literacy = dict(zip(EDUCATION, ("illiterate", "literate"), strict=True))
    persons["literacy"] = persons["education"].map(literacy)
    columns = ["region", "household", "line", "mother_line", "sex", "age", "literacy", "weight"]
    _write(persons[columns], folder / "extracts" / "persons" / f"simulated_persons_{year}.csv")
    truth = [(f"literacy={literacy[level]}", multiple) for level, (_, multiple) in EDUCATION.items()]
    _write(
        pd.DataFrame(truth, columns=["subgroup", "true_tfr_over_total"]), folder / "truth/simulated_true_literacy.csv"
    )


def _write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.9g")


def simulated_tables(country: Country, seed: int = 0) -> dict[str, pd.DataFrame]:
    """The censuses, and what a sample registration system would give for each region: mortality, and a noisy TFR."""
    random = np.random.default_rng(seed)

    def registered(values: np.ndarray, error: float) -> pd.DataFrame:
        # A calendar year straddles two of the simulation's, which end on 1 July.
        rows = country.by_area((values + np.column_stack([values[:, 1:], 2 * values[:, -1] - values[:, -2]])) / 2)
        rows = rows[rows["geo_id"].isin({COUNTRY, *country.districts["parent_id"]})]
        return rows.assign(value=rows["value"] * np.exp(random.normal(0, error, len(rows))))

    mortality = registered(country.q5, 0.05).rename(columns={"value": "q5"})
    mortality["q45_15"] = registered(country.q45_15, 0.05)["value"]
    tfr = registered(country.tfr, 0.03).rename(columns={"value": "tfr"}).query("year > 2000")
    censuses = {f"census_{year}": population_table(country, year) for year in CENSUS_YEARS}
    return censuses | {"mortality": mortality.round(4), "registered_tfr": tfr.round(1)}


def survey_rounds(country: Country) -> list[Round]:
    regions = country.districts.drop_duplicates("parent_id")
    tfrs, deaths = (country.by_area(each).set_index(["year", "geo_id"])["value"] for each in (country.tfr, country.q5))
    rounds = []
    for year, ppi_months, marriage_age in ((2008, 12, 19.5), (2018, 9, 21.5)):
        tfr, earlier = (tfrs[year - ago][regions["parent_id"]].to_numpy() for ago in (2, 7))
        q5, cpr = deaths[year + 1][regions["parent_id"]].to_numpy(), np.round(0.88 - 0.125 * tfr, 2)
        rounds.append(Round(year, regions["parent_name"].tolist(), tfr, cpr, ppi_months, marriage_age, earlier, q5))
    return rounds


def _map(country: Country) -> dict[str, object]:
    """Each region is a block of three by two districts, on a grid that is bent to look less like one."""

    def point(x: float, y: float) -> list[float]:
        bent_x = x + 0.22 * np.sin(2.1 * y + x) + 0.05 * np.sin(9 * y)
        return [round(bent_x, 3), round(y + 0.2 * np.sin(1.7 * x - y) + 0.05 * np.sin(8 * x), 3)]

    side = np.linspace(0, 1, 12, endpoint=False)
    outline = [
        *((t, 0) for t in side),
        *((1, t) for t in side),
        *((1 - t, 1) for t in side),
        *((0, 1 - t) for t in side),
        (0, 0),
    ]
    corners = ((0, 2), (3, 2), (3, 0), (0, 0))
    features = []
    for number, geo_id in enumerate(country.districts["geo_id"]):
        (left, bottom), (row, column) = corners[number // 6], divmod(number % 6, 3)
        ring = [point(left + column + x, bottom + row + y) for x, y in outline]
        features.append(
            {
                "type": "Feature",
                "properties": {"geo_id": geo_id},
                "geometry": {"type": "Polygon", "coordinates": [ring]},
            }
        )
    return {"type": "FeatureCollection", "name": "Simulated districts", "features": features}
