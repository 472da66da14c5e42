"""Brass's child mortality, from the share of women's children who have died."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, built_in_table, checked, floats, ratio
from fertilis.transforms.life_tables import logit, survivors_at

CHILD_AGES = (1, 2, 3, 5, 10, 15, 20)  # that each group of mothers tells of
USUAL_MEAN_AGE = 27.0
MOST_DEAD = 0.6  # that is taken to be possible


class ChildMortality(NamedTuple):
    """For each group of mothers: q(x) at ages 1, 2, 3, 5, 10, 15 and 20, its date, and the life table that has it."""

    qx: Array
    years_ago: Array
    alpha: Array
    imr: Array
    q5: Array


@cache
def _rows(name: str, family: str, by: str) -> dict[str, Array]:
    rows = built_in_table(name)
    own = [row for row in rows if row["family"] == family]
    if not own:
        raise ValueError(f"no life table is called {family!r}; choose from {sorted({row['family'] for row in rows})}")
    return {row[by]: floats([value for label, value in row.items() if label.isdigit()]) for row in own}


def brass_child_mortality(
    parity: ArrayLike,
    proportion_dead: ArrayLike,
    family: str = "un_general",
    mean_age: ArrayLike = USUAL_MEAN_AGE,
    sex: Literal["both", "male", "female"] = "both",
) -> ChildMortality:
    """`parity` is children of this sex ever born per woman. The UN's families use the `mean_age` of childbearing.

    For each group of mothers, with D its proportion dead, P1 to P3 the first three parities and M the mean age,

        q(x) = D·(a + b·P1/P2 + c·P2/P3 + d·M),   and it refers to e + f·P1/P2 + g·P2/P3 years ago.

    There is no estimate where no child died or over 60 % did, or where odd parities would put it in the future.
    """
    born, dead = checked(parity, "parity", 30, 7), checked(proportion_dead, "proportion_dead", 1, 7)
    a, b, c, d, e, f, g = (_rows("brass_multipliers.csv", family, "term")[term] for term in "abcdefg")
    standard = _rows("brass_standards.csv", family, "sex")[sex]
    p1_over_p2, p2_over_p3 = ratio(born[..., [0]], born[..., [1]]), ratio(born[..., [1]], born[..., [2]])
    qx = dead * (a + b * p1_over_p2 + c * p2_over_p3 + d * checked(mean_age, "mean_age", 50)[..., None])
    years_ago = e + f * p1_over_p2 + g * p2_over_p3
    qx = np.where((qx > 0) & (np.maximum(qx, dead) <= MOST_DEAD) & (years_ago > 0), qx, np.nan)
    alpha = logit(1 - qx) - standard
    imr, q5 = (1 - survivors_at(alpha + standard[CHILD_AGES.index(age)]) for age in (1, 5))
    return ChildMortality(qx, np.broadcast_to(years_ago, qx.shape), alpha, imr, q5)
