"""Fertility by age for each of the 15 years before a census, and for each five of them. See transforms/own_children.py.

The children and their survival are those of reverse survival. So are the errors, but for that of the age pattern.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, reads, step
from fertilis.flows.steps.census.patterns import FLAGS_OF_PATTERNS
from fertilis.flows.steps.census.periods import FIVE_YEARS, SINGLE_YEARS, Ranges, mean_in_ranges, period_rows
from fertilis.flows.steps.census.projection import Projection, projection_in
from fertilis.flows.steps.core.linked_children import FEW_LINKED, Linked, linked_in
from fertilis.flows.steps.frames import AREA, is_in, look_up, spread
from fertilis.schemas import work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag, united, without
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.childbearing import childbearing_from_schedule
from fertilis.transforms.life_tables import model_standard
from fertilis.transforms.own_children import EDGES, OwnChildren, own_children, womens_survival
from fertilis.transforms.survival import YEARS

_UNIT = ["source", *AREA]
_FEWEST_FOR_INDICES = 25  # records of children


@step(writes=(work.OWN_CHILDREN, work.OWN_CHILDREN_ASFR, work.OWN_CHILDREN_CHILDBEARING, work.OWN_CHILDREN_AGES))
def own_children_rates(
    rows: pd.DataFrame = needs(work.LINKED_CHILDREN), back_projection: pd.DataFrame = reads(work.BACK_PROJECTION)
) -> Tables | None:
    back_projection = back_projection[is_in(back_projection, rows, _UNIT)]
    if back_projection.empty:
        return None
    projection, everyone = projection_in(back_projection), linked_in(rows)
    own = look_up(projection.units, everyone.units.reset_index(names="row"), _UNIT)
    linked = Linked(own, *(values[own["row"]] for values in everyone[1:]))
    projection.units["flags"] = united(without(projection.units["flags"], *FLAGS_OF_PATTERNS), own["flags"])
    projection.units["pattern_error"] = 0.0

    survival_of_women = _survival_of_women(projection.units, back_projection["q45_15"].to_numpy().reshape(-1, YEARS))
    found = own_children(
        linked.linked, linked.share_at_each_age, linked.women, projection.estimate.survival, survival_of_women
    )
    by_method = [
        _rows(projection, linked, found, method, ranges)
        for method, ranges in (("own_children", SINGLE_YEARS), ("own_children_pooled", FIVE_YEARS))
    ]
    tables = {table: pd.concat([each[table] for each in by_method], ignore_index=True) for table in by_method[0]}
    return tables | {work.OWN_CHILDREN_AGES: tables[work.OWN_CHILDREN]}


def _survival_of_women(units: pd.DataFrame, q45_15: Array) -> Array:
    survival = np.ones((*q45_15.shape, len(AGE_GROUPS)))
    for life_table, rows in units.groupby("life_table").indices.items():
        survival[rows] = womens_survival(q45_15[rows], model_standard(str(life_table)))
    return survival


def _rows(projection: Projection, linked: Linked, found: OwnChildren, method: str, ranges: Ranges) -> Tables:
    """The arrays here have the axes (unit, range of ages), and some also (age group)."""
    rates = np.stack([found.rates(*ages) for ages in ranges], axis=1)
    children = np.stack([found.children[:, first : last + 1].sum(axis=1) for first, last in ranges], axis=1)
    records = children / projection.units["record_weight"].to_numpy()[:, None, None]
    errors = ratio(rates, np.sqrt(records))  # as for a Poisson count. With no child, there is none
    tfr = np.where(np.isnan(rates).all(axis=-1), np.nan, 5 * np.nansum(rates, axis=-1))
    births = mean_in_ranges(found.births.sum(axis=-1), ranges)
    columns = {
        "tfr": tfr,
        "births": births,
        "gfr": 1000 * ratio(births, mean_in_ranges(found.women.sum(axis=-1), ranges)),
        # The number of children that would give the same error if all ages had equally many women.
        "children": ratio(tfr**2, 25 * np.nansum(errors**2, axis=-1), otherwise=0),
        "share_linked": np.column_stack([linked.share_linked(*ages) for ages in ranges]),
    }
    rows = period_rows(projection, method, ranges, columns)
    rates, errors = rates.reshape(len(rows), -1), errors.reshape(len(rows), -1)
    add_flag(rows, "few_linked", rows["share_linked"] < FEW_LINKED)
    add_flag(rows, "empty_age_group", np.isnan(rates).any(axis=1))

    by_age = spread(rows, "age", AGE_GROUPS, {"asfr": rates, "asfr_se": errors, "age_end": EDGES[1:]}, rates >= 0)
    rates = np.nan_to_num(rates)
    has_indices = (rows["children"] >= _FEWEST_FOR_INDICES) & (rates <= 1).all(axis=1)
    indices = childbearing_from_schedule(rates[has_indices])
    return {
        work.OWN_CHILDREN: rows.dropna(subset="tfr"),
        work.OWN_CHILDREN_ASFR: by_age,
        work.OWN_CHILDREN_CHILDBEARING: rows[has_indices].assign(model="schedule", **indices),
    }
