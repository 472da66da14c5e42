"""What the tables of a survey share: the parts of its sample, and the flags that their sizes call for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.extract import Extract
from fertilis.schemas.flagging import Flags, flag, united
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.survey_tallies import Asked

_SMALL, _VERY_SMALL = 250, 125  # unweighted woman-years
_FEW_WOMEN, _NEARLY_ALL = 50, 0.95


class Part(NamedTuple):
    """One breakdown of the sample: a row of `units` for each domain, and each woman's domain and all-women factor."""

    units: pd.DataFrame
    domain: Integers
    factor: Array | None


def add_rows(extract: Extract, table: str, rows: pd.DataFrame, *flags: Flags, keep: Any = None) -> None:
    extract.add(table, dict(rows.items()) | {"flags": united(rows["flags"], *flags)}, keep)


def exposure_flags(woman_years: Any, fewest_behind: Any) -> Flags:
    return united(flag("small_sample", woman_years < _SMALL), flag("very_small_sample", fewest_behind < _VERY_SMALL))


def few_women(respondents: Any) -> Flags:
    return flag("small_sample", respondents < _FEW_WOMEN)


def subsample_flags(part: Part, *questions: Asked) -> Flags:
    """For each domain, where some but not all were asked."""
    counts = [
        [np.bincount(part.domain[each] + 1, minlength=len(part.units) + 1)[1:] for each in asked[:2]]
        for asked in questions
    ]
    eligible, answered = np.moveaxis(np.array(counts), 1, 0)
    some = (answered > 0) & (answered < _NEARLY_ALL * eligible)
    return united(
        flag("subsample", some.any(axis=0)), flag("small_sample", (some & (answered < _FEW_WOMEN)).any(axis=0))
    )
