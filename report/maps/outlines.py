"""Simplifying shapes to what a chart can show, so that the report stays small."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import shapely

from fertilis.report.maps.layers import Geometry

# Detail is kept down to this share of the chart's width. That is under one pixel, so no gap shows between neighbours.
_FINEST_DETAIL = 1 / 500
_HALF_THE_GLOBE = 180


def simplified(geometries: Sequence[Geometry], frames: Sequence[Hashable]) -> list[Geometry]:
    """Shapes with the same `frame` may fill a chart together, so their extent sets the detail that each needs."""
    shapes = _in_one_piece(np.array([_shape(each) for each in geometries], dtype=object))
    tolerance = np.zeros(len(shapes))
    for frame in set(frames):
        is_in_frame = np.array([each == frame for each in frames])
        is_drawn = is_in_frame & ~shapely.is_empty(shapes)
        if is_drawn.any():
            west, south, east, north = shapely.total_bounds(shapes[is_drawn])
            tolerance[is_in_frame] = _FINEST_DETAIL * max(east - west, north - south)
    return [_as_json(shape, detail) for shape, detail in zip(shapes, tolerance, strict=True)]


def _shape(geometry: Geometry) -> shapely.MultiPolygon:
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    parts = []
    for polygon in polygons:
        rings = [np.array(ring, dtype=float)[:, :2] for ring in polygon if len(ring) >= 3]
        if not all(np.isfinite(ring).all() for ring in rings):
            raise ValueError("a coordinate is no number")
        if rings:
            parts.append(shapely.Polygon(rings[0], rings[1:]))
    return shapely.MultiPolygon(parts)


def _in_one_piece(shapes: np.ndarray) -> np.ndarray:
    """A country that crosses the date line, as Fiji does, has its western part moved to the east."""
    longitudes = shapely.get_coordinates(shapes)[:, 0]
    if not len(longitudes) or np.abs(longitudes).max() > _HALF_THE_GLOBE + 1 or np.ptp(longitudes) < _HALF_THE_GLOBE:
        return shapes
    if np.ptp(longitudes % 360) > 0.75 * np.ptp(longitudes):  # a map of the world
        return shapes
    return shapely.transform(shapes, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))


def packed(geometry: Geometry) -> dict[str, Any]:
    """Half the size as text. Each ring is x, y, x, y and so on: whole steps from the point before, in 1 / `scale`."""
    scale = 10 ** geometry["decimals"]

    def steps(ring: list[list[float]]) -> list[int]:
        return np.diff(np.rint(scale * np.array(ring)).astype(int), axis=0, prepend=0).ravel().tolist()

    return {"scale": scale, "polygons": [list(map(steps, rings)) for rings in geometry["coordinates"]]}


def _as_json(shape: shapely.MultiPolygon, tolerance: float) -> Geometry:
    """Islets too small to see are dropped, but never an area's largest part."""
    parts = shapely.get_parts(shape)
    if not len(parts) or not tolerance:
        return {"type": "MultiPolygon", "coordinates": [], "decimals": 0}
    sizes = shapely.area(parts)
    parts = shapely.simplify(parts[(sizes > tolerance**2) | (sizes == sizes.max())], tolerance)
    decimals = max(0, int(np.ceil(-np.log10(tolerance / 2))))
    rings = [shapely.get_rings(part) for part in parts]
    coordinates = [[shapely.get_coordinates(ring).round(decimals).tolist() for ring in own] for own in rings]
    return {"type": "MultiPolygon", "coordinates": coordinates, "decimals": decimals}
