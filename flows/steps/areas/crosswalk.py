"""Areas that were split or merged: building the figures of a *target* area from those of its *parts*.

A row of the crosswalk is a *link*. It says that a share of one area (`from_id`) lies in a target (`to_id`). Then

    a count           = Σ share·count
    a rate            = Σ w·rate / Σ w,          where w = share × the part's size
    a standard error  = √Σ (w·error)² / Σ w

A part's size is the link's `weight`, or else its number of women. If any size is unknown, all count as equal, and the
row is flagged. A target is built only where all of its parts have a row.

A share of an area is taken to have the same ages and rates as the whole of it, and the parts' errors to be independent.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.common_groups import in_common_age_groups, with_common_last_parity
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, is_in
from fertilis.schemas import core
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags, pooled_flags, without
from fertilis.schemas.names import match_key
from fertilis.schemas.table import Table
from fertilis.transforms.arrays import ratio

_COUNTS = {
    *("population", "females", "children", "girls", "women", "married_women"),
    *("children_born", "children_surviving", "children_dead", "births"),
    *("sample_births", "respondents", "woman_years", "records", "linked"),
}
_LINK = ["source", "from_id", "to_id", "year"]
_LARGEST_SUM_OF_SHARES = 1.001  # they may have been rounded


def links_by_source(links: pd.DataFrame, areas: pd.DataFrame, sources: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The crosswalk's rows for each source that has any of a target's parts, with ids as that source spells them."""
    if links.empty or areas.empty:
        return links[:0].assign(source="")
    links = _with_shares(links.drop_duplicates(["applies_to", "from_id", "to_id", "year", "share", "weight"]), log)
    applied = []
    for source, own_areas in areas.groupby("source"):
        source_and_layouts = [source, *sources.loc[sources["source"] == source, "layout"]]
        rows = links[links["applies_to"].isna() | links["applies_to"].isin(source_and_layouts)]
        named_ids = own_areas.loc[own_areas["named"].astype(bool), "geo_id"]
        spelling = {match_key(geo_id): geo_id for geo_id in named_ids}
        rows = rows.assign(source=source, from_id=[spelling.get(match_key(each), each) for each in rows["from_id"]])
        targets = rows.loc[rows["from_id"].isin(own_areas["geo_id"]), "to_id"]
        applied.append(rows[rows["to_id"].isin(targets)])
    found = pd.concat(applied, ignore_index=True)
    for _, row in found[found.duplicated(_LINK)].iterrows():
        log.report([finding_at(row, f"{row['from_id']} is linked to {row['to_id']} twice.", "Keep one row.", "to_id")])
    return found


def _with_shares(links: pd.DataFrame, log: Log) -> pd.DataFrame:
    """An area without shares is split equally among its targets."""
    origin = ["applies_to", "from_id", "year"]
    targets = links.groupby(origin, dropna=False)["to_id"].transform("size")
    add_flag(links, "equal_weights_assumed", links["share"].isna() & (targets > 1))
    links["share"] = links["share"].fillna(1 / targets)
    too_much = links.groupby(origin, dropna=False)["share"].transform("sum") > _LARGEST_SUM_OF_SHARES
    for _, row in links[too_much].drop_duplicates("from_id").iterrows():
        log.report([finding_at(row, f"The shares of {row['from_id']} sum to more than 1.", "Correct them.", "share")])
    return links


