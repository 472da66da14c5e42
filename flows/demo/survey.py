"""A simulated survey round: women marry, use contraception and bear children month by month, at known rates."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.flows.demo.census import MORTALITY_FALL, survivors
from fertilis.transforms.arrays import Array, Mask, ratio

# The pill, injectables, condoms, female sterilisation and rhythm.
_METHOD_CODES = np.array([1, 3, 5, 6, 8])
_METHOD_SHARES = np.array([0.3, 0.3, 0.1, 0.2, 0.1])
_METHOD_EFFECTIVENESS = np.array([0.9, 0.98, 0.8, 1.0, 0.7])
_UNMET_SHARE = 0.35  # of the married women who use no method
_MOST_BIRTHS = 20
_WOMEN_PER_CLUSTER = 25
LABELS = {
    "v025": {1: "urban", 2: "rural"},
    "v106": {0: "no education", 1: "primary", 2: "secondary"},
    "v190": {1: "poorest", 2: "poorer", 3: "middle", 4: "richer", 5: "richest"},
}


class Round(NamedTuple):
    """The truth, by region. Fecundability is tuned until the TFR comes near `tfr`."""

    year: int
    regions: list[str]
    tfr: Array
    cpr: Array
    ppi_months: float
    marriage_age: float
    earlier_tfr: Array | None = None  # five to ten years before; by default, the same
    q5: Array | float = 0.05  # of children born at the time of the survey


def simulate_round(truth: Round, women: int, seed: int) -> pd.DataFrame:
    """Women's records with DHS variable names. Ages and dates are in months."""
    random = np.random.default_rng(seed)
    cluster = np.arange(women) // _WOMEN_PER_CLUSTER
    region, rural = cluster % len(truth.regions), cluster // len(truth.regions) % 3 > 0
    advantage = np.clip(
        random.normal(0, 0.7, women) + random.normal(0, 0.4, cluster[-1] + 1)[cluster] - rural + 2 / 3, -2, 2
    )
    interviewed = (truth.year - 1900) * 12 + 5 + cluster % 4
    age = (180 + 420 * random.random(women) ** 1.25).astype(int)
    married_at = 12 * (14 + random.gamma(3, (truth.marriage_age - 14) / 3, women) * np.exp(0.2 * advantage))
    married_at[random.random(women) < 0.04] = np.inf
    # The better off use a little more, and the others as much less.
    user = random.random(women) < truth.cpr[region] + 0.04 * np.sign(random.normal(advantage, 1))
    method = random.choice(len(_METHOD_SHARES), women, p=_METHOD_SHARES)

    fecundability, fall = np.full(len(truth.regions), 0.1), np.zeros(len(truth.regions))
    for _ in range(4):  # each try brings the TFRs nearer to the truth
        monthly = fecundability[region] * np.where(user, 1 - _METHOD_EFFECTIVENESS[method], 1)
        births, protected_until = _birth_histories(
            age, married_at, monthly, fall[region], truth.ppi_months, np.random.default_rng(seed)
        )
        too_low = truth.tfr / _rough_tfr(births, age, region)
        fecundability = np.minimum(fecundability * too_low**1.8, 0.5)
        if truth.earlier_tfr is not None:
            fall += 1.8 * np.log(truth.earlier_tfr / _rough_tfr(births, age - 60, region) / too_low) / 60

    in_union, since_birth = age >= married_at, age - births[:, 0]
    records = {
        "v000": "XS6",
        "v001": cluster + 1,
        "v005": (1e6 * np.where(rural, 1.1, 0.8)).astype(int),
        "v008": interviewed,
        "v011": interviewed - age,
        "v012": age // 12,
        "v021": cluster + 1,
        "v023": 2 * region + rural + 1,
        "v024": region + 1,
        "v025": 1 + rural,
        "v106": np.digitize(advantage + random.normal(0, 0.5, women), [-0.5, 0.5]),
        "v190": np.digitize(advantage, np.quantile(advantage, [0.2, 0.4, 0.6, 0.8])) + 1,
        "v201": (~np.isnan(births)).sum(axis=1),
        "v208": (age[:, None] - births < 60).sum(axis=1),
        "v213": np.zeros(women),
        "v312": np.where(user & in_union, _METHOD_CODES[method], 0),
        "v405": (since_birth >= 0) & (protected_until > age + 0.5),
        "v406": since_birth + 0.5 < np.minimum(protected_until - births[:, 0], 3),
        "v502": in_union,
        "v528": np.where(in_union | (random.random(women) < 0.03), random.integers(0, 31, women), 31),
    }
    died_at = _deaths(age[:, None] - births, np.broadcast_to(truth.q5, len(truth.regions))[region], random)
    records |= _wishes(records["v312"] > 0, in_union, records["v201"], truth.tfr[region], random)
    dates, alive = births + (interviewed - age)[:, None], np.where(np.isnan(births), np.nan, np.isnan(died_at))
    history = {
        f"{name}_{order + 1:02d}": values[:, order]
        for name, values in {"b3": dates, "b5": alive, "b7": died_at}.items()
        for order in range(_MOST_BIRTHS)
    }
    frame = pd.DataFrame(records | history)
    return frame.astype({name: "int32" for name in records if name != "v000"} | dict.fromkeys(history, "float32"))


