"""core.population: checked counts without their totals, and the wholes that can be derived from all their parts."""

import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.core.age_distributions import SERIES
from fertilis.flows.steps.core.population_checks import CensusTable
from fertilis.flows.steps.core.population_sums import KEY, with_all_regions, with_sums
from fertilis.flows.steps.core.raw_rows import each_once, matched_rows
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, is_in
from fertilis.schemas import core, meta, raw, work
from fertilis.schemas.countries import COUNTRIES, country_of
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.keys import distinct
from fertilis.schemas.publishers import LENIENT_LAYOUTS, PERSON_LAYOUTS, PUBLISHED_LAYOUTS
from fertilis.schemas.raw import ALL_AGES

_MANY_PEOPLE = 100_000
_MOST_NAMED_IN_FULL = 30


@step(writes=(core.POPULATION, work.CENSUS_WOMEN, work.POPULATION_FATES))
def population(
    log: Log,
    rows: pd.DataFrame = needs(raw.OF[core.POPULATION], categorical=True),
    matches: pd.DataFrame = reads(core.AREA_MATCHES),
    crosswalk: pd.DataFrame = reads(core.CROSSWALK),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    sources: pd.DataFrame = reads(core.SOURCES),
    found_parents: pd.DataFrame = reads(work.FOUND_PARENTS),
) -> Tables | None:
    rows = each_once(core.POPULATION, matched_rows(core.POPULATION, rows, matches, log), KEY, log)
    _check_one_round(rows, log)
    in_known_units = sources["source"][sources["layout"].isin(PUBLISHED_LAYOUTS | PERSON_LAYOUTS)]
    _question_fractions(rows[~rows["source"].isin(in_known_units)], log)
    published = sources["source"][sources["layout"].isin(LENIENT_LAYOUTS)]
    table = CensusTable(rows, sources["source"][sources["set_aside_faults"]], published, log)
    table.check_ages()
    table.check_sexes()
    # The parts of a file of persons add up by construction, but for those whose area or residence is not stated.
    is_table = ~table.series["source"].isin(sources["source"][sources["layout"].isin(PERSON_LAYOUTS)])
    table.check_residences(is_table)
    stated = geography[~geography["geo_id"].isin(found_parents["geo_id"])]  # a user is not refused for our guess
    table.check_parents(_parents(stated, crosswalk), _has_all_parts(table.series, sources), is_table)
    table.check_subtotals()
    if log.failed or not table.usable.all():
        return None

    series = table.series.reset_index(drop=True)
    kept = _kept(table, log) & (rows["sex"] != "both")
    fates = _fates(rows[~kept], table)
    rows = rows[kept].drop(columns="column")
    add_flag(rows, "ages_set_aside", rows["age"] == ALL_AGES)
    rows["age"] = rows["age"].where(rows["age"] >= 0)
    rows = with_sums(rows, series, parents_of(geography), sources, log)
    rows = with_combined_areas(core.POPULATION, rows, crosswalk, None, log)
    return {core.POPULATION: rows, work.CENSUS_WOMEN: _latest_women(rows), work.POPULATION_FATES: fates}


def _check_one_round(rows: pd.DataFrame, log: Log) -> None:
    dates, _ = distinct(rows, [*AREA_YEAR, "ref_date"])
    rounds = dates.drop_duplicates(["source", "year"])
    for _, row in rounds[rounds.duplicated("source")].iterrows():
        message = f"The source {row['source']} has files from more than one census."
        log.report([finding_at(row, message, "Give each census its own [[source]] name, or none.")])
    for _, row in dates[dates.duplicated(AREA_YEAR)].head(5).iterrows():
        message = f"{row['geo_id']} has two census dates in one year."
        log.report([finding_at(row, message, "Give all its rows one date.")])


def _question_fractions(rows: pd.DataFrame, log: Log) -> None:
    """Counts that are all small and mostly have decimals may be in thousands."""
    fractions = rows["population"] % 1 > 0
    if not fractions.any():
        return
    by_source = rows.assign(fraction=fractions).groupby("source")
    mostly_fractions = by_source["fraction"].transform("mean") > 0.5
    all_small = by_source["population"].transform("max") < _MANY_PEOPLE
    for _, row in rows[mostly_fractions & all_small & fractions].drop_duplicates("source").iterrows():
        message = f"The counts are small and have decimals, such as {row['population']:g}. They are read as people."
        remedy = 'If they are thousands, set units = { population = "thousands" } in a [[source]].'
        log.report([finding_at(row, message, remedy, severity="warning")])


def _parents(geography: pd.DataFrame, crosswalk: pd.DataFrame) -> dict[str, str]:
    """Each area's parent. A crosswalk's targets are left out, since they overlap the areas that they are built from."""
    overlapping = {area for area in crosswalk["to_id"] if not country_of(area)}
    return {area: parent for area, parent in parents_of(geography).items() if area not in overlapping}


def _has_all_parts(series: pd.DataFrame, sources: pd.DataFrame) -> pd.Series:
    """An official table has every district of a region; but a project may have the files of only some regions."""
    complete = series["source"].isin(sources["source"][sources["layout"].str.startswith("census_")])
    for country in COUNTRIES.values():
        complete &= (series["geo_id"] != country.geo_id) | series["source"].isin(with_all_regions(series, country))
    return complete


def _kept(table: CensusTable, log: Log) -> pd.Series:
    """The rows of the finest age groups. An area that is set aside keeps only its totals, and a subgroup nothing."""
    rows = table.rows
    finest = (rows["age"] != ALL_AGES) & ~table.is_subtotal()
    if not table.faulty.any():
        return finest
    set_aside = is_in(rows, table.series[table.set_aside], SERIES)
    for source, units in rows[set_aside].drop_duplicates(AREA_YEAR).groupby("source"):
        labels = [f"{unit.geo_id} ({unit.subgroup})" for unit in units.itertuples()]
        names = ", ".join(labels) if len(labels) <= _MOST_NAMED_IN_FULL else listed(labels)
        log.warn(
            f"In {source}, these do not add up and are set aside: {names}.",
            "They keep their stated totals, and get no estimates.",
        )
    return finest.mask(set_aside, (rows["age"] == ALL_AGES) & (rows["subgroup"] == "total"))


def _fates(dropped: pd.DataFrame, table: CensusTable) -> pd.DataFrame:
    """How many of each file's figures were only totals, and how many were set aside."""
    set_aside = is_in(dropped, table.series[table.set_aside], SERIES).rename("set_aside")
    counts = dropped.groupby(["file", set_aside]).size().reset_index(name="figures")
    fate = counts["set_aside"].map({True: meta.PASSED_OVER, False: meta.CHECKED})
    return counts.assign(fate=fate, reason=counts["set_aside"].map({True: "areas whose counts do not add up"}))


def _latest_women(rows: pd.DataFrame) -> pd.DataFrame:
    women = rows[rows["age"].between(15, 49) & (rows["sex"] == "female") & (rows["subgroup"] == "total")]
    women = women[~has(women["flags"], "relative_weights")]
    women = women.groupby(["geo_id", "year", "source"], as_index=False).agg(women=("population", "sum"))
    return women.astype({"source": "str"}).sort_values(["year", "source"]).drop_duplicates("geo_id", keep="last")
