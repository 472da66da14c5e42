"""core.population: checked counts without their totals, and the wholes that can be derived from all their parts."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.core.core_tables import each_once, matched_rows
from fertilis.flows.steps.core.population_checks import RESIDENCES, CensusTable
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, first_rows, group_numbers, parents_of, positions, take
from fertilis.schemas import core, india
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import flag, union_by
from fertilis.schemas.raw import ALL_AGES
from fertilis.transforms.arrays import Mask

_KEY = [*core.POPULATION.key_columns, "age_end"]


@step(
    needs="raw.population",
    uses="core.area_matches core.crosswalk core.geography core.sources",
    writes="core.population",
)
def population(job: Job) -> Tables:
    rows = each_once(job, core.POPULATION, matched_rows(job, core.POPULATION, categorical=True), _KEY)
    _check_one_round(job, rows)
    sources = job.read("core.sources")
    table = CensusTable(job, rows, sources["source"][sources["set_aside_faults"]])
    finest = table.check_ages()
    table.check_sexes()
    table.check_residences()
    official = table.series["source"].isin(sources["source"][sources["layout"].str.startswith("census_")])
    has_all_states = table.series["source"].isin(_with_all_states(table.series))
    complete = official & ((table.series["geo_id"] != india.COUNTRY_ID) | has_all_states)
    parents = parents_of(job.read("core.geography"))
    if job.has("core.crosswalk"):  # an old area and the new ones that replace it may share a parent
        overlapping = set(job.read("core.crosswalk")["to_id"])
        parents = {
            area: parent for area, parent in parents.items() if area not in overlapping or india.is_census_id(area)
        }
    table.check_parents(parents, complete.to_numpy())
    table.check_subtotals()
    if job.failed or not table.usable.all():
        return {}

    rows = rows[_kept(job, table, finest) & (rows["sex"] != "both").to_numpy()].drop(columns="column")
    rows["flags"] |= flag("ages_set_aside", rows["age"] == ALL_AGES)
    rows["age"] = rows["age"].where(rows["age"] >= 0)
    rows = _with_india(job, _with_totals(job, rows, table.series), table.series)
    return {"core.population": with_combined_areas(job, core.POPULATION, rows)}


def _kept(job: Job, table: CensusTable, finest: Mask) -> Mask:
    """The finest rows; but of an area that is set aside only the stated totals, and of such a subgroup nothing."""
    set_aside = table.set_aside
    if not set_aside.any():
        return finest
    for source, units in table.series[set_aside].drop_duplicates(AREA_YEAR).groupby("source"):
        names = listed(units["geo_id"] + " (" + units["subgroup"] + ")", 30)
        job.warn(f"In {source}, these do not add up and are set aside: {names}.", "They get no estimates.")
    totals = (table.rows["age"] == ALL_AGES) & (table.rows["subgroup"] == "total")
    return np.where(set_aside[table.series_of_row], totals, finest)


def _check_one_round(job: Job, rows: pd.DataFrame) -> None:
    dates = take(rows, first_rows(group_numbers(rows, [*AREA_YEAR, "ref_date"])))
    rounds = dates.drop_duplicates(["source", "year"])
    for _, row in rounds[rounds.duplicated("source")].iterrows():
        message = f"The source {row['source']} has files from more than one census."
        job.report([finding_at(row, message, "Give each census its own [[source]] name, or none.")])
    for _, row in dates[dates.duplicated(AREA_YEAR)].head(5).iterrows():
        job.report(
            [finding_at(row, f"{row['geo_id']} has two census dates in one year.", "Give all its rows one date.")]
        )


def _with_all_states(series: pd.DataFrame) -> list[str]:
    states = series[series["geo_id"].isin(india.STATES)].groupby("source")["geo_id"].nunique()
    return states.index[states == len(india.STATES)].tolist()


def _with_totals(job: Job, rows: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Adds the total of an area that has only its rural and urban parts."""
    area = ["source", "geo_id"]
    parts = series[series["subgroup"].isin(RESIDENCES)]
    lacking = parts[positions(parts, series[series["subgroup"] == "total"], area) < 0]
    lacking = lacking[lacking.groupby(area)["subgroup"].transform("nunique") == 2]
    if lacking.empty:
        return rows
    chosen = rows["subgroup"].isin(RESIDENCES).to_numpy() & (positions(rows, lacking, area) >= 0)
    return _with_sum(job, rows, chosen, "subgroup", "total", "the sum of rural and urban")


def _with_india(job: Job, rows: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    given = set(series["source"][series["geo_id"] == india.COUNTRY_ID])
    chosen = rows["geo_id"].isin(india.STATES) & rows["source"].isin(set(_with_all_states(series)) - given)
    return _with_sum(job, rows, chosen.to_numpy(), "geo_id", india.COUNTRY_ID, "the sum of the states")


def _with_sum(job: Job, rows: pd.DataFrame, chosen: Mask, column: str, label: str, origin: str) -> pd.DataFrame:
    if not chosen.any():
        return rows
    for name, value in ((column, label), ("file", f"({origin})")):
        if value not in rows[name].cat.categories:
            rows[name] = rows[name].cat.add_categories([value])
    parts = rows[chosen].assign(row=np.nan)
    parts.loc[:, [column, "file"]] = label, f"({origin})"
    group = group_numbers(parts, _KEY)
    sums = take(parts, first_rows(group))
    sums = sums.assign(
        population=np.bincount(group, parts["population"]), flags=union_by(group, parts["flags"], len(sums))
    )
    if sums.duplicated(core.POPULATION.key_columns).any():
        job.report(
            [
                Finding(
                    "warning", f"Age groups differ between the parts, so {origin} is not derived.", "Group them alike."
                )
            ]
        )
        return rows
    return pd.concat([rows, sums], ignore_index=True)
