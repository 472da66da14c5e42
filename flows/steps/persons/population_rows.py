"""A sample's population by age and sex, and its children by the ages of their mothers."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import spread
from fertilis.flows.steps.persons.units import Units
from fertilis.readers.persons.reader import PersonReader
from fertilis.readers.persons.samples import Sample
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.persons import FEMALE, MALE
from fertilis.schemas.raw import AGE_NOT_STATED
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.own_children import EDGES, by_age_at_birth
from fertilis.transforms.persons.small_groups import age_limits, is_safe
from fertilis.transforms.persons.tallies import NO_AGE, NO_SEX
from fertilis.transforms.survival import YEARS

_NOTABLY_UNSTATED = 0.02
_OLDEST_MOTHERS_GROUP = 60


def add_population(units: Units, sample: Sample, reader: PersonReader) -> Mask:
    """Returns which units have one."""
    has_population = np.zeros(len(units.rows), dtype=bool)
    if lacking := _lacking(units.whole["records"]):
        message = f"{sample.source} has no {lacking}, so its ages give no fertility."
        remedy = "Use a file of all persons. In IPUMS, make the extract without selecting cases."
        reader.extract.report([Finding("warning", message, remedy)])
        return has_population

    rows, people, records = units.rows.copy(), _with_sexes(units.counts["people"]), units.counts["records"][:, :NO_SEX]
    without_sex = ratio(units.counts["people"][:, NO_SEX].sum(axis=1), people.sum(axis=(1, 2)))
    add_flag(rows, "sex_not_stated", without_sex > _NOTABLY_UNSTATED)
    add_flag(rows, "children_by_mother", rows["by_mother"])
    oldest = int(np.flatnonzero(units.whole["records"][:, :NO_AGE].sum(axis=0))[-1])
    rows["single_until"], rows["open_from"] = age_limits(records[..., :NO_AGE], oldest)
    if reader.has_grouped_ages:
        rows["single_until"] = 0

    for (single_until, open_from), alike in rows[rows["has_children"]].groupby(["single_until", "open_from"]):
        ages = np.array([*range(single_until), *range(single_until, open_from + 1, 5), NO_AGE])
        counts = np.add.reduceat(people[alike.index], ages, axis=-1)
        is_hidden = ~is_safe(np.add.reduceat(records[alike.index], ages, axis=-1)) & (ages != NO_AGE)
        shows_children = ~is_hidden[..., ages < YEARS].any(axis=(1, 2))
        has_population[alike.index] = shows_children
        _add_counts(alike[shows_children], ages, counts[shows_children], is_hidden[shows_children], reader)
    if len(too_small := rows[rows["has_children"] & ~has_population]):
        names = too_small["geo_id"] + (" (" + too_small["subgroup"] + ")").replace(" (total)", "")
        message = f"In {sample.source}, the children of {listed(names, 3)} are too few to be stored by age."
        reader.extract.report([Finding("note", message, "Their ages therefore give no fertility.")])
    return has_population


def _lacking(records: Array) -> str | None:
    """An extract may have been made of only some people. Their absence is then no zero."""
    for sex, name in ((FEMALE, "females"), (MALE, "males")):
        if not records[sex].any():
            return name
    for age in range(0, 50, 5):
        if not records[FEMALE, age : age + 5].any():
            return f"females aged {age}-{age + 4}"
    if not records[MALE, 15:50].any():
        return "men aged 15-49"
    return None if records[FEMALE, _OLDEST_MOTHERS_GROUP:NO_AGE].any() else f"women over {_OLDEST_MOTHERS_GROUP - 1}"


def _with_sexes(people: Array) -> Array:
    """Those who are neither male nor female are too few to store, and are shared between the two at each age."""
    stated = people[:, :NO_SEX]
    return stated + people[:, [NO_SEX]] * ratio(stated, stated.sum(axis=1, keepdims=True), otherwise=0.5)


def _add_counts(rows: pd.DataFrame, ages: np.ndarray, counts: Array, is_hidden: Mask, reader: PersonReader) -> None:
    """The arrays have the axes (unit, sex, age group). The last group is of those whose age is not stated."""
    counts[..., -1] += (counts * is_hidden).sum(axis=-1)
    counts[is_hidden] = 0
    rows = rows.copy()
    add_flag(rows, "small_ages_hidden", is_hidden.any(axis=(1, 2)))
    starts, ends = [*ages[:-1], AGE_NOT_STATED], np.array([*ages[1:-1], np.nan, np.nan])
    for sex, name in ((MALE, "male"), (FEMALE, "female")):
        columns = {"age_end": ends, "population": counts[:, sex]}
        long = spread(rows.assign(sex=name), "age", starts, columns, (ages != NO_AGE) | (counts[:, sex] > 0))
        reader.extract.add("population", dict(long.items()))


def add_linked_children(units: Units, reader: PersonReader) -> None:
    """The first and last groups of mothers are of those who were under 15 and over 49, and have no women."""
    if units.rows["link"].isna().all() or reader.has_grouped_ages:
        return
    people, linked = _with_sexes(units.counts["people"]), units.counts["linked"].copy()
    women = by_age_at_birth(people[:, [FEMALE], :NO_AGE])
    is_hidden = ~is_safe(by_age_at_birth(units.counts["records"][:, [FEMALE], :NO_AGE]))
    linked[..., 0] += (linked[..., 1:-1] * is_hidden).sum(axis=-1)  # they still count in the share that is linked
    linked[..., 1:-1][is_hidden] = women[is_hidden] = 0

    rows = units.rows.copy()
    add_flag(rows, "linked_by_relationship", rows["link"] == "relationship")
    by_age = spread(rows, "age", range(YEARS), {"children": people[..., :YEARS].sum(axis=1)})
    columns = {"linked": linked, "women": np.pad(women, ((0, 0), (0, 0), (1, 1)))}
    columns = {name: values.reshape(len(by_age), -1) for name, values in columns.items()}
    long = spread(by_age, "mother_age", [EDGES[0] - 5, *EDGES], columns)
    reader.extract.add("linked_children", dict(long.items()))
