"""From women's records to weighted sums by any grouping. Every survey rate is a ratio of these sums.

Each numerator and its denominator are of the women who answered all the questions behind it.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fertilis.schemas.women import CONTRACEPTIVES, MODERN, Women
from fertilis.transforms.arrays import Array, Integers, Mask, floats

Sums = dict[str, Array]

AGES = 7
DURATIONS = 18  # two-month groups since a birth
_FIRST_MONTH, _GROUP_MONTHS = 15 * 12, 5 * 12
_EVEN = 0.75  # of the rate at which another kind of woman was asked


class Contribution(NamedTuple):
    """Woman `woman[i]` adds `amount[i]` to column `slot[i]` of a sum with `slots` columns."""

    woman: Any
    slot: Any
    amount: Array
    slots: int
    of_all_women: bool = False  # needs the all-women factor in an ever-married sample


class Asked(NamedTuple):
    """The women whom an estimate is of, and those of them on whom it rests."""

    eligible: Mask
    answered: Mask
    uneven: bool = False  # those who answered are unlike the rest, so none of them is used


def who_was_asked(women: Women) -> dict[str, Asked]:
    everyone, wives = np.ones(len(women.age), dtype=bool), women.in_union.yes
    mothers = women.births.mothers_within(women.postpartum_months, len(everyone))
    postpartum = women.amenorrhoeic.asked & women.abstaining.asked
    use = women.in_union.asked & women.using.asked

    def of_everyone(answered: Mask) -> Asked:
        rates = [(answered[kind].mean(), answered[~kind].mean()) for kind in (wives, mothers) if 0 < kind.mean() < 1]
        uneven = any(min(pair) < _EVEN * max(pair) for pair in rates)
        return Asked(everyone, answered & (not uneven), uneven)

    single = ~wives & women.in_union.asked
    return {
        "births": Asked(everyone, women.has_history),
        "marriage": Asked(everyone, women.in_union.asked),
        "married": Asked(wives, wives & use),
        "all": of_everyone(use),
        "unmarried_active": Asked(single, single & use & women.sexually_active.asked),
        "exposure": of_everyone(use & postpartum & women.sexually_active.asked & women.pregnant.asked),
        "insusceptible": Asked(mothers, mothers & postpartum),
        "amenorrhoeic": Asked(mothers, mothers & women.amenorrhoeic.asked),
        "abstaining": Asked(mothers, mothers & women.abstaining.asked),
    }


def contributions(women: Women, window_months: int, effectiveness: Mapping[str, float]) -> dict[str, Contribution]:
    asked = {name: each.answered for name, each in who_was_asked(women).items()}
    parts = births_and_exposure(women, window_months)
    return parts | _current_status(women, asked, effectiveness) | _postpartum(women, asked)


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


def births_and_exposure(women: Women, window_months: int, months_before: int = 0) -> dict[str, Contribution]:
    """In the window that ends so long before the interview. The month of interview gives neither."""
    end = women.interviewed - months_before - women.born - _FIRST_MONTH  # in months past the fifteenth birthday
    who, slots, months = [], [], []
    for age in range(AGES):
        overlap = np.minimum(end, (age + 1) * _GROUP_MONTHS) - np.maximum(end - window_months, age * _GROUP_MONTHS)
        who.append(np.flatnonzero((overlap > 0) & women.has_history).astype(np.int32))
        slots.append(np.full(len(who[-1]), age, dtype=np.int8))
        months.append(overlap[who[-1]])
    exposed, slot, years = np.concatenate(who), np.concatenate(slots), np.concatenate(months) / 12

    ago = women.interviewed[women.births.mother] - months_before - women.births.born
    recent = (ago >= 1) & (ago <= window_months)
    mother = women.births.mother[recent]
    age_group = (women.births.born[recent] - women.born[mother] - _FIRST_MONTH) // _GROUP_MONTHS
    in_range = (age_group >= 0) & (age_group < AGES)
    return {
        "exposure": Contribution(exposed, slot, years * women.weight[exposed], AGES, of_all_women=True),
        "woman_years": Contribution(exposed, slot, years, AGES, of_all_women=True),
        "births": Contribution(mother[in_range], age_group[in_range], women.weight[mother[in_range]], AGES),
        "all_births": Contribution(mother, 0, women.weight[mother], 1),
    }


def _current_status(
    women: Women, asked: Mapping[str, Mask], effectiveness: Mapping[str, float]
) -> dict[str, Contribution]:
    age_group = np.clip((women.age - 15) // 5, -1, AGES).astype(np.int8)
    in_range = (age_group >= 0) & (age_group < AGES)
    method, using, in_union = women.contraceptive, women.using.yes, women.in_union.yes
    protection = floats([effectiveness[name] for name in CONTRACEPTIVES])[method]
    modern = np.array([name in MODERN for name in CONTRACEPTIVES])[method]

    def by_age(chosen: Any, times: Any = None, of_all_women: bool = False) -> Contribution:
        who = np.flatnonzero(chosen & in_range).astype(np.int32)
        amount = women.weight[who] * (1 if times is None else times[who])
        return Contribution(who, age_group[who], amount, AGES, of_all_women)

    def by_method(chosen: Any) -> Contribution:
        who = np.flatnonzero(chosen & in_range & using)
        return Contribution(who, method[who], women.weight[who], len(CONTRACEPTIVES))

    counted, wives, known = by_age(True, of_all_women=True), asked["married"], asked["exposure"]
    active, insusceptible = women.sexually_active.yes, women.abstaining.yes | women.amenorrhoeic.yes
    return {
        "women": counted,
        "respondents": counted._replace(amount=np.ones(len(counted.woman)), of_all_women=False),
        "asked_of_marriage": by_age(asked["marriage"], of_all_women=True),
        "married": by_age(in_union),
        "asked_married": by_age(wives),
        "users": by_age(wives & using),
        "modern_users": by_age(wives & using & modern),
        "protected": by_age(wives & using, protection),
        "methods_married": by_method(wives),
        "asked_all": by_age(asked["all"], of_all_women=True),
        "methods_all": by_method(asked["all"]),
        "asked_unmarried_active": by_age(asked["unmarried_active"] & active),
        "methods_unmarried_active": by_method(asked["unmarried_active"] & active),
        "asked_of_exposure": by_age(known, of_all_women=True),
        "exposed": by_age(known & (in_union | active | women.pregnant.yes | women.abstaining.yes | using)),
        "exposed_users": by_age(known & using),
        "exposed_protected": by_age(known & using, protection),
        "overlap": by_age(known & using & insusceptible),
    }


def _postpartum(women: Women, asked: Mapping[str, Mask]) -> dict[str, Contribution]:
    births = women.births
    recent = np.flatnonzero((births.age >= 0) & (births.age < women.postpartum_months))
    # Sorting by mother and age counts twins once, and puts each mother's latest birth first.
    mother, age = np.divmod(np.unique(births.mother[recent] * 2 * DURATIONS + births.age[recent]), 2 * DURATIONS)
    latest = np.diff(mother, prepend=-1) != 0

    def by_duration(chosen: Any) -> Contribution:
        return Contribution(mother[chosen], age[chosen] // 2, women.weight[mother[chosen]], DURATIONS)

    states = {"amenorrhoeic": women.amenorrhoeic.yes, "abstaining": women.abstaining.yes}
    states["insusceptible"] = states["amenorrhoeic"] | states["abstaining"]
    parts = {}
    for name, still in states.items():
        parts[f"asked_if_{name}"] = by_duration(asked[name][mother])
        parts[name] = by_duration(latest & (asked[name] & still)[mother])
    return parts
