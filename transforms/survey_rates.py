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
    asfr = ratio(sums["births"], sums["exposure"])
    gfr_births = sums["births"] if gfr_until == 50 else sums["all_births"]
    gfr_exposure = sums["exposure"][:, : (gfr_until - 15) // 5]
    gfr = 1000 * ratio(gfr_births.sum(axis=-1), gfr_exposure.sum(axis=-1))
    return {"asfr": asfr, "tfr": 5 * np.nansum(asfr, axis=-1), "gfr": gfr}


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
    """Proportions pooled over three neighbouring groups. The first and the last group are left as they are."""

    def pooled(values: Array) -> Array:
        inner = values[:, :-2] + values[:, 1:-1] + values[:, 2:]
        return np.concatenate([values[:, :1], inner, values[:, -1:]], axis=-1)

    return ratio(pooled(still), pooled(deliveries))


def mean_duration(still: Array, deliveries: Array) -> Array:
    """The mean months in a postpartum state: the area under the proportions who are still in it.

    A group without births takes its neighbours' proportion, or else the last before it. NaN if half have none.
    Shapes: both are (domain, two-month group since the birth).
    """
    observed = np.where(deliveries > 0, ratio(still, deliveries), _smoothed(still, deliveries))
    missing = np.isnan(observed)
    last_observed_group = np.maximum.accumulate(np.where(missing, 0, np.arange(DURATIONS)), axis=-1)
    carried_forward = np.take_along_axis(observed, last_observed_group, axis=-1)
    area = 2 * np.nan_to_num(carried_forward, nan=1).sum(axis=-1)  # before any is observed, all are in the state
    return np.where((missing.mean(axis=-1) < 0.5) & (area > 0), area, np.nan)


def median_duration(still: Array, deliveries: Array, exact_ages: bool) -> Array:
    """The duration at which the smoothed proportion first falls below half. `exact_ages` is true from DHS-7 on."""
    group_starts = 2.0 * np.arange(DURATIONS)
    if exact_ages:
        midpoints = group_starts + 1
    else:  # an age that is a difference of calendar months is half a month less, on average, than a completed age
        midpoints = group_starts + 0.5
        midpoints[0] = 0.75  # the first group runs only from 0 to 1.5 months
    median = np.full(len(still), np.nan)
    last_time, last_share = np.zeros(len(still)), np.ones(len(still))
    for time, share in zip(midpoints, _smoothed(still, deliveries).T, strict=True):
        crossing = last_time + (time - last_time) * ratio(last_share - 0.5, last_share - share)
        median = np.where(np.isnan(median) & (share < 0.5), crossing, median)
        seen = ~np.isnan(share)
        last_time, last_share = np.where(seen, time, last_time), np.where(seen, share, last_share)
    return median
