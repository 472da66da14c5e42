"""The World Bank's national series of fertility and mortality."""

from collections.abc import Iterator
from typing import Any

from fertilis.readers.downloads.client import Client, File, Rows, ServiceError, expecting, quoted
from fertilis.readers.downloads.pages import Page, all_rows
from fertilis.schemas.countries.world import Nation
from fertilis.schemas.publishers import CREDITS

_INDICATORS = {
    "SP.DYN.TFRT.IN": "Total fertility rate",
    "SH.DYN.MORT": "Under-five mortality, per 1,000",
    "SP.DYN.AMRT.FE": "Mortality of women from 15 to 60, per 1,000",
}


def fetch(client: Client, nation: Nation) -> Iterator[File | ServiceError]:
    series: dict[str, dict[int, float]] = {}
    addresses = []
    for code in _INDICATORS:
        url = client.address(f"/v2/country/{nation.iso3}/indicator/{code}", {"format": "json", "per_page": 1000})
        rows = all_rows(client, url, _page)
        with expecting("a series by year"):
            # A few economies come with no ISO code.
            if any(row["indicator"]["id"] != code or row["countryiso3code"] not in (nation.iso3, "") for row in rows):
                raise ServiceError("The reply has another country or indicator.")
            if values := {int(row["date"]): float(row["value"]) for row in rows if row["value"] is not None}:
                series[code] = values
                addresses.append(str(url))
    if not series:
        return
    # The layout is that of the World Bank's own downloads.
    years = sorted({year for values in series.values() for year in values})
    header = ["Country Name", "Country Code", "Indicator Name", "Indicator Code", *map(str, years)]
    lines = [[nation.name, nation.iso3, _INDICATORS[code], code, *map(own.get, years)] for code, own in series.items()]
    yield File("world_bank.csv", Rows(header, lines), " ".join(addresses), "CC BY 4.0", str(CREDITS["world_bank"]))


def _page(reply: Any) -> Page:
    """A refusal also comes with the status 200."""
    if "message" in reply[0]:
        raise ServiceError(f"The server refused the request: {quoted(reply[0]['message'][0]['value'])}.")
    header, rows = reply
    return Page(rows or [], int(header["pages"]), int(header["total"]))
