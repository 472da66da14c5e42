"""The wholes that a census lacks, where all their parts are known to be there."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.core.population_checks import RESIDENCES
from fertilis.flows.steps.frames import AREA_YEAR, concat, is_in
from fertilis.schemas import core
from fertilis.schemas.countries import COUNTRIES, Country
from fertilis.schemas.flagging import add_flag, has, pooled_flags
from fertilis.schemas.publishers import LAYOUTS_WITH_ALL_PARTS

KEY = [*core.POPULATION.key_columns, "age_end"]


def with_sums(
    rows: pd.DataFrame, series: pd.DataFrame, parents: pd.Series, sources: pd.DataFrame, log: Log
) -> pd.DataFrame:
    """`series` has every area, subgroup and sex that the files gave, also those that were set aside."""
    rows = _with_countries(_with_totals(rows, series, log), series, log)
    complete = sources["layout"].isin(LAYOUTS_WITH_ALL_PARTS).groupby(sources["source"]).transform("all")
    return _with_wholes(rows, series[series["source"].isin(sources["source"][complete])], parents, log)


def with_all_regions(series: pd.DataFrame, country: Country) -> set[str]:
    """The sources that have every region of the country."""
    of_regions = series[series["geo_id"].isin(country.regions)].reset_index(drop=True)
    regions = of_regions.groupby("source")["geo_id"].nunique()
    return set(regions.index[regions == len(country.regions)])


def _with_totals(rows: pd.DataFrame, series: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Adds the total of an area that has only its rural and urban parts."""
    area = ["source", "geo_id"]
    parts = series[series["subgroup"].isin(RESIDENCES)]
    lacking = parts[~is_in(parts, series[series["subgroup"] == "total"], area)]
    lacking = lacking[lacking.groupby(area)["subgroup"].transform("nunique") == 2]
    if lacking.empty:
        return rows
    parts = rows[rows["subgroup"].isin(RESIDENCES) & is_in(rows, lacking, area)]
    return _with_sum(rows, parts.assign(subgroup="total"), "the sum of rural and urban", log)


def _with_countries(rows: pd.DataFrame, series: pd.DataFrame, log: Log) -> pd.DataFrame:
    for country in COUNTRIES.values():
        sources_with_country = set(series.loc[series["geo_id"] == country.geo_id, "source"])
        lacking = with_all_regions(series, country) - sources_with_country
        if lacking:
            parts = rows[rows["geo_id"].isin(country.regions) & rows["source"].isin(lacking)]
            rows = _with_sum(rows, parts.assign(geo_id=country.geo_id), f"the sum of the {country.levels[1]}s", log)
    return rows


def _with_sum(rows: pd.DataFrame, parts: pd.DataFrame, origin: str, log: Log) -> pd.DataFrame:
    """`parts` already have the key of their whole."""
    sums = parts.assign(
        population=parts.groupby(KEY, dropna=False)["population"].transform("sum"),
        flags=pooled_flags(parts, KEY),
        file=f"({origin})",
        row=np.nan,
    ).drop_duplicates(KEY)
    if sums.duplicated(core.POPULATION.key_columns).any():
        log.warn(f"Age groups differ between the parts, so {origin} is not derived.", "Group them alike.")
        return rows
    return concat([rows, sums])


def _with_wholes(rows: pd.DataFrame, series: pd.DataFrame, parents: pd.Series, log: Log) -> pd.DataFrame:
    """Adds each parent that the census lacks, one level at a time from the smallest areas upwards."""
    areas = series[AREA_YEAR].drop_duplicates()
    while len(areas):
        # A row for each area (`part_id`) whose parent (`geo_id`) is lacking.
        lacking = areas.assign(part_id=areas["geo_id"], geo_id=areas["geo_id"].map(parents)).dropna()
        lacking = lacking[~is_in(lacking, areas, AREA_YEAR)]
        waits_for_a_part = lacking["geo_id"].isin(lacking["geo_id"].map(parents))
        lacking = lacking[~waits_for_a_part]
        if lacking.empty:
            break
        part_keys = lacking.assign(geo_id=lacking["part_id"])
        with_a_part_set_aside = lacking[~is_in(part_keys, rows, AREA_YEAR)]
        parts = rows[is_in(rows, part_keys, AREA_YEAR)]
        parts = parts.assign(geo_id=parts["geo_id"].astype("str").map(parents))
        parts = parts[~is_in(parts, with_a_part_set_aside, AREA_YEAR)]
        totals_only = _ages_differ(parts)
        parts.loc[totals_only, ["age", "age_end"]] = np.nan
        add_flag(parts, "ages_set_aside", totals_only)
        rows = _with_sum(rows, parts, "the sum of its parts", log)
        areas = pd.concat([areas, lacking[AREA_YEAR].drop_duplicates()], ignore_index=True)
    return rows


def _ages_differ(parts: pd.DataFrame) -> pd.Series:
    """For each row, whether some part of its whole has no ages, or other age groups than the rest."""
    whole = [parts[name] for name in AREA_YEAR]
    parts_with_group = parts.groupby(KEY, dropna=False)["population"].transform("size")
    not_in_all_parts = parts_with_group != parts_with_group.groupby(whole).transform("max")
    # A row for people of unstated age need not be in every part.
    must_be_in_all = parts["age"].notna() | has(parts["flags"], "ages_set_aside")
    return (not_in_all_parts & must_be_in_all).groupby(whole).transform("any")
