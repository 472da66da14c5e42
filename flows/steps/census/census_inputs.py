"""Choosing the inputs of reverse survival for each census unit: child mortality, women's mortality and a pattern.

A *place* is an area and subgroup, as one text: "IN-09 total". A *pattern* is the age pattern of fertility. Each of
the three inputs is chosen separately:

1. List the places to look in: the unit's own, its area's total, and then the same for each ancestor.
2. Take the first place with a figure near the census in time. Figures are of several *kinds*, such as a survey's or a
   publisher's. Their order within a place is in measured_mortality.py and patterns.py.
3. If none is near, use the country's built-in figures for that census. If it has none, take the first place with a
   figure of any date. If there is no such place, infer the input from the country's apparent TFR and the date.
4. Turn the dated figures into the three five-year periods before the census.
5. Flag whatever was borrowed or assumed, and give it a larger error.

Areas that borrow one figure are all given the same mortality, though theirs differs.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry, known_country_of, life_tables_of
from fertilis.flows.steps.census import patterns
from fertilis.flows.steps.census.measured_mortality import BRASS, OWN_TABLE, SURVEY
from fertilis.flows.steps.frames import AREA, is_in, look_up
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.countries.country import CensusDefaults
from fertilis.schemas.flagging import add_flag, add_flags, flag, has, united
from fertilis.schemas.project import Census
from fertilis.transforms import inferred_inputs, uncertainty
from fertilis.transforms.arrays import Array, floats
from fertilis.transforms.life_tables import model_standard, q5_from_infant_mortality, q45_15_from_q5
from fertilis.transforms.periods import by_period

_YEARS_BEFORE, _YEARS_AFTER = 20, 3  # a figure within these years of the census is near it
_HIGHEST_Q5 = 0.9  # that reverse survival accepts
FLAGS_OF_MORTALITY = (
    *("default_mortality", "mortality_inferred", "mortality_from_sexes", "mortality_from_ancestor"),
    *("mortality_from_survey", "mortality_from_brass", "mortality_rescaled", "mortality_from_infant_rate"),
    *("mortality_extrapolated", "adult_mortality_assumed"),
)
_INHERITED_FLAGS = "simulated", "unit_assumed", "mortality_from_sexes", "mortality_rescaled"
# Units that agree in these columns are one case. They have the same inputs, which are computed once.
_CASE = [
    "mortality_from",
    "kind",
    "adults_from",
    "pattern_from",
    "pattern_kind",
    "nation",
    "ref_date",
    "defaults_of",
    "life_table",
    "apparent_tfr",
]


class Inputs(NamedTuple):
    q5: Array  # 0-4, 5-9 and 10-14 years before the census
    q45_15: Array  # of women, in the same periods
    patterns: patterns.Patterns
    usual_patterns: patterns.Patterns  # the country's, which all its units share
    flags: str | None
    mortality_error: float  # the relative error of the figures, before any allowance for borrowing them


def with_inputs(
    units: pd.DataFrame,
    geography: pd.DataFrame,
    children: pd.DataFrame,
    adults: pd.DataFrame,
    asfr: pd.DataFrame,
    mean_ages: pd.DataFrame,
    settings: Census,
) -> pd.DataFrame:
    """Adds a column `inputs` of Inputs, with their flags and errors. `units` has its country's `apparent_tfr`.

    `children` and `adults` are the rows of child and of adult mortality, and `mean_ages` those of the mothers.
    """
    ancestors = ancestry(geography)
    units = _with_country(units, ancestors, settings)
    given_patterns = patterns.given_patterns(asfr, mean_ages)
    adults = adults[~has(adults["flags"], "projected")].dropna(subset="q45_15").assign(kind=OWN_TABLE)
    children = children.assign(**{name: has(children["flags"], name) for name in _INHERITED_FLAGS})

    places = _places_to_look_in(units, ancestors)
    units[["mortality_from", "kind"]] = _best_place(children, units, places)
    units["adults_from"] = _best_place(adults, units, places)["place"]
    units[["pattern_from", "pattern_kind"]] = _best_place(given_patterns, units, places)

    cases = units[_CASE].drop_duplicates()
    children_at, adults_at, patterns_at = _by_place(children), _by_place(adults), _by_place(given_patterns)
    cases["inputs"] = [
        _inputs(
            case,
            children_at.get((case.mortality_from, case.kind)),
            adults_at.get((case.adults_from, OWN_TABLE)),
            patterns_at.get((case.pattern_from, case.pattern_kind)),
        )
        for case in cases.itertuples()
    ]
    return _with_flags_and_errors(units.assign(inputs=look_up(units, cases, _CASE)["inputs"]))


def place_of(rows: pd.DataFrame) -> pd.Series:
    return rows["geo_id"] + " " + rows["subgroup"]


def _by_place(rows: pd.DataFrame) -> dict[tuple[str, int], Any]:
    """The records of each place and kind."""
    records = rows.to_records()  # much quicker than a frame for each of thousands of places
    return {place: records[own] for place, own in rows.groupby([place_of(rows), "kind"]).indices.items()}


def _with_country(units: pd.DataFrame, ancestors: pd.DataFrame, settings: Census) -> pd.DataFrame:
    """Adds the life table, and `defaults_of`: the country whose built-in figures apply to this census, if any."""
    country = known_country_of(units, ancestors)
    built_in_date = country.map({key: each.census.ref_date for key, each in COUNTRIES.items()}).astype(float)
    return units.assign(
        life_table=life_tables_of(units, ancestors, settings.life_table),
        defaults_of=country.where((units["ref_date"] - built_in_date).abs() < 1),
    )


def _places_to_look_in(units: pd.DataFrame, ancestors: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit and `place`, in `order`: the area's subgroup, its total, and so on for each ancestor."""
    above = units[[*AREA, "ref_date", "defaults_of"]].drop_duplicates().merge(ancestors, on="geo_id")
    same_subgroup = above.assign(place=above["ancestor_id"] + " " + above["subgroup"])
    total = above.assign(place=above["ancestor_id"] + " total")
    nearest_first = pd.concat([same_subgroup, total]).sort_values("steps_up", kind="stable", ignore_index=True)
    return nearest_first.reset_index(names="order")


