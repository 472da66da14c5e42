"""Fertility straight from a census's children: by single years, by five, from ages 0-6, and by two short formulas."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, step
from fertilis.flows.steps.census.census_inputs import FLAGS_OF_MORTALITY
from fertilis.flows.steps.census.patterns import FLAGS_OF_PATTERNS
from fertilis.flows.steps.census.periods import FIVE_YEARS, SINGLE_YEARS, Ranges, period_rows
from fertilis.flows.steps.census.projection import FEW_CHILDREN, Projection, projection_in
from fertilis.flows.steps.frames import AREA_YEAR
from fertilis.schemas import work
from fertilis.schemas.flagging import add_flag, without
from fertilis.transforms.child_woman import extended_tfr, implied_tfr

_NOTABLE_DEATHS = 0.03
_FLAGS_OF_INPUTS = *FLAGS_OF_MORTALITY, *FLAGS_OF_PATTERNS, "older_women_assumed", "register_assumed"


@step(writes=(work.CENSUS, work.CENSUS_AGES))
def reverse_survival(back_projection: pd.DataFrame = needs(work.BACK_PROJECTION)) -> Tables:
    projection = projection_in(back_projection)
    single = _rates(projection, "reverse_survival", SINGLE_YEARS)
    pooled = _rates(projection, "reverse_survival_pooled", FIVE_YEARS)
    young = _rates(projection, "child_0_6", [(0, 6)])
    # Misreporting is measured exactly where the census has single ages.
    possible = [
        single[single["misreporting"].notna()],
        pooled[~pooled["abstract_only"]],
        young[young["misreporting"].notna() | young["abstract_only"]],
    ]
    rows = pd.concat(possible).dropna(subset="tfr")
    return {work.CENSUS: pd.concat([rows, _from_child_woman_ratio(projection)]), work.CENSUS_AGES: rows}


def _from_child_woman_ratio(projection: Projection) -> pd.DataFrame:
    """iTFR and xTFR, for the five years before the census. They have no interval."""
    units, estimate = projection.units, projection.estimate
    children, women = estimate.children[:, :5].sum(axis=1), units["women"].to_numpy()
    rows = units[[*AREA_YEAR, "women"]].assign(
        ref_date=units["ref_date"] - 2.5, flags=without(units["flags"], *_FLAGS_OF_INPUTS)
    )
    add_flag(rows, "small_counts", projection.records[:, :5].sum(axis=1) < FEW_CHILDREN)
    add_flag(rows, "deaths_ignored", 1 - estimate.survival[:, :5].mean(axis=1) > _NOTABLE_DEATHS)
    tfrs = {
        "itfr": implied_tfr(children, women),
        "xtfr": extended_tfr(children, women, units["women_25_34"].to_numpy()),
    }
    return pd.concat(
        rows.assign(method=method, tfr=tfr)[~units["abstract_only"] & (tfr >= 0)] for method, tfr in tfrs.items()
    )


def _rates(projection: Projection, method: str, ranges: Ranges) -> pd.DataFrame:
    """Fertility in the years of birth of each range of child ages."""
    periods = [projection.estimate.pooled(first, last) for first, last in ranges]
    figures = {
        "births": np.column_stack([period.births for period in periods]),
        "tfr": np.column_stack([period.tfr for period in periods]),
        "gfr": np.column_stack([period.gfr for period in periods]),
        "children": np.column_stack([projection.records[:, first : last + 1].sum(axis=1) for first, last in ranges]),
    }
    return period_rows(projection, method, ranges, figures)
