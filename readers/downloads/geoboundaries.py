"""The outlines of a country's regions and districts, from geoBoundaries. They have names, but no codes."""

from collections.abc import Iterator
from functools import partial

from fertilis.readers.downloads.client import (
    MEGABYTE,
    Client,
    File,
    NotFound,
    ServiceError,
    attempted,
    expecting,
    quoted,
)
from fertilis.schemas.countries.world import Nation

LARGEST_MAP = 100 * MEGABYTE


def fetch(client: Client, nation: Nation) -> Iterator[File | ServiceError]:
    if regions := _layer(client, nation, "ADM1"):
        yield regions
        yield from attempted(partial(_layer, client, nation, "ADM2"))


def _layer(client: Client, nation: Nation, level: str) -> File | None:
    try:
        reply = client.json(client.address(f"/api/current/gbOpen/{nation.iso3}/{level}/"))
    except NotFound:
        return None
    with expecting(f"the description of {nation.iso3} {level}"):
        if (reply["boundaryISO"], reply["boundaryType"]) != (nation.iso3, level):
            raise ValueError
        link, licence = str(reply["simplifiedGeometryGeoJSON"]), quoted(reply.get("boundaryLicense") or "not stated")
        credit = f"geoBoundaries, from {quoted(reply.get('boundarySource') or 'its sources')}"
    url = client.address(link)
    return File(
        f"geoboundaries_{level.lower()}.geojson", client.file(url, LARGEST_MAP), str(url), licence, credit, True
    )
