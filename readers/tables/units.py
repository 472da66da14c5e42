"""Deciding whether a column is in proportions, percent or per 1,000."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.tables.tidy_tables import COUNTS
from fertilis.schemas.project import Unit

DIVISORS: dict[Unit, float] = {"proportion": 1, "per_woman": 1, "percent": 100, "per_100": 100, "per_1000": 1000}
DIVISORS |= {"per_100000": 100_000, "thousands": 1e-3, "millions": 1e-6}
_MULTIPLES = ("thousands", "millions")
_HIGHEST_Q5_PERCENT = 30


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
    **dict.fromkeys(("unmet_need", "unmet_spacing", "unmet_limiting"), Plausible(_SHARE, 0, (0.0101, 0.7))),
    "demand": _PREVALENCE,
    "demand_satisfied": _PREVALENCE,
    "married": _SOME_SMALL,
    "prevalence": _SOME_SMALL,
    "share": _SOME_SMALL,
    "cbr": Plausible(_RISK, 0.002, (0.002, 0.1)),
    "target_cbr": Plausible(_RISK, 0.002, (0.002, 0.1)),
    "gfr": Plausible(_RISK, 0.01, (0.01, 0.5)),
}
# The words before and after the number in "deaths per 1,000 live births".
_PER = r"(\b(deaths |births )?(per|pour|por)|/) ?"
_OF = r"\b( (live births|births|women|population))?"
_IN_LABEL: dict[Unit, str] = {
    "per_100000": rf"{_PER}100[, .]?000{_OF}",
    "per_1000": rf"‰|{_PER}(1[, .]?000|thousand|mille|mil){_OF}",
    "percent": rf"%|\bper ?cent(age)?\b|\bpct\b|{_PER}(100|hundred){_OF}",
    "per_woman": r"\b(births )?per woman\b",
    # "(thousands)", "in '000s" and "in thousands of people", but not "in thousands of" anything without a p.
    "thousands": r"(\(|, |\b(in|en|em) )(thousands?|milliers|miles|milhares|['x]? ?1?,?000s?)\b(?! of (?!p))"
    r"|\bthousands$",
    "millions": r"(\(|, |\b(in|en|em) )(millions?|millones|milhões)\b|\bmillions$",
}


@lru_cache(maxsize=1 << 16)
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
        if stated in _MULTIPLES and field in COUNTS:
            return np.round(values * (1 / DIVISORS[stated]), 6)
        if stated and DIVISORS[stated] != 1:
            raise ValueError(f"{field} cannot be given in {stated}.", "Give it as a plain number.")
        return values
    if stated in _MULTIPLES:
        raise ValueError(f"{field} cannot be given in {stated}.", "State its unit with units in a [[source]].")
    if not positive.size:
        return values
    low, high = positive.min(), positive.max()
    possible = [stated] if stated else [unit for unit in rule.units if _fits(rule, low, high, DIVISORS[unit])]
    if len(possible) != 1:
        choices = " or ".join(f'"{unit}"' for unit in rule.units)
        remedy = f"Correct them, or state the unit in a [[source]]: units = {{ {field} = {choices} }}."
        if field == "married":
            remedy += " If they are counts, call the column married_women."
        raise ValueError(
            f"The values run from {low:g} to {high:g}, which fits {'both' if possible else 'neither'} of the units "
            f"{' and '.join(rule.units)}.",
            remedy,
        )
    divisor = DIVISORS[possible[0]]
    return values * (1000 / divisor) if field in _PER_1000 else values / divisor


def check_stated_unit(field: str, values: NDArray[np.float64], stated: Unit) -> None:
    """Raises ValueError if the figures are too small for the unit in their label, and fit a larger one."""
    rule, positive = PLAUSIBLE.get(field), values[values > 0]
    if rule is None or stated in _MULTIPLES or not positive.size:
        return
    low, high, (lowest_peak, _) = positive.min(), positive.max(), rule.peak
    fitting = [unit for unit in rule.units if _fits(rule, low, high, DIVISORS[unit])]
    if high / DIVISORS[stated] < lowest_peak and fitting:
        choices = " or ".join(f'"{unit}"' for unit in (fitting[0], stated))
        raise ValueError(
            f"The label gives the unit {stated}, but the largest figure is only {high:g}, which fits {fitting[0]}.",
            f"State which is meant in a [[source]]: units = {{ {field} = {choices} }}.",
        )


def suits(field: str, values: NDArray[np.float64], unit: Unit | None) -> bool:
    """Whether a unit that is stated for a whole table can be this column's."""
    rule, positive = PLAUSIBLE.get(field), values[values > 0]
    if unit is None or unit in _MULTIPLES or rule is None:
        return unit in _MULTIPLES and field in COUNTS
    return bool(positive.size) and _fits(rule, positive.min(), positive.max(), DIVISORS[unit])


def may_be_percent(field: str, values: NDArray[np.float64]) -> bool:
    """For figures with no unit that are taken as per 1,000. Child mortality is also published per 100."""
    return field == "q5" and 1 <= float(np.nanmax(values, initial=0)) <= _HIGHEST_Q5_PERCENT


def _fits(rule: Plausible, low: float, high: float, divisor: float) -> bool:
    lowest_peak, highest_peak = rule.peak
    return low / divisor >= rule.floor and lowest_peak <= high / divisor <= highest_peak
