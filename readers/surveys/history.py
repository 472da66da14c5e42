"""A birth history, checked against the numbers of births that the women state.

It answers three questions: whose deaths can be used, which women were asked for their births, and how far back no
birth is missing. The last is the history's *reach*. A history may be cut at a date, as in malaria surveys, or after a
number of births, by a user who dropped columns to save memory. Rates for earlier periods would then be too low.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys.design import Design
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import Finding, refusal
from fertilis.schemas.women import Answers, Births

_NONE = {"^(no|none|aucun|ningun|nenhum)": 0}  # labels that mean no births
_WHOLE_HISTORY = "Use the file as downloaded, with all of the birth history."
_YOUNGEST_MOTHER, _SURELY_A_MOTHER = 12 * 12, 25 * 12  # ages in months
_RECENT_MONTHS = 60  # the period of the stated number of recent births
_WOMEN_PER_EXCEPTION = 1000  # one woman in so many may lack a birth without shortening the reach
_SMALL_SHARE = 0.02
_FIRST_SPECIAL_CODE = 90  # a number from here on may be a code for no answer


def counts_in(variable: Variable) -> NDArray[np.float64]:
    """Numbers of children. NaN for a blank, and for a code that stands for no answer."""
    counts = variable.numbers(_NONE).astype(float)
    return np.where(counts < _FIRST_SPECIAL_CODE, counts, np.nan)


def check_dates(variable: Variable, born: NDArray[Any], mothers_birth: NDArray[Any], interview: NDArray[Any]) -> None:
    variable.refuse((born > interview) | (born <= mothers_birth))


def ages_at_death(alive: Answers, months: NDArray[Any], age: NDArray[Any]) -> NDArray[Any]:
    """Infinite for a living child, and NaN where the two answers are lacking or do not fit.

    Mothers round ages up, so a death may seem to come after the interview. The child is dead all the same, and leaving
    it out would make mortality too low. Such a death is put in the month before the interview.
    """
    after_interview = months > age + 1
    possible = (months >= 0) & (~after_interview | (months < _FIRST_SPECIAL_CODE) | (months <= age + 12))
    living, dead = alive.yes & np.isnan(months), ~alive.yes & possible
    months = np.where(after_interview, np.maximum(age - 1, 0), months)
    return np.select([living, dead], [np.inf, months], default=np.nan)


def with_usable_deaths(births: Births, records: Records, alive: str, months: str) -> Births:
    """Leaving out many children would bias mortality, since those with faulty answers are mostly dead."""
    unknown, deaths = np.isnan(births.died_at), np.isfinite(births.died_at)
    if unknown.any() and not unknown.all():
        many = unknown.sum() > _SMALL_SHARE * deaths.sum()
        message = f"For {unknown.sum():,} children, {alive} and {months} are blank or contradict each other, so "
        message += "child mortality is not estimated." if many else "they are left out of child mortality."
        row = int(records.rows[births.mother[unknown][0]])
        records.extract.report([Finding("warning", message, "Use the file as downloaded.", row=row)])
        if many:
            return births._replace(died_at=np.full(len(unknown), np.nan))
    return births


def with_history(records: Records, births: Births, never_in_union: Mask) -> Mask:
    """The women who were asked for their births.

    A woman with no stated number and no births was not asked. If nearly all such women were never in a union, the
    question was skipped for them because they were taken to be childless, and they count as asked.
    """
    stated = records["children_born"].numbers(_NONE)
    blank = np.isnan(stated) & (np.bincount(births.mother, minlength=len(records)) == 0)
    put_to_childless = (stated == 0).any()  # otherwise the variable is absent, or is given for mothers alone
    if not put_to_childless or not blank.any():
        return np.ones(len(records), dtype=bool)
    if blank[~never_in_union].mean() < _SMALL_SHARE:
        return ~blank | never_in_union
    return ~blank


def reach_of(records: Records, design: Design, births: Births, first_column: str, columns: int | None = None) -> float:
    """The months before the interview for which no birth is missing. `columns` is the most births that fit."""
    if not len(births.mother):
        raise refusal("The birth history is empty.", _WHOLE_HISTORY, column=first_column)
    ago = design.interviewed[births.mother] - births.born
    count = np.bincount(births.mother, minlength=len(records))
    stated, recent = (counts_in(records[role]) for role in ("children_born", "recent_births"))
    lacking = recent > np.bincount(births.mother[ago <= _RECENT_MONTHS], minlength=len(records))
    records.check(
        records["recent_births"], lacking, "the history lacks recent births that are stated here.", _WHOLE_HISTORY
    )
    records.check(records["children_born"], stated < count, "the history has more births than are stated here.")

    # A missing birth is explained if the woman's columns are full, or if she could have had it before the earliest
    # birth in the file.
    earliest = births.born.min()
    old_enough = earliest - design.born > _YOUNGEST_MOTHER
    is_full = (count == columns) & (stated != count)
    unexplained = (stated > count) & ~is_full & ~old_enough
    records.check(
        records["children_born"], unexplained, "the history lacks births that are stated here.", _WHOLE_HISTORY
    )
    return min(_reach_by_date(design, earliest), _reach_by_number(births, ago, is_full))


def _reach_by_date(design: Design, earliest_birth: int) -> float:
    """The history was cut at a date if even the oldest women have no birth before an age when many would have."""
    if earliest_birth - design.born.min() > _SURELY_A_MOTHER:
        return float(design.interviewed.min() - earliest_birth)
    return np.inf


def _reach_by_number(births: Births, months_ago: NDArray[Any], is_full: Mask) -> float:
    """A woman whose columns are full may lack births before the earliest that is recorded for her."""
    women = len(is_full)
    earliest_recorded = np.zeros(women)
    np.maximum.at(earliest_recorded, births.mother, months_ago)
    reaches = np.sort(earliest_recorded[is_full])
    exceptions = women // _WOMEN_PER_EXCEPTION
    return float(reaches[exceptions]) if exceptions < len(reaches) else np.inf
