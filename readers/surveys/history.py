"""A birth history against what the women say of their births: whose it is, and how far back it is whole."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys.design import Design
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import Finding, refusal
from fertilis.schemas.women import Answers, Births

_NONE = {"^(no|none|aucun|ningun|nenhum)": 0}
_WHOLE_HISTORY = "Use the file as downloaded, with all of the birth history."
_YOUNGEST_MOTHER, _SURELY_A_MOTHER = 12 * 12, 25 * 12
_STRAYS = 1000  # one woman in so many may lack a birth without shortening the history
_FEW_CHILDREN = 0.02


def check_dates(variable: Variable, born: NDArray[Any], mothers_birth: NDArray[Any], interview: NDArray[Any]) -> None:
    variable.refuse((born > interview) | (born <= mothers_birth))


def ages_at_death(alive: Answers, months: NDArray[Any], age: NDArray[Any]) -> NDArray[Any]:
    """Infinite for a living child, and NaN where the two answers are lacking or do not fit."""
    possible = (months >= 0) & (months <= age + 1)
    return np.select([alive.yes & np.isnan(months), ~alive.yes & possible], [np.inf, months], np.nan)


def with_usable_deaths(births: Births, records: Records, alive: str, months: str) -> Births:
    """Leaving out many children would bias mortality, since those with faulty answers are mostly dead."""
    unknown, deaths = np.isnan(births.died_at), np.isfinite(births.died_at)
    if unknown.any() and not unknown.all():
        many = unknown.sum() > _FEW_CHILDREN * deaths.sum()
        message = f"For {unknown.sum():,} children, {alive} and {months} are blank or contradict each other, so "
        message += "child mortality is not estimated." if many else "they are left out of child mortality."
        row = int(records.rows[births.mother[unknown][0]])
        records.extract.report([Finding("warning", message, "Use the file as downloaded.", row=row)])
        if many:
            return births._replace(died_at=np.full(len(unknown), np.nan))
    return births


def with_history(records: Records, births: Births, never_in_union: Mask) -> Mask:
    """The women who were asked for their births. The question is passed over for some who can have had none."""
    stated = records["children_born"].numbers(_NONE)
    blank = np.isnan(stated) & (np.bincount(births.mother, minlength=len(records)) == 0)
    if not (stated == 0).any():  # it is absent, or put to mothers alone
        return np.ones(len(records), dtype=bool)
    return ~blank | (never_in_union & (blank[~never_in_union].mean() < _FEW_CHILDREN if blank.any() else True))


def reach_of(records: Records, design: Design, births: Births, first_column: str, columns: int | None = None) -> float:
    """The months before the interview for which no birth is missing. `columns` is the most births that fit."""
    if not len(births.mother):
        raise refusal("The birth history is empty.", _WHOLE_HISTORY, column=first_column)
    ago = design.interviewed[births.mother] - births.born
    count = np.bincount(births.mother, minlength=len(records))
    stated, recent = (records[role].numbers(_NONE) for role in ("children_born", "recent_births"))
    lacking = recent > np.bincount(births.mother[ago <= 60], minlength=len(records))
    records.check(
        records["recent_births"], lacking, "the history lacks recent births that are stated here.", _WHOLE_HISTORY
    )
    records.check(records["children_born"], stated < count, "the history has more births than are stated here.")

    # A history may be cut at a date, as in malaria surveys, or after a number of births, by a user short of memory.
    earliest = births.born.min()
    old_enough = earliest - design.born > _YOUNGEST_MOTHER
    is_full = (count == columns) & ~(stated == count)
    unexplained = (stated > count) & ~is_full & ~old_enough
    records.check(
        records["children_born"], unexplained, "the history lacks births that are stated here.", _WHOLE_HISTORY
    )
    cut_at_date = earliest - design.born.min() > _SURELY_A_MOTHER
    oldest = np.zeros(len(records))
    np.maximum.at(oldest, births.mother, ago)
    limits = np.sort(oldest[is_full])[len(records) // _STRAYS :]
    return float(min([design.interviewed.min() - earliest if cut_at_date else np.inf, *limits[:1]]))
