"""Summing a sample's cells into *units*: each area, its urban and rural parts, and the levels of each breakdown."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.persons.reader import PersonReader
from fertilis.readers.persons.samples import Sample
from fertilis.schemas.findings import Finding, Severity, listed, refusal
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.persons import FEMALE
from fertilis.schemas.publishers import DHS_MEMBERS_LAYOUT
from fertilis.transforms.arrays import Array, Mask, ratio, shares
from fertilis.transforms.persons import design
from fertilis.transforms.persons.tallies import NO_LEVEL, UNLINKED, Counts, Tally, summed
from fertilis.transforms.survival import YEARS

TOTAL = ""  # the name of the tally that has no breakdown
FEWEST_WOMEN = 25  # records of women aged 15-49, in a unit that is stored
_KEY = ["geo_id", "subgroup"]
_MOST_UNEVEN = 20  # the record weight, as a multiple of the mean weight
_NEARLY_ONE = 0.002
# Children's own levels stand for their mothers' if no more than this share would have to move to make the two alike.
_MOST_UNLIKE = 0.25


class Units(NamedTuple):
    """`counts` has a first axis for the rows. `has_children` is false where their level in a breakdown is not known."""

    rows: pd.DataFrame
    counts: Counts
    whole: Counts  # of the whole sample, without that axis

    def of(self, chosen: Mask) -> "Units":
        counts = {name: values[chosen] for name, values in self.counts.items()}
        return Units(self.rows[chosen].reset_index(drop=True), counts, self.whole)


def units_of(sample: Sample, tallies: Mapping[str, Tally], reader: PersonReader, link: str | None) -> Units | None:
    """Those that are large enough to be stored. None if there are none."""
    total = tallies[TOTAL]
    in_sample = np.isin(total.places, sample.places)
    whole = {name: values[in_sample].sum(axis=0) for name, values in total.counts.items()}
    _check_weights(whole, reader)
    parts = [_totals(sample, total, reader)]
    parts += [_levels(name, sample, tallies[name], reader, link) for name in reader.levels]
    rows = pd.concat([rows for rows, _ in parts], ignore_index=True)
    counts = {name: np.concatenate([own.pop(name) for _, own in parts]) for name in whole}

    women = counts["records"][:, FEMALE, 15:50].sum(axis=1)
    children = counts["people"][..., :YEARS].sum(axis=(1, 2))
    rows = rows.assign(
        source=sample.source,
        subgroup=[" & ".join(filter(None, [own, *sample.narrowed])) or "total" for own in rows["subgroup"]],
        year=sample.when.year,
        ref_date=sample.when.midpoint,
        records=counts["records"].sum(axis=(1, 2)),
        respondents=women,
        record_weight=design.record_weight(counts),
        design_effect=design.design_effect(counts),
        share_linked=np.minimum(ratio(counts["linked"].sum(axis=(1, 2)), children), 1) if link else np.nan,
        link=link,
    )
    _flag(rows, whole, sample, reader)
    is_stored = women >= FEWEST_WOMEN
    _warn_of_small_units(rows[~is_stored], reader)
    return Units(rows, counts, whole).of(is_stored) if is_stored.any() else None


def _check_weights(whole: Counts, reader: PersonReader) -> None:
    weights, squares = whole["weights"]
    mean_weight = whole["people"].sum() / whole["records"].sum()
    if squares > _MOST_UNEVEN * mean_weight * weights and "weight" in reader.layout.variables:
        remedy = "Check that the column is the weight, and has no code for a missing one."
        raise refusal("A few records have nearly all the weight.", remedy, column=reader.layout.variables["weight"][0])


def _summed(members: pd.DataFrame, tally: Tally, reader: PersonReader) -> tuple[pd.DataFrame, Counts]:
    """`members` has a row for each `cell` and each unit that holds it."""
    counts = tally.counts
    counts["cluster_products"] = design.about_the_means(counts, reader.places.clusters[tally.places])
    units = members.groupby(_KEY, sort=True)
    rows = units.size().index.to_frame(index=False)
    return rows, summed(counts, members["cell"].to_numpy(), units.ngroup().to_numpy(), len(rows))


def _cells_in_areas(sample: Sample, tally: Tally) -> pd.DataFrame:
    cells = pd.DataFrame({"place": tally.places, "level": tally.levels}).reset_index(names="cell")
    return cells.merge(sample.areas.members, on="place")


def _totals(sample: Sample, tally: Tally, reader: PersonReader) -> tuple[pd.DataFrame, Counts]:
    cells = _cells_in_areas(sample, tally)
    by_residence = cells.assign(subgroup=cells["place"].map(sample.residences))
    is_part = (by_residence["subgroup"] != "") & ~by_residence["subgroup"].isin(sample.narrowed)
    rows, counts = _summed(pd.concat([cells.assign(subgroup=""), by_residence[is_part]]), tally, reader)
    return rows.assign(has_children=True, by_mother=False), counts


def _levels(
    name: str, sample: Sample, tally: Tally, reader: PersonReader, link: str | None
) -> tuple[pd.DataFrame, Counts]:
    cells = _cells_in_areas(sample, tally)
    rows, counts = _summed(cells.assign(subgroup=cells["level"]), tally, reader)
    level = rows["subgroup"].to_numpy()
    if link:
        _share_out_unlinked(counts["people"], rows["geo_id"], level == UNLINKED)
    has_children = bool(link) or (name != "education" and _children_are_like_women(counts["people"], level))
    is_level = level < NO_LEVEL
    if not is_level.any():
        message = f"In {sample.source}, nobody has an answer, so there are no figures by {name}."
        reader.extract.report([Finding("note", message, column=reader.layout.breakdowns[name])])
    elif not has_children:
        message = f"No mother is known for the children, so their ages give no fertility by {name}."
        remedy = "Add the mother's line or the relationship to the head of the household."
        reader.extract.report([Finding("warning", message, remedy, column=reader.layout.breakdowns[name])])
    subgroups = {number: f"{name}={label}" for label, number in reader.levels[name].items()}
    is_level &= ~rows["subgroup"].map(subgroups).isin(sample.narrowed).to_numpy()
    rows = rows[is_level].assign(has_children=has_children, by_mother=bool(link))
    return rows.assign(subgroup=rows["subgroup"].map(subgroups)), {key: own[is_level] for key, own in counts.items()}


def _share_out_unlinked(people: Array, areas: pd.Series, is_unlinked: Mask) -> None:
    """Among the levels of their area, in proportion to the linked children of the same age."""
    children = pd.DataFrame(people[..., :YEARS].sum(axis=1))
    everyone, linked = (each.groupby(areas).transform("sum") for each in (children, children * ~is_unlinked[:, None]))
    people[..., :YEARS] *= ratio(everyone, linked, otherwise=1)[:, None, :]


def _children_are_like_women(people: Array, level: Array) -> bool:
    """As they are in religion or in the wealth of their households, and are not in literacy or in work."""
    children, women = people[..., :5].sum(axis=(1, 2)), people[:, FEMALE, 15:50].sum(axis=1)
    difference = shares(np.bincount(level, children)) - shares(np.bincount(level, women))
    return bool(np.abs(difference).sum() / 2 <= _MOST_UNLIKE)


def _flag(rows: pd.DataFrame, whole: Counts, sample: Sample, reader: PersonReader) -> None:
    is_weighted = not np.array_equal(whole["people"], whole["records"])
    is_survey = reader.layout.name == DHS_MEMBERS_LAYOUT
    mean_weight = whole["people"].sum() / whole["records"].sum()
    add_flag(rows, "census_date_assumed", not sample.when.exact)
    add_flag(rows, "from_sample", is_weighted or is_survey)
    add_flag(rows, "relative_weights", is_survey or (is_weighted and mean_weight < 1 + _NEARLY_ONE))
    if "weight" not in reader.layout.variables:
        remedy = "If the file is a sample, name its weight in columns."
        reader.extract.report([Finding("note", "No weight is named, so each record counts as one person.", remedy)])


def _warn_of_small_units(rows: pd.DataFrame, reader: PersonReader) -> None:
    """Only areas are named, since the name of a rare subgroup may itself show a person."""
    if len(rows):
        areas = rows["geo_id"][rows["subgroup"] == "total"]
        message = f"{len(rows):,} areas or subgroups of {rows['source'].iloc[0]} have under {FEWEST_WOMEN} women"
        message += f": {listed(areas, 3)}." if len(areas) else "."
        remedy = "They are left out so as to show no person, and still count in their larger areas."
        severity: Severity = "warning" if len(areas) or reader.extract.options.by else "note"
        reader.extract.report([Finding(severity, message, remedy)])
