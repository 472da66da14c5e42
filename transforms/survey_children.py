"""Women and their children by age group, from a survey without a birth history, for the methods of censuses.

Those methods take the error of a count to be that of so many records. A survey's weights have no such scale, so each
domain's sums are scaled until its women add up to Kish's effective sample size, (Σ w)² / Σ w².
"""

import numpy as np

from fertilis.schemas.women import Children, Women
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.survey_tallies import AGES, Contribution, tally


def children_by_age(women: Women, children: Children, domain: Integers) -> dict[str, Array]:
    """With the axes (domain, age group). Mothers who lack a figure are taken to be like the others of their age."""
    who = np.flatnonzero((women.age >= 15) & (women.age < 50) & ~np.isnan(children.born))
    weight, born, dead, last_year = (each[who] for each in (women.weight, *children))
    amounts = {
        "respondents": np.ones(len(who)),
        "women": weight,
        "squares": weight**2,
        "born": weight * born,
        "dead": weight * np.nan_to_num(dead),
        "born_if_dead_known": weight * born * ~np.isnan(dead),
        "births": weight * np.nan_to_num(last_year),
        "mothers": weight * (born > 0),
        "mothers_with_date": weight * (born > 0) * ~np.isnan(last_year),
    }
    parts = {name: Contribution(who, (women.age[who] - 15) // 5, amount, AGES) for name, amount in amounts.items()}
    sums = tally(parts, domain, int(domain.max()) + 1, None, parts)
    scale = ratio(sums["women"].sum(axis=1, keepdims=True), sums["squares"].sum(axis=1, keepdims=True))

    def in_proportion(name: str, known_for: str, among: str, values: Array) -> Array:
        if np.isnan(values).all():
            return np.full_like(sums[name], np.nan)
        return scale * np.where(sums[among] > 0, sums[among] * ratio(sums[name], sums[known_for]), 0)

    return {
        "respondents": sums["respondents"],
        "women": scale * sums["women"],
        "children_born": scale * sums["born"],
        "children_dead": in_proportion("dead", "born_if_dead_known", "born", dead),
        "births": in_proportion("births", "mothers_with_date", "mothers", last_year),
    }
