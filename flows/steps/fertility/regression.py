"""Childbearing and Bongaarts indices by regression, for every TFR in the warehouse."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.fertility.refit import SOURCE as REFITTED
from fertilis.flows.steps.frames import AREA_YEAR
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import flag, has
from fertilis.transforms import refit
from fertilis.transforms.bongaarts import transition_phase
from fertilis.transforms.regression import Equations, indices_from_tfr, published_coefficients

# Below this, the published equation for childlessness parts from exp(-TFR) and soon passes 1.
_LOWEST_SENSIBLE_TFR = 1.0


class _Choice(NamedTuple):
    equations: Equations | None = None
    tfr_range: tuple[float, float] = (_LOWEST_SENSIBLE_TFR, np.inf)
    flags: int = 0


def _chosen(job: Job) -> _Choice:
    name = job.settings.regression.coefficients
    if name == "published":
        return _Choice()
    rows = job.read("results.refit_coefficients" if name == REFITTED else "core.coefficients")
    sources, rows = rows["source"].unique(), rows[rows["source"] == name]
    equations = {
        response: dict(zip(terms["term"], terms["coefficient"], strict=True))
        for response, terms in rows.groupby("response")
    }
    published = published_coefficients()
    if not equations:
        remedy = (
            f"Refitting needs {refit.FEWEST_ROWS} schedules or measured indices, from {refit.FEWEST_AREAS} areas."
            if name == REFITTED
            else f"Choose from {listed(['published', REFITTED, *sources], 10)}."
        )
        job.report([Finding("error", f'There are no coefficients "{name}".', remedy, "fertilis.toml")])
        return _Choice()
    try:
        if unknown := set(equations) - set(published):
            raise ValueError(f"{listed(unknown)} is not among the responses {listed(published, 11)}")
        indices_from_tfr(2, equations)
    except ValueError as error:
        job.report(
            [Finding("error", f"The coefficients cannot be used: {error}.", "Correct the row.", rows["file"].iloc[0])]
        )
        return _Choice()
    choice = _Choice(equations, flags=int(flag("published_coefficients", set(equations) != set(published))))
    if name != REFITTED:
        return choice
    errors = job.read("results.refit_errors")
    simulated = int(flag("simulated", has(errors["flags"], "simulated").any()))
    return choice._replace(tfr_range=(errors["tfr_min"].max(), errors["tfr_max"].min()), flags=choice.flags | simulated)


@step(
    needs="results.fertility",
    uses="work.schedule_childbearing core.coefficients results.refit_coefficients results.refit_errors",
    writes="results.childbearing work.regression",
    settings="regression",
)
def regression(job: Job) -> Tables:
    choice = _chosen(job)
    given = job.read("results.fertility", categorical=True).query("tfr > 0")
    tfr = given["tfr"].to_numpy()
    # Some indices turn as the TFR rises, so the interval is the range over its two ends and its middle.
    low, middle, high = (indices_from_tfr(given[name], choice.equations) for name in ("tfr_low", "tfr", "tfr_high"))
    columns = dict(middle)
    for name, values in middle.items():
        three = low[name], values, high[name]
        columns |= {f"{name}_low": np.minimum.reduce(three), f"{name}_high": np.maximum.reduce(three)}
    sensible = np.logical_and.reduce([middle[name] <= 1 for name in BONGAARTS_INDICES])
    sensible &= (tfr >= choice.tfr_range[0]) & (tfr <= choice.tfr_range[1])
    rows = given[[*AREA_YEAR, "method", "ref_date", "tfr"]].assign(
        model="regression",
        flags=given["flags"] | choice.flags | flag("outside_model_range", ~sensible),
        phase=transition_phase(tfr),
        **columns,
    )
    rows = rows.assign(tm=tfr / rows["cm"], tn=rows["tf"] * rows["ci"])
    childbearing = (
        pd.concat([rows, job.read("work.schedule_childbearing")]) if job.has("work.schedule_childbearing") else rows
    )
    return {"results.childbearing": childbearing, "work.regression": rows}
