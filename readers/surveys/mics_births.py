"""A MICS birth history (bh.sav). It has a row for each birth, tied to its mother by cluster, household and line."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.formats.records import RecordFile
from fertilis.readers.surveys import history
from fertilis.readers.surveys.design import Design
from fertilis.readers.surveys.mics_variables import (
    BIRTH_ROLES,
    DATES,
    KEYS,
    YES_OR_NO,
    confirmed,
    require,
    warn_of_unconfirmed,
)
from fertilis.readers.surveys.records import Records, Roles
from fertilis.readers.surveys.survey import unknown_labels
from fertilis.readers.surveys.variables import Mask
from fertilis.schemas.findings import Finding, refusal
from fertilis.schemas.women import Births

_CODEBOOKS = {"child_alive": YES_OR_NO}


class BirthHistory:
    def __init__(self, women: Records, roles: Roles, file: RecordFile, name: str) -> None:
        """Links the two files, before any woman is left out. `roles` are those of the women's file."""
        self._women, self._name = women, name
        of_mother = {role: roles[role] for role in (*KEYS, *DATES)}
        with women.extract.reading(name):
            self._children = Records(file, women.extract, of_mother | BIRTH_ROLES, of_women=False)
            require(self._children, ("child_birth_date", *KEYS))
            self._mothers_row = _mothers_rows(women, self._children)

    def mothers(self) -> Mask:
        return np.isin(self._women.rows, self._mothers_row)

    def unknown_labels(self) -> list[Finding]:
        return [replace(finding, file=self._name) for finding in unknown_labels(self._children, _CODEBOOKS)]

    def read(self, design: Design) -> tuple[Births, float]:
        """The births of the women who remain, and the history's reach."""
        women, children = self._women, self._children
        with women.extract.reading(self._name):
            kept = np.isin(self._mothers_row, women.rows)
            children.select(kept)
            births = _births(children, np.searchsorted(women.rows, self._mothers_row[kept]), design)
            warn_of_unconfirmed(children, _CODEBOOKS)
        births = history.with_usable_deaths(births, women, children["child_alive"].name, children["age_at_death"].name)
        return births, history.reach_of(women, design, births, children["child_birth_date"].name)


def _mothers_rows(women: Records, children: Records) -> NDArray[np.int64]:
    """For each birth, its mother's row in the women's file."""
    own = pd.MultiIndex.from_arrays([women[role].numbers() for role in KEYS])
    theirs = pd.MultiIndex.from_arrays([children[role].numbers() for role in KEYS])
    if own.has_duplicates:
        row = women.rows[own.duplicated()][0]
        raise refusal(f"Row {row} of the women's file repeats a cluster, household and line.", "Use it as downloaded.")
    mother = own.get_indexer(theirs)  # -1 where there is none
    children["line"].refuse(mother < 0, "The women's file has no such mother: the two may be of different surveys.")
    for role in DATES:
        differs = np.abs(children[role].numbers() - women[role].numbers()[mother]) > 0  # false for a blank
        children[role].refuse(differs, "The women's file has another date for this mother.")
    return women.rows[mother]


def _births(children: Records, mother: NDArray[np.int64], design: Design) -> Births:
    dates = children["child_birth_date"]
    born = dates.numbers()
    dates.refuse(np.isnan(born))
    history.check_dates(dates, born, design.born[mother], design.interviewed[mother])
    age = (design.interviewed[mother] - born).astype(np.int64)
    alive = confirmed(children, "child_alive").answers(YES_OR_NO)
    died_at = history.ages_at_death(alive, children["age_at_death"].numbers(), age)
    return Births(mother, born.astype(np.int64), age, died_at, exact_ages=False)
