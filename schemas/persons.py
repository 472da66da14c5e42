"""A block of a census's persons in standard codes. It passes from the reader to the tallies, and is never stored."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.int64]

# Any answer may be one of these two. A blank is UNKNOWN.
UNKNOWN, NOT_ASKED = -1, -2
MALE, FEMALE = 0, 1
NEVER_MARRIED, IN_UNION, FORMERLY_IN_UNION = 0, 1, 2
MOST_LEVELS = 500  # of one breakdown


class Relationship(IntEnum):
    """To the head of the household."""

    HEAD = 0
    SPOUSE = 1
    CHILD = 2
    STEPCHILD = 3
    CHILD_IN_LAW = 4
    GRANDCHILD = 5
    PARENT = 6
    SIBLING = 7  # or sibling-in-law
    NEPHEW = 8  # or niece
    OTHER_RELATIVE = 9
    OTHER = 10  # also an adopted or foster child


@dataclass(frozen=True)
class Persons:
    """Whole households, each in consecutive rows. An array that is None stands for a question that the file lacks."""

    place: Codes  # a number for each combination of sample, area and residence, the same in all blocks
    cluster: Codes  # counted from 0 in this block. It is the household, unless the file names larger sampling units
    household: Codes  # counted from 0 in this block
    weight: NDArray[np.float64]
    age: Codes
    sex: Codes
    levels: dict[str, Codes]  # for each breakdown, such as education, a number that is the same in all blocks
    marital_status: Codes | None = None
    children_born: Codes | None = None
    children_surviving: Codes | None = None
    births: Codes | None = None  # in the last year
    relationship: Codes | None = None
    line: Codes | None = None  # the person's number in the household
    mother_line: Codes | None = None  # 0 or less if she is not there
    date: NDArray[np.float64] | None = None  # of the interview, as a decimal year
