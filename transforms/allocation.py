"""The Bangladesh monograph's age model: which ages the users should come from, and the births that follow.

The aggregate model gives the prevalence u that a target year needs. This model shares it among the seven age groups,
starting from the base year's prevalence u0, and u0(a) by age. The equations keep the monograph's numbers:

    u(a) = [u + (1 + R)·(u0(a) - u0)] · exp(K·tilt(a)) / (1 + D·K)                       (4.18)
    u    = the mean of u(a), weighted by married women                                    (4.19)
    births(a) = married women(a) · Ca(a) · ASNFR(a) · (1 - s(a)·u(a)·e(a))                (4.20)

ASNFR is natural fertility by age, and tilt(a) is proportional to its distance from its mean. The parameters are:

- R, the trend regulator, from -1 to u / u0 - 1. At -1 all ages have the same prevalence, and at the other end each
  keeps its ratio to the base year's.
- K, the reallocation, from 0 to 1. It moves use towards the most fecund ages.
- D, the deflator, from 0 to 1. It is fixed by (4.19).

The search for R and K is this package's own. With x = 1 + R, the numerator of (4.18) is linear in x, and so by (4.19)
is its denominator. Every bound on D and on u(a) is therefore a linear inequality in x. So:

1. For each K on a grid, the bounds leave an interval of x (`_segments`). As x crosses it, the seven prevalences move
   along a straight line, here called a *segment*.
2. Births are nearly linear along a segment, so its point nearest the target is interpolated, and the best K is chosen
   (`_best_segment`).
3. That point is refined on the exact births (`_refined`), and R and D are recovered from it (`_solve`).

K is only as fine as its grid. Many allocations may meet a target, and only one is returned.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import STERILITY, STERILITY_BY_AGE
from fertilis.transforms.arrays import Array, Integers, Mask, floats, ratio, shares
from fertilis.transforms.bongaarts import contraception_index

_GRID_POINTS_AT_ONCE = 20_000  # small enough to stay in the processor's cache
_TIE = 1e-9
_ROUNDING = 1e-13  # by which a bound may be broken
_REFINEMENTS = 8


def non_users_equivalent(
    married_women: ArrayLike,
    prevalence: ArrayLike,
    effectiveness: ArrayLike,
    ca: ArrayLike,
    sterility: float = STERILITY,
) -> Array:
    """N = MWRA·Cc·Ca (equation 4.10). The total natural fertility rate is TFR × women / N."""
    return floats(married_women) * contraception_index(prevalence, effectiveness, sterility) * floats(ca)


def natural_rates(pattern: ArrayLike, tnfr: ArrayLike) -> Array:
    """Natural fertility by age: the pattern, scaled to the total natural fertility rate (4.11)."""
    return shares(pattern) * floats(tnfr)[..., None] / 5


def prevalence_by_age(
    base_by_age: ArrayLike,
    base: ArrayLike,
    target: ArrayLike,
    asnfr: ArrayLike,
    r: ArrayLike,
    k: ArrayLike,
    d: ArrayLike,
) -> Array:
    """Equation 4.18, for given R, K and D."""
    base, target, r, k, d = (floats(value)[..., None] for value in (base, target, r, k, d))
    trend = target + (1 + r) * (floats(base_by_age) - base)
    return trend * np.exp(k * _tilt(floats(asnfr))) / (1 + d * k)


def _tilt(asnfr: Array) -> Array:
    """(35·ASNFR(a) - TNFR) / 10. Its mean is 0, since the seven groups span 35 years."""
    return (35 * asnfr - 5 * asnfr.sum(axis=-1, keepdims=True)) / 10


def _age_by_age(values: Array) -> Array:
    """The same array, stored so that numpy's inner loops run over the many rows and not the seven ages."""
    return np.asfortranarray(values)


@dataclass(frozen=True)
class AgeStructure:
    """A year's women, with one row per problem and one column per age group (`population` has no columns)."""

    women: Array
    married_women: Array
    effectiveness: Array
    ca: Array
    asnfr: Array
    population: Array
    sterility: ArrayLike = STERILITY_BY_AGE

    def births(self, prevalence: Array) -> Array:
        """Equation 4.20, with no negative births where s·u·e passes 1."""
        unprotected = np.maximum(1 - floats(self.sterility) * prevalence * self.effectiveness, 0)
        return self.married_women * self.ca * self.asnfr * unprotected

    def tfr(self, births: Array) -> Array:
        return 5 * (births / self.women).sum(axis=-1)

    def cbr(self, births: Array) -> Array:
        return 1000 * births.sum(axis=-1) / self.population

    def rows(self, chosen: slice) -> Self:
        names = (each.name for each in fields(self) if each.name != "sterility")
        arrays = {name: _age_by_age(getattr(self, name)[chosen]) for name in names}
        return type(self)(**arrays, sterility=self.sterility)


