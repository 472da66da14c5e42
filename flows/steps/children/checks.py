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

_MANY_WOMEN = 500  # among fewer, anything can happen
_MANY_CHILDREN = 100
_LOWEST_TFR, _LOWEST_PARITY = 0.2, 0.1
_HIGHEST_FIRST_RATIO = 0.45  # Brass's table of P1/P2 ends at 0.387
_FALL_BY_CHANCE = 2  # standard errors


def check_mothers(
    units: pd.DataFrame, counts: dict[str, Array], surviving: Array, other_women: Mask, log: Log
) -> Flags:
    """Reports each fault once for a file, and gives the flags of those that leave an estimate possible."""

    def report(severity: Severity, where: Any, column: str, message: str, remedy: str) -> None:
        for _, own in units[where].groupby("file"):
            row, others = own.iloc[0], f" So it is for {len(own) - 1:,} more." * (len(own) > 1)
            place = row["geo_id"] + f" ({row['subgroup']})" * (row["subgroup"] != "total")
            log.report([finding_at(row, f"For {place} in {row['year']}, {message}{others}", remedy, column, severity)])

    women, born, dead, parity = (counts[name] for name in ("women", "children_born", "children_dead", "mean_parity"))
    many, tfr = np.nansum(women, axis=1) >= _MANY_WOMEN, 5 * ratio(counts["births"], women).sum(axis=1)
    totals = "Give the numbers of women and of their children, in one unit, and not means or rates."
    too_few = many & (np.fmax.reduce(parity[:, 3:], axis=1) < _LOWEST_PARITY)
    report("error", too_few, "children_born", "women over 30 have next to no children.", totals)
    too_many = (parity > HIGHEST_PARITY + 1e-9).any(axis=1)
    message = "the children born are too many for the women whose parity is stated."
    report("error", too_many, "children_born", message, "Correct them, or the parities.")
    odd = many & ((tfr < _LOWEST_TFR) | (tfr > HIGHEST_TFR)) & ~_of_one_sex(units)
    report(
        "error", odd, "births", f"the births give a TFR that is not between {_LOWEST_TFR} and {HIGHEST_TFR}.", totals
    )
    beyond = ((dead < -0.5) | (dead > born + 0.5)).any(axis=1)
    report("error", beyond, "children_born", "more children survive or died than were born.", "Correct the counts.")
    children = np.nansum(born, axis=1)
    swapped = (children >= _MANY_CHILDREN) & (np.nansum(dead, axis=1) > MOST_DEAD * children)
    remedy = "Check that the dead and the surviving have not changed places, and that both are counts."
    report("error", swapped & ~beyond, "children_surviving", "most children have died.", remedy)
    childless = np.nan_to_num(counts["childless"][:, 0], nan=1)
    remedy = "Add the childless women, as parity 0."
    report("error", many & (childless == 0), "parity", "no woman aged 15-19 is childless.", remedy)

    message = "the children table and the parities count different women, so neither's children are used for the other."
    report("warning", other_women, "women", message, "Unless one is a sample, check that both are of all women.")
    alone = np.isnan(born).all(axis=1) & ~(np.isnan(surviving) & np.isnan(dead)).all(axis=1)
    remedy = "Add children_born, in this source."
    report("warning", alone, "children_surviving", "the children born are not given, so there is no mortality.", remedy)
    gaps = np.any([np.isnan(each).any(axis=1) & ~np.isnan(each).all(axis=1) for each in (born, counts["births"])], 0)
    lacking = gaps | np.isnan(women).any(axis=1)
    message = "some ages from 15 to 49 have no figures, so what needs them is not estimated."
    report("warning", lacking, "age", message, "Add them, with 0 if there is nobody.")
    married_only = many & (ratio(parity[:, 0], parity[:, 1]) > _HIGHEST_FIRST_RATIO)
    message = "women of 15-19 have nearly half as many children as those of 20-24, or more."
    report("warning", married_only, "women", message, "Check that women counts the single and the childless too.")
    chance = np.sqrt(ratio(born, women**2))
    falls = (-np.diff(parity) > _FALL_BY_CHANCE * np.hypot(chance[:, 1:], chance[:, :-1])).any(axis=1)
    message = "older women have fewer children than younger ones."
    report("warning", falls, "children_born", message, "Unless fertility has risen, children were left out.")
    return united(flag("parities_fall", falls), flag("early_parities_high", married_only))


def _of_one_sex(units: pd.DataFrame) -> Mask:
    return units["subgroup"].str.startswith("sex=").to_numpy(dtype=bool)
