"""What an area's counts of women and children must satisfy, over all its ages."""

from typing import Any

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.frames import finding_at
from fertilis.schemas.defaults import HIGHEST_TFR
from fertilis.schemas.findings import Severity
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.indirect.brass import MOST_DEAD
from fertilis.transforms.indirect.parities import HIGHEST_PARITY

_COUNTS = ("women", "children_born", "children_dead", "births")  # in a sample, they are judged by their records
_MANY_WOMEN = 500  # among fewer, anything can happen
_MANY_CHILDREN = 100
_LOWEST_TFR, _LOWEST_PARITY = 0.2, 0.1
_HIGHEST_FIRST_RATIO = 0.45  # Brass's table of P1/P2 ends at 0.387
_FALL_BY_CHANCE = 2  # standard errors
_AGED_15_19, _AGED_20_24, _OVER_30 = 0, 1, slice(3, None)  # columns of the counts


class _Reporter:
    """Reports a fault once for each file, at the first of the units where it holds.

    In a file of persons, a misread column shows in the totals. A subgroup such as the single may be very unusual.
    """

    def __init__(self, units: pd.DataFrame, log: Log) -> None:
        self._units, self._log = units, log
        self._is_judged = ~units["is_of_persons"] | (units["subgroup"] == "total")

    def error(self, where: Any, column: str, message: str, remedy: str) -> None:
        self._report("error", where, column, message, remedy)

    def warning(self, where: Any, column: str, message: str, remedy: str) -> None:
        self._report("warning", where, column, message, remedy)

    def _report(self, severity: Severity, where: Any, column: str, message: str, remedy: str) -> None:
        for _, in_file in self._units[where & self._is_judged].groupby("file"):
            row = in_file.iloc[0]
            place = row["geo_id"] if row["subgroup"] == "total" else f"{row['geo_id']} ({row['subgroup']})"
            text = f"For {place} in {row['year']}, {message}"
            if len(in_file) > 1:
                text += f" So it is for {len(in_file) - 1:,} more."
            self._log.report([finding_at(row, text, remedy, column, severity)])


def check_mothers(
    units: pd.DataFrame, counts: dict[str, Array], surviving: Array, other_women: Mask, log: Log
) -> Flags:
    """Reports the faults, and gives the flags of those that leave an estimate possible.

    `counts` and `surviving` have the axes (unit, age group). `other_women` is true for a unit whose children table and
    parities count different women.
    """
    report = _Reporter(units, log)
    counts = counts | {name: counts[name] / units[["record_weight"]].to_numpy() for name in _COUNTS}
    many_women = np.nansum(counts["women"], axis=1) >= _MANY_WOMEN
    _refuse_impossible_fertility(counts, many_women, _of_one_sex(units), report)
    _refuse_impossible_deaths(counts, report)
    remedy = "Add the childless women, as parity 0."
    none_childless = counts["childless"][:, _AGED_15_19] == 0
    report.error(many_women & none_childless, "parity", "no woman aged 15-19 is childless.", remedy)

    message = "the children table and the parities count different women, so neither's children are used for the other."
    report.warning(other_women, "women", message, "Unless one is a sample, check that both are of all women.")
    _warn_of_gaps(counts, surviving, report)
    return _question_parities(counts, many_women, report)


def _refuse_impossible_fertility(
    counts: dict[str, Array], many_women: Mask, of_one_sex: Mask, report: _Reporter
) -> None:
    parity = counts["mean_parity"]
    give_totals = "Give the numbers of women and of their children, in one unit, and not means or rates."
    too_few = many_women & (np.fmax.reduce(parity[:, _OVER_30], axis=1) < _LOWEST_PARITY)
    report.error(too_few, "children_born", "women over 30 have next to no children.", give_totals)

    too_many = (parity > HIGHEST_PARITY + 1e-9).any(axis=1)
    message = "the children born are too many for the women whose parity is stated."
    report.error(too_many, "children_born", message, "Correct them, or the parities.")

    tfr = 5 * ratio(counts["births"], counts["women"]).sum(axis=1)
    impossible = many_women & ((tfr < _LOWEST_TFR) | (tfr > HIGHEST_TFR)) & ~of_one_sex
    message = f"the births give a TFR that is not between {_LOWEST_TFR} and {HIGHEST_TFR}."
    report.error(impossible, "births", message, give_totals)


def _refuse_impossible_deaths(counts: dict[str, Array], report: _Reporter) -> None:
    born, dead = counts["children_born"], counts["children_dead"]
    impossible = ((dead < -0.5) | (dead > born + 0.5)).any(axis=1)  # weighted counts may be half a child off
    report.error(impossible, "children_born", "more children survive or died than were born.", "Correct the counts.")

    all_born = np.nansum(born, axis=1)
    most_died = (all_born >= _MANY_CHILDREN) & (np.nansum(dead, axis=1) > MOST_DEAD * all_born)
    remedy = "Check that the dead and the surviving have not changed places, and that both are counts."
    report.error(most_died & ~impossible, "children_surviving", "most children have died.", remedy)


def _warn_of_gaps(counts: dict[str, Array], surviving: Array, report: _Reporter) -> None:
    def at_any_age(values: Array) -> Any:
        return ~np.isnan(values).all(axis=1)

    def at_only_some_ages(values: Array) -> Any:
        return at_any_age(values) & np.isnan(values).any(axis=1)

    born = counts["children_born"]
    without_born = ~at_any_age(born) & (at_any_age(surviving) | at_any_age(counts["children_dead"]))
    message = "the children born are not given, so there is no mortality."
    report.warning(without_born, "children_surviving", message, "Add children_born, in this source.")

    gaps = at_only_some_ages(born) | at_only_some_ages(counts["births"]) | np.isnan(counts["women"]).any(axis=1)
    message = "some ages from 15 to 49 have no figures, so what needs them is not estimated."
    report.warning(gaps, "age", message, "Add them, with 0 if there is nobody.")


def _question_parities(counts: dict[str, Array], many_women: Mask, report: _Reporter) -> Flags:
    parity = counts["mean_parity"]
    high_early = many_women & (ratio(parity[:, _AGED_15_19], parity[:, _AGED_20_24]) > _HIGHEST_FIRST_RATIO)
    message = "women of 15-19 have nearly half as many children as those of 20-24, or more."
    report.warning(high_early, "women", message, "Check that women counts the single and the childless too.")

    poisson_error = np.sqrt(ratio(counts["children_born"], counts["women"] ** 2))
    error_of_fall = np.hypot(poisson_error[:, 1:], poisson_error[:, :-1])
    falls = (-np.diff(parity) > _FALL_BY_CHANCE * error_of_fall).any(axis=1)
    message = "older women have fewer children than younger ones."
    report.warning(falls, "children_born", message, "Unless fertility has risen, children were left out.")
    return united(flag("parities_fall", falls), flag("early_parities_high", high_early))


def _of_one_sex(units: pd.DataFrame) -> Mask:
    return units["subgroup"].str.startswith("sex=").to_numpy(dtype=bool)
