"""National data that come with the package, for the countries in schemas/countries/. They show a census's bias."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.census_counts import CENSUS_AND_AREA, columns_by_age
from fertilis.flows.steps.combined.observation_table import is_child_count, observation_table
from fertilis.flows.steps.combined.observed_years import first_to_last, observed_years
from fertilis.flows.steps.frames import concat, is_in
from fertilis.schemas.countries import COUNTRIES, Country
from fertilis.transforms import uncertainty
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.census import SINGLE_AGES
from fertilis.transforms.survival import reverse_survival

_PERIOD_YEARS = 5  # of each TFR in a ReferenceSeries


def is_known_census(counts: pd.DataFrame, country: Country) -> pd.Series:
    """The rows that have the date of the census for which the package has data."""
    return (counts["ref_date"] - country.census.ref_date).abs() < constants.SAME_DATE_YEARS


def with_national_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """Adds the country's count to a census of which the project has only some regions."""
    for country in COUNTRIES.values():
        regions = counts[counts["geo_id"].isin(country.regions) & is_known_census(counts, country)]
        if regions.empty:
            continue
        national = regions.drop_duplicates("source")[["source", "year", "ref_date"]]
        national = national.assign(geo_id=country.geo_id, subgroup="total")
        lacking = national[~is_in(national, counts, CENSUS_AND_AREA)]
        if len(lacking):
            counts = concat([counts, lacking.merge(_national_count(country), how="cross")])
    return counts


def _national_count(country: Country) -> pd.DataFrame:
    census = country.census
    estimate = reverse_survival(
        census.children,
        census.women,
        census.q5,
        census.q45_15,
        census.recent_pattern,
        census.earlier_pattern,
        country.life_table,
    )
    women_by_age = pd.Series(census.women, index=range(10, 65, 5), dtype=float)
    return columns_by_age(estimate, estimate.births_per_unit_tfr).assign(
        women=women_by_age.loc[15:45].sum(),
        women_10_19=women_by_age.loc[10:15].sum(),
        women_15_24=women_by_age.loc[15:20].sum(),
        women_20_29=women_by_age.loc[20:25].sum(),
        is_register=False,
        seen_roughness=np.nan,
        likely_roughness=constants.ASSUMED_ROUGHNESS,
        mortality_error=uncertainty.DEFAULT_MORTALITY_ERROR,
        pattern_error=0.0,
        unevenness=0.0,
        record_weight=1.0,
        sample_error=0.0,
        detail=SINGLE_AGES,
        is_listed=False,
    )


def with_built_in_series(
    observations: pd.DataFrame, units: pd.DataFrame, women: Array, years: Integers
) -> pd.DataFrame:
    """Adds a country's built-in series, over the years of each census for which the project has no series."""
    countries = units[units["is_known_country"]]
    if countries.empty:
        return observations
    has_series = first_to_last(observed_years(observations, units, women, years).by_series)

    needed = []
    for unit, geo_id in countries["geo_id"].items():
        series = _built_in_series(COUNTRIES[geo_id], unit)
        censuses = observations[(observations["unit"] == unit) & is_child_count(observations)].groupby("year")
        for start, end in zip(censuses["start"].min(), censuses["end"].max(), strict=True):
            years_with_series = np.count_nonzero(has_series[unit, (years >= start) & (years < end)])
            if years_with_series < constants.MIN_REFERENCE_YEARS:
                needed.append(series[(series["end"] > start) & (series["start"] < end)])
    if not needed:
        return observations
    return concat([observations, pd.concat(needed).drop_duplicates(["unit", "start"])])


def _built_in_series(country: Country, unit: int) -> pd.DataFrame:
    series = country.reference
    start = series.first_date + _PERIOD_YEARS * np.arange(len(series.tfr))
    end = start + _PERIOD_YEARS
    columns = {
        "source": series.name,
        "unit": unit,
        "year": np.floor(end),
        "last_year": np.floor(end),
        "start": start,
        "end": end,
        "value": np.log(series.tfr),
        "is_relative": False,
        "independent_sd": constants.BUILT_IN_SD,
        "bias_sd": constants.BUILT_IN_BIAS_SD,
        "is_built_in": True,
    }
    return observation_table(pd.DataFrame(columns))
