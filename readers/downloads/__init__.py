"""The open services from which a country's data are downloaded, one module each.

A service's `fetch` is given a Client and the country. It yields each File that it could make, in a layout that the
readers know, and a ServiceError for each that it could not. It may also raise that error, and so end early. A service
that has nothing for the country yields nothing. Every file's name is ours, and none comes from a reply.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fertilis.readers.downloads import dhs, geoboundaries, hdx, world_bank, wpp
from fertilis.readers.downloads.client import Client, File, ServiceError
from fertilis.schemas.countries.world import Nation


class Service(NamedTuple):
    server: str
    fetch: Callable[[Client, Nation], Iterator[File | ServiceError]]
    other_hosts: tuple[str, ...] = ()  # where its replies lead. A mirror stands for those too


SERVICES = {
    "hdx": Service("https://data.humdata.org", hdx.fetch),
    "dhs": Service("https://api.dhsprogram.com", dhs.fetch),
    "world_bank": Service("https://api.worldbank.org", world_bank.fetch),
    "wpp": Service("https://population.un.org", wpp.fetch),
    "geoboundaries": Service("https://www.geoboundaries.org", geoboundaries.fetch, ("github.com",)),
}
