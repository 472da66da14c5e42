"""What is true of one country, as data that general code looks up. Each has a module here."""

from fertilis.schemas.countries.country import Country
from fertilis.schemas.countries.india import INDIA

__all__ = ["COUNTRIES", "LATER_REGIONS", "SMALLER_FROM", "Country", "country_of"]

COUNTRIES = {country.geo_id: country for country in (INDIA,)}
LATER_REGIONS = {geo_id: parts for each in COUNTRIES.values() for geo_id, parts in each.later_regions.items()}
SMALLER_FROM = {geo_id: year for each in COUNTRIES.values() for geo_id, year in each.smaller_from.items()}


def country_of(geo_id: str) -> Country | None:
    """The country in whose census this is an id."""
    country = COUNTRIES.get(geo_id.partition("-")[0])
    return country if country and country.has_census_id(geo_id) else None
