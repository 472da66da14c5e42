"""OCHA's population by area, and the boundaries that have the same codes, from the Humanitarian Data Exchange."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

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

LARGEST_TABLE, LARGEST_MAP = 100 * MEGABYTE, 300 * MEGABYTE
_LEVELS = 0, 1, 2  # the country, its regions and its districts. Smaller areas have too few children for a rate
_NOT_A_POPULATION = re.compile("gazetteer|admgz|boundaries|tabulardata")


class Resource(NamedTuple):
    """One of a dataset's files."""

    name: str
    format: str
    url: str
    modified: str

    @property
    def level(self) -> int | None:
        found = re.search(r"adm(?:in)?_?(\d)(?!\d)", self.name)
        return int(found[1]) if found else None

    @property
    def year(self) -> str:
        return max(re.findall(r"(?<!\d)(?:19|20)[0-9]{2}(?!\d)", self.name), default="")


class Dataset(NamedTuple):
    resources: list[Resource]
    licence: str
    credit: str


def fetch(client: Client, nation: Nation) -> Iterator[File | ServiceError]:
    def saved(dataset: Dataset, name: str, resource: Resource, is_map: bool) -> File:
        url = client.address(resource.url)
        path = client.file(url, LARGEST_MAP if is_map else LARGEST_TABLE)
        return File(name, path, str(url), dataset.licence, dataset.credit, is_map)

    # OCHA's Common Operational Datasets: "ps" is population statistics, and "ab" is administrative boundaries.
    for kind, choose in (("ps", _tables), ("ab", _maps)):
        if dataset := _dataset(client, f"cod-{kind}-{nation.iso3.lower()}"):
            for name, resource in choose(dataset.resources).items():
                yield from attempted(partial(saved, dataset, name, resource, is_map=kind == "ab"))


def _dataset(client: Client, name: str) -> Dataset | None:
    try:
        reply = client.json(client.address("/api/3/action/package_show", {"id": name}))
    except NotFound:
        return None
    with expecting(f"the dataset {name}"):
        found = reply["result"]
        if not reply["success"] or found["name"] != name:
            raise ValueError
        if found.get("archived"):
            return None
        resources = [
            Resource(each["name"].lower(), each["format"].lower(), str(each["url"]), str(each.get("last_modified")))
            for each in found["resources"]
        ]
        licence = found.get("license_other") or found.get("license_title") or found.get("license_id") or "not stated"
        makers = found.get("title"), found.get("dataset_source"), "through the Humanitarian Data Exchange"
        return Dataset(resources, quoted(licence), "; ".join(quoted(each) for each in makers if each))


def _latest(resources: list[Resource]) -> Resource | None:
    return max(resources, key=lambda each: (each.year, each.modified), default=None)


def _tables(resources: list[Resource]) -> dict[str, Resource]:
    """OCHA's own rule: each level's latest CSV, or else the latest workbook. The name keeps the year."""
    resources = [each for each in resources if not _NOT_A_POPULATION.search(each.name)]
    chosen = {
        f"adm{level}": _latest([each for each in resources if each.format == "csv" and each.level == level])
        for level in _LEVELS
    }
    if not any(chosen.values()):
        chosen = {"": _latest([each for each in resources if each.format in ("xlsx", "xls")])}
    return {
        f"{'_'.join(filter(None, ['ocha_population', level, each.year]))}.{each.format}": each
        for level, each in chosen.items()
        if each
    }


def _maps(resources: list[Resource]) -> dict[str, Resource]:
    """One zip of all levels, of which the shapefile is the smaller. Older datasets have a zip for each level."""
    zips = [each for each in resources if each.format in ("shp", "geojson", "zipped shapefile")]
    zips = [each for each in zips if "zip" in f"{each.name} {each.format} {each.url}".lower()]
    zips = [each for each in zips if not re.search("admbnd[lp]|lines|points", each.name)]
    for form in ("shp", "geojson"):
        if whole := _latest([each for each in zips if each.level is None and form in f"{each.name} {each.format}"]):
            return {"ocha_boundaries.zip": whole}
    by_level = {level: _latest([each for each in zips if each.level == level]) for level in _LEVELS[1:]}
    return {f"ocha_boundaries_adm{level}.zip": each for level, each in by_level.items() if each}
