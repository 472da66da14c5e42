"""The children of each area by their mothers' ages, and the age pattern of fertility that they show."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.core.raw_rows import each_once, matched_rows
from fertilis.flows.steps.frames import AREA_YEAR, look_up, spread
from fertilis.schemas import core, raw, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import listed
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.own_children import EDGES, own_children
from fertilis.transforms.survival import YEARS

FEW_LINKED = 0.75  # of children
# A pattern needs so many records of linked children in its five years, and that they are this share of all.
_FEWEST_FOR_A_PATTERN, _LEAST_SHARE_FOR_A_PATTERN = 200, 0.5


class Linked(NamedTuple):
    """The arrays have the axes (unit, child's age), and the last two also (group 15-19..45-49)."""

    units: pd.DataFrame
    children: Array
    children_linked: Array  # also to mothers who were under 15 or over 49
    linked: Array
    women: Array

    def share_linked(self, first_age: int, last_age: int) -> Array:
        ages = np.s_[:, first_age : last_age + 1]
        return np.minimum(ratio(self.children_linked[ages].sum(axis=1), self.children[ages].sum(axis=1)), 1)

    @property
    def share_at_each_age(self) -> Array:
        """Where there is no child, none is unlinked."""
        return ratio(self.children_linked, self.children, otherwise=1)


def linked_in(rows: pd.DataFrame) -> Linked:
    """From work.linked_children, whose rows are in the order of their key."""
    shape = -1, YEARS, len(EDGES) + 1
    children, linked, women = (rows[name].to_numpy().reshape(shape) for name in ("children", "linked", "women"))
    units = rows[[*AREA_YEAR, "ref_date", "flags"]][:: YEARS * (len(EDGES) + 1)].reset_index(drop=True)
    return Linked(units, children[..., 0], linked.sum(axis=-1), linked[..., 1:-1], women[..., 1:-1])


@step(writes=(work.LINKED_CHILDREN, work.LINKED_PATTERNS))
def linked_children(
    log: Log,
    rows: pd.DataFrame = needs(raw.LINKED_CHILDREN),
    matches: pd.DataFrame = reads(core.AREA_MATCHES),
    crosswalk: pd.DataFrame = reads(core.CROSSWALK),
    samples: pd.DataFrame = reads(core.SAMPLES),
) -> Tables | None:
    table = work.LINKED_CHILDREN
    rows = each_once(table, matched_rows(table, rows, matches, log), table.key_columns, log)
    if log.failed:
        return None
    rows = with_combined_areas(table, rows, crosswalk, None, log).sort_values(table.key_columns, ignore_index=True)
    found = linked_in(rows)
    _warn_of_few_linked(found, log)
    record_weight = look_up(found.units, samples, AREA_YEAR)["record_weight"].to_numpy()
    patterns = [_pattern(found, first_age, record_weight) for first_age in (0, 10)]
    return {table: rows, work.LINKED_PATTERNS: pd.concat(patterns, ignore_index=True)}


def _warn_of_few_linked(found: Linked, log: Log) -> None:
    units = found.units.assign(share=found.share_linked(0, YEARS - 1))
    for source, own in units[(units["subgroup"] == "total") & (units["share"] < FEW_LINKED)].groupby("source"):
        areas = listed((f"{row.geo_id} ({row.share:.0%})" for row in own.itertuples()), 3)
        log.warn(
            f"In {source}, few children are linked to a mother in {areas}.",
            "The own-children method takes the others to have mothers of the same ages. core.samples has each share.",
        )


def _pattern(found: Linked, first_age: int, record_weight: Array) -> pd.DataFrame:
    """Of the five years in which the children from this age were born.

    Mortality is left out, since reverse survival needs the pattern first. The deaths of children change only the level.
    """
    last_age = first_age + 4
    rates = own_children(found.linked, found.share_at_each_age, found.women, 1, 1).rates(first_age, last_age)
    records = found.children_linked[:, first_age : last_age + 1].sum(axis=1) / record_weight
    is_enough = (records >= _FEWEST_FOR_A_PATTERN) & (
        found.share_linked(first_age, last_age) >= _LEAST_SHARE_FOR_A_PATTERN
    )
    units = found.units.assign(method="own_children", ref_date=found.units["ref_date"] - first_age - 2.5)
    units["year"] -= first_age + 2  # so that it is not the year of the same census's births in its last year
    return spread(units, "age", AGE_GROUPS, {"asfr": rates, "age_end": EDGES[1:]}, is_enough[:, None])