def with_combined_areas(
    table: Table, rows: pd.DataFrame, crosswalk: pd.DataFrame, census_women: pd.DataFrame | None, log: Log
) -> pd.DataFrame:
    """Adds each target whose parts are all present. A target's own rows win, unless it is itself a part."""
    if table in (core.INDEX_ERRORS, core.TARGETS) or not crosswalk["source"].isin(rows["source"].unique()).any():
        return rows
    parts = _rows_of_parts(table, rows, crosswalk)
    is_own_part = parts.assign(own=parts["from_id"] == parts["geo_id"]).groupby(AREA_YEAR)["own"].transform("any")
    overruled = is_in(parts, rows, AREA_YEAR) & ~is_own_part
    if overruled.any():
        log.warn(
            f"The crosswalk was not applied to {listed(parts['geo_id'][overruled].unique())} in {table.name}, "
            "which already has figures for them.",
            "If these are only a part of the whole, add a crosswalk row from the area to itself.",
        )
    if overruled.all():
        return rows
    parts = parts[~overruled]
    if table == core.POPULATION:
        parts = in_common_age_groups(parts)
    elif table == core.PARITIES:
        parts = with_common_last_parity(parts)
    _check_age_groups(table, parts, log)
    combined = _combined(table, parts, census_women)
    return pd.concat([rows[~is_in(rows, combined, AREA_YEAR)], combined], ignore_index=True)


def _rows_of_parts(table: Table, rows: pd.DataFrame, crosswalk: pd.DataFrame) -> pd.DataFrame:
    """The rows of the parts, under the id of their target, and with their own as `from_id`."""
    links = crosswalk.drop(columns=["file", "row"]).rename(
        columns={"from_id": "geo_id", "share": "link_share", "flags": "link_flags", "year": "link_year"}
    )
    links = links.merge(rows[["source", "year"]].drop_duplicates(), on="source")
    links = links[links["link_year"].isna() | (links["link_year"] == links["year"])]
    links["number_of_parts"] = links.groupby(["source", "to_id", "year"])["geo_id"].transform("size")
    parts = rows.merge(links, on=["source", "geo_id", "year"]).rename(columns={"geo_id": "from_id", "to_id": "geo_id"})
    # A census may lack a row for unstated ages, a third sex or a high parity in some parts; a rate needs every part.
    if table == core.POPULATION:
        needs_every_part = AREA_YEAR
    elif table == core.PARITIES:
        needs_every_part = [*AREA_YEAR, "age"]
    else:
        needs_every_part = table.key_columns
    return parts[parts.groupby(needs_every_part)["from_id"].transform("nunique") == parts["number_of_parts"]]


def _check_age_groups(table: Table, parts: pd.DataFrame, log: Log) -> None:
    if "age_end" in parts:
        groups = parts.drop_duplicates([*table.key_columns, "age_end"])
        for _, row in groups[groups.duplicated(table.key_columns, keep=False)].head(1).iterrows():
            message = f"The parts of {row['geo_id']} have different age groups."
            log.report([finding_at(row, message, "Group them alike.", "age")])


def _combined(table: Table, parts: pd.DataFrame, census_women: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each key of the table, by the equations above."""
    target = parts.groupby(table.key_columns, dropna=False).ngroup()

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(target).transform("sum", skipna=False)

    weight = share = parts["link_share"]
    add_flags(parts, parts["link_flags"])
    add_flag(parts, "crosswalk_combined")
    has_rates = any(name not in _COUNTS for name in table.figures)
    if has_rates and census_women is not None:
        size = _sizes(parts, census_women)
        unknown = total(size).isna()
        weight = share * size.mask(unknown, 1)
        add_flag(parts, "equal_weights_assumed", unknown & (parts["number_of_parts"] > 1))
    for name in table.figures:
        if name in _COUNTS:
            parts[name] = total(parts[name] * share)
        elif name.endswith("_se"):
            parts[name] = ratio(np.sqrt(total((parts[name] * weight) ** 2)), total(weight))
        else:
            parts[name] = ratio(total(parts[name] * weight), total(weight))
    # The parts lie on other boundaries, but their sum does not.
    parts["flags"] = without(pooled_flags(parts, table.key_columns), "boundary_changed")
    return parts.drop_duplicates(table.key_columns)[list(table.fields)]


def _sizes(parts: pd.DataFrame, census_women: pd.DataFrame) -> pd.Series:
    """The crosswalk's weight; else the row's own count of women; else the part's women of 15-49 in a census."""
    size = parts["weight"]
    if "women" in parts:
        size = size.fillna(parts["women"].where(parts["row"].notna()))  # a survey's rows count only its sample
    return size.fillna(parts["from_id"].map(census_women.set_index("geo_id")["women"]))
