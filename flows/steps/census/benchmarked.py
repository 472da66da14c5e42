"""The `benchmarked` method: each census area's TFR for every year of a reported series above it."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry, parents_of
from fertilis.flows.steps.census.projection import Projection, add_interval, flag_interval, projection_in
from fertilis.flows.steps.frames import AREA, is_in, look_up, spread, widen
from fertilis.schemas import core, work
from fertilis.schemas.countries import country_of
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags, has
from fertilis.schemas.project import Benchmark
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array
from fertilis.transforms.benchmark import benchmark_levels, mortality_spread, smoothed_tfr, with_larger_areas
from fertilis.transforms.survival import YEARS

# Assumed for a reported TFR without an error of its own: sampling, and rounding to one decimal.
_BENCHMARK_ERROR = 0.03


@step(writes=work.BENCHMARKED)
def benchmarked(
    settings: Benchmark,
    log: Log,
    back_projection: pd.DataFrame = needs(work.BACK_PROJECTION),
    given: pd.DataFrame = reads(work.GIVEN),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame | None:
    series = _benchmarks(given[given["tfr"].notna() & ~has(given["flags"], "projected")], settings.source, log)
    if series.empty:
        return None
    # Each area with those of its ancestors, itself included, that have a series.
    covered = ancestry(geography).merge(series[AREA].drop_duplicates().rename(columns={"geo_id": "ancestor_id"}))
    frames = []
    for _, census in back_projection.groupby("source"):
        projection = projection_in(census)
        tree = _tree(projection.units, covered, parents_of(geography))
        if len(own_series := series[is_in(series, tree, AREA)]):
            frames.append(_with_benchmarks(_levels(projection, tree, own_series), own_series).dropna(subset="tfr"))
    rows = _from_nearest_census(pd.concat(frames, ignore_index=True)) if frames else series[:0]
    areas = back_projection["geo_id"].drop_duplicates()
    if len(lacking := areas[areas.isin(covered["geo_id"].unique()) & ~areas.isin(rows["geo_id"].unique())]):
        log.warn(
            f"{listed(lacking, 3)} cannot be benchmarked: the census covers only part of the series' population.",
            "Add the rest of the census, or a TFR series for the part that it covers.",
        )
    return rows.assign(method="benchmarked")


def _benchmarks(rows: pd.DataFrame, chosen: list[str], log: Log) -> pd.DataFrame:
    """One reported TFR for each area and year: from the sources that the settings name, else the longest series."""
    rows = rows[rows["method"] != "birth_history_trend"]  # too rough to be taken as the truth
    if chosen:
        if unknown := sorted(set(chosen) - set(rows["source"])):
            remedy = f"The sources with a TFR are {listed(rows['source'].unique(), 10) or 'none'}."
            log.bad_setting(
                f"benchmark.source names {unknown[0]}, which has no TFR from a survey or a reported series.", remedy
            )
        rows = rows[rows["source"].isin(chosen)]
        order = rows["source"].map(chosen.index)
    else:
        rows = rows[rows["method"] == "reported"]
        order = -rows.groupby(["source", *AREA])["year"].transform("size")
    return rows.assign(order=order).sort_values(["order", "source"]).drop_duplicates([*AREA, "year"])


def _wholes(areas: pd.DataFrame, covered: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """What each is a part of. For a subgroup that no larger area has a series for, that is its own area's total."""
    in_parent = (areas["subgroup"] == "total") | is_in(areas, covered[covered["steps_up"] > 0], AREA)
    return pd.DataFrame(
        {
            "geo_id": areas["geo_id"].map(parents).astype("str").where(in_parent, areas["geo_id"]),
            "subgroup": areas["subgroup"].where(in_parent, "total"),
        }
    )


