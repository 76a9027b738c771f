"""Projects a fence file's zones onto a tangent plane, and finds the zones that are near a place.

Circles are approximated from the safe side: from outside unless they are allowed.
"""

import math
from itertools import pairwise

import numpy as np
from shapely.geometry import Point, Polygon, box
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.zones import MAX_RADIUS_M, Zone
from uav_robust_bf.core.files.places.feature import Line, naming
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.globe import TangentPlane

QUARTER_SIDES = 16  # a circle becomes a polygon of 64 sides, which is within 0.12% of its radius
CIRCUMSCRIBED = 1 / math.cos(math.pi / 4 / QUARTER_SIDES)
_LONGEST_EDGE_DEG = 0.02  # an edge that is straight in degrees bows by under 0.2 m on the plane
# Just under the shortest degree of latitude, so that distances err on the low side.
_DEGREE_M = 110_000.0


def bounding_boxes(zones: list[Zone]) -> Floats:
    """Return a row for each zone, (N, 5), from which `least_distances_m` works.

    It has the longitude and latitude of the box's centre, its half width and half height in
    degrees, and the zone's largest radius in metres.
    """
    rows = []
    for zone in zones:
        corners = np.array([at[:2] for at in zone.corners])
        corners[:, 0] = corners[0, 0] + _wrapped_deg(corners[:, 0] - corners[0, 0])
        low, high = corners.min(axis=0), corners.max(axis=0)
        radius_m = max((radius_m for _, radius_m in zone.circles), default=0.0)
        rows.append([*(low + high) / 2, *(high - low) / 2, radius_m])
    return np.array(rows).reshape(-1, 5)


def least_distances_m(boxes: Floats, plane: TangentPlane) -> Floats:
    """Return a rough, low estimate of the distance from the plane's centre to each zone, (N,)."""
    offsets = _wrapped_deg(boxes[:, :2] - (plane.longitude_deg, plane.latitude_deg))
    east, north = np.maximum(np.abs(offsets) - boxes[:, 2:4], 0).T
    narrowest = np.cos(np.radians(np.minimum(abs(plane.latitude_deg) + north, 90)))
    return np.asarray(_DEGREE_M * np.hypot(east * narrowest, north) - boxes[:, 4])


def project(
    zone: Zone, plane: TangentPlane, circle_scale: float, reach_m: float | None = None
) -> BaseGeometry:
    """Return a zone's shape in metres east and north on `plane`. Raises InputError.

    `circle_scale` multiplies every radius. With `reach_m`, outlines are cut off somewhere beyond
    that distance from the plane's centre, so a zone may be as large as a country.
    """
    with naming(zone.label):
        shapes: list[BaseGeometry] = [
            Point(_in_metres(at[0], at[1], plane, reach_m)).buffer(
                radius_m * circle_scale, QUARTER_SIDES
            )
            for at, radius_m in zone.circles
        ]
        for rings in zone.polygons:
            outline, *holes = (_ring(ring, plane, reach_m) for ring in rings)
            shapes.append(outline.difference(unary_union(holes)) if holes else outline)
    return unary_union(shapes)


def _wrapped_deg(angles_deg: Floats) -> Floats:
    return (angles_deg + 180) % 360 - 180


def _ring(ring: Line, plane: TangentPlane, reach_m: float | None) -> BaseGeometry:
    if reach_m is not None and any(at[:2] == (0, 0) for at in ring) and abs(plane.latitude_deg) > 2:
        raise InputError(
            "has a corner at latitude 0, longitude 0, which stands for a missing value"
        )
    # In degrees from the plane's centre, with no jump at ±180°.
    offsets = np.array([at[:2] for at in ring]) - (plane.longitude_deg, plane.latitude_deg)
    offsets[:, 0] = math.remainder(offsets[0, 0], 360) + _wrapped_deg(offsets[:, 0] - offsets[0, 0])
    outline: BaseGeometry = Polygon(offsets)
    if not outline.is_valid:
        raise InputError("the outline crosses itself")
    if reach_m is not None:
        north = 1.1 * reach_m / _DEGREE_M
        east = north / max(math.cos(math.radians(min(abs(plane.latitude_deg) + north, 90))), 0.01)
        outline = outline.intersection(box(-east, -north, east, north))
    pieces = [each for each in getattr(outline, "geoms", [outline]) if each.area]
    polygons = [Polygon(_densified(piece.exterior.coords, plane, reach_m)) for piece in pieces]
    # Projecting can make a sliver cross itself by a hair, which a hair's growth repairs.
    return unary_union(
        [
            each if each.is_valid else each.exterior.buffer(0.01).union(each.buffer(0))
            for each in polygons
        ]
    )


def _densified(
    offsets: Line, plane: TangentPlane, reach_m: float | None
) -> list[tuple[float, float]]:
    """Project a closed ring of offsets in degrees, adding corners along its long edges."""
    corners = []
    for (x0, y0), (x1, y1) in pairwise(offsets):
        steps = math.ceil(math.hypot(x1 - x0, y1 - y0) / _LONGEST_EDGE_DEG)
        for step in range(steps):
            east, north = x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps
            corners.append(
                _in_metres(plane.longitude_deg + east, plane.latitude_deg + north, plane, reach_m)
            )
    return corners


def _in_metres(
    longitude_deg: float, latitude_deg: float, plane: TangentPlane, reach_m: float | None
) -> tuple[float, float]:
    place_m = plane.to_map(latitude_deg, longitude_deg)
    if reach_m is None and math.hypot(*place_m) > 2 * MAX_RADIUS_M:
        raise InputError("the fence is more than 200 km across")
    return place_m
