"""Each woman's numbers of children, in a MICS survey that has no birth history.

The questionnaire skips a number after a "no": the children born after "Have you ever given birth?", and the dead after
"Has any child died?". Such a blank is 0. Any other blank is unknown.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys import history
from fertilis.readers.surveys.design import Design
from fertilis.readers.surveys.mics_variables import YES_OR_NO, confirmed
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Mask
from fertilis.schemas.women import Children

_NEARLY_ALL = 0.95  # of mothers must have answered, since the dead and the newborn are the likeliest to be left out
_FEW_BLANKS = 0.02


def children_of(records: Records, design: Design, never_in_union: Mask) -> Children:
    born = _born(records, never_in_union)
    dead = _dead(records, born)
    impossible = (dead > born) | (dead < 0)
    records.check(records["children_born"], impossible, "more children died or survive than were born.")
    last_birth = records["last_birth_date"].numbers()
    months_ago = np.where(last_birth > design.born, design.interviewed - last_birth, np.nan)
    in_last_year = np.where(months_ago >= 0, (months_ago >= 1) & (months_ago <= 12), np.nan)
    return Children(
        born=born,
        dead=_of_mothers(records, np.where(impossible, np.nan, dead), born, "dead children", "child mortality"),
        born_last_year=_of_mothers(records, in_last_year, born, "date of the last birth", "TFR"),
    )


def _said_no(records: Records, role: str) -> Mask:
    return records.answers(role, YES_OR_NO, yes="no").yes


def _born(records: Records, never_in_union: Mask) -> NDArray[np.float64]:
    variable = records["children_born"]
    if "children_born" not in records:
        return np.full(len(records), np.nan)
    skipped = ~variable.given & _said_no(records, "ever_gave_birth")
    blank = ~variable.given & ~skipped
    if blank[~never_in_union].sum() <= _FEW_BLANKS * (~never_in_union).sum():
        skipped |= blank & never_in_union  # some countries take them to be childless, and do not ask
    born = np.where(skipped, 0, history.counts_in(variable))
    if np.nanmin(born, initial=np.inf) > 0:
        message = "No woman is known to be childless, so the numbers of children are not used."
        records.warn(message, "Use the file as downloaded, with CM1.", variable.name)
        return np.full(len(records), np.nan)
    return born


def _dead(records: Records, born: NDArray[np.float64]) -> NDArray[np.float64]:
    if "children_dead" in records and "children_surviving" not in records.named:
        dead = history.counts_in(records["children_dead"])
    elif "children_surviving" in records:
        dead = born - history.counts_in(records["children_surviving"])
    else:
        sons, daughters = (history.counts_in(confirmed(records, role)) for role in ("sons_dead", "daughters_dead"))
        dead = sons + daughters
    is_asked = not np.isnan(dead).all()  # otherwise only the mothers of no dead child would seem to have answered
    return np.where(np.isnan(dead) & _said_no(records, "any_child_died") & is_asked, 0, dead)


def _of_mothers(records: Records, values: NDArray[Any], born: NDArray[Any], what: str, lost: str) -> NDArray[Any]:
    """0 for the childless. If too many mothers lack the figure, it is unknown for everyone."""
    mothers = born > 0
    lacking = np.isnan(values[mothers]).sum()
    if lacking > (1 - _NEARLY_ALL) * mothers.sum():
        message = f"The file lacks the {what} of {lacking:,} mothers, so there is no {lost}."
        records.warn(message, "Use the file as downloaded, or name the variable with columns in a [[source]].")
        return np.full(len(born), np.nan)
    return np.where(mothers, values, born)