def _tree(units: pd.DataFrame, covered: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """The census's units, and then the larger areas that it lacks. `whole` is the label of the row above each."""
    tree = units.assign(in_census=True)
    while True:
        wholes = _wholes(tree, covered, parents)
        # One subgroup is not a total; and an area with a census id would be in the census if all its parts were.
        lacking = wholes[(wholes["geo_id"] != tree["geo_id"]) & ~is_in(wholes, tree, AREA)].dropna().drop_duplicates()
        lacking = lacking[lacking["geo_id"].map(country_of).isna()]
        if lacking.empty:
            above = look_up(wholes, tree.reset_index(), AREA)
            return tree.assign(whole=above["index"], shares_mortality=_shares_mortality(tree, above))
        tree = pd.concat([tree, lacking.assign(in_census=False)], ignore_index=True)


def _shares_mortality(tree: pd.DataFrame, above: pd.DataFrame) -> pd.Series:
    """A part that has mortality of its own needs no allowance for sharing its whole's."""
    same = tree["mortality_from"].fillna("") == above["mortality_from"].fillna("")
    borrowed = tree["mortality_error"] > uncertainty.OWN_MORTALITY_ERROR
    return tree["in_census"] & same.where(above["in_census"].eq(True), borrowed)


def _levels(projection: Projection, tree: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit and year, with its TFR and the area whose reported figure sets it."""
    units, estimate, _ = projection
    dates = series.groupby("year")["ref_date"].mean()
    before = units[["ref_date"]].to_numpy() - dates.to_numpy()
    smoothed = smoothed_tfr(estimate, before)
    abstract = units["abstract_only"].to_numpy()  # only ages 0-6 are known, so there is nothing to weight
    smoothed.tfr[abstract] = estimate.pooled(0, 6).tfr[abstract, None]
    units = units.assign(survival=estimate.survival.mean(axis=1))

    whole = tree["whole"].fillna(-1).to_numpy(dtype=int)
    reported = widen(tree, series, AREA, "year", dates.index)["tfr"]
    power: Array = np.where(tree["shares_mortality"], mortality_spread(units["survival"].reindex(tree.index)), 1)
    census, women = with_larger_areas(smoothed.tfr, units["women"].to_numpy(), whole)
    level, anchor = (each[: len(units)] for each in benchmark_levels(census, women, whole, reported, power))

    figures = smoothed._asdict() | {"tfr": level, "years_before": before}
    anchors = tree[[*AREA, "in_census"]].reindex(anchor.ravel()).reset_index(drop=True)
    return spread(units, "year", dates.index.tolist(), figures).join(anchors.add_prefix("anchor_"))


def _with_benchmarks(rows: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Adds the name, date, error and flags of each row's benchmark. An area with a figure of its own has only those."""
    anchors = rows.assign(geo_id=rows["anchor_geo_id"], subgroup=rows["anchor_subgroup"])
    benchmark = look_up(anchors, series, [*AREA, "year"])
    derived = (rows["geo_id"] != anchors["geo_id"]) | (rows["subgroup"] != anchors["subgroup"])
    relative = uncertainty.relative_variance(
        rows["children"], rows["survival"], rows["scatter"], rows["mortality_error"], rows["years_from_centre"]
    )
    reported_error = (benchmark["tfr_se"] / benchmark["tfr"]).fillna(_BENCHMARK_ERROR)
    add_interval(rows, uncertainty.LogVariance(np.where(derived, relative, 0), reported_error**2))

    years_covered = np.where(rows["abstract_only"], 7, YEARS)
    add_flag(rows, "benchmark_extrapolated", ~rows["years_before"].between(-1, years_covered + 1))
    add_flag(rows, "benchmark_coverage_assumed", rows["anchor_in_census"].eq(False))
    flag_interval(rows)
    rows["flags"] = rows["flags"].where(derived)
    add_flags(rows, benchmark["flags"])
    return rows.assign(ref_date=benchmark["ref_date"], benchmark=benchmark["source"] + " " + benchmark["geo_id"])


def _from_nearest_census(rows: pd.DataFrame) -> pd.DataFrame:
    """For each area and year, the census that is nearest, and its most detailed table."""
    rows = rows.assign(distance=(rows["years_before"] - YEARS / 2).abs().round(), grouped=rows["misreporting"].isna())
    best_first = rows.sort_values(["distance", "abstract_only", "grouped"], kind="stable")
    return best_first.drop_duplicates([*AREA, "year"]).sort_index()