def _wishes(
    using: Mask, in_union: Mask, children: NDArray[np.int64], tfr: Array, random: np.random.Generator
) -> dict[str, NDArray[np.int64]]:
    """The ideal number of children, and the need for family planning. A woman with that many wants to stop."""
    ideal = 1 + random.poisson(np.maximum(tfr - 1, 0))
    ideal = np.maximum(ideal, children - random.poisson(0.4, len(tfr)))  # few name far fewer than they have
    for_limiting = children >= ideal
    unmet = in_union & ~using & (random.random(len(tfr)) < _UNMET_SHARE)
    return {"v613": ideal, "v626a": np.select([using, unmet, in_union], [3 + for_limiting, 1 + for_limiting, 7], 8)}


def _birth_histories(
    age: NDArray[np.int64],
    married_at: Array,
    monthly: Array,
    fall: Array,
    ppi_months: float,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Each woman's age in months at each birth, latest first, and the age at which her last insusceptibility ends."""
    births, protected_until = np.full((len(age), _MOST_BIRTHS), np.nan), np.zeros(len(age))
    exposed_from = np.maximum(married_at, 171)
    for month in range(171, 600):
        by_age = np.interp(month / 12, [14, 21, 30, 38, 44, 49], [0.6, 1, 0.8, 0.35, 0.06, 0])
        chance = monthly * by_age * np.exp(fall * (np.minimum(age - month - 9, 180) - 30))
        conceives = (month >= exposed_from) & (month + 9 <= age) & (random.random(len(age)) < chance)
        mothers = np.flatnonzero(conceives)
        births[mothers, 1:], births[mothers, 0] = births[mothers, :-1], month + 9
        protected_until[mothers] = exposed_from[mothers] = (
            month + 9 + random.gamma(3, ppi_months / 3, len(age))[mothers]
        )
    return births, protected_until


def _deaths(months_ago: Array, q5: Array, random: np.random.Generator) -> Array:
    """The age in months at which each child died, or NaN. Mortality falls as it does in the simulated country."""
    mother, order = np.nonzero(months_ago >= 0)
    ago, months = months_ago[mother, order], np.arange(1, 61)
    alive = survivors(np.minimum(q5[mother] * np.exp(MORTALITY_FALL * ago / 12), 0.28), months / 12)
    lived = (alive > random.random(len(ago))[:, None]).sum(axis=1)
    died_at = np.full(months_ago.shape, np.nan)
    died_at[mother, order] = np.where(lived < np.minimum(ago, len(months)), lived, np.nan)
    return died_at


def _rough_tfr(births: Array, age: NDArray[np.int64], region: NDArray[np.int64]) -> Array:
    """In the five years up to that age."""
    recent = ((births <= age[:, None]) & (births > age[:, None] - 60)).sum(axis=1)
    cell, cells = region * 7 + np.clip((age - 210) // 60, 0, 6), 7 * (region.max() + 1)
    years = np.bincount(cell, np.clip(age - 179, 0, 60) / 12, cells)
    return 5 * ratio(np.bincount(cell, recent, cells), years, otherwise=0).reshape(-1, 7).sum(axis=1)


def write_round(records: pd.DataFrame, regions: list[str], path: Path) -> None:
    records.to_stata(
        path,
        write_index=False,
        data_label="SIMULATED: no real women",
        time_stamp=pd.Timestamp("2020-01-01"),  # so that writing the demo again changes no file
        value_labels=LABELS | {"v024": dict(enumerate(regions, 1))},
    )
