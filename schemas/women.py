"""A survey's respondents, as a reader hands them to the transforms. They live in memory only."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Integers = NDArray[np.int64]
_Mask = NDArray[np.bool_]

TRADITIONAL = ("rhythm", "withdrawal", "abstinence", "other_traditional", "other")
MODERN = (
    *("pill", "iud", "injectable", "implant", "condom", "female_condom", "diaphragm", "foam_jelly"),
    *("female_sterilisation", "male_sterilisation", "lam", "emergency", "standard_days", "other_modern"),
)
CONTRACEPTIVES = MODERN + TRADITIONAL


class Answers(NamedTuple):
    """A woman who was not asked, or gave no answer, said neither yes nor no."""

    yes: _Mask
    asked: _Mask

    @classmethod
    def of_nobody(cls, women: int) -> "Answers":
        return cls(np.zeros(women, dtype=bool), np.zeros(women, dtype=bool))


class Births(NamedTuple):
    """One entry per birth. Ages are in months."""

    mother: _Integers
    born: _Integers
    age: _Integers  # at the interview, had the child lived
    died_at: NDArray[np.float64]  # infinite for the living, NaN if unknown
    exact_ages: bool  # they come from days of birth, as from DHS-7 on

    @classmethod
    def of_nobody(cls) -> "Births":
        none = np.zeros(0, dtype=np.int64)
        return cls(none, none, none, np.zeros(0), exact_ages=False)

    def mothers_within(self, months: float, women: int) -> _Mask:
        return np.bincount(self.mother[self.age < months], minlength=women) > 0


class Children(NamedTuple):
    """Each woman's numbers of children, where a survey has no birth history. NaN if unknown."""

    born: NDArray[np.float64]
    dead: NDArray[np.float64]
    born_last_year: NDArray[np.float64]  # 1 or 0, since only the date of her last birth is known


class Need(NamedTuple):
    """The need for family planning. A user's need is met, and any other woman who was asked has none."""

    unmet_spacing: _Mask
    unmet_limiting: _Mask
    asked: _Mask
    older_definition: bool = False


@dataclass(frozen=True)
class Women:
    """One entry per woman. Dates are century-month codes."""

    weight: NDArray[np.float64]
    cluster: _Integers  # numbered from 0
    stratum_of_cluster: _Integers
    interviewed: _Integers
    born: _Integers
    age: _Integers
    in_union: Answers
    sexually_active: Answers
    pregnant: Answers
    amenorrhoeic: Answers
    abstaining: Answers
    using: Answers
    contraceptive: _Integers  # a position in CONTRACEPTIVES, or -1 for none
    has_history: _Mask
    births: Births
    postpartum_months: int = 36  # after a birth, for which amenorrhoea is asked
    children: Children | None = None  # in place of the births
    need: Need | None = None
    ideal_children: NDArray[np.float64] | None = None  # infinite if she gave no number, NaN if she was not asked