class Allocation(NamedTuple):
    """One entry for each row. `prevalence` has the axes (row, age)."""

    r: Array
    k: Array
    d: Array
    prevalence: Array
    cbr_min: Array  # of all the allocations that the bounds allow
    cbr_max: Array


class _End(NamedTuple):
    """One end of each segment. The leading axes are (K, row), or only (row) once K is chosen."""

    x: Array
    denominator: Array  # 1 + D·K
    prevalence: Array  # (..., age)

    def at(self, k_index: Integers) -> "_End":
        chosen = k_index, np.arange(len(k_index))
        return _End(self.x[chosen], self.denominator[chosen], self.prevalence[chosen])


class _Rates(NamedTuple):
    tfr: Array
    cbr: Array


class _Goal(NamedTuple):
    """Each row aims at its CBR target if it has one and a population, and otherwise at its TFR target."""

    targets: _Rates
    by_cbr: Mask

    def measure(self, rates: _Rates) -> Array:
        return np.where(self.by_cbr, rates.cbr, rates.tfr)

    @property
    def value(self) -> Array:
        return self.measure(self.targets)


def allocate(
    year: AgeStructure,
    base_by_age: Array,
    base: Array,
    target: Array,
    target_tfr: Array,
    target_cbr: Array,
    resolution: float = 0.01,
) -> Allocation:
    """R, K and D for each row. `resolution` is the step of K's grid.

    The allocation nearest the CBR target wins; among those the one nearest the TFR target; then the smallest K.
    Shapes: base_by_age, which is u0(a), is (rows, ages). base (u0), target (u) and the two target rates are (rows).
    `target_cbr` may be NaN.
    """
    grid = np.linspace(0, 1, round(1 / resolution) + 1)
    size = max(_GRID_POINTS_AT_ONCE // len(grid), 1)
    blocks = [slice(start, start + size) for start in range(0, len(target), size)]
    with np.errstate(divide="ignore", invalid="ignore"):
        solved = [
            _solve(year.rows(at), base_by_age[at], base[at], target[at], target_tfr[at], target_cbr[at], grid)
            for at in blocks
        ]
    return Allocation(*(np.concatenate(parts) for parts in zip(*solved, strict=True)))


def _solve(
    year: AgeStructure, base_by_age: Array, base: Array, target: Array, tfr: Array, cbr: Array, grid: Array
) -> Allocation:
    goal = _Goal(_Rates(tfr, cbr), by_cbr=~np.isnan(cbr) & ~np.isnan(year.population))
    starts, ends = _segments(year, base_by_age, base, target, grid)
    feasible = starts.x <= ends.x
    at_starts, at_ends = _rates(year, starts.prevalence), _rates(year, ends.prevalence)
    best, positions = _best_segment(goal, at_starts, at_ends, feasible)

    chosen = best, np.arange(len(target))
    start, end = starts.at(best), ends.at(best)
    slope = (goal.measure(at_ends) - goal.measure(at_starts))[chosen]
    position = _refined(year, goal, start, end, positions[chosen], slope)
    prevalence = np.clip(_between(start, end, position), 0, 1)

    # Along a segment it is 1 / denominator and x / denominator that are linear, and not x itself.
    start_weight, end_weight = (1 - position) / start.denominator, position / end.denominator
    denominator = 1 / (start_weight + end_weight)
    x = (start_weight * start.x + end_weight * end.x) * denominator
    attainable_cbrs = np.vstack(
        [
            np.where(feasible, at_starts.cbr, np.nan),
            np.where(feasible, at_ends.cbr, np.nan),
            year.cbr(year.births(prevalence)),
        ]
    )
    return Allocation(
        r=x - 1,
        k=grid[best],
        d=np.clip(ratio(denominator - 1, grid[best], otherwise=0), 0, 1),
        prevalence=prevalence,
        cbr_min=np.fmin.reduce(attainable_cbrs),
        cbr_max=np.fmax.reduce(attainable_cbrs),
    )


def _rates(year: AgeStructure, prevalence: Array) -> _Rates:
    births = year.births(prevalence)
    return _Rates(tfr=year.tfr(births), cbr=year.cbr(births))


def _between(start: _End, end: _End, position: Array) -> Array:
    """Prevalence by age, at a position from 0 to 1 along each row's segment."""
    return start.prevalence + position[:, None] * (end.prevalence - start.prevalence)


def _segments(year: AgeStructure, base_by_age: Array, base: Array, target: Array, grid: Array) -> tuple[_End, _End]:
    """The ends with the lowest and the highest x. Where no x is allowed, the first has the higher.

    Equation 4.18 is written as u(a) = (level + x·slope) / (a + x·b). level and slope have the axes (K, row, age), and
    a and b have (K, row).
    """
    k = grid[:, None]
    reallocation = np.exp(k[..., None] * _tilt(year.asnfr).T).swapaxes(1, 2)  # stored as _age_by_age does
    level = target[:, None] * reallocation
    slope = _age_by_age(base_by_age - base[:, None]) * reallocation
    # By (4.19), the denominator is the numerator's weighted mean over ages, divided by u.
    weights = shares(year.married_women)
    a = np.einsum("kra,ra->kr", reallocation, weights)
    b = ratio(np.einsum("kra,ra->kr", slope, weights), target, otherwise=0)

    def end_at(x: Array) -> _End:
        denominator = a + x * b
        return _End(x, denominator, (level + x[..., None] * slope) / denominator[..., None])

    largest_x = np.maximum(ratio(target, base, otherwise=1), 0)
    low, high = _allowed_interval(level, slope, a, b, k, largest_x)
    return end_at(low), end_at(high)


def _best_segment(goal: _Goal, at_starts: _Rates, at_ends: _Rates, feasible: Mask) -> tuple[Integers, Array]:
    """The index of each row's best K (rows), and the position nearest the goal on every segment (K, rows)."""
    first, last = goal.measure(at_starts), goal.measure(at_ends)
    position = np.clip(ratio(goal.value - first, last - first, otherwise=0), 0, 1)
    excess = np.where(feasible, first + position * (last - first) - goal.value, np.inf)
    # The attainable values can have gaps. A CBR target that falls in one is met from below.
    can_be_met = excess.min(axis=0) <= _TIE
    miss = np.where(goal.by_cbr & can_be_met & (excess > _TIE), np.inf, np.abs(excess))
    nearest = miss <= miss.min(axis=0) + _TIE
    tfr = at_starts.tfr + position * (at_ends.tfr - at_starts.tfr)
    tfr_miss = np.where(nearest, np.abs(tfr - goal.targets.tfr), np.inf)
    winners = tfr_miss <= tfr_miss.min(axis=0) + _TIE
    return np.argmax(winners, axis=0), position  # argmax takes the first, which has the smallest K


def _refined(year: AgeStructure, goal: _Goal, start: _End, end: _End, position: Array, slope: Array) -> Array:
    """Births have a kink where an age group is fully protected, so the position is corrected by the chord method."""
    for _ in range(_REFINEMENTS):
        reached = goal.measure(_rates(year, _between(start, end, position)))
        position = np.clip(position + ratio(goal.value - reached, slope, otherwise=0), 0, 1)
    return position


def _allowed_interval(level: Array, slope: Array, a: Array, b: Array, k: Array, largest: Array) -> tuple[Array, Array]:
    """The interval of x = 1 + R in which 0 ≤ D ≤ 1 and prevalence is between 0 and 1 at every age.

    It is never empty for K = 0, where x = 0 gives every age the same prevalence.
    """
    low, high = np.zeros_like(a), np.broadcast_to(largest, a.shape)
    # Each constraint is (constant, per_x), and requires constant + x·per_x ≥ 0.
    constraints = [(a - 1, b), (1 + k - a, -b)]  # D ≥ 0, and D ≤ 1
    for age in range(level.shape[-1]):
        constraints.append((level[..., age], slope[..., age]))  # u(a) ≥ 0
        constraints.append((a - level[..., age], b - slope[..., age]))  # u(a) ≤ 1
    for constant, per_x in constraints:
        # Where per_x is zero the bound is an infinity, which either never binds or leaves nothing.
        # Adding zero turns -0 into 0, so that the infinity has the right sign.
        bound = -(constant + _ROUNDING) / (per_x + 0.0)
        is_upper_bound = per_x < 0
        low = np.where(is_upper_bound, low, np.fmax(low, bound))
        high = np.where(is_upper_bound, np.fmin(high, bound), high)
    return low, high
