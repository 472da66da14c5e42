"""The Bangladesh monograph's age model: which ages the users should come from, and the births that follow."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.defaults import STERILITY, STERILITY_BY_AGE
from fertilis.transforms.arrays import Array, floats, ratio, shares
from fertilis.transforms.bongaarts import contraception_index

_GRID_POINTS_AT_ONCE = 20_000  # small enough to stay in the processor's cache
_TIE = 1e-9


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
    r: Array
    k: Array
    d: Array
    prevalence: Array
    cbr_min: Array
    cbr_max: Array


def allocate(
    year: AgeStructure,
    base_by_age: Array,
    base: Array,
    target: Array,
    target_tfr: Array,
    target_cbr: Array,
    resolution: float = 0.01,
) -> Allocation:
    """R, K and D for each row. `target_cbr` may be NaN.

    K runs over a grid. For each K the constraints leave an interval of R, which is solved exactly, and (4.19) gives
    D. The allocation nearest the CBR target wins; among those the one nearest the TFR target; then the smallest K.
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
    # Axes are (K, row, age). With x = 1 + R, prevalence before deflating is level + x·slope, and by (4.19) the
    # deflator 1 + D·K is a + x·b.
    k = grid[:, None]
    boost = np.exp(k[..., None] * _tilt(year.asnfr).T).swapaxes(1, 2)
    level, slope = target[:, None] * boost, _age_by_age(base_by_age - base[:, None]) * boost
    weights = shares(year.married_women)
    a, b = np.einsum("kra,ra->kr", boost, weights), ratio(np.einsum("kra,ra->kr", slope, weights), target, otherwise=0)
    low, high = _feasible(level, slope, a, b, k, np.maximum(ratio(target, base, otherwise=1), 0))
    feasible = low <= high

    # Between the two ends, prevalence at every age moves along a straight line.
    start, end = ((level + x[..., None] * slope) / (a + x * b)[..., None] for x in (low, high))
    births = year.births(start), year.births(end)
    cbr_ends, tfr_ends = [year.cbr(each) for each in births], [year.tfr(each) for each in births]
    steered = ~np.isnan(cbr) & ~np.isnan(year.population)
    aim = np.where(steered, cbr, tfr)
    first, last = (np.where(steered, by_cbr, by_tfr) for by_cbr, by_tfr in zip(cbr_ends, tfr_ends, strict=True))
    along = np.clip(ratio(aim - first, last - first, otherwise=0), 0, 1)
    excess = np.where(feasible, first + along * (last - first) - aim, np.inf)
    # The attainable values can have gaps. A CBR target that falls in one is met from below.
    miss = np.where(steered & (excess > _TIE) & (excess.min(axis=0) <= _TIE), np.inf, np.abs(excess))
    tfr_miss = np.abs(tfr_ends[0] + along * (tfr_ends[1] - tfr_ends[0]) - tfr)
    tfr_miss = np.where(miss <= miss.min(axis=0) + _TIE, tfr_miss, np.inf)
    best = np.argmax(tfr_miss <= tfr_miss.min(axis=0) + _TIE, axis=0), np.arange(len(target))

    # Births have a kink where an age group is fully protected, so the winner is refined on the true function.
    start, end, t, gap = start[best], end[best], along[best], (last - first)[best]
    for _ in range(8):
        born = year.births(start + t[:, None] * (end - start))
        t = np.clip(t + ratio(aim - np.where(steered, year.cbr(born), year.tfr(born)), gap, otherwise=0), 0, 1)
    ends = low[best], high[best]
    end_weights = (1 - t) / (a[best] + ends[0] * b[best]), t / (a[best] + ends[1] * b[best])
    deflator = 1 / (end_weights[0] + end_weights[1])
    prevalence = np.clip(start + t[:, None] * (end - start), 0, 1)
    reached = floats(
        [*np.where(feasible, cbr_ends, np.nan).reshape(-1, len(target)), year.cbr(year.births(prevalence))]
    )
    return Allocation(
        (end_weights[0] * ends[0] + end_weights[1] * ends[1]) * deflator - 1,
        grid[best[0]],
        np.clip(ratio(deflator - 1, grid[best[0]], otherwise=0), 0, 1),
        prevalence,
        np.fmin.reduce(reached),
        np.fmax.reduce(reached),
    )


def _feasible(level: Array, slope: Array, a: Array, b: Array, k: Array, largest: Array) -> tuple[Array, Array]:
    """The interval of x = 1 + R in which 0 ≤ D ≤ 1 and prevalence is between 0 and 1 at every age.

    It is never empty for K = 0, where x = 0 gives every age the same prevalence.
    """
    low, high = np.zeros_like(a), np.broadcast_to(largest, a.shape)
    constraints = [(a - 1, b), (1 + k - a, -b)]
    for age in range(level.shape[-1]):
        constraints += [(level[..., age], slope[..., age]), (a - level[..., age], b - slope[..., age])]
    for constant, per_x in constraints:  # each is constant + x·per_x ≥ 0
        slack = constant + 1e-13
        # Where per_x is zero the bound is an infinity, which either never binds or leaves nothing.
        bound, falling = -slack / (per_x + 0.0), per_x < 0
        low, high = np.where(falling, low, np.fmax(low, bound)), np.where(falling, np.fmin(high, bound), high)
    return low, high
