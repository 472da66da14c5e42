"""India's geography in 2011. Codes and names are those of the Primary Census Abstract (Registrar General, India)."""

import re
from bisect import bisect_right
from datetime import date
from functools import cache
from typing import NamedTuple

from fertilis.schemas.names import match_key

COUNTRY_ID = "IN"
DHS_COUNTRY_CODE = "IA"
CENSUS_DATE = date(2011, 3, 1)
LAST_DISTRICT = 640


class State(NamedTuple):
    name: str
    first_district: int
    abbreviation: str  # as in the NFHS-4 table and the district crosswalk
    other_names: tuple[str, ...] = ()


STATES = {
    "IN-01": State("Jammu and Kashmir", 1, "JK"),
    "IN-02": State("Himachal Pradesh", 23, "HP"),
    "IN-03": State("Punjab", 35, "PB"),
    "IN-04": State("Chandigarh", 55, "CH"),
    "IN-05": State("Uttarakhand", 56, "UT"),
    "IN-06": State("Haryana", 69, "HR"),
    "IN-07": State("NCT of Delhi", 90, "DL", ("Delhi", "NCT Delhi")),
    "IN-08": State("Rajasthan", 99, "RJ"),
    "IN-09": State("Uttar Pradesh", 132, "UP"),
    "IN-10": State("Bihar", 203, "BR"),
    "IN-11": State("Sikkim", 241, "SK"),
    "IN-12": State("Arunachal Pradesh", 245, "AR"),
    "IN-13": State("Nagaland", 261, "NL"),
    "IN-14": State("Manipur", 272, "MN"),
    "IN-15": State("Mizoram", 281, "MZ"),
    "IN-16": State("Tripura", 289, "TR"),
    "IN-17": State("Meghalaya", 293, "ML"),
    "IN-18": State("Assam", 300, "AS"),
    "IN-19": State("West Bengal", 327, "WB"),
    "IN-20": State("Jharkhand", 346, "JH"),
    "IN-21": State("Odisha", 370, "OR", ("Orissa",)),
    "IN-22": State("Chhattisgarh", 400, "CT"),
    "IN-23": State("Madhya Pradesh", 418, "MP"),
    "IN-24": State("Gujarat", 468, "GJ"),
    "IN-25": State("Daman and Diu", 494, "DD"),
    "IN-26": State("Dadra and Nagar Haveli", 496, "DN", ("D&N Haveli",)),
    "IN-27": State("Maharashtra", 497, "MH"),
    "IN-28": State("Andhra Pradesh", 532, "AP"),
    "IN-29": State("Karnataka", 555, "KA"),
    "IN-30": State("Goa", 585, "GA"),
    "IN-31": State("Lakshadweep", 587, "LK"),
    "IN-32": State("Kerala", 588, "KL"),
    "IN-33": State("Tamil Nadu", 602, "TN"),
    "IN-34": State("Puducherry", 634, "PY"),
    "IN-35": State("Andaman and Nicobar Islands", 638, "AN"),
}

# States formed since, with the states of 2011 in which their districts were counted.
LATER_STATES = {
    "IN-telangana": ("IN-28",),
    "IN-ladakh": ("IN-01",),
    "IN-dadra-nagar-haveli-daman-diu": ("IN-25", "IN-26"),
}
# From these years on, a figure for the state may leave out Telangana or Ladakh.
SMALLER_FROM = {"IN-28": 2014, "IN-01": 2019}

_CODED_ID = re.compile(r"IN(-\d\d(-\d\d\d)?)?")


def is_census_id(geo_id: str) -> bool:
    return _CODED_ID.fullmatch(geo_id) is not None


def area_id(state: int, district: int) -> str:
    return COUNTRY_ID + (f"-{state:02d}" if state else "") + (f"-{district:03d}" if district else "")


def district_id(district: int) -> str:
    """The id of a district from its code alone, since codes run through the states in order."""
    return area_id(bisect_right([state.first_district for state in STATES.values()], district), district)


@cache
def _states_by_spelling() -> dict[str, str]:
    return {match_key(name): geo_id for geo_id, state in STATES.items() for name in (state.name, *state.other_names)}


def state_id(name: str) -> str | None:
    return _states_by_spelling().get(match_key(name))
