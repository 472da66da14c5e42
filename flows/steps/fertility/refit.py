"""Refitting the regressions to the schedules and measured indices in the warehouse."""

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


def _trusted(rows: pd.DataFrame) -> pd.DataFrame:
    doubtful = (
        has(rows["flags"], "small_sample") | has(rows["flags"], "crosswalk_combined") | has(rows["flags"], "projected")
    )
    return rows[~doubtful & (rows["tfr"] > 0.5)]


@step(writes=(results.REFIT_COEFFICIENTS, results.REFIT_ERRORS))
def refit(
    schedules: pd.DataFrame = needs(work.SCHEDULE_CHILDBEARING),
    # The published equations aim at the revised model, so that is preferred where an area has several.
    measured: pd.DataFrame = needs(work.REVISED, work.AGE_SPECIFIC, work.ORIGINAL),
) -> Tables:
    fits: list[tuple[Refit, pd.DataFrame]] = []
    chain: dict[str, dict[str, float]] = {}
    schedules = _trusted(schedules).query("mrls > 0")
    if enough(areas := schedules["geo_id"].factorize()[0]):
        observed = {name: schedules[name].to_numpy() for name in ("tfr", *CHILDBEARING_INDICES)}
        fits.append((refit_childbearing(observed, areas), schedules))
        chain = coefficients_of(fits[0][0].equations)
    for name in BONGAARTS_INDICES:
        rows = _trusted(measured[measured[name] > 0])
        if name in _NOT_MEASURED:
            rows = rows[~has(rows["flags"], _NOT_MEASURED[name])]
        rows = rows.drop_duplicates([*AREA, "year"])
        if enough(areas := rows["geo_id"].factorize()[0]):
            fits.append(
                (refit_bongaarts(name, {each: rows[each].to_numpy() for each in ("tfr", name)}, areas, chain), rows)
            )
    return _tables(fits)


def _tables(fits: list[tuple[Refit, pd.DataFrame]]) -> Tables:
    published = published_coefficients()
    coefficients, errors = [], []
    for result, rows in fits:
        common = {
            "source": SOURCE,
            "subgroup": "total",
            "flags": flag("simulated", has(rows["flags"], "simulated").any()),
        }
        for response, (terms, fit) in result.equations.items():
            coefficients += [
                common
                | {"response": response, "term": term, "coefficient": value, "coefficient_se": error}
                | {"published_coefficient": published[response][term]}
                for term, value, error in zip(terms, fit.coefficients, fit.standard_errors, strict=True)
            ]
        extent = {
            "observations": len(rows),
            "areas": rows["geo_id"].nunique(),
            "tfr_min": rows["tfr"].min(),
            "tfr_max": rows["tfr"].max(),
        }
        for response, error in result.cv_rmse.items():
            r2 = float(result.equations[response].fit.r2) if response in result.equations else np.nan
            judged = {
                "response": response,
                "r2": r2,
                "cv_rmse": error,
                "published_rmse": result.published_rmse[response],
            }
            errors.append(common | extent | judged)
    return {results.REFIT_COEFFICIENTS: pd.DataFrame(coefficients), results.REFIT_ERRORS: pd.DataFrame(errors)}
