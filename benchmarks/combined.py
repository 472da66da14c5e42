"""The combined series against India's Sample Registration System, in the 20 larger states.

Two constants were calibrated on those states, so each state is scored with the constants that the other 19 choose.
They are the attenuation of a state's deviation in the census, and LEVEL_PER_ROUGHNESS.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import SRS, STATES, built, show
from common import cached_table, crps, query

from fertilis.flows.steps.combined.problem import set_up
from fertilis.flows.steps.combined.solving import solve
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.project import Combined
from fertilis.transforms.combined import constants
from fertilis.transforms.uncertainty import Z_95

SRS_SAMPLING = 0.015  # assumed: its reports' errors are not to hand
SHIPPED_ATTENUATION = COUNTRIES["IN"].census.hidden_differences
GRID = list(product([0, 0.1, 0.2, 0.3, 0.4], [0.17, 0.33, 0.66, 1.32]))
SHIPPED = SHIPPED_ATTENUATION, constants.LEVEL_PER_ROUGHNESS
TRUTH = np.log(SRS.pivot(index="geo_id", columns="year", values="tfr").loc[STATES])
TRUTH_VARIANCE = SRS_SAMPLING**2 + (0.1 / np.exp(TRUTH)) ** 2 / 12  # it is rounded to one decimal


def inputs_of_states(folder):
    tables = (
        cached_table(folder, name) for name in ("work.back_projection", "work.given", "core.asfr", "core.geography")
    )
    return [rows[rows["geo_id"].str.len() <= 5] for rows in tables]


def unit_of(problem):
    units = problem.units
    return units[units["subgroup"] == "total"].reset_index().set_index("geo_id")["index"]


def with_attenuation(problem, attenuation):
    trial = problem.observations["level_attenuation"] * attenuation / SHIPPED_ATTENUATION
    return replace(problem, observations=problem.observations.assign(level_attenuation=trial))


def scores(inputs, trial, years):
    """A row for each state: its errors against SRS over these years, and whether the intervals hold SRS."""
    attenuation, level = trial
    with patch.multiple(constants, LEVEL_PER_ROUGHNESS=level):
        problem = set_up(*inputs, Combined())
        units = unit_of(problem)[STATES].to_numpy()
        pairs = pd.DataFrame(product(units, years, years), columns=["unit", "year_from", "year_to"])
        found = solve(with_attenuation(problem, attenuation), pairs, max(years))
    rows = {}
    for state, unit, correlation in zip(
        STATES, units, found.correlation.reshape(len(units), len(years), -1), strict=True
    ):
        known = TRUTH.loc[state, years].dropna()
        positions = known.index - problem.years[0]
        series, error = found.log_tfr[unit, positions], found.log_tfr_sd[unit, positions]
        covariance = correlation[-len(known) :, -len(known) :] * np.outer(error, error)
        covariance += np.diag(TRUTH_VARIANCE.loc[state, known.index])
        gap, slope_of = series - known.to_numpy(), np.linalg.pinv(np.vander(known.index - years[0], 2))[0]
        slope_gap, slope_error = slope_of @ gap, np.sqrt(slope_of @ covariance @ slope_of)
        error = np.sqrt(covariance.diagonal())
        rows[state] = {
            "slope error": abs(slope_gap),
            "slope bias": slope_gap,
            "slope covered": abs(slope_gap) <= Z_95 * slope_error,
            "level error": np.abs(np.expm1(gap)).mean(),
            "level bias": gap.mean(),
            "level covered": (np.abs(gap) <= Z_95 * error).mean(),
            "crps": crps(gap, error).mean() + (len(years) - 1) * crps(slope_gap, slope_error),
        }
    return 100 * pd.DataFrame(rows, dtype=float).T


def scored(inputs, folds, years):
    found = {trial: scores(inputs, trial, years) for trial in set(folds.values())}
    return pd.DataFrame([found[trial].loc[state] for state, trial in folds.items()]).mean().drop("crps")


def after_the_cut(scratch):
    """SRS up to 2013, projected to 2018. No constant was fitted to these years."""
    early, truth = SRS[SRS["year"] <= 2013], np.exp(TRUTH[2018])
    lines = pd.Series(
        {state: np.polyfit(own["year"] - 2018, np.log(own["tfr"]), 1)[1] for state, own in early.groupby("geo_id")}
    )
    table = {"each state's straight line in ln TFR": {"error %": (np.exp(lines[STATES]) / truth - 1).abs().mean()}}
    for name, inputs in (("combined, with the census", ["india/c13"]), ("combined, from SRS alone", [])):
        folder = built(scratch / name, *inputs, settings="[combined]\nproject_to = 2018\n", tfr=early)
        rows = query(folder, "FROM results.fertility WHERE method = 'combined' AND subgroup = 'total' AND year = 2018")
        rows = rows.set_index("geo_id").loc[STATES]
        covered = truth.between(rows["tfr_low"], rows["tfr_high"])
        table[name] = {"error %": (rows["tfr"] / truth - 1).abs().mean(), "covered %": covered.mean()}
    show("SRS cut after 2013, against 2018", 100 * pd.DataFrame(table).T)


def chosen(tried, states):
    """The best constants for these states, of those whose intervals hold SRS neither too seldom nor always."""
    means = tried[tried.index.get_level_values(-1).isin(states)].groupby(level=[0, 1]).mean()
    honest = means["slope covered"].between(88, 99) & means["level covered"].between(88, 99)
    return means["crps"][honest if honest.any() else slice(None)].idxmin()


def against_srs(scratch):
    plain = built(scratch / "plain", "india/c13")
    women = query(plain, "FROM results.fertility WHERE subgroup = 'total' AND method = 'child_0_6'").set_index("geo_id")
    national = np.average(np.exp(TRUTH.loc[:, 2004:2013]), weights=women["women"][STATES], axis=0)
    series = pd.DataFrame({"geo_id": "IN", "year": range(2004, 2014), "tfr": national})
    alone = inputs_of_states(plain)
    with_series = inputs_of_states(built(scratch / "national", "india/c13", "india/srs/srs_state_imr.csv", tfr=series))

    tried = pd.concat({each: scores(alone, each, range(2003, 2012)) for each in GRID})
    print(f"All 20 states choose {np.array(chosen(tried, STATES))}; shipped is {np.array(SHIPPED)}.")
    left_out = {state: chosen(tried, [each for each in STATES if each != state]) for state in STATES}
    for title, folds in (("each left out", left_out), ("with the shipped constants", dict.fromkeys(STATES, SHIPPED))):
        cases = {
            "the census alone, 2003-11": scored(alone, folds, range(2003, 2012)),
            "and a national series, 2004-11": scored(with_series, folds, range(2004, 2012)),
            "the same, 2004-13": scored(with_series, folds, range(2004, 2014)),
        }
        show(f"India's 20 larger states against SRS, {title}; slopes in points, the rest in %", pd.DataFrame(cases).T)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        against_srs(Path(temporary))
        after_the_cut(Path(temporary))
