"""Setting two estimates side by side wherever they cover one area and period.

Each series of an area (see pairs.py) is compared with every series that measures the same thing more directly. Two
rows are compared if each is the other's nearest in time, and they are close enough. So no row is used twice for one
pair of series.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import needs, reads, step
from fertilis.flows.steps.change.pairs import with_series
from fertilis.flows.steps.frames import AREA, spread
from fertilis.schemas import results
from fertilis.schemas.fields import BONGAARTS_INDICES, CHILDBEARING_INDICES
from fertilis.schemas.flagging import has, united
from fertilis.schemas.project import METHODS, MODELS
from fertilis.transforms.arrays import ratio

_SAME_PERIOD_YEARS = 2.6
# The regression can be checked against nothing but a survey, so a survey some years away still counts.
_REGRESSION_YEARS = 10
_TIE_YEARS = 1e-5
_OF_CHILDBEARING = f"ref_date {' '.join(CHILDBEARING_INDICES)} flags"
_MOST_DIRECT_FIRST = {"model": pd.CategoricalDtype(["schedule", *MODELS]), "method": pd.CategoricalDtype(METHODS)}


@step(writes=results.COMPARISON)
def comparison(
    fertility: pd.DataFrame = needs(results.FERTILITY, categorical=True, values="ref_date tfr flags"),
    indices: pd.DataFrame = reads(results.BONGAARTS, categorical=True, values="ref_date cm cc ci ca flags"),
    childbearing: pd.DataFrame = reads(results.CHILDBEARING, categorical=True, values=_OF_CHILDBEARING),
) -> pd.DataFrame | None:
    indices["ca"] = indices["ca"].mask(has(indices["flags"], "abortion_assumed_zero"))  # no measurement to compare
    independent = fertility[fertility["method"] != "combined"]  # which is made of the others
    # One year's rates by age are too rough to check the regression by, and the pooled ones cover the same years.
    childbearing = childbearing[childbearing["method"] != "own_children"]
    compared = [
        (independent.dropna(subset="tfr").assign(model=None), ["tfr"]),
        (_of_measured_areas(indices), BONGAARTS_INDICES),
        (_of_measured_areas(childbearing), CHILDBEARING_INDICES),
    ]
    frames = [_compared(rows, indicators) for rows, indicators in compared if _has_rivals(rows)]
    return pd.concat(frames) if frames else None


def _has_rivals(rows: pd.DataFrame) -> bool:
    """Rows of one source, method and model are all of one series in each area."""
    return any(rows[name].nunique(dropna=False) > 1 for name in ("source", "method", "model"))


def _of_measured_areas(rows: pd.DataFrame) -> pd.DataFrame:
    """Leaves out the areas that have only the regression's figures."""
    measured = rows["model"] != "regression"
    return rows[measured.groupby([rows[name] for name in AREA]).transform("any")]


def _compared(rows: pd.DataFrame, indicators: Sequence[str]) -> pd.DataFrame:
    rows = rows[["source", *AREA, "method", "model", "year", "ref_date", "flags", *indicators]].reset_index(drop=True)
    pairs = _mutually_nearest(rows).join(rows, on="row").join(rows.add_prefix("other_"), on="other_row")
    pairs["years_apart"] = pairs["other_ref_date"] - pairs["ref_date"]
    limit = np.where(pairs["model"] == "regression", _REGRESSION_YEARS, _SAME_PERIOD_YEARS)
    pairs = pairs[(pairs["years_apart"].abs() <= limit) & (pairs["other_model"] != "regression")]
    pairs["flags"] = united(pairs["flags"], pairs["other_flags"])
    value, other = pairs[list(indicators)].to_numpy(), pairs[[f"other_{name}" for name in indicators]].to_numpy()
    columns = {"value": value, "other_value": other, "difference_pct": 100 * (ratio(value, other) - 1)}
    described = pairs.filter(results.COMPARISON.fields)
    return spread(described, "indicator", indicators, columns).dropna(subset=["value", "other_value"])


def _mutually_nearest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each `row` and `other_row` of two series of one area that are each other's nearest in time."""
    rows = with_series(rows, [*AREA, "method", "model"])
    dates = rows[["series"]].assign(date=rows["ref_date"].round(6)).reset_index(names="row")
    dates = dates.sort_values("date", kind="stable")
    starts = dates.merge(_more_direct_series(rows), on="series")
    in_other = _nearest(starts[["date"]].assign(series=starts["other_series"]), dates)
    back_in_own = _nearest(in_other[["date"]].assign(series=starts["series"]), dates)
    mutual = back_in_own["row"] == starts["row"]
    return starts[["row"]].assign(other_row=in_other["row"])[mutual]


def _more_direct_series(rows: pd.DataFrame) -> pd.DataFrame:
    """Each `series` with every `other_series` of its area that is the more direct measurement."""
    series = rows.drop_duplicates("series").astype({"model": "str", "method": "str"}).astype(_MOST_DIRECT_FIRST)
    ranked = series.sort_values(["model", "method", "series"], ignore_index=True)[[*AREA, "series"]]
    ranked = ranked.reset_index(names="rank")
    both = ranked.merge(ranked.rename(columns={"series": "other_series", "rank": "other_rank"}), on=AREA)
    return both.loc[both["rank"] > both["other_rank"], ["series", "other_series"]]


def _nearest(wanted: pd.DataFrame, dates: pd.DataFrame) -> pd.DataFrame:
    """The `row` and `date` of each wanted series that are nearest to the wanted date; of two as near, the later."""
    in_order = wanted.sort_values("date", kind="stable").rename(columns={"date": "wanted"})
    search = {"left_on": "wanted", "right_on": "date", "by": "series"}
    before = pd.merge_asof(in_order, dates, direction="backward", allow_exact_matches=False, **search)
    after = pd.merge_asof(in_order, dates, direction="forward", **search)
    gap_before, gap_after = before["wanted"] - before["date"], after["date"] - after["wanted"]
    nearest = before.where(after["row"].isna() | (gap_before < gap_after - _TIE_YEARS), after)
    return nearest[["row", "date"]].astype({"row": int}).set_axis(in_order.index).sort_index()
