"""Groups of areas, such as divisions or health zones. Each becomes an area of the level `group`.

A group's parent is the smallest area that contains all its members. The members keep their own parents, so an area can
be in any number of groups. Groups come from the groups table, and from a crosswalk that only adds whole areas up.
"""

import unicodedata

import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.areas.gazetteer import Area, Gazetteer
from fertilis.flows.steps.frames import finding_at
from fertilis.schemas.defaults import GROUP
from fertilis.schemas.names import id_from_name, match_key


def find_groups_in_crosswalk(links: pd.DataFrame, new_targets: set[str], known: Gazetteer) -> pd.DataFrame:
    """Gives the members of each target that no file has, and that is the same whole areas in every source and year."""
    groups = []
    for target, own in links[links["to_id"].isin(new_targets)].groupby("to_id"):
        members = sorted(set(own["from_id"]))
        is_always_the_same = own["year"].isna().all() and (own.groupby("source").size() == len(members)).all()
        are_coded = all(member in known.areas and known.areas[member].coded for member in members)
        if len(members) > 1 and is_always_the_same and are_coded and (own["share"] == 1).all():
            known.areas[target].level, known.areas[target].parent = GROUP, _find_container(members, known)
            groups.append(own.drop_duplicates("from_id").assign(group_id=target, geo_id=own["from_id"]))
    return pd.concat(groups) if groups else links.head(0).assign(group_id="", geo_id="")


def add_groups(rows: pd.DataFrame, known: Gazetteer, final_ids: dict[str, str], log: Log) -> pd.DataFrame:
    """Adds each group of the groups table to `known`, and gives its members.

    `final_ids` has the ids that a file gave, and that matching has changed.
    """
    rows = rows.assign(geo_id=[each if each in known.areas else final_ids.get(each, each) for each in rows["geo_id"]])
    is_known = rows["geo_id"].isin(known.areas)
    for _, row in rows[~is_known].iterrows():
        _report_unknown_member(row, known, log)

    rows = rows[is_known].assign(group_id="")
    for _, members in rows.groupby(
        [rows[name].fillna("").map(_simplify) for name in ("kind", "group_name")], sort=False
    ):
        _check_members(members, known, log)
        rows.loc[members.index, "group_id"] = _add_group(members, known)
    return rows.drop_duplicates(["group_id", "geo_id"])


def _simplify(name: str) -> str:
    """Drops capitals and extra spaces. Punctuation stays, since "Zone 1-1" is not "Zone 11"."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _report_unknown_member(row: pd.Series, known: Gazetteer, log: Log) -> None:
    remedy = "Give the id that dashboard.areas has for it, or add the file that has this area."
    named_so = [
        geo_id for geo_id, area in known.areas.items() if match_key(area.name or "") == match_key(row["geo_id"])
    ]
    if named_so:
        remedy = f"That is a name. Give its id instead: {' or '.join(named_so)}."
    message = f'The group "{row["group_name"]}" has the member "{row["geo_id"]}", which is the id of no area.'
    log.report([finding_at(row, message, remedy, "geo_id")])


def _check_members(members: pd.DataFrame, known: Gazetteer, log: Log) -> None:
    """Reports a group whose women would be counted twice, or that two files define."""
    name, ids = members["group_name"].iloc[0], set(members["geo_id"])
    for _, row in members[members["file"] != members["file"].iloc[0]].head(1).iterrows():
        message = f'The group "{name}" is also in {members["file"].iloc[0]}.'
        remedy = "Keep each group in one file. If they are two groups, tell them apart in a column named kind."
        log.report([finding_at(row, message, remedy, "group_name")])
    for _, row in members[members.duplicated(["file", "geo_id"])].iterrows():
        log.report([finding_at(row, f'The group "{name}" has {row["geo_id"]} twice.', "Keep one row.", "geo_id")])
    for _, row in members.iterrows():
        if containers := sorted(ids.intersection(_list_containers(row["geo_id"], known))):
            message = f'The group "{name}" has {row["geo_id"]}, and also {containers[0]}, which contains it.'
            log.report([finding_at(row, message, "Keep one of the two.", "geo_id")])


def _list_containers(geo_id: str, known: Gazetteer) -> list[str]:
    """Lists the areas above one, and the survey groupings around it or them."""
    found = known.lineage(geo_id)
    for each in found:  # the list grows, since a grouping may lie in another
        if (grouping := known.areas[each].grouping) and grouping not in found:
            found.append(grouping)
    return found[1:]


def _add_group(members: pd.DataFrame, known: Gazetteer) -> str:
    name, kind = members["group_name"].iloc[0], members["kind"].iloc[0]
    parent = _find_container(members["geo_id"].tolist(), known)
    group_id = id_from_name(name if pd.isna(kind) else f"{kind} {name}", parent)
    while group_id in known.areas:  # a division often has the name of its chief district
        group_id += f"-{GROUP}"
    known.areas[group_id] = Area(name=name, level=GROUP, parent=parent)
    return group_id


def _find_container(members: list[str], known: Gazetteer) -> str | None:
    """Finds the smallest area above all of these. Countries have none."""
    first, *others = (known.lineage(member)[1:] for member in members)
    return next((geo_id for geo_id in first if all(geo_id in lineage for lineage in others)), None)
