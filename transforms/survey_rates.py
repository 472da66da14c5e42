"""Survey rates from weighted sums, by the DHS Program's definitions."""

import numpy as np

from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.survey_tallies import DURATIONS, Sums

# Each is a numerator and a denominator, by age or over all ages.
PROPORTIONS = {
    "married": ("married", "asked_of_marriage"),
    "exposed": ("exposed", "asked_of_exposure"),
    "cpr": ("users", "asked_married"),
    "cpr_modern": ("modern_users", "asked_married"),
    "effectiveness": ("protected", "users"),
    "cpr_exposed": ("exposed_users", "exposed"),
    "overlap": ("overlap", "exposed"),
    "effectiveness_exposed": ("exposed_protected", "exposed_users"),
}


def fertility_rates(sums: Sums, gfr_until: int) -> dict[str, Array]:
    """asfr, tfr and gfr. DHS's GFR is all births over woman-years at 15-44, and MICS's has both at 15-49."""
    asfr, exposure = ratio(sums["births"], sums["exposure"]), sums["exposure"][:, : (gfr_until - 15) // 5]
    births = sums["births" if gfr_until == 50 else "all_births"].sum(axis=-1)
    return {"asfr": asfr, "tfr": 5 * np.nansum(asfr, axis=-1), "gfr": 1000 * ratio(births, exposure.sum(axis=-1))}


def proportions(sums: Sums, by_age: bool) -> dict[str, Array]:
    """Those of PROPORTIONS that the sums allow. NaN where nobody was asked."""

    def total(name: str) -> Array:
        return sums[name] if by_age else sums[name].sum(axis=-1)

    return {
        name: np.minimum(ratio(total(numerator), total(denominator)), 1)
        for name, (numerator, denominator) in PROPORTIONS.items()
        if numerator in sums and denominator in sums
    }


def _smoothed(still: Array, deliveries: Array) -> Array:
    """Proportions pooled over three neighbouring groups, but for the first and the last."""

    def pooled(values: Array) -> Array:
        inner = values[:, :-2] + values[:, 1:-1] + values[:, 2:]
        return np.concatenate([values[:, :1], inner, values[:, -1:]], axis=-1)

    return ratio(pooled(still), pooled(deliveries))


def mean_duration(still: Array, deliveries: Array) -> Array:
    """The area under the proportions still in the state.

    A group without births takes its neighbours' proportion, or else the last before it. NaN if half have none.
    """
    observed = np.where(deliveries > 0, ratio(still, deliveries), _smoothed(still, deliveries))
    last_seen = np.maximum.accumulate(np.where(np.isnan(observed), 0, np.arange(DURATIONS)), axis=-1)
    area = 2 * np.nan_to_num(np.take_along_axis(observed, last_seen, axis=-1), nan=1).sum(axis=-1)
    return np.where((np.isnan(observed).mean(axis=-1) < 0.5) & (area > 0), area, np.nan)


def median_duration(still: Array, deliveries: Array, exact_ages: bool) -> Array:
    """The duration at which the smoothed proportion first falls below half. `exact_ages` is true from DHS-7 on."""
    midpoints = 2.0 * np.arange(DURATIONS) + (1 if exact_ages else 0.5)
    if not exact_ages:
        midpoints[0] = 0.75
    median = np.full(len(still), np.nan)
    last_time, last_share = np.zeros(len(still)), np.ones(len(still))
    for time, share in zip(midpoints, _smoothed(still, deliveries).T, strict=True):
        crossing = last_time + (time - last_time) * ratio(last_share - 0.5, last_share - share)
        median = np.where(np.isnan(median) & (share < 0.5), crossing, median)
        seen = ~np.isnan(share)
        last_time, last_share = np.where(seen, time, last_time), np.where(seen, share, last_share)
    return median
