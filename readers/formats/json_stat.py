"""JSON-stat, in version 1 (a bundle of datasets) and version 2 (a dataset, or a collection of them)."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fertilis.readers.formats import limits
from fertilis.readers.formats.cube import Cube, Dimension, whole_cube
from fertilis.readers.formats.encodings import encoding_of
from fertilis.readers.formats.sheet import text_of
from fertilis.schemas.findings import Finding, refusal

Json = dict[str, Any]


def read_json_stat(path: Path, encoding: str | None) -> tuple[list[Cube], list[Finding]]:
    found, remarks = encoding_of(path, encoding)
    try:
        document = json.loads(path.read_text(encoding=found))
        cubes = [_cube(dataset) for dataset in _datasets(document)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise refusal(f"The JSON-stat file is damaged or cut short ({error!r}).", "Download it again.") from None
    if not cubes:
        raise refusal("The file is JSON, but holds no JSON-stat dataset.", "Download it as JSON-stat or CSV.")
    return cubes, remarks


def _datasets(document: Json) -> Iterator[Json]:
    for each in (document, *document.values(), *document.get("link", {}).get("item", [])):
        if isinstance(each, dict) and "dimension" in each and "value" in each:
            yield each


def _in_order(entries: Any, count: int) -> list[Any]:
    """Values and statuses come as a list, as one for all the cells, or by the positions of some."""
    if isinstance(entries, dict):
        whole = [None] * count
        for position, entry in entries.items():
            whole[int(position)] = entry
    else:
        whole = entries if isinstance(entries, list) else [entries] * count
    if len(whole) != count or any(isinstance(entry, list | dict) for entry in whole):
        raise ValueError(f"{count:,} plain values are needed")
    return ["" if entry is None else entry for entry in whole]


def _cube(dataset: Json) -> Cube:
    described = dataset["dimension"]
    outline = dataset if "id" in dataset else described  # version 1 keeps these among the dimensions
    roles = outline.get("role") or {}
    dimensions = [_dimension(name, described[name], roles) for name in outline["id"]]
    if [len(each.labels) for each in dimensions] != outline["size"]:
        raise ValueError("the sizes are not those of the dimensions")
    count = math.prod(outline["size"])
    limits.check_cube(count)
    notes = [f"Last updated: {dataset.get('updated', '')}"]
    cube = whole_cube(_in_order(dataset["value"], count), dimensions, [text_of(dataset.get("label") or "")], notes)

    for name, dimension in zip(outline["id"], list(cube.dimensions), strict=True):
        if units := described[name]["category"].get("unit"):
            texts = [_unit_text(units.get(code, {})) for code in dimension.codes or []]
            cube.dimensions.append(Dimension.of("unit", "unit", texts, dimension.index))
    if status := dataset.get("status"):
        statuses = _in_order(status[0] if isinstance(status, list) and len(status) == 1 else status, count)
        cube.dimensions.append(Dimension.of("status", "status", list(map(str, statuses)), np.arange(count)))
    return cube


def _unit_text(unit: Json) -> str:
    scale = {3: "thousands", 6: "millions"}.get(unit.get("multiplier", 0), "")
    return text_of(f"{unit.get('label') or unit.get('base') or ''} {scale}")


def _dimension(name: str, described: Json, roles: Json) -> Dimension:
    category = described["category"]
    labels = category.get("label", {})
    order = category.get("index") or list(labels)
    codes = sorted(order, key=order.__getitem__) if isinstance(order, dict) else order
    # With two dimensions of places, such as residence and birthplace, the labels must show which is the area.
    role = {(name,) == tuple(roles.get(key, ())): ours for key, ours in (("time", "year"), ("geo", "geo_name"))}
    return Dimension(
        heading=text_of(described.get("label") or name),
        place=name,
        labels=[text_of(labels.get(code, code)) for code in codes],
        index=np.zeros(0, dtype=np.intp),
        codes=list(map(str, codes)),
        parents={child: parent for parent, children in category.get("child", {}).items() for child in children},
        role=role.get(True),
    )
