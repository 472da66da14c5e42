"""From women's records to weighted sums by any grouping. Every survey rate is a ratio of these sums."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fertilis.schemas.women import CONTRACEPTIVES, MODERN, Women
from fertilis.transforms.arrays import Array, Integers, floats

Sums = dict[str, Array]

AGES = 7
DURATIONS = 18  # two-month groups since a birth
_FIRST_MONTH, _GROUP_MONTHS = 15 * 12, 5 * 12


class Contribution(NamedTuple):
    """Woman `woman[i]` adds `amount[i]` to column `slot[i]` of a sum with `slots` columns."""

    woman: Any
    slot: Any
    amount: Array
    slots: int
    of_all_women: bool = False  # needs the all-women factor in an ever-married sample


def contributions(women: Women, window_months: int, effectiveness: Mapping[str, float]) -> dict[str, Contribution]:
    return _births_and_exposure(women, window_months) | _current_status(women, effectiveness) | _postpartum(women)


def tally(
    parts: Mapping[str, Contribution], group: Integers, groups: int, factor: Array | None, names: Iterable[str]
) -> Sums:
    """The named sums, with axes (group, slot). Women whose group is -1 are left out."""
    sums = {}
    for name in names:
        part = parts[name]
        amount = part.amount * factor[part.woman] if part.of_all_women and factor is not None else part.amount
        cells = np.bincount((group[part.woman] + 1) * part.slots + part.slot, amount, (groups + 1) * part.slots)
        sums[name] = floats(cells).reshape(-1, part.slots)[1:]
    return sums


def _births_and_exposure(women: Women, window_months: int) -> dict[str, Contribution]:
    # Ages are in months past the fifteenth birthday. The month of interview gives neither births nor exposure.
    end = women.interviewed - women.born - _FIRST_MONTH
    who, slots, months = [], [], []
    for age in range(AGES):
        overlap = np.minimum(end, (age + 1) * _GROUP_MONTHS) - np.maximum(end - window_months, age * _GROUP_MONTHS)
        who.append(np.flatnonzero(overlap > 0).astype(np.int32))
        slots.append(np.full(len(who[-1]), age, dtype=np.int8))
        months.append(overlap[who[-1]])
    exposed, slot, years = np.concatenate(who), np.concatenate(slots), np.concatenate(months) / 12

    ago = women.interviewed[women.mother] - women.child_born
    recent = (ago >= 1) & (ago <= window_months)
    mother = women.mother[recent]
    age_group = (women.child_born[recent] - women.born[mother] - _FIRST_MONTH) // _GROUP_MONTHS
    in_range = (age_group >= 0) & (age_group < AGES)
    return {
        "exposure": Contribution(exposed, slot, years * women.weight[exposed], AGES, of_all_women=True),
        "woman_years": Contribution(exposed, slot, years, AGES, of_all_women=True),
        "births": Contribution(mother[in_range], age_group[in_range], women.weight[mother[in_range]], AGES),
        "all_births": Contribution(mother, 0, women.weight[mother], 1),
    }


def _current_status(women: Women, effectiveness: Mapping[str, float]) -> dict[str, Contribution]:
    age_group = np.clip((women.age - 15) // 5, -1, AGES).astype(np.int8)
    in_range = (age_group >= 0) & (age_group < AGES)
    everyone = np.ones(len(age_group), dtype=bool)

    def by_age(chosen: Any, times: Any = None) -> Contribution:
        who = np.flatnonzero(chosen & in_range).astype(np.int32)
        return Contribution(who, age_group[who], women.weight[who] * (1 if times is None else times[who]), AGES)

    counted = by_age(everyone)
    parts = {
        "women": counted._replace(of_all_women=True),
        "respondents": counted._replace(amount=np.ones(len(counted.woman))),
    }
    if women.in_union is None:
        return parts
    parts["married"] = by_age(women.in_union)
    if women.contraceptive is None:
        return parts

    method = women.contraceptive
    using = method >= 0
    protection = floats([effectiveness[name] for name in CONTRACEPTIVES])[method]
    modern = np.array([name in MODERN for name in CONTRACEPTIVES])[method]

    def by_method(chosen: Any) -> Contribution:
        who = np.flatnonzero(chosen & in_range & using)
        return Contribution(who, method[who], women.weight[who], len(CONTRACEPTIVES))

    parts |= {
        "users": by_age(women.in_union & using),
        "modern_users": by_age(women.in_union & using & modern),
        "protected": by_age(women.in_union & using, protection),
        "methods_married": by_method(women.in_union),
        "methods_all": by_method(everyone),
    }
    if women.sexually_active is None:
        return parts
    unmarried_active = women.sexually_active & ~women.in_union
    parts |= {"unmarried_active": by_age(unmarried_active), "methods_unmarried_active": by_method(unmarried_active)}
    if women.pregnant is None or women.abstaining is None or women.amenorrhoeic is None:
        return parts
    return parts | {
        "exposed": by_age(women.in_union | women.sexually_active | women.pregnant | women.abstaining | using),
        "exposed_users": by_age(using),
        "exposed_protected": by_age(using, protection),
        "overlap": by_age(using & (women.abstaining | women.amenorrhoeic)),
    }


def _postpartum(women: Women) -> dict[str, Contribution]:
    if women.amenorrhoeic is None or women.abstaining is None:
        return {}
    recent = np.flatnonzero((women.child_age >= 0) & (women.child_age < 2 * DURATIONS))
    # Sorting by mother and age counts twins once, and puts each mother's latest birth first.
    mother, age = np.divmod(np.unique(women.mother[recent] * 2 * DURATIONS + women.child_age[recent]), 2 * DURATIONS)
    latest = np.diff(mother, prepend=-1) != 0

    def by_duration(chosen: Any) -> Contribution:
        return Contribution(mother[chosen], age[chosen] // 2, women.weight[mother[chosen]], DURATIONS)

    return {
        "deliveries": by_duration(slice(None)),
        "amenorrhoeic": by_duration(latest & women.amenorrhoeic[mother]),
        "abstaining": by_duration(latest & women.abstaining[mother]),
        "insusceptible": by_duration(latest & (women.amenorrhoeic | women.abstaining)[mother]),
    }