def _best_place(figures: pd.DataFrame, units: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """For each unit, the `place` and `kind` of the figures that it takes, or nulls."""
    key = [*AREA, "ref_date"]
    dates = pd.DataFrame({"place": place_of(figures), "given_date": figures["ref_date"], "kind": figures["kind"]})
    candidates = places.merge(dates, on="place")
    census_date = candidates["ref_date"]
    candidates["near"] = candidates["given_date"].between(census_date - _YEARS_BEFORE, census_date + _YEARS_AFTER)
    candidates = candidates[candidates["near"] | candidates["defaults_of"].isna()]
    from_survey = candidates["kind"] == SURVEY
    if from_survey.any():  # the project's own table comes before a survey, even if it is for a larger area
        own_tables = candidates[candidates["near"] & (candidates["kind"] == OWN_TABLE)]
        candidates = candidates[~(from_survey & is_in(candidates, own_tables, key))]
    best_first = candidates.sort_values(["near", "order", "kind"], ascending=[False, True, True])
    return look_up(units, best_first, key)[["place", "kind"]]


def _inputs(case: Any, children: Any, adults: Any, given_patterns: Any) -> Inputs:
    """`case` is a row of the _CASE columns. The others are the records of its chosen places, or None."""
    defaults = COUNTRIES[case.defaults_of].census if pd.notna(case.defaults_of) else None
    q5, child_flags = _child_mortality(children, case, defaults)
    if adults is not None:
        q45_15, extrapolated = by_period(adults["ref_date"], adults["q45_15"], case.ref_date)
        adult_flags = flag("mortality_extrapolated", extrapolated)
    else:
        q45_15 = floats(defaults.q45_15) if defaults else q45_15_from_q5(q5, model_standard(case.life_table))
        adult_flags = flag("adult_mortality_assumed", children is not None)
    chosen = usual = patterns.usual_patterns(case, defaults)
    if case.pattern_kind == patterns.SCHEDULE:
        chosen = patterns.from_schedules(given_patterns, case.ref_date)
    elif case.pattern_kind == patterns.MEAN_AGE:
        chosen = patterns.from_mean_ages(given_patterns, case.ref_date, usual)
    error = np.nan if children is None else children["error"].mean()
    return Inputs(q5, q45_15, chosen, usual, united(child_flags, adult_flags, chosen.flags), error)


def _child_mortality(given: Any, case: Any, defaults: CensusDefaults | None) -> tuple[Array, Any]:
    """q5 in the three periods, and its flags."""
    default_q5 = floats(defaults.q5) if defaults else None
    if given is None and default_q5 is not None:
        return default_q5, flag("default_mortality")
    if given is None:
        return inferred_inputs.inferred_q5(case.apparent_tfr, case.ref_date), flag("mortality_inferred")
    infants_only = np.isnan(given["q5"])
    from_infants = q5_from_infant_mortality(given["imr"], model_standard(case.life_table))
    dated_q5 = np.where(infants_only, from_infants, given["q5"])
    q5, extrapolated = by_period(given["ref_date"], dated_q5, case.ref_date, trend=default_q5)
    return np.minimum(q5, _HIGHEST_Q5), united(
        flag("mortality_from_survey", case.kind == SURVEY),
        flag("mortality_from_brass", case.kind == BRASS),
        flag("mortality_from_infant_rate", infants_only.any()),
        flag("mortality_extrapolated", extrapolated),
        *(flag(name, given[name].any()) for name in _INHERITED_FLAGS),
    )


def _with_flags_and_errors(units: pd.DataFrame) -> pd.DataFrame:
    """Adds the flags of the inputs, and the errors that are assumed for child mortality and the pattern."""

    def borrowed(name: str) -> pd.Series:
        return units[name].notna() & (units[name] != place_of(units))

    add_flags(units, [each.flags for each in units["inputs"]])
    add_flag(units, "mortality_from_ancestor", borrowed("mortality_from") | borrowed("adults_from"))
    add_flag(units, "pattern_from_ancestor", borrowed("pattern_from"))
    units["mortality_error"] = np.select(
        [has(units["flags"], "mortality_inferred"), units["mortality_from"].isna(), borrowed("mortality_from")],
        [inferred_inputs.MORTALITY_ERROR, uncertainty.DEFAULT_MORTALITY_ERROR, uncertainty.ANCESTOR_MORTALITY_ERROR],
        floats([each.mortality_error for each in units["inputs"]]),
    )
    return units.assign(pattern_error=floats([each.patterns.error for each in units["inputs"]]))
