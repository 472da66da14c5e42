"""Childbearing and Bongaarts indices by regression, for every TFR in the warehouse."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.fertility.refit import SOURCE as REFITTED
from fertilis.flows.steps.frames import AREA, AREA_YEAR, concat, is_in
from fertilis.schemas import core, results, work
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.project import Regression
from fertilis.transforms import refit
from fertilis.transforms.bongaarts import transition_phase
from fertilis.transforms.regression import Equations, indices_from_tfr, published_coefficients

# Below this, the published equation for childlessness parts from exp(-TFR) and soon passes 1.
_LOWEST_SENSIBLE_TFR = 1.0


@step(writes=(results.CHILDBEARING, work.REGRESSION))
def regression(
    settings: Regression,
    log: Log,
    fertility: pd.DataFrame = needs(results.FERTILITY, categorical=True, values="ref_date tfr tfr_low tfr_high flags"),
    from_schedules: pd.DataFrame = reads(
        work.SCHEDULE_CHILDBEARING, work.BIRTHS_CHILDBEARING, work.OWN_CHILDREN_CHILDBEARING
    ),
    own_coefficients: pd.DataFrame = reads(core.COEFFICIENTS),
    refitted: pd.DataFrame = reads(results.REFIT_COEFFICIENTS),
    fits: pd.DataFrame = reads(results.REFIT_ERRORS),
) -> Tables:
    name = settings.coefficients
    if name == "published":
        equations = None
    else:
        equations = _equations(name, refitted if name == REFITTED else own_coefficients, log)
    rows = _indices(fertility[fertility["tfr"] > 0], equations)
    if name == REFITTED:  # the range that all the equations were fitted to
        in_range = rows["tfr"].between(fits["tfr_min"].max(), fits["tfr_max"].min())
    else:
        in_range = rows["tfr"] >= _LOWEST_SENSIBLE_TFR
    sensible = (rows[list(BONGAARTS_INDICES)] <= 1).all(axis=1) & in_range
    add_flag(rows, "outside_model_range", ~sensible)
    add_flag(rows, "published_coefficients", equations is not None and set(equations) != set(published_coefficients()))
    add_flag(rows, "simulated", name == REFITTED and has(fits["flags"], "simulated").any())
    childbearing = rows.copy(deep=False)
    add_flag(childbearing, "measured_instead", is_in(rows, from_schedules, [*AREA, "year"]))
    return {results.CHILDBEARING: concat([childbearing, from_schedules]), work.REGRESSION: rows}


def _equations(name: str, coefficients: pd.DataFrame, log: Log) -> Equations | None:
    rows, published = coefficients[coefficients["source"] == name], published_coefficients()
    if rows.empty:
        remedy = f"Choose from {listed(['published', REFITTED, *coefficients['source'].unique()], 10)}."
        if name == REFITTED:
            remedy = (
                f"Refitting needs {refit.FEWEST_ROWS} schedules or measured indices, from {refit.FEWEST_AREAS} areas."
            )
        log.bad_setting(f'There are no coefficients "{name}".', remedy)
        return None
    equations = {
        response: terms.set_index("term")["coefficient"].to_dict() for response, terms in rows.groupby("response")
    }
    try:
        if unknown := set(equations) - set(published):
            raise ValueError(f"{listed(unknown)} is not among the responses {listed(published, 11)}")
        indices_from_tfr(2, equations)  # a trial at any TFR finds a term that is unknown
    except ValueError as error:
        log.error(f"The coefficients cannot be used: {error}.", "Correct the row.", rows["file"].iloc[0])
        return None
    return equations


def _indices(given: pd.DataFrame, equations: Equations | None) -> pd.DataFrame:
    # Some indices turn as the TFR rises, so the interval is the range over its two ends and its middle.
    low, middle, high = (indices_from_tfr(given[name], equations) for name in ("tfr_low", "tfr", "tfr_high"))
    columns = dict(middle)
    for name, values in middle.items():
        three = low[name], values, high[name]
        columns |= {f"{name}_low": np.minimum.reduce(three), f"{name}_high": np.maximum.reduce(three)}
    rows = given[[*AREA_YEAR, "method", "ref_date", "tfr", "flags"]].assign(model="regression", **columns)
    return rows.assign(phase=transition_phase(rows["tfr"]), tm=rows["tfr"] / rows["cm"], tn=rows["tf"] * rows["ci"])
