"""The `dashboard` schema: one answer for each area and year. The summary and the report draw on these tables."""

from fertilis.schemas.table import Table, tables_among

OWN_DATA, INTERPOLATED, FOLLOWS_PARENT, PROJECTED = "own data", "interpolated", "follows parent", "projected"
UNMATCHED = "unmatched"  # the level of a name that was not found among the coded areas

_AREA = "geo_id subgroup"
_PERIOD = f"{_AREA} year_from year_to"
_CAUTION = "caution note flags"
_MEANINGS = {
    "year": "The calendar year",
    "caution": "major if the note can change a conclusion, minor if it is only worth knowing, or none",
    "flags": "The names of the cautions in the note. The results tables also flag every lesser assumption",
}

AREAS = Table(
    "dashboard.areas",
    "Every area, and the area that contains it.",
    "geo_id",
    "geo_name level parent kind is_ranked likely_twin",
    {"kind": "The kind of group, if the groups table states it"},
)
LATEST = Table(
    "dashboard.latest",
    "Each area's TFR in the last year with data, and its pace of change up to then. These lead the summary and the"
    " report.",
    _AREA,
    f"geo_name year tfr tfr_low tfr_high basis year_from aarg aarg_low aarg_high {_CAUTION}",
    _MEANINGS
    | {
        "year": "The last year for which the area, or one that contains it, has data",
        "year_from": "The first year of the series; null if that gives no pace of five years or more",
        "aarg": "The TFR's average annual rate of growth from year_from to year",
    },
)
FERTILITY = Table(
    "dashboard.fertility",
    "The TFR of each area in each year. It is the combined series, which weighs all the sources together.",
    f"{_AREA} year",
    f"geo_name tfr tfr_low tfr_high basis {_CAUTION}",
    _MEANINGS,
    required="tfr basis",
)
DETERMINANTS = Table(
    "dashboard.determinants",
    "Bongaarts' indices and contraceptive use, in the years when they were measured. What was not measured in the area"
    " itself is null.",
    f"{_AREA} year",
    f"geo_name cm cc ci ca cpr cpr_modern {_CAUTION}",
    _MEANINGS | {"year": "The year of the survey or census"},
    required="cm cc ci ca cpr",
)
CAUSES = Table(
    "dashboard.causes",
    "Why each area's TFR changed, over the longest period in which the most determinants were measured. The rows of an"
    " area sum to the change in dashboard.fertility.",
    f"{_PERIOD} factor",
    f"geo_name change_births {_CAUTION}",
    _MEANINGS
    | {
        "factor": "cm, cc, ci or ca, or remainder for all that was not measured",
        "change_births": "The factor's part of the TFR's change, in births per woman",
    },
    required="change_births",
)
CHANGE_BY_AGE = Table(
    "dashboard.change_by_age",
    "Which ages' rates changed, where registered births or published rates give them. The rows of an area sum to the"
    " change in dashboard.fertility.",
    f"{_PERIOD} age",
    f"geo_name change_births {_CAUTION}",
    _MEANINGS | {"change_births": "The five-year age group's part of the TFR's change, in births per woman"},
    required="change_births",
)
CHANGE_IN_BIRTHS = Table(
    "dashboard.change_in_births",
    "How much of the change in registered births came from the rates, and how much from the women.",
    _PERIOD,
    f"geo_name births_from births_to due_to_rates due_to_women {_CAUTION}",
    _MEANINGS,
    required="due_to_rates due_to_women",
)
CHECKS = Table(
    "dashboard.checks",
    "The checks that the results went through before they were published.",
    "check_name",
    "rule tested failed flag example",
    {"flag": "The flag of the rows that failed; null if a failure would have stopped the run"},
)

TABLES = tables_among(globals())
