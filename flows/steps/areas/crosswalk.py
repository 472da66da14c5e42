"""Splits and merges: counts are summed, rates are weighted, and the rows are flagged."""

from collections import defaultdict

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, first_rows, group_numbers, positions, take
from fertilis.schemas import core
from fertilis.schemas.findings import listed
from fertilis.schemas.flags import flag, union_by
from fertilis.schemas.names import match_key
from fertilis.schemas.table import Table
from fertilis.transforms.arrays import Array, ratio

_COUNTS = {"population", "females", "children", "girls", "women", "married_women", "respondents", "woman_years"}
_LINK = ["source", "from_id", "to_id", "year"]


def links_by_source(job: Job, areas: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """The crosswalk's rows for each source that has any of a target's parts, with ids as that source spells them."""
    links = job.read("raw.crosswalk").drop_duplicates(["applies_to", *_LINK[1:], "share", "weight"])
    if links.empty:
        return links.assign(source="")
    origin = group_numbers(links, ["applies_to", "from_id", "year"])
    targets = np.bincount(origin)[origin]
    assumed = links["share"].isna()
    links["flags"] |= flag("equal_weights_assumed", assumed & (targets > 1))
    links["share"] = np.where(assumed, 1 / targets, links["share"])
    for _, row in links[np.bincount(origin, links["share"])[origin] > 1.001].drop_duplicates("from_id").iterrows():
        job.report([finding_at(row, f"The shares of {row['from_id']} sum to more than 1.", "Correct them.", "share")])

    names: dict[str, set[str]] = defaultdict(set)
    for source, layout in zip(sources["source"], sources["layout"], strict=True):
        names[source] |= {source, layout}
    applied = []
    for source, own in areas.groupby("source"):
        spelling = {match_key(geo_id): geo_id for geo_id in own["geo_id"][own["named"].astype(bool)]}
        rows = links[links["applies_to"].isna() | links["applies_to"].isin(names[source])]
        rows = rows.assign(source=source, from_id=[spelling.get(match_key(each), each) for each in rows["from_id"]])
        applied.append(rows[rows["to_id"].isin(rows["to_id"][rows["from_id"].isin(own["geo_id"])])])
    found = pd.concat(applied or [links[:0].assign(source="")], ignore_index=True)
    for _, row in found[found.duplicated(_LINK)].iterrows():
        job.report([finding_at(row, f"{row['from_id']} is linked to {row['to_id']} twice.", "Keep one row.", "to_id")])
    return found


def with_combined_areas(job: Job, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Adds each target whose parts are all present. A target's own rows win, unless it is itself a part."""
    if not job.has("core.crosswalk") or table in (core.INDEX_ERRORS, core.TARGETS):
        return rows
    links = job.read("core.crosswalk").rename(columns={"from_id": "geo_id"}).drop(columns=["file", "row"])
    links = links.rename(columns={"share": "link_share", "flags": "link_flags", "year": "link_year"})
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
    rounds = rows[["source", "year"]].drop_duplicates()
    links = links.merge(rounds, on="source").query("link_year.isna() or link_year == year")
    links["parts"] = links.groupby(["source", "to_id", "year"])["geo_id"].transform("size")
    pieces = rows.merge(links, on=["source", "geo_id", "year"]).rename(columns={"geo_id": "from_id", "to_id": "geo_id"})
    # A census may lack a row for unstated ages or a third sex in some parts; a rate needs every part.
    whole = AREA_YEAR if table is core.POPULATION else table.key_columns
    pieces = pieces[pieces.groupby(whole)["from_id"].transform("nunique") == pieces["parts"]]
    is_part = (pieces["from_id"] == pieces["geo_id"]).groupby(group_numbers(pieces, AREA_YEAR)).transform("any")
    overruled = (positions(pieces, rows, AREA_YEAR) >= 0) & ~is_part
    if overruled.any():
        job.warn(
            f"The crosswalk was not applied to {listed(pieces['geo_id'][overruled].unique())} in {table.name}, "
            "which already has figures for them.",
            "If these are only a part of the whole, add a crosswalk row from the area to itself.",
        )
    pieces = pieces[~overruled].reset_index(drop=True)
    if pieces.empty:
        return rows
    combined = _combined(job, table, pieces)
    return pd.concat([rows[positions(rows, combined, AREA_YEAR) < 0], combined], ignore_index=True)


def _combined(job: Job, table: Table, pieces: pd.DataFrame) -> pd.DataFrame:
    group = group_numbers(pieces, table.key_columns)
    combined = take(pieces, first_rows(group), list(table.fields))
    if "age_end" in pieces and (uneven := pieces["age_end"].fillna(0).groupby(group).transform("nunique") > 1).any():
        row = pieces[uneven].iloc[0]
        job.report(
            [finding_at(row, f"The parts of {row['geo_id']} have different age groups.", "Group them alike.", "age")]
        )

    share, parts = pieces["link_share"].to_numpy(), pieces["parts"].to_numpy()
    flags = pieces["flags"] | pieces["link_flags"] | flag("crosswalk_combined")
    figures = [name for name, field in table.fields.items() if field.kind == "number" and name != "ref_date"]
    weights = share
    if set(figures) - _COUNTS:
        size = _sizes(job, pieces)
        unknown = np.bincount(group, np.isnan(size))[group] > 0
        weights = share * np.where(unknown, 1, size)
        flags |= flag("equal_weights_assumed", unknown & (parts > 1))
    for name in figures:
        values = pieces[name].to_numpy()
        if name in _COUNTS:
            combined[name] = np.bincount(group, values * share)
        elif name.endswith("_se"):
            combined[name] = ratio(np.sqrt(np.bincount(group, (values * weights) ** 2)), np.bincount(group, weights))
        else:
            combined[name] = ratio(np.bincount(group, values * weights), np.bincount(group, weights))
    # The parts lie on other boundaries, but their sum does not.
    return combined.assign(flags=union_by(group, flags, len(combined)) & ~flag("boundary_changed"))


def _sizes(job: Job, pieces: pd.DataFrame) -> Array:
    """The crosswalk's weight; else the row's own count of women; else the part's women of 15-49 in a census."""
    size = pieces["weight"]
    if "women" in pieces:
        size = size.fillna(pieces["women"].where(pieces["row"].notna()))  # a survey's rows count only its sample
    if size.isna().any() and job.has("core.population"):
        people = job.read("core.population").query("sex == 'female' and 15 <= age < 50 and subgroup == 'total'")
        women = people.groupby(["geo_id", "year", "source"])["population"].sum().groupby("geo_id").last()
        size = size.fillna(pieces["from_id"].map(women))
    return size.to_numpy(dtype=float)
