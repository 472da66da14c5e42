"""Setting two estimates side by side wherever they cover one area and period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.change.pairs import series_numbers
from fertilis.flows.steps.frames import AREA, first_rows, group_numbers, positions, spread, take
from fertilis.schemas.fields import BONGAARTS_INDICES, CHILDBEARING_INDICES
from fertilis.schemas.flags import has
from fertilis.schemas.project import METHODS, MODELS
from fertilis.transforms.arrays import Integers, ratio

_SAME_PERIOD_YEARS = 2.6
# The regression can be checked against nothing but a survey, so a survey some years away still counts.
_REGRESSION_YEARS = 10
_MODELS = ("schedule", *MODELS)


@step(
    needs="results.fertility",
    uses="results.bongaarts results.childbearing work.original work.schedule_childbearing",
    writes="results.comparison",
)
def comparison(job: Job) -> Tables:
    frames = [
        _compared(job.read("results.fertility", categorical=True).dropna(subset="tfr").assign(model=None), ["tfr"])
    ]
    for table, indicators, measured in (
        ("results.bongaarts", BONGAARTS_INDICES, "work.original"),
        ("results.childbearing", CHILDBEARING_INDICES, "work.schedule_childbearing"),
    ):
        if job.has(measured):
            rows = job.read(table, categorical=True)
            if "ca" in rows:
                rows["ca"] = rows["ca"].mask(has(rows["flags"], "abortion_assumed_zero"))  # no measurement to compare
            area = group_numbers(rows, AREA)
            frames.append(_compared(rows[np.bincount(area, rows["model"] != "regression")[area] > 0], indicators))
    return {"results.comparison": pd.concat(frames)}


def _compared(rows: pd.DataFrame, indicators: Sequence[str]) -> pd.DataFrame:
    if rows.empty:
        return pd.DataFrame()
    rows = rows.reset_index(drop=True)
    these, others = _mutually_nearest(rows)
    regression = (rows["model"] == "regression").to_numpy()
    apart = rows["ref_date"].to_numpy()[others] - rows["ref_date"].to_numpy()[these]
    kept = (np.abs(apart) <= np.where(regression[these], _REGRESSION_YEARS, _SAME_PERIOD_YEARS)) & ~regression[others]
    these, others, apart = these[kept], others[kept], apart[kept]
    named = ["source", "method", "model", "year"]
    pairs = take(rows, these, [*named, *AREA]).join(take(rows, others, named).add_prefix("other_"))
    values, flags = rows[list(indicators)].to_numpy(), rows["flags"].to_numpy()
    columns = {
        "value": values[these],
        "other_value": values[others],
        "difference_pct": 100 * (ratio(values[these], values[others]) - 1),
    }
    pairs = pairs.assign(years_apart=apart, flags=flags[these] | flags[others])
    return spread(pairs, "indicator", indicators, columns).dropna(subset=["value", "other_value"])


def _mutually_nearest(rows: pd.DataFrame) -> tuple[Integers, Integers]:
    """Rows of two series of one area that are each other's nearest in time; the more direct measurement is second."""
    series = pd.factorize(series_numbers(rows, [*AREA, "method", "model"]))[0]
    heads = take(rows, first_rows(series), [*AREA, "method", "model"]).astype({"method": "str", "model": "str"})
    order = pd.DataFrame({"model": np.repeat(_MODELS, len(METHODS)), "method": METHODS * len(_MODELS)})
    heads = pd.DataFrame(
        {"area": group_numbers(heads, AREA), "series": heads.index}
        | {
            "rank": positions(heads.fillna({"model": _MODELS[0]}), order, ["model", "method"]) * len(heads)
            + heads.index
        }
    )
    rivals = heads.merge(heads, on="area", suffixes=("", "_other")).query("rank > rank_other")
    candidates = pd.DataFrame({"row": rows.index, "series": series}).merge(rivals[["series", "series_other"]])

    dates = rows["ref_date"].to_numpy()
    by_time = np.lexsort((dates, series))
    line = series[by_time] * 10_000 + dates[by_time]

    def nearest(to_rows: Integers, in_series: Integers) -> Integers:
        wanted = in_series * 10_000 + dates[to_rows]
        after = np.minimum(np.searchsorted(line, wanted), len(line) - 1)
        before = np.maximum(after - 1, 0)
        return by_time[np.where(np.abs(line[before] - wanted) < np.abs(line[after] - wanted) - 1e-6, before, after)]

    these = candidates["row"].to_numpy()
    others = nearest(these, candidates["series_other"].to_numpy())
    mutual = nearest(others, series[these]) == these
    return these[mutual], others[mutual]
