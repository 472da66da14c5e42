"""Indices of age misreporting. Counts run from age 0 along the last axis and leave out the open age group."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fertilis.transforms.arrays import Array, checked, ratio, shares


class AgeIndex(NamedTuple):
    value: Array
    ages: tuple[int, int]


class MyersIndex(NamedTuple):
    value: Array
    ages: tuple[int, int]
    digit_percent: Array


def _available_range(ages: tuple[int, int], available: int, step: int, shortest: int) -> tuple[int, int]:
    """The range, shortened by whole steps until it ends before the open group."""
    first, last = ages
    if (last - first + 1) % step:
        raise ValueError(f"the age range must be a multiple of {step} years long")
    while last >= available:
        last -= step
    if last - first + 1 < shortest:
        raise ValueError(f"this index needs ages up to {first + shortest - 1} at least")
    return first, last


def whipple_index(counts: ArrayLike, ages: tuple[int, int] = (23, 62)) -> AgeIndex:
    """500 × people at ages that end in 0 or 5 / people at all ages in the range."""
    people = checked(counts, "counts")
    first, last = _available_range(ages, people.shape[-1], step=5, shortest=10)
    first_round_age = 5 * math.ceil(first / 5)
    heaped = people[..., first_round_age : last + 1 : 5].sum(axis=-1)
    return AgeIndex(500 * ratio(heaped, people[..., first : last + 1].sum(axis=-1)), (first, last))


def myers_index(counts: ArrayLike, ages: tuple[int, int] = (10, 89)) -> MyersIndex:
    """Half the sum of |blended percentage on each last digit - 10|, as DemoTools' "orig" variant."""
    people = checked(counts, "counts")
    first, last = _available_range(ages, people.shape[-1], step=10, shortest=20)
    # Blending sums ten tabulations that start a year apart, so that no digit gains by coming first.
    times_counted = np.zeros((people.shape[-1], 10))  # (age, last digit)
    span = (last - first + 1) - 10
    for start in range(first, first + 10):
        tabulated = np.arange(start, start + span)
        times_counted[tabulated, tabulated % 10] += 1
    percent = 100 * shares(people @ times_counted)
    return MyersIndex(np.abs(percent - 10).sum(axis=-1) / 2, (first, last), percent)


def un_age_sex_index(males: ArrayLike, females: ArrayLike, last_age: int = 74) -> AgeIndex:
    """3 × the sex-ratio score + the male and female age-ratio scores, from five-year groups."""
    men = checked(males, "males")
    women = checked(females, "females", length=men.shape[-1])
    first, last = _available_range((0, last_age), 5 * men.shape[-1], step=5, shortest=15)
    men, women = men[..., : (last + 1) // 5], women[..., : (last + 1) // 5]

    def age_ratio_score(groups: Array) -> Array:
        return np.abs(ratio(200 * groups[..., 1:-1], groups[..., :-2] + groups[..., 2:]) - 100).mean(axis=-1)

    sex_ratio_score = np.abs(np.diff(100 * ratio(men, women))).mean(axis=-1)
    return AgeIndex(3 * sex_ratio_score + age_ratio_score(men) + age_ratio_score(women), (first, last))
