"""The DHS Program's indicators, for a country and its regions in every survey."""

from collections.abc import Iterator
from typing import Any

from fertilis.readers.downloads.client import Client, File, Rows, ServiceError, attempted
from fertilis.readers.downloads.pages import Page, all_rows
from fertilis.readers.publishers.dhs_api import BY_AGE, IN_UNION, INDICATORS
from fertilis.schemas.countries.world import Nation
from fertilis.schemas.publishers import CREDITS, DHS_API_LAYOUT

_LICENCE = "The DHS Program's terms of use, which ask for a citation"
# Rows are sorted by these, from the left. The server's own numbering of its rows is left out, since it can change.
_COLUMNS = [
    *("DHS_CountryCode", "CountryName", "SurveyYear", "SurveyId", "IndicatorId", "Indicator", "CharacteristicCategory"),
    *("CharacteristicOrder", "CharacteristicId", "CharacteristicLabel", "LevelRank", "ByVariableLabel", "IsPreferred"),
    *("Value", "DenominatorWeighted", "DenominatorUnweighted", "CILow", "CIHigh"),
]


def fetch(client: Client, nation: Nation) -> Iterator[File | ServiceError]:
    countries = all_rows(client, client.address("/rest/dhs/countries", {"f": "json", "perpage": 300}), _page)
    if not any(each.get("DHS_CountryCode") for each in countries):
        raise ServiceError("The list of countries is empty.")
    code = next(
        (each.get("DHS_CountryCode") for each in countries if each.get("ISO3_CountryCode") == nation.iso3), None
    )
    if not code:
        return

    def rows(indicators: tuple[str, ...], breakdown: str) -> tuple[list[dict[str, Any]], str]:
        query = {"countryIds": code, "indicatorIds": ",".join(indicators), "breakdown": breakdown}
        url = client.address("/rest/dhs/data", query | {"f": "json", "perpage": 5000})
        found = all_rows(client, url, _page)
        if any(row.get("DHS_CountryCode") != code for row in found):
            raise ServiceError("The reply has rows of another country.")
        return [row for row in found if row.get("IndicatorId") in indicators], str(url)

    def marriage_by_age() -> File | None:
        found, address = rows((IN_UNION,), "all")
        by_age = [row for row in found if str(row.get("CharacteristicCategory")).lower() == BY_AGE]
        return _file("dhs_marriage_by_age.csv", by_age, address) if by_age else None

    # Both are in one file, so that a new round arrives whole or not at all.
    (national, address), (regional, other_address) = rows(INDICATORS, "national"), rows(INDICATORS, "subnational")
    if national or regional:
        yield _file("dhs_surveys.csv", national + regional, f"{address} {other_address}")
        yield from attempted(marriage_by_age)


def _page(reply: Any) -> Page:
    return Page(reply["Data"], int(reply["TotalPages"]), int(reply["RecordCount"]))


def _file(name: str, rows: list[dict[str, Any]], address: str) -> File:
    cells = [[row.get(column) for column in _COLUMNS] for row in rows]
    return File(name, Rows(_COLUMNS, sorted(cells, key=str)), address, _LICENCE, str(CREDITS[DHS_API_LAYOUT]))
