"""dashboard.causes: the change in an area's series, split among the determinants that were measured at both ends."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.checks import Checklist
from fertilis.flows.steps.frames import AREA, look_up, spread
from fertilis.schemas import checks
from fertilis.schemas.dashboard import PROJECTED
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.flagging import only, united
from fertilis.transforms import change
from fertilis.transforms.arrays import floats

_INDICES = list(BONGAARTS_INDICES)
_PERIOD = [*AREA, "year_from", "year_to"]


def explain_change(
    checklist: Checklist, determinants: pd.DataFrame, series: pd.DataFrame, changes: pd.DataFrame
) -> pd.DataFrame:
    """Gives a row for each area and factor. `changes` are the rows of results.aarg."""
    periods = _choose_periods(determinants, series)
    earlier, later = (floats(periods[[f"{name}_{end}" for name in _INDICES]]) for end in ("from", "to"))
    causes, remainder = change.split_by_causes(floats(periods["tfr_from"]), floats(periods["tfr_to"]), earlier, later)

    of_boundary = look_up(periods, changes[changes["model"] != "regression"], _PERIOD)["flags"]
    periods["flags"] = united(periods["flags_from"], periods["flags_to"], only(of_boundary, "boundary_unverified"))
    checklist.apply(checks.CAUSES_ACCOUNT, periods, pd.Series(change.cancels_a_cause(causes, remainder), periods.index))

    births = np.column_stack([causes, remainder])
    labels = [*_INDICES, "remainder"]
    rows = spread(periods[[*_PERIOD, "flags"]], "factor", labels, {"change_births": births}, where=~np.isnan(births))
    _check_sums(checklist, rows, series)
    return rows


def _choose_periods(determinants: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Gives each area the two years with the most indices in common, and of those the two furthest apart.

    Marriage or contraception must be among them. The columns of the two years end in `_from` and `_to`.
    """
    in_series = look_up(determinants, series[series["basis"] != PROJECTED], [*AREA, "year"])
    ends = determinants[[*AREA, "year"]].assign(
        **determinants[_INDICES].where(determinants[_INDICES] > 0),
        tfr=in_series["tfr"],
        flags=united(determinants["flags"], in_series["flags"]),
    )
    ends = ends.dropna(subset="tfr")
    pairs = ends.merge(ends, on=AREA, suffixes=("_from", "_to"))
    in_common = pd.DataFrame({name: pairs[f"{name}_from"].notna() & pairs[f"{name}_to"].notna() for name in _INDICES})
    pairs = pairs.assign(indices=in_common.sum(axis=1), years=pairs["year_to"] - pairs["year_from"])
    pairs = pairs[(pairs["years"] > 0) & (in_common["cm"] | in_common["cc"])]
    best_first = pairs.sort_values(["indices", "years", "year_to"], ascending=False, kind="stable")
    return best_first.drop_duplicates(AREA).sort_values(AREA, ignore_index=True)


def _check_sums(checklist: Checklist, rows: pd.DataFrame, series: pd.DataFrame) -> None:
    sums = rows.groupby(_PERIOD, as_index=False)["change_births"].sum()
    earlier, later = (look_up(sums.assign(year=sums[end]), series, [*AREA, "year"]) for end in ("year_from", "year_to"))
    gap = np.abs(sums["change_births"] - (later["tfr"] - earlier["tfr"]))
    checklist.apply(checks.CAUSES_SUM, sums, ~(gap <= checks.CAUSES_MARGIN))
