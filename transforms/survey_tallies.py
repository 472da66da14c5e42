"""From women's records to weighted sums by any grouping. Every survey rate is a ratio of these sums.

The work has two stages, so that the records are gone through only once for all the breakdowns of a sample:

1. `contributions` lists what each woman adds to each sum, such as her months of exposure in each age group.
2. `tally` adds those up by group: by region, say, or by region and cluster for the sampling errors.

Each numerator and its denominator are of the women who answered all the questions behind it (`who_was_asked`). That
takes the women who did not answer to be like those who did. Dates and ages are in whole months.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fertilis.schemas.women import CONTRACEPTIVES, MODERN, Women
from fertilis.transforms.arrays import Array, Integers, Mask, floats, starts_of_runs

Sums = dict[str, Array]

AGES = 7  # five-year groups from 15-19
DURATIONS = 18  # two-month groups since a birth
LEFT_OUT = -1  # the group of a woman who is in none
_MONTHS_AT_15, _GROUP_MONTHS = 15 * 12, 5 * 12
# Answers are uneven if one kind of woman gave them at less than this share of the other women's rate, or the reverse.
_EVEN = 0.75


class Contribution(NamedTuple):
    """Woman `woman[i]` adds `amount[i]` to column `column[i]` of a sum with `columns` columns, such as age groups."""

    woman: Any
    column: Any
    amount: Array
    columns: int
    of_all_women: bool = False  # needs the all-women factor in an ever-married sample


class Asked(NamedTuple):
    """The women whom an estimate is of, and those of them on whom it rests."""

    eligible: Mask
    answered: Mask
    uneven: bool = False  # those who answered are unlike the rest, so none of them is used


def who_was_asked(women: Women) -> dict[str, Asked]:
    """For each kind of estimate. "married", "all" and "unmarried_active" are contraceptive use among those women."""
    everyone, wives = np.ones(len(women.age), dtype=bool), women.in_union.yes
    mothers = women.births.mothers_within(women.postpartum_months, len(everyone))
    postpartum = women.amenorrhoeic.asked & women.abstaining.asked
    use = women.in_union.asked & women.using.asked
    ideal = np.full(len(everyone), np.nan) if women.ideal_children is None else women.ideal_children

    def of_everyone(answered: Mask) -> Asked:
        if _is_uneven(answered, wives) or _is_uneven(answered, mothers):
            return Asked(everyone, answered=np.zeros_like(answered), uneven=True)
        return Asked(everyone, answered)

    need = use & women.need.asked if women.need else ~everyone
    single = ~wives & women.in_union.asked
    return {
        "births": Asked(everyone, women.has_history),
        "marriage": Asked(everyone, women.in_union.asked),
        "married": Asked(wives, wives & use),
        "all": of_everyone(use),
        "need": Asked(wives, wives & need),
        "need_all": of_everyone(need),
        "ideal": Asked(mothers, mothers & ~np.isnan(ideal)),
        "unmarried_active": Asked(single, single & use & women.sexually_active.asked),
        "exposure": of_everyone(use & postpartum & women.sexually_active.asked & women.pregnant.asked),
        "insusceptible": Asked(mothers, mothers & postpartum),
        "amenorrhoeic": Asked(mothers, mothers & women.amenorrhoeic.asked),
        "abstaining": Asked(mothers, mothers & women.abstaining.asked),
    }


def _is_uneven(answered: Mask, kind: Mask) -> bool:
    if kind.all() or not kind.any():
        return False
    response_rates = answered[kind].mean(), answered[~kind].mean()
    return bool(min(response_rates) < _EVEN * max(response_rates))


def contributions(women: Women, window_months: int, effectiveness: Mapping[str, float]) -> dict[str, Contribution]:
    """For the fertility of the months before the interview, and for the determinants at the interview."""
    asked = {name: each.answered for name, each in who_was_asked(women).items()}
    parts = births_and_exposure(women, window_months)
    return parts | _current_status(women, asked, effectiveness) | _postpartum(women, asked)


def sum_by_group(group: Integers, groups: int, amount: Array | None = None) -> Any:
    """The sum of `amount`, or else the number of women, in each group. Those who are LEFT_OUT are not counted."""
    # Moving every group up by one puts them in a first bin, which is quicker to drop than they are to filter out.
    return np.bincount(group + 1, amount, minlength=groups + 1)[1:]


def tally(
    parts: Mapping[str, Contribution], group: Integers, groups: int, factor: Array | None, names: Iterable[str]
) -> Sums:
    """The named sums, with the axes (group, column).

    For each woman, `group` is a number from 0 or LEFT_OUT, and `factor` is her all-women factor.
    """
    sums = {}
    for name in names:
        part = parts[name]
        amount = part.amount
        if part.of_all_women and factor is not None:
            amount = amount * factor[part.woman]
        row = group[part.woman] + 1  # row 0 takes the women who are left out, and is then dropped
        cells = np.bincount(row * part.columns + part.column, amount, minlength=(groups + 1) * part.columns)
        sums[name] = floats(cells).reshape(groups + 1, part.columns)[1:]
    return sums


def births_and_exposure(women: Women, window_months: int, months_before: int = 0) -> dict[str, Contribution]:
    """By age group, in the window that ends so long before the interview. The month of interview gives neither.

    `exposure` is weighted woman-years, and `woman_years` unweighted. `all_births` has the births at any age.
    """
    return _exposure(women, window_months, months_before) | births_by_age(women, window_months, months_before)


def _exposure(women: Women, window_months: int, months_before: int) -> dict[str, Contribution]:
    # The window's two ends, in months past each woman's fifteenth birthday.
    end = women.interviewed - months_before - women.born - _MONTHS_AT_15
    start = end - window_months
    who, groups, months = [], [], []
    for group in range(AGES):
        overlap = np.minimum(end, (group + 1) * _GROUP_MONTHS) - np.maximum(start, group * _GROUP_MONTHS)
        in_group = np.flatnonzero((overlap > 0) & women.has_history).astype(np.int32)
        who.append(in_group)
        groups.append(np.full(len(in_group), group, dtype=np.int8))
        months.append(overlap[in_group])
    woman, age_group, years = np.concatenate(who), np.concatenate(groups), np.concatenate(months) / 12
    return {
        "exposure": Contribution(woman, age_group, years * women.weight[woman], AGES, of_all_women=True),
        "woman_years": Contribution(woman, age_group, years, AGES, of_all_women=True),
    }


def births_by_age(women: Women, window_months: int, months_before: int) -> dict[str, Contribution]:
    months_before_end = women.interviewed[women.births.mother] - months_before - women.births.born
    in_window = (months_before_end >= 1) & (months_before_end <= window_months)
    mother = women.births.mother[in_window]
    age_group = (women.births.born[in_window] - women.born[mother] - _MONTHS_AT_15) // _GROUP_MONTHS
    in_range = (age_group >= 0) & (age_group < AGES)
    return {
        "births": Contribution(mother[in_range], age_group[in_range], women.weight[mother[in_range]], AGES),
        "all_births": Contribution(mother, column=0, amount=women.weight[mother], columns=1),
    }


def _current_status(
    women: Women, asked: Mapping[str, Mask], effectiveness: Mapping[str, float]
) -> dict[str, Contribution]:
    """Marriage and contraception at the interview. survey_rates.PROPORTIONS pairs the numerators and denominators."""
    in_range = (women.age >= 15) & (women.age < 50)
    age_group = ((women.age - 15) // 5).astype(np.int8)  # used only where in range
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

    counted = by_age(in_range, of_all_women=True)
    wives, known = asked["married"], asked["exposure"]
    active = women.sexually_active.yes
    insusceptible = women.abstaining.yes | women.amenorrhoeic.yes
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
    """Recent deliveries by the months since, and those after which the mother is still in each state."""
    births = women.births
    recent = np.flatnonzero((births.age >= 0) & (births.age < women.postpartum_months))
    # Mother and child's age are packed into one number. Its distinct values, in order, count twins once and put each
    # mother's latest birth first.
    months = 2 * DURATIONS
    deliveries = np.unique(births.mother[recent] * months + births.age[recent])
    mother, age = np.divmod(deliveries, months)
    latest = starts_of_runs(mother)  # a mother's state is due to her latest birth only

    def by_duration(chosen: Any) -> Contribution:
        return Contribution(mother[chosen], age[chosen] // 2, women.weight[mother[chosen]], DURATIONS)

    states = {"amenorrhoeic": women.amenorrhoeic.yes, "abstaining": women.abstaining.yes}
    states["insusceptible"] = states["amenorrhoeic"] | states["abstaining"]
    parts = {}
    for name, still in states.items():
        parts[f"asked_if_{name}"] = by_duration(asked[name][mother])
        parts[name] = by_duration(latest & (asked[name] & still)[mother])
    return parts
