"""Telling a map from a table. Only the report reads maps."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath

from fertilis.readers.formats.signatures import HEAD_BYTES, kind_of

JSON_SUFFIXES = {".json", ".geojson", ".topojson"}
_BESIDE_A_SHAPEFILE = {".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".xls", ".xlsx", ".ods", ".parquet", ".dta", ".sav", ".px"}
_SHAPES = re.compile(rb'"(FeatureCollection|Topology|features|arcs)"')


def has_shapes(head: bytes) -> bool:
    """Whether a JSON file that begins so is GeoJSON or TopoJSON."""
    return bool(_SHAPES.search(head))


def is_map(path: Path) -> bool:
    """GeoJSON, TopoJSON or a shapefile; or a zip that has one of those, and no table."""
    suffix = path.suffix.lower()
    if suffix in (".shp", ".geojson", ".topojson"):
        return True
    with suppress(OSError, zipfile.BadZipFile):
        if suffix == ".json":
            with path.open("rb") as file:
                head = file.read(HEAD_BYTES)
            return has_shapes(head) and kind_of(head) != "json_stat"
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                suffixes = {PurePosixPath(name).suffix.lower() for name in archive.namelist()}
            return bool(suffixes & {".shp", *JSON_SUFFIXES}) and not suffixes & _TABLE_SUFFIXES
    return False


def is_part_of_a_shapefile(path: Path) -> bool:
    if path.suffix.lower() not in _BESIDE_A_SHAPEFILE:
        return False
    stem = path.name[: -len(path.suffix)].removesuffix(".shp")
    return any(path.with_name(stem + suffix).exists() for suffix in (".shp", ".SHP"))
