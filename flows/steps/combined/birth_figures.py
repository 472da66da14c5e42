"""A census's births of the last year as evidence: one figure from those reported and the P/F ratio.

Gompertz is left out. It rests on the same answers, and overshoots most where fertility has fallen.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.given_figures import NOT_A_CENSUS
from fertilis.flows.steps.combined.hierarchy import of_whole
from fertilis.flows.steps.frames import concat, is_in
from fertilis.schemas.flagging import pooled_flags, without

METHODS = ("recent_births", "pf_ratio")
_LEAST_ERROR = 0.08  # both methods share the count of women, and the pattern
_UNSHARED = 0.6  # of a part's error. The rest is its whole's too
_IN_THE_ERROR = "fertility_fell", "births_as_reported", "small_counts"
_KEY = ["source", "method", "unit"]


def birth_figures(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`rows` have the number of their `unit`. The columns are those of Evidence, with `source` and `flags`."""
    rows = rows[[*_KEY, "year", "ref_date", "women", "tfr", "flags"]].assign(
        chance=rows["tfr_se_unshared"] / rows["tfr"],
        assumed=np.sqrt(rows["tfr_se"] ** 2 - rows["tfr_se_unshared"] ** 2) / rows["tfr"],
    )
    rows = _with_wholes(rows, units)
    whole = of_whole(rows, rows, units, ["source", "method"])["tfr"]
    rows = rows.assign(relative=whole.notna(), value=np.log(rows["tfr"] / whole.fillna(1)))
    rows["scale"] = np.where(rows["relative"], _UNSHARED, 1)
    rows["weight"] = 1 / ((rows["scale"] * rows["assumed"]) ** 2 + rows["chance"] ** 2)
    rows["flags"] = without(pooled_flags(rows, ["source", "unit"]), *_IN_THE_ERROR)

    both = rows.assign(value=rows["value"] * rows["weight"]).groupby(["source", "unit", "relative"], as_index=False)
    alike = dict.fromkeys(["year", "ref_date", "scale", "summed", "flags"], "first")
    figures = both.agg(alike | {"value": "sum", "weight": "sum", "chance": "min"})
    return figures.assign(
        start=figures["ref_date"] - 0.5,
        end=figures["ref_date"] + 0.5,
        value=figures["value"] / figures["weight"],
        error=np.maximum(figures["weight"] ** -0.5, np.hypot(figures["scale"] * _LEAST_ERROR, figures["chance"])),
        unstated=0.0,
        bias=0.0,
        **NOT_A_CENSUS,
    )


def _with_wholes(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """A whole that the table lacks is the mean of its parts. Otherwise their shared error would seem to cancel."""
    rows = rows.assign(summed=False)
    for depth in range(units["depth"].max(), 0, -1):
        parts = rows[rows["unit"].map(units["depth"]) == depth]
        parts = parts.assign(division=parts["unit"].map(units["division"]), unit=parts["unit"].map(units["whole"]))
        parts = parts[~is_in(parts, rows, _KEY)].assign(births=lambda each: each["tfr"] * each["women"])
        alike = {"year": "max", "ref_date": "mean", "assumed": "mean", "chance": "min"}
        wholes = parts.groupby([*_KEY, "division"], as_index=False).agg(
            **{name: (name, how) for name, how in (alike | {"women": "sum", "births": "sum"}).items()},
            parts=("tfr", "size"),
        )
        wholes = wholes[wholes["parts"] > 1].sort_values("women", ascending=False).drop_duplicates(_KEY)
        rows = concat([rows, wholes.assign(tfr=wholes["births"] / wholes["women"], summed=True).filter(rows.columns)])
    return rows
