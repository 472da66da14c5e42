"""The `benchmarked` method: each census area's TFR for every year of a reported series above it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.census.back_projection import Projection, read_projection
from fertilis.flows.steps.census.reverse_survival import with_errors
from fertilis.flows.steps.frames import AREA, lineage, parents_of, positions, spread, take, values_at
from fertilis.schemas.countries.india import INDIA
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import flag
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.benchmark import benchmark_levels, mortality_spread, smoothed_tfr
from fertilis.transforms.survival import YEARS, ReverseSurvival
from fertilis.transforms.uncertainty import LogVariance

# Assumed for a reported TFR without an error of its own: sampling, and rounding to one decimal.
_BENCHMARK_ERROR = 0.03


@step(needs="work.back_projection", uses="work.given core.geography", writes="work.benchmarked", settings="benchmark")
def benchmarked(job: Job) -> Tables:
    series = _benchmarks(job)
    if series.empty:
        return {}
    projection, parents = read_projection(job), parents_of(job.read("core.geography"))
    projection = projection._replace(units=projection.units.astype(dict.fromkeys(["source", *AREA], "str")))
    frames = []
    for rows in projection.units.groupby("source").indices.values():
        estimate = ReverseSurvival(*(array[rows] for array in vars(projection.estimate).values()))
        census = Projection(take(projection.units, rows), estimate, projection.population[rows])
        frames += _one_census(census, series, parents)
    if not frames:
        _explain_omissions(job, projection.units, series, parents)
        return {}
    # Each year comes from the nearest census, and from its most detailed table.
    rows = pd.concat(frames, ignore_index=True).dropna(subset="tfr")
    if len(frames) > 1:
        rows = rows.sort_values(["distance", "coarseness"], kind="stable").drop_duplicates([*AREA, "year"]).sort_index()
    done = projection.units["geo_id"].isin(rows["geo_id"].unique())  # isin converts its texts one by one
    _explain_omissions(job, projection.units[~done], series, parents)
    return {"work.benchmarked": rows}


def _explain_omissions(job: Job, units: pd.DataFrame, series: pd.DataFrame, parents: dict[str, str]) -> None:
    reported = set(series["geo_id"])
    if lacking := [area for area in units["geo_id"].unique() if reported.intersection(lineage(area, parents))]:
        job.warn(
            f"{listed(lacking, 3)} cannot be benchmarked: the census covers only part of the series' population.",
            "Add the rest of the census, or a TFR series for the part that it covers.",
        )


def _benchmarks(job: Job) -> pd.DataFrame:
    """One reported TFR for each area and year: from the sources that the settings name, else the longest series."""
    rows = job.read("work.given").dropna(subset="tfr")
    if chosen := job.settings.benchmark.source:
        if unknown := sorted(set(chosen) - set(rows["source"])):
            remedy = f"The sources with a TFR are {listed(rows['source'].unique(), 10) or 'none'}."
            job.report(
                [Finding("error", f"benchmark.source names {unknown[0]}, which has no TFR.", remedy, "fertilis.toml")]
            )
        rows = rows[rows["source"].isin(chosen)]
        order = rows["source"].map(chosen.index)
    else:
        rows = rows[rows["method"] == "reported"]
        order = -rows.groupby(["source", *AREA])["year"].transform("size")
    return (
        rows.assign(order=order)
        .sort_values(["order", "source"])
        .drop_duplicates([*AREA, "year"])
        .reset_index(drop=True)
    )


class _Tree(NamedTuple):
    """The census's units, followed by the larger areas that it lacks, and the row of which each is a part."""

    units: pd.DataFrame
    whole: Integers


def _tree(units: pd.DataFrame, series: pd.DataFrame, parents: dict[str, str]) -> _Tree:
    keys = list(zip(units["geo_id"].tolist(), units["subgroup"].tolist(), strict=True))
    position = {key: at for at, key in enumerate(keys)}
    reported = set(zip(series["geo_id"].tolist(), series["subgroup"].tolist(), strict=True))
    whole = []
    for geo_id, subgroup in keys:  # grows as the loop goes
        if subgroup == "total" or any((area, subgroup) in reported for area in lineage(geo_id, parents)[1:]):
            above = parents.get(geo_id, ""), subgroup
        else:
            above = geo_id, "total"
        # India and its states would be in the census if all their parts were, and one subgroup is not a total.
        if above not in position and above[0] and above[0] != geo_id and not INDIA.has_census_id(above[0]):
            position[above] = len(keys)
            keys.append(above)
        whole.append(position.get(above, -1))
    return _Tree(pd.DataFrame(keys, columns=AREA), np.array(whole))


