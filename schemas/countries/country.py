"""What can be known of a country before any file is read."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from fertilis.schemas.dates import on_day
from fertilis.schemas.names import match_key


class Region(NamedTuple):
    name: str
    first_district: int
    abbreviation: str
    other_names: tuple[str, ...] = ()


class CensusDefaults(NamedTuple):
    """National figures that stand in where a project has none, for one census."""

    day: date
    q5: tuple[float, ...]  # 0-4, 5-9 and 10-14 years before it
    q45_15: tuple[float, ...]
    recent_pattern: tuple[float, ...]  # fertility at 15-19..45-49, 0-4 and 10-14 years before it
    earlier_pattern: tuple[float, ...]
    children: tuple[int, ...]  # at 0..14
    women: tuple[int, ...]  # at 10-14..60-64
    females_over_six: int
    hidden_differences: float  # the share of a true difference in ln TFR between regions that it does not show

    @property
    def ref_date(self) -> float:
        return round(on_day(self.day).midpoint, 1)

    @property
    def women_per_female_over_six(self) -> list[float]:
        return [count / self.females_over_six for count in self.women]


class ReferenceSeries(NamedTuple):
    """The TFR in five-year periods, by which a census's bias is judged where a project has no series."""

    name: str
    first_date: float
    tfr: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Country:
    """Its census ids are the country's, a region's two digits and a district's three, with hyphens between."""

    geo_id: str
    name: str
    levels: tuple[str, ...]
    regions: Mapping[str, Region]
    last_district: int
    later_regions: Mapping[str, tuple[str, ...]]  # formed since the census, from parts of these
    smaller_from: Mapping[str, int]  # from this year on, a figure for the region may leave out a later one
    life_table: str
    census: CensusDefaults
    reference: ReferenceSeries

    def has_census_id(self, geo_id: str) -> bool:
        return re.fullmatch(rf"{self.geo_id}(-\d\d(-\d\d\d)?)?", geo_id) is not None

    def area_id(self, region: int, district: int) -> str:
        return self.geo_id + (f"-{region:02d}" if region else "") + (f"-{district:03d}" if district else "")

    def district_id(self, district: int) -> str:
        """From its code alone, since codes run through the regions in order."""
        return self.area_id(bisect_right([each.first_district for each in self.regions.values()], district), district)

    def number_of_parts(self, geo_id: str) -> int:
        """The census's regions in the country, or its districts in a region."""
        if geo_id not in self.regions:
            return len(self.regions) if geo_id == self.geo_id else 0
        firsts = [*(each.first_district for each in self.regions.values()), self.last_district + 1]
        first = self.regions[geo_id].first_district
        return firsts[firsts.index(first) + 1] - first

    def id_of(self, name: str) -> str | None:
        """Of the country or one of its regions, by any of its names."""
        return self._ids_by_name.get(match_key(name))

    def name_of(self, geo_id: str) -> str | None:
        if geo_id in self.regions:
            return self.regions[geo_id].name
        return self.name if geo_id == self.geo_id else None

    @cached_property
    def _ids_by_name(self) -> dict[str, str]:
        named = {name: geo_id for geo_id, each in self.regions.items() for name in (each.name, *each.other_names)}
        return {match_key(name): geo_id for name, geo_id in (named | {self.name: self.geo_id}).items()}
