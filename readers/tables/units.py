"""Deciding whether a column is in proportions, percent or per 1,000."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.schemas.project import Unit

DIVISORS: dict[Unit, float] = {"proportion": 1, "per_woman": 1, "percent": 100, "per_1000": 1000}


class Plausible(NamedTuple):
    """A unit is possible if it puts every value above zero at or over `floor`, and the largest within `peak`."""

    units: tuple[Unit, ...]
    floor: float
    peak: tuple[float, float]


_SHARE: tuple[Unit, ...] = ("proportion", "percent")
_RISK: tuple[Unit, ...] = ("proportion", "per_1000")
_PREVALENCE = Plausible(_SHARE, 0.01, (0.01, 1))
_SOME_SMALL = Plausible(_SHARE, 0, (0.0101, 1))
_PER_1000 = ("cbr", "gfr", "target_cbr")
PLAUSIBLE = {
    "q5": Plausible(_RISK, 0.001, (0.001, 0.7)),
    "imr": Plausible(_RISK, 0.0008, (0.0008, 0.5)),
    "q45_15": Plausible(_RISK, 0.01, (0.01, 0.95)),
    "asfr": Plausible(("per_woman", "per_1000"), 0, (0.001, 0.7)),
    "cpr": _PREVALENCE,
    "target_cpr": _PREVALENCE,
    "effectiveness": Plausible(_SHARE, 0.2, (0.2, 1)),
    "married": _SOME_SMALL,
    "prevalence": _SOME_SMALL,
    "share": _SOME_SMALL,
    "cbr": Plausible(_RISK, 0.002, (0.002, 0.1)),
    "target_cbr": Plausible(_RISK, 0.002, (0.002, 0.1)),
    "gfr": Plausible(_RISK, 0.01, (0.01, 0.5)),
}
_IN_LABEL: dict[Unit, str] = {
    "percent": r"%|\bper ?cent(age)?\b|\bpct\b",
    "per_1000": r"‰|(\bper|/) ?(1[, ]?000|thousand|mille)\b( (live births|births|women|population))?",
    "per_woman": r"\b(births )?per woman\b",
}


def split_unit(label: str) -> tuple[str, Unit | None]:
    """A column's label without the unit that it states, and that unit."""
    text = label.lower().replace("_", " ")
    for unit, pattern in _IN_LABEL.items():
        if re.search(pattern, text):
            return re.sub(pattern, " ", text), unit
    return text, None


def in_stored_unit(field: str, values: NDArray[np.float64], stated: Unit | None) -> NDArray[np.float64]:
    """Raises ValueError, with a message and a remedy, unless the unit is stated or only one is possible."""
    rule = PLAUSIBLE.get(field)
    positive = values[values > 0]
    if rule is None:
        if stated and DIVISORS[stated] != 1:
            raise ValueError(f"{field} cannot be given in {stated}.", "Give it as a plain number.")
        return values
    if not positive.size:
        return values
    low, high = positive.min(), positive.max()
    possible = [stated] if stated else [unit for unit in rule.units if _fits(rule, low, high, DIVISORS[unit])]
    if len(possible) != 1:
        choices = " or ".join(f'"{unit}"' for unit in rule.units)
        raise ValueError(
            f"The values run from {low:g} to {high:g}, which fits {'both' if possible else 'neither'} of the units "
            f"{' and '.join(rule.units)}.",
            f"Correct them, or state the unit in a [[source]]: units = {{ {field} = {choices} }}.",
        )
    divisor = DIVISORS[possible[0]]
    return values * (1000 / divisor) if field in _PER_1000 else values / divisor


def _fits(rule: Plausible, low: float, high: float, divisor: float) -> bool:
    return low / divisor >= rule.floor and rule.peak[0] <= high / divisor <= rule.peak[1]
