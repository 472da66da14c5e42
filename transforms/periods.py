"""Dated figures, as the three five-year periods before a census."""

import numpy as np

from fertilis.transforms.arrays import Array

_MIDPOINTS = np.array([2.5, 7.5, 12.5])
_SLACK_YEARS = 0.05  # keeps a mid-year figure with a mid-year census


def by_period(dates: Array, values: Array, census: float, trend: Array | None = None) -> tuple[Array, bool]:
    """Means for 0-4, 5-9 and 10-14 years before the census, and whether any had to be extrapolated.

    A period without a figure is interpolated. Beyond the figures, it follows `trend` in proportion if there is one,
    and otherwise takes the nearest figure. Shapes: dates and values (figures); trend and the result (3).
    """
    period = np.floor((census + _SLACK_YEARS - dates) / 5)
    midpoints, order = census - _MIDPOINTS, np.argsort(dates)
    observed = np.array([(period == each).any() for each in range(3)])
    means = np.interp(midpoints, dates[order], values[order])
    for each in np.flatnonzero(observed):
        means[each] = values[period == each].mean()
    outside = ~observed & ((midpoints < dates.min()) | (midpoints > dates.max()))
    if trend is not None and not outside.all():
        inside = np.flatnonzero(~outside)
        means = trend * np.interp(range(3), inside, (means / trend)[inside])
    return means, bool(outside.any())
