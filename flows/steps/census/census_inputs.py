"""The mortality and fertility pattern of each census area: its own, else its nearest ancestor's, else a default."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job
from fertilis.flows.steps.core.schedule_rows import schedules_in
from fertilis.flows.steps.frames import AREA, lineage, parents_of
from fertilis.schemas.countries.india import INDIA
from fertilis.schemas.flags import flag, has
from fertilis.transforms import census_defaults as defaults
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.life_tables import model_standard, q5_from_infant_mortality, q45_15_from_q5

Key = tuple[str, str]
_PERIOD_MIDPOINTS = np.array([2.5, 7.5, 12.5])
_BEFORE, _AFTER = 20, 3  # a figure further than this from the census gives way to one that is nearer, or a default
_FROM_ANCESTOR, _PATTERN_FROM_ANCESTOR = int(flag("mortality_from_ancestor")), int(flag("pattern_from_ancestor"))


class Inputs(NamedTuple):
    life_table: str
    q5: Array
    q45_15: Array
    recent: Array
    earlier: Array
    mortality_error: float
    mortality_from: str
    flags: int


def _near(dates: Array, census: float) -> bool:
    return bool(((dates >= census - _BEFORE) & (dates <= census + _AFTER)).any())


def _by_period(dates: Array, values: Array, census: float, trend: Array | None) -> tuple[Array, bool]:
    """Means for 0-4, 5-9 and 10-14 years before the census, and whether any had to be extrapolated."""
    period = np.floor((census + 0.05 - dates) / 5)  # the slack keeps a mid-year figure with a mid-year census
    midpoints, order = census - _PERIOD_MIDPOINTS, np.argsort(dates)
    observed = np.array([(period == each).any() for each in range(3)])
    means = np.interp(midpoints, dates[order], values[order])
    for each in np.flatnonzero(observed):
        means[each] = values[period == each].mean()
    outside = ~observed & ((midpoints < dates.min()) | (midpoints > dates.max()))
    if trend is not None and not outside.all():
        inside = np.flatnonzero(~outside)
        means = trend * np.interp(range(3), inside, (means / trend)[inside])
    return means, bool(outside.any())


class InputFinder:
    def __init__(self, job: Job) -> None:
        self._life_table = job.settings.census.life_table
        self._parents = parents_of(job.read("core.geography"))
        mortality = job.read("core.mortality")
        self._deaths = {name: mortality[name].to_numpy() for name in ("ref_date", "q5", "imr", "q45_15", "flags")}
        self._child_rows = self._rows_by_area(mortality, mortality["q5"].notna() | mortality["imr"].notna())
        self._adult_rows = self._rows_by_area(mortality, mortality["q45_15"].notna())
        schedules = schedules_in(job.read("core.asfr"))
        self._patterns, self._pattern_dates = schedules.by_group, schedules.units["ref_date"].to_numpy()
        self._pattern_rows = self._rows_by_area(schedules.units, ~has(schedules.units["flags"], "very_small_sample"))
        self._inputs = cache(self._assemble)

    @staticmethod
    def _rows_by_area(frame: pd.DataFrame, usable: pd.Series) -> dict[Key, Integers]:
        kept = np.flatnonzero(usable)
        return {key: kept[rows] for key, rows in frame[usable].groupby(AREA).indices.items()}

    def _fallbacks(self, geo_id: str, subgroup: str) -> Iterator[Key]:
        for area in lineage(geo_id, self._parents):
            yield from dict.fromkeys([(area, subgroup), (area, "total")])

    def for_area(self, geo_id: str, subgroup: str, census: float) -> Inputs | None:
        """None if there is no child mortality to be had."""
        chain = list(self._fallbacks(geo_id, subgroup))
        in_india = any(area == INDIA.geo_id for area, _ in chain)
        has_default = in_india and abs(census - 2011.2) < 1

        def nearest(rows: dict[Key, Integers], dates: Array) -> Key | None:
            available = [key for key in chain if key in rows]
            near = [key for key in available if _near(dates[rows[key]], census)]
            return next(iter(near if near or has_default else available), None)

        child, adult = (nearest(rows, self._deaths["ref_date"]) for rows in (self._child_rows, self._adult_rows))
        pattern = nearest(self._pattern_rows, self._pattern_dates)
        if child is None and not has_default:
            return None
        inputs = self._inputs(child, adult, pattern, census, in_india, has_default)
        own = geo_id, subgroup
        if child not in (None, own):
            inputs = inputs._replace(mortality_error=uncertainty.ANCESTOR_MORTALITY_ERROR)
        borrowed = _FROM_ANCESTOR * (not {child, adult} <= {None, own}) | _PATTERN_FROM_ANCESTOR * (
            pattern not in (None, own)
        )
        return inputs._replace(flags=inputs.flags | borrowed)

    def _assemble(
        self,
        child: Key | None,
        adult: Key | None,
        pattern: Key | None,
        census: float,
        in_india: bool,
        has_default: bool,
    ) -> Inputs:
        family = self._life_table or (defaults.INDIA_LIFE_TABLE if in_india else defaults.STANDARD_LIFE_TABLE)
        standard, deaths = model_standard(family), self._deaths
        q5, error, flags = (
            defaults.INDIA_Q5,
            uncertainty.DEFAULT_MORTALITY_ERROR,
            flag("default_mortality", child is None),
        )
        if child:
            rows = self._child_rows[child]
            inferred = np.isnan(deaths["q5"][rows])
            values = np.where(inferred, q5_from_infant_mortality(deaths["imr"][rows], standard), deaths["q5"][rows])
            q5, beyond = _by_period(
                deaths["ref_date"][rows], values, census, defaults.INDIA_Q5 if has_default else None
            )
            q5, error = np.minimum(q5, 0.9), uncertainty.OWN_MORTALITY_ERROR
            flags = flags | flag("mortality_from_infant_rate", inferred.any()) | flag("mortality_extrapolated", beyond)
            flags = flags | np.bitwise_or.reduce(deaths["flags"][rows]) & flag("simulated")
        if adult:
            rows = self._adult_rows[adult]
            q45_15, beyond = _by_period(deaths["ref_date"][rows], deaths["q45_15"][rows], census, None)
            flags = flags | flag("mortality_extrapolated", beyond)
        else:
            q45_15 = defaults.INDIA_Q45_15 if has_default else q45_15_from_q5(q5, standard)
            flags = flags | flag("adult_mortality_assumed", child is not None)

        if pattern:
            rows = self._pattern_rows[pattern]
            recent, earlier = (
                self._patterns[rows[np.argmin(np.abs(self._pattern_dates[rows] - census + ago))]] for ago in (0.5, 14.5)
            )
        elif has_default:
            recent, earlier = defaults.INDIA_RECENT_PATTERN, defaults.INDIA_EARLIER_PATTERN
        else:
            recent = earlier = defaults.STANDARD_PATTERN
        flags = flags | flag("default_pattern" if has_default else "standard_pattern", pattern is None)
        return Inputs(family, q5, q45_15, recent, earlier, error, " ".join(child or ()), int(flags))