def _one_census(census: Projection, series: pd.DataFrame, parents: dict[str, str]) -> list[pd.DataFrame]:
    units, estimate = census.units, census.estimate
    tree = _tree(units, series, parents)
    series = series.assign(unit=positions(series, tree.units, AREA)).query("unit >= 0").reset_index(drop=True)
    if series.empty:
        return []
    years, year_of_row = np.unique(series["year"], return_inverse=True)
    figure = np.full((len(tree.units), len(years)), -1)
    figure[series["unit"], year_of_row] = series.index
    dates = series.groupby("year")["ref_date"].mean().to_numpy()

    column = census.column
    before = column("ref_date") - dates
    smoothed = smoothed_tfr(estimate, before)
    survival = estimate.survival.mean(axis=1)
    abstract = census.abstract_only
    if abstract.any():  # only ages 0-6 are known, so there is nothing to weight
        smoothed.tfr[abstract] = estimate.pooled(0, 6).tfr[abstract, None]

    # A part that has mortality of its own needs no allowance for sharing its whole's.
    origin = pd.factorize(units["mortality_from"], use_na_sentinel=False)[0]
    own_rows = np.arange(len(tree.units))
    own_rows[len(units) :] = -1
    whole = own_rows[tree.whole[: len(units)]]
    shares_mortality = np.where(
        whole >= 0, origin == origin[whole], column("mortality_error")[:, 0] > uncertainty.OWN_MORTALITY_ERROR
    )
    level, anchor = benchmark_levels(
        *_with_larger_areas(smoothed.tfr, units["women"].to_numpy(), tree.whole),
        tree.whole,
        values_at(series["tfr"], figure),
        values_at(np.where(shares_mortality, mortality_spread(survival), 1), own_rows, 1),
    )
    level, anchor = level[: len(units)], anchor[: len(units)]
    used = np.where(anchor >= 0, figure[anchor, np.arange(len(years))], -1)
    derived = anchor != np.arange(len(units))[:, None]

    relative = uncertainty.relative_variance(
        smoothed.children, survival[:, None], census.scatter, column("mortality_error"), smoothed.years_from_centre
    )
    reported_error = values_at((series["tfr_se"] / series["tfr"]).fillna(_BENCHMARK_ERROR), used)
    variance = LogVariance(relative * derived, reported_error**2)
    outside = (before < -1) | (before > np.where(abstract, 7, YEARS)[:, None] + 1)
    own_flags = column("flags") | flag("benchmark_extrapolated", outside) | census.interval_flags(smoothed.children)
    own_flags |= flag("benchmark_coverage_assumed", anchor >= len(units))
    columns = with_errors(level, variance) | {
        "ref_date": values_at(series["ref_date"], used),
        "flags": np.where(derived, own_flags, 0) | values_at(series["flags"], used, 0),
        "distance": np.round(np.abs(before - YEARS / 2)),
    }
    rows = spread(
        units.assign(method="benchmarked", coarseness=units["misreporting"].isna() * 1 + abstract),
        "year",
        years.tolist(),
        columns,
    )
    rows["benchmark"] = (series["source"] + " " + series["geo_id"]).array.take(used.ravel(), allow_fill=True)
    return [rows]


def _with_larger_areas(tfr: Array, women: Array, whole: Integers) -> tuple[Array, Array]:
    """Extends both to the areas outside the census, which are taken to be the sum of their parts."""
    weights, weighted = np.zeros(len(whole)), np.zeros((len(whole), tfr.shape[1]))
    rows, above = np.arange(len(women)), whole[: len(women)]
    while (outside := above >= len(women)).any():
        rows, above = rows[outside], above[outside]
        np.add.at(weights, above, women[rows])
        np.add.at(weighted, above, women[rows, None] * np.nan_to_num(tfr[rows]))
        above = whole[above]
    means = ratio(weighted, weights[:, None])
    return np.concatenate([tfr, means[len(women) :]]), np.concatenate([women, weights[len(women) :]])
