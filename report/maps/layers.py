"""Reading GeoJSON, TopoJSON and shapefiles, loose or zipped, into layers of shapes."""

import codecs
import io
import json
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapefile

from fertilis.readers.formats.maps import JSON_SUFFIXES, has_shapes
from fertilis.readers.formats.signatures import HEAD_BYTES
from fertilis.schemas.findings import FertilisError

LARGEST_FILE = 300 * 2**20  # also of each member of a zip, unpacked
_POLYGONS = "Polygon", "MultiPolygon"
DAMAGED = (
    *(ValueError, LookupError, TypeError, AttributeError, RecursionError, AssertionError, EOFError, RuntimeError),
    *(struct.error, zlib.error, zipfile.BadZipFile, shapefile.ShapefileException),
)
Geometry = dict[str, Any]  # as in GeoJSON


class Layer(NamedTuple):
    name: str  # for messages
    properties: list[dict[str, Any]]  # of each shape
    geometries: Callable[[], list[Geometry]]  # most layers are never drawn, so these are read only when wanted


def layers_in(path: Path, name: str) -> list[Layer]:
    """Those that have areas, and not lines or points."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return list(_of_archive(archive, name))
        if path.suffix.lower() == ".shp":
            beside = (each for each in path.parent.iterdir() if each.stem == path.stem)
            return list(_of_shapefile({each.suffix.lower(): _content(each, name) for each in beside}, name))
        return list(_of_json(_content(path, name), name))
    except DAMAGED:
        raise unreadable(name) from None


def unreadable(name: str) -> FertilisError:
    return FertilisError(f"{name} is not a whole GeoJSON, TopoJSON or shapefile. Download or convert it again.")


def _check_size(size: int, name: str) -> None:
    if size > LARGEST_FILE:
        raise FertilisError(f"The map {name} is over the limit of {LARGEST_FILE // 2**20} MB. Simplify its outlines.")


def _content(path: Path, name: str) -> bytes:
    _check_size(path.stat().st_size, name)
    return path.read_bytes()


def _of_archive(archive: zipfile.ZipFile, name: str) -> Iterator[Layer]:
    members = {PurePosixPath(each.filename): each for each in archive.infolist()}
    members = {path: each for path, each in members.items() if not path.name.startswith(".")}
    _check_size(sum(each.file_size for each in members.values()) // 4, name)  # it may have a layer for each level

    def content(path: PurePosixPath) -> bytes:
        _check_size(members[path].file_size, name)
        return archive.read(members[path])

    for path in members:
        if path.suffix.lower() == ".shp":
            beside = (each for each in members if each.with_suffix("") == path.with_suffix(""))
            yield from _of_shapefile({each.suffix.lower(): content(each) for each in beside}, f"{name}/{path}")
        elif path.suffix.lower() in JSON_SUFFIXES and has_shapes((text := content(path))[:HEAD_BYTES]):
            yield from _of_json(text, f"{name}/{path}")


def _of_shapefile(parts: dict[str, bytes], name: str) -> Iterator[Layer]:
    """`parts` has the content of each of its files, by suffix."""
    if ".dbf" not in parts:
        raise FertilisError(f"{name} lacks its .dbf file, which names the shapes. Put that beside it.")
    with warnings.catch_warnings(action="ignore"):  # of a wrong length in the header, which does no harm
        shapes = shapefile.Reader(shp=io.BytesIO(parts[".shp"]))
    if "POLYGON" not in shapes.shapeTypeName:
        return
    records = _records(parts[".dbf"], parts.get(".cpg", b""))
    kept = [at for at, record in enumerate(records) if record is not None]

    def geometries() -> list[Geometry]:
        every_shape = list(shapes.iterShapes())
        return [every_shape[at].__geo_interface__ if every_shape[at].points else _NOTHING for at in kept]

    yield Layer(name, [records[at].as_dict() for at in kept], geometries)


_NOTHING: Geometry = {"type": "MultiPolygon", "coordinates": []}


def _records(table: bytes, code_page: bytes) -> list[Any]:
    """None for a deleted record. Text is in the stated code page, or else in UTF-8, or else in Windows' Latin."""
    stated = code_page.decode("ascii", "ignore").strip().lower().removeprefix("ansi ")
    for encoding in (f"cp{stated}" if stated.isdecimal() else stated, "utf-8", "cp1252"):
        try:
            reader = shapefile.Reader(dbf=io.BytesIO(table), encoding=codecs.lookup(encoding).name)
            return [reader.record(at) for at in range(reader.numRecords)]
        except (LookupError, UnicodeError, shapefile.ShapefileException):
            continue
    raise ValueError("the table of names cannot be read")


def _of_json(text: bytes, name: str) -> Iterator[Layer]:
    content = json.loads(text, parse_constant=lambda _: None)
    if content["type"] != "Topology":
        features = [each for each in content["features"] if (each.get("geometry") or {}).get("type") in _POLYGONS]
        yield Layer(name, list(map(_properties, features)), lambda: [each["geometry"] for each in features])
        return
    for layer in content["objects"].values():
        yield _of_topology(content, [each for each in layer.get("geometries", []) if each["type"] in _POLYGONS], name)


def _properties(shape: dict[str, Any]) -> dict[str, Any]:
    return {"id": shape.get("id"), **(shape.get("properties") or {})}


def _of_topology(topology: dict[str, Any], shapes: list[dict[str, Any]], name: str) -> Layer:
    """TopoJSON stores each border once, as an arc. A ring lists its arcs, with ~i for arc i backwards."""

    def geometries() -> list[Geometry]:
        arcs = [np.array(arc, dtype=float)[:, :2] for arc in topology["arcs"]]
        if transform := topology.get("transform"):  # each point is then a step from the one before
            arcs = [arc.cumsum(axis=0) * transform["scale"] + transform["translate"] for arc in arcs]

        def ring(numbers: list[int]) -> list[list[float]]:
            return np.concatenate([arcs[at] if at >= 0 else arcs[~at][::-1] for at in numbers]).tolist()

        polygons = ([shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"] for shape in shapes)
        return [{"type": "MultiPolygon", "coordinates": [list(map(ring, rings)) for rings in own]} for own in polygons]

    return Layer(name, list(map(_properties, shapes)), geometries)
