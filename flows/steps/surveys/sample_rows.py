"""What the tables of a survey share: the domains of its sample, and the flags that their sizes call for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.extract import Extract
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.survey_tallies import Asked, sum_by_group

_SMALL, _VERY_SMALL = 250, 125  # unweighted woman-years
_FEW_WOMEN, _NEARLY_ALL = 50, 0.95


class Domains(NamedTuple):
    """One breakdown of the sample: a row of `units` for each domain, and each woman's domain and all-women factor."""

    units: pd.DataFrame
    of_woman: Integers
    factor: Array | None


def add_rows(extract: Extract, table: str, rows: pd.DataFrame, *flags: Flags, keep: Any = None) -> None:
    extract.add(table, dict(rows.items()) | {"flags": united(rows["flags"], *flags)}, keep)


def exposure_flags(woman_years: Any, fewest_behind: Any) -> Flags:
    return united(flag("small_sample", woman_years < _SMALL), flag("very_small_sample", fewest_behind < _VERY_SMALL))


def few_women(respondents: Any) -> Flags:
    return flag("small_sample", respondents < _FEW_WOMEN)


def subsample_flags(domains: Domains, *questions: Asked) -> Flags:
    """For each domain, where some of its women were asked one of the questions, but not nearly all."""
    count = len(domains.units)
    subsample, small = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    for question in questions:
        eligible = sum_by_group(domains.of_woman[question.eligible], count)
        answered = sum_by_group(domains.of_woman[question.answered], count)
        only_some = (answered > 0) & (answered < _NEARLY_ALL * eligible)
        subsample |= only_some
        small |= only_some & (answered < _FEW_WOMEN)
    return united(flag("subsample", subsample), flag("small_sample", small))
