"""Each census area's mortality and fertility pattern: its own, its nearest ancestor's, a default or a guess."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import ancestry, known_country_of, life_tables_of
from fertilis.flows.steps.census.measured_mortality import BRASS, OWN_TABLE, SURVEY
from fertilis.flows.steps.core.schedule_rows import schedules_in
from fertilis.flows.steps.frames import AREA, is_in, look_up
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.countries.country import CensusDefaults
from fertilis.schemas.flagging import add_flag, add_flags, flag, has, united
from fertilis.schemas.project import Census
from fertilis.transforms import inferred_inputs, uncertainty
from fertilis.transforms.arrays import Array, floats
from fertilis.transforms.life_tables import model_standard, q5_from_infant_mortality, q45_15_from_q5
from fertilis.transforms.periods import by_period

_BEFORE, _AFTER = 20, 3  # a figure further than this from the census gives way to one that is nearer, or a default
_AS_NEAR = 3  # years
_PASSED_ON = "simulated", "unit_assumed", "mortality_from_sexes", "mortality_rescaled"
_CASE = ["mortality_from", "kind", "adults_from", "pattern_from", "ref_date", "defaults_of", "life_table", "apparent"]


class Inputs(NamedTuple):
    q5: Array
    q45_15: Array
    recent: Array
    earlier: Array
    flags: str | None
    mortality_error: float  # of the figures themselves, wherever they are from


def with_inputs(
    units: pd.DataFrame,
    geography: pd.DataFrame,
    children: pd.DataFrame,
    adults: pd.DataFrame,
    asfr: pd.DataFrame,
    settings: Census,
) -> pd.DataFrame:
    """Adds the column `inputs`, and what is known of them. `units` has the `apparent` TFR of their country."""
    ancestors = ancestry(geography)
    units = _with_country(units, ancestors, settings)
    schedules = schedules_in(asfr)
    patterns = schedules.units.assign(rates=list(schedules.by_group), kind=OWN_TABLE)
    patterns = patterns[~has(patterns["flags"], "projected") & ~has(patterns["flags"], "very_small_sample")]
    adults = adults[~has(adults["flags"], "projected")].dropna(subset="q45_15").assign(kind=OWN_TABLE)
    children = children.assign(**{name: has(children["flags"], name) for name in _PASSED_ON})
    fallbacks = _fallbacks(units, ancestors)
    units[["mortality_from", "kind"]] = _nearest_with(children, units, fallbacks)
    for name, rows in (("adults_from", adults), ("pattern_from", patterns)):
        units[name] = _nearest_with(rows, units, fallbacks)["place"]

    cases = units[_CASE].drop_duplicates()
    of_children, of_adults, of_ages = map(_by_place, (children, adults, patterns))
    cases["inputs"] = [
        _inputs(
            case,
            of_children.get((case.mortality_from, case.kind)),
            of_adults.get((case.adults_from, OWN_TABLE)),
            of_ages.get((case.pattern_from, OWN_TABLE)),
        )
        for case in cases.itertuples()
    ]
    return _with_doubts(units.assign(inputs=look_up(units, cases, _CASE)["inputs"]))


def _place(rows: pd.DataFrame) -> pd.Series:
    return rows["geo_id"] + " " + rows["subgroup"]


def _by_place(rows: pd.DataFrame) -> dict[tuple[str, int], Any]:
    records = rows.to_records()  # much quicker than a frame for each of thousands of places
    return {place: records[own] for place, own in rows.groupby([_place(rows), "kind"]).indices.items()}


def _with_country(units: pd.DataFrame, ancestors: pd.DataFrame, settings: Census) -> pd.DataFrame:
    """Adds the life table, and the country whose built-in figures apply to this census, if any."""
    country = known_country_of(units, ancestors)
    built_in_date = country.map({key: each.census.ref_date for key, each in COUNTRIES.items()}).astype(float)
    return units.assign(
        life_table=life_tables_of(units, ancestors, settings.life_table),
        defaults_of=country.where((units["ref_date"] - built_in_date).abs() < 1),
    )


def _fallbacks(units: pd.DataFrame, ancestors: pd.DataFrame) -> pd.DataFrame:
    """The places to look in, best first: the area's subgroup, its whole population, and so on for each ancestor."""
    above = units[[*AREA, "ref_date", "defaults_of"]].drop_duplicates().merge(ancestors, on="geo_id")
    places = [above.assign(place=above["ancestor_id"] + " " + subgroup) for subgroup in (above["subgroup"], "total")]
    return pd.concat(places).sort_values("steps_up", kind="stable", ignore_index=True).reset_index(names="order")


