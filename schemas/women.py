"""A survey's respondents, as a reader hands them to the transforms. They live in memory only."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Integers = NDArray[np.int64]
_Answers = NDArray[np.bool_] | None  # None where the survey did not ask

TRADITIONAL = ("rhythm", "withdrawal", "abstinence", "other_traditional", "other")
MODERN = (
    *("pill", "iud", "injectable", "implant", "condom", "female_condom", "diaphragm", "foam_jelly"),
    *("female_sterilisation", "male_sterilisation", "lam", "emergency", "standard_days", "other_modern"),
)
CONTRACEPTIVES = MODERN + TRADITIONAL


@dataclass(frozen=True)
class Women:
    """One entry per woman, but for the last three arrays. Dates are century-month codes."""

    weight: NDArray[np.float64]
    cluster: _Integers  # numbered from 0
    stratum_of_cluster: _Integers
    interviewed: _Integers
    born: _Integers
    age: _Integers
    in_union: _Answers
    sexually_active: _Answers
    pregnant: _Answers
    amenorrhoeic: _Answers
    abstaining: _Answers
    contraceptive: _Integers | None  # a position in CONTRACEPTIVES, or -1 for none
    exact_ages: bool  # children's ages come from days of birth, as from DHS-7 on
    # One entry per birth.
    mother: _Integers
    child_born: _Integers
    child_age: _Integers
