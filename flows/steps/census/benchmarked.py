"""The `benchmarked` method: each census area's TFR for every year of a reported series above it.

transforms/benchmark.py has the equation. This step prepares its arguments and describes its results:

1. Choose one reported TFR, the *benchmark*, for each area and year that has any.
2. For each census, arrange its units in a tree, in which each is a part of one *whole*.
3. Scale the census's TFRs to the benchmarks, from the top of the tree down.
4. Give each row the date and flags of its benchmark, and an interval.
5. Where several censuses give one area and year, keep the nearest.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry, parents_of
from fertilis.flows.steps.census.projection import ABSTRACT_AGES, Projection, add_interval, flag_interval, projection_in
from fertilis.flows.steps.frames import AREA, is_in, look_up, spread, widen
from fertilis.schemas import core, work
from fertilis.schemas.countries import country_of
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags, has
from fertilis.schemas.project import Benchmark
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array
from fertilis.transforms.benchmark import NO_ROW, benchmark_levels, mortality_spread, smoothed_tfr, with_larger_areas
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
    parents = parents_of(geography)
    frames = []
    for _, census in back_projection.groupby("source"):
        projection = projection_in(census)
        tree = _tree(projection.units, covered, parents)
        series_in_tree = series[is_in(series, tree, AREA)]
        if not series_in_tree.empty:
            levels = _levels(projection, tree, series_in_tree)
            frames.append(_with_intervals(levels, series_in_tree).dropna(subset="tfr"))
    rows = _from_nearest_census(pd.concat(frames, ignore_index=True)) if frames else series.head(0)
    _warn_of_areas_left_out(back_projection["geo_id"].drop_duplicates(), covered, rows, log)
    return rows.assign(method="benchmarked")


def _warn_of_areas_left_out(areas: pd.Series, covered: pd.DataFrame, rows: pd.DataFrame, log: Log) -> None:
    left_out = areas[areas.isin(covered["geo_id"].unique()) & ~areas.isin(rows["geo_id"].unique())]
    if not left_out.empty:
        log.warn(
            f"{listed(left_out, 3)} cannot be benchmarked: the census covers only part of the series' population.",
            "Add the rest of the census, or a TFR series for the part that it covers.",
        )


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
    """The `geo_id` and `subgroup` of each area's whole.

    A total is part of its parent's total. A rural district is part of its rural state if some larger area has a rural
    series, and otherwise of the district's own total. The same holds for any subgroup.
    """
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
        # A missing total is not made from its subgroups, since the census may have only one of them.
        is_larger_area = wholes["geo_id"] != tree["geo_id"]
        lacking = wholes[is_larger_area & ~is_in(wholes, tree, AREA)].dropna().drop_duplicates()
        # An area with a census id would be in the census if all its parts were.
        lacking = lacking[lacking["geo_id"].map(country_of).isna()]
        if lacking.empty:
            break
        tree = pd.concat([tree, lacking.assign(in_census=False)], ignore_index=True)
    above = look_up(wholes, tree.reset_index(), AREA)
    return tree.assign(whole=above["index"], shares_mortality=_shares_mortality(tree, above))


def _shares_mortality(tree: pd.DataFrame, above: pd.DataFrame) -> pd.Series:
    """Whether each part was given its whole's mortality; or, if the census lacks the whole, any but its own."""
    same = tree["mortality_from"].fillna("") == above["mortality_from"].fillna("")
    borrowed = tree["mortality_error"] > uncertainty.OWN_MORTALITY_ERROR
    return tree["in_census"] & same.where(above["in_census"].eq(True), borrowed)


def _levels(projection: Projection, tree: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit and year, with its TFR. The `benchmark_` columns name the area whose figure sets it."""
    units, estimate = projection.units, projection.estimate
    dates = series.groupby("year")["ref_date"].mean()
    years_before = units[["ref_date"]].to_numpy() - dates.to_numpy()  # (unit, year)
    smoothed = smoothed_tfr(estimate, years_before)
    abstract = units["abstract_only"].to_numpy()  # only the sum of ages 0-6 is known, so there is nothing to weight
    smoothed.tfr[abstract] = estimate.pooled(0, ABSTRACT_AGES - 1).tfr[abstract, None]
    units = units.assign(survival=estimate.survival.mean(axis=1))

    whole = tree["whole"].fillna(NO_ROW).to_numpy(dtype=int)
    reported = widen(tree, series, AREA, "year", dates.index)["tfr"]
    power: Array = np.where(tree["shares_mortality"], mortality_spread(units["survival"].reindex(tree.index)), 1)
    census_tfr, women = with_larger_areas(smoothed.tfr, units["women"].to_numpy(), whole)
    tfr, benchmark_row = benchmark_levels(census_tfr, women, whole, reported, power)

    in_census = slice(len(units))  # the tree begins with the units
    figures = {
        "tfr": tfr[in_census],
        "children": smoothed.children / units[["record_weight"]].to_numpy(),
        "years_from_centre": smoothed.years_from_centre,
        "years_before": years_before,
    }
    # NO_ROW is not a label of the tree, so it gives nulls.
    benchmarks = tree[[*AREA, "in_census"]].reindex(benchmark_row[in_census].ravel()).reset_index(drop=True)
    return spread(units, "year", dates.index.tolist(), figures).join(benchmarks.add_prefix("benchmark_"))


def _with_intervals(rows: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Adds each row's interval, and the name, date and flags of its benchmark.

    An area that is its own benchmark takes nothing from the census, so it has none of the census's errors or flags.
    """
    wanted = rows.assign(geo_id=rows["benchmark_geo_id"], subgroup=rows["benchmark_subgroup"])
    benchmark = look_up(wanted, series, [*AREA, "year"])
    uses_census = (rows["geo_id"] != wanted["geo_id"]) | (rows["subgroup"] != wanted["subgroup"])
    census_variance = uncertainty.relative_variance(
        rows["children"], rows["survival"], rows["scatter"], rows["mortality_error"], rows["years_from_centre"]
    )
    census_variance += rows["sample_error"] ** 2
    reported_error = (benchmark["tfr_se"] / benchmark["tfr"]).fillna(_BENCHMARK_ERROR)
    variance = uncertainty.LogVariance(shared=np.where(uses_census, census_variance, 0), unshared=reported_error**2)
    add_interval(rows, variance)

    years_covered = np.where(rows["abstract_only"], ABSTRACT_AGES, YEARS)
    within_a_year_of_them = rows["years_before"].between(-1, years_covered + 1)
    add_flag(rows, "benchmark_extrapolated", ~within_a_year_of_them)
    add_flag(rows, "benchmark_coverage_assumed", rows["benchmark_in_census"].eq(False))
    flag_interval(rows)
    rows["flags"] = rows["flags"].where(uses_census)
    add_flags(rows, benchmark["flags"])
    return rows.assign(ref_date=benchmark["ref_date"], benchmark=benchmark["source"] + " " + benchmark["geo_id"])


def _from_nearest_census(rows: pd.DataFrame) -> pd.DataFrame:
    """For each area and year, the census whose 15 years are centred nearest to it, and its most detailed table."""
    rows = rows.assign(distance=(rows["years_before"] - YEARS / 2).abs().round(), grouped=rows["misreporting"].isna())
    best_first = rows.sort_values(["distance", "abstract_only", "grouped"], kind="stable")
    return best_first.drop_duplicates([*AREA, "year"]).sort_index()