def _nearest_with(rows: pd.DataFrame, units: pd.DataFrame, fallbacks: pd.DataFrame) -> pd.DataFrame:
    """For each unit, the first `place` and `kind` with a figure near the census; or, without a default, with any."""
    key = [*AREA, "ref_date"]
    dates = pd.DataFrame({"place": _place(rows), "given_date": rows["ref_date"], "kind": rows["kind"]})
    found = fallbacks.merge(dates, on="place")
    found["near"] = found["given_date"].between(found["ref_date"] - _BEFORE, found["ref_date"] + _AFTER)
    found = found[found["near"] | found["defaults_of"].isna()]
    if (surveyed := found["kind"] == SURVEY).any():  # the project's own table comes first, even a larger area's
        found = found[~(surveyed & is_in(found, found[found["near"] & (found["kind"] == OWN_TABLE)], key))]
    best_first = found.sort_values(["near", "order", "kind"], ascending=[False, True, True])
    return look_up(units, best_first, key)[["place", "kind"]]


def _inputs(case: Any, children: Any, adults: Any, schedules: Any) -> Inputs:
    """From the records of the chosen places, each of which may be None."""
    defaults = COUNTRIES[case.defaults_of].census if pd.notna(case.defaults_of) else None
    q5, child_flags = _child_mortality(children, case, defaults)
    if adults is not None:
        q45_15, beyond = by_period(adults["ref_date"], adults["q45_15"], case.ref_date)
        adult_flags = flag("mortality_extrapolated", beyond)
    else:
        q45_15 = floats(defaults.q45_15) if defaults else q45_15_from_q5(q5, model_standard(case.life_table))
        adult_flags = flag("adult_mortality_assumed", children is not None)
    recent, earlier, pattern_flags = _patterns(schedules, case, defaults)
    error = np.nan if children is None else children["error"].mean()
    return Inputs(q5, q45_15, recent, earlier, united(child_flags, adult_flags, pattern_flags), error)


def _child_mortality(given: Any, case: Any, defaults: CensusDefaults | None) -> tuple[Array, Any]:
    trend = floats(defaults.q5) if defaults else None
    if given is None and trend is not None:
        return trend, flag("default_mortality")
    if given is None:
        return inferred_inputs.inferred_q5(case.apparent, case.ref_date), flag("mortality_inferred")
    census, life_table, inferred = case.ref_date, case.life_table, np.isnan(given["q5"])
    values = np.where(inferred, q5_from_infant_mortality(given["imr"], model_standard(life_table)), given["q5"])
    q5, beyond = by_period(given["ref_date"], values, census, trend)
    return np.minimum(q5, 0.9), united(
        flag("mortality_from_survey", case.kind == SURVEY),
        flag("mortality_from_brass", case.kind == BRASS),
        flag("mortality_from_infant_rate", inferred.any()),
        flag("mortality_extrapolated", beyond),
        *(flag(name, given[name].any()) for name in _PASSED_ON),
    )


def _patterns(given: Any, case: Any, defaults: CensusDefaults | None) -> tuple[Array, Array, Any]:
    """For the last year before the census, and the fifteenth."""
    if given is not None:
        before = case.ref_date - given["ref_date"]
        # A census's births are less well reported than other schedules, and give way to any that is as near.
        of_census = given["method"] == "recent_births"
        recent, earlier = nearest = [np.argmin(np.abs(before - ago) + _AS_NEAR * of_census) for ago in (0.5, 14.5)]
        return given["rates"][recent], given["rates"][earlier], flag("pattern_from_census", of_census[nearest].any())
    if defaults:
        return floats(defaults.recent_pattern), floats(defaults.earlier_pattern), flag("default_pattern")
    usual = inferred_inputs.inferred_pattern(case.apparent, case.ref_date)
    return usual, usual, flag("standard_pattern")


def _with_doubts(units: pd.DataFrame) -> pd.DataFrame:
    """Adds the flags of the inputs, and the errors that are assumed for child mortality and the pattern."""

    def borrowed(name: str) -> pd.Series:
        return units[name].notna() & (units[name] != _place(units))

    add_flags(units, [each.flags for each in units["inputs"]])
    add_flag(units, "mortality_from_ancestor", borrowed("mortality_from") | borrowed("adults_from"))
    add_flag(units, "pattern_from_ancestor", borrowed("pattern_from"))
    units["mortality_error"] = np.select(
        [has(units["flags"], "mortality_inferred"), units["mortality_from"].isna(), borrowed("mortality_from")],
        [inferred_inputs.MORTALITY_ERROR, uncertainty.DEFAULT_MORTALITY_ERROR, uncertainty.ANCESTOR_MORTALITY_ERROR],
        floats([each.mortality_error for each in units["inputs"]]),
    )
    return units.assign(pattern_error=inferred_inputs.PATTERN_ERROR * has(units["flags"], "standard_pattern"))
