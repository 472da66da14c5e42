"""Refitting the regressions to the schedules and measured indices in the warehouse."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, step
from fertilis.flows.steps.frames import AREA
from fertilis.schemas import results, work
from fertilis.schemas.fields import BONGAARTS_INDICES, CHILDBEARING_INDICES
from fertilis.schemas.flagging import flag, has
from fertilis.transforms.refit import Refit, coefficients_of, enough, refit_bongaarts, refit_childbearing
from fertilis.transforms.regression import published_coefficients

SOURCE = "refitted"
# An index with one of these flags was assumed or is known to be biased, so there is nothing to learn from it.
_NOT_MEASURED = {"cc": "modern_methods_only", "ca": "abortion_assumed_zero"}
_LOWEST_TFR = 0.5


class _Fitted(NamedTuple):
    result: Refit
    rows: pd.DataFrame  # to which it was fitted


def _trusted(rows: pd.DataFrame) -> pd.DataFrame:
    doubtful = (
        has(rows["flags"], "small_sample") | has(rows["flags"], "crosswalk_combined") | has(rows["flags"], "projected")
    )
    return rows[~doubtful & (rows["tfr"] > _LOWEST_TFR)]


@step(writes=(results.REFIT_COEFFICIENTS, results.REFIT_ERRORS))
def refit(
    schedules: pd.DataFrame = needs(work.SCHEDULE_CHILDBEARING),
    # The published equations aim at the revised model, so that is preferred where an area has several.
    measured: pd.DataFrame = needs(work.REVISED, work.AGE_SPECIFIC, work.ORIGINAL),
) -> Tables:
    fits = []
    chain: dict[str, dict[str, float]] = {}
    schedules = _trusted(schedules).query("mrls > 0")
    areas, _ = schedules["geo_id"].factorize()
    if enough(areas):
        observed = {name: schedules[name].to_numpy() for name in ("tfr", *CHILDBEARING_INDICES)}
        childbearing = refit_childbearing(observed, areas)
        fits.append(_Fitted(childbearing, schedules))
        chain = coefficients_of(childbearing.equations)
    for name in BONGAARTS_INDICES:
        rows = _trusted(measured[measured[name] > 0])
        if name in _NOT_MEASURED:
            rows = rows[~has(rows["flags"], _NOT_MEASURED[name])]
        rows = rows.drop_duplicates([*AREA, "year"])
        areas, _ = rows["geo_id"].factorize()
        if enough(areas):
            observed = {"tfr": rows["tfr"].to_numpy(), name: rows[name].to_numpy()}
            fits.append(_Fitted(refit_bongaarts(name, observed, areas, chain), rows))
    coefficients, errors = [], []
    for fitted in fits:
        simulated = has(fitted.rows["flags"], "simulated").any()
        common = {"source": SOURCE, "subgroup": "total", "flags": flag("simulated", simulated)}
        coefficients += [common | row for row in _coefficient_rows(fitted.result)]
        errors += [common | row for row in _error_rows(fitted.result, fitted.rows)]
    return {results.REFIT_COEFFICIENTS: pd.DataFrame(coefficients), results.REFIT_ERRORS: pd.DataFrame(errors)}


def _coefficient_rows(result: Refit) -> Iterator[dict[str, Any]]:
    published = published_coefficients()
    for response, equation in result.equations.items():
        fit = equation.fit
        for term, value, error in zip(equation.terms, fit.coefficients, fit.standard_errors, strict=True):
            yield {
                "response": response,
                "term": term,
                "coefficient": value,
                "coefficient_se": error,
                "published_coefficient": published[response][term],
            }


def _error_rows(result: Refit, rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    extent = {
        "observations": len(rows),
        "areas": rows["geo_id"].nunique(),
        "tfr_min": rows["tfr"].min(),
        "tfr_max": rows["tfr"].max(),
    }
    for response, error in result.cv_rmse.items():
        equation = result.equations.get(response)  # MAFB has none
        yield extent | {
            "response": response,
            "r2": float(equation.fit.r2) if equation else np.nan,
            "cv_rmse": error,
            "published_rmse": result.published_rmse[response],
        }
