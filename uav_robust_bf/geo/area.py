"""The area that a fence file allows, in metres on a tangent plane of its own.

Curves and long outlines are approximated only from the inside.
"""

import math
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
from shapely.geometry import JOIN_STYLE, MultiPoint, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient
from shapely.ops import nearest_points, unary_union

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.feature import Line, naming
from uav_robust_bf.files.places.zones import MAX_REACH_M, Zone, read_zones
from uav_robust_bf.geo.convex import convex_part
from uav_robust_bf.geo.fence import Fence
from uav_robust_bf.geo.globe import TangentPlane
from uav_robust_bf.numeric import Floats

_QUARTER_SIDES = 16  # a circle is a polygon of 64 sides
_MOST_CORNERS = 400  # more would make a part too slow to find in flight
_LONGEST_EDGE_DEG = 0.02  # an edge that is straight in degrees bows by under 0.2 m on the plane
_ROOM_M = 8.0  # about each point that a part holds, where the area has that much
_CENTRE_REACH_M = 500.0


@dataclass(frozen=True)
class Part:
    fence: Fence  # on the area's plane
    share: float  # of the area


class Area:
    """Points are east and north on `plane`."""

    def __init__(self, path: Path, system: str = "") -> None:
        """Raises InputError."""
        zones = read_zones(path, system)
        longitude, latitude = min(zones, key=lambda zone: zone.keep_out).rings[0][0][:2]
        self.plane = TangentPlane(latitude, longitude)
        with naming(path):
            shapes = [(zone.keep_out, self._shape(zone)) for zone in zones]
            inside = [shape for keep_out, shape in shapes if not keep_out]
            self._holes = unary_union([shape for keep_out, shape in shapes if keep_out])
            self.outlines: tuple[Floats, ...] = ()  # none until it has an outer edge
            if inside:
                is_marked = all(zone.is_marked or zone.keep_out for zone in zones)
                self._allow(_common(inside) if is_marked else _drawn(inside))
                if self._allowed.buffer(-0.5).is_empty:
                    raise InputError("leaves no room to fly")

    def bound(self, corners: Floats) -> None:
        """Give an outer edge to a file that has only zones to keep out of."""
        self._allow(Polygon(corners))

    def _allow(self, outer: BaseGeometry) -> None:
        whole = outer.difference(self._holes)
        self.outlines = tuple(_rings(whole))
        filled = unary_union([Polygon(each.exterior) for each in _polygons(outer)])
        self._gaps = filled.difference(outer).union(self._holes)
        self._allowed, tolerance_m = whole, 0.05
        while sum(map(len, _rings(self._allowed))) > _MOST_CORNERS and tolerance_m < 5:
            shrunk = whole.buffer(-1.1 * tolerance_m, 2, join_style=JOIN_STYLE.mitre)
            simpler = shrunk.simplify(tolerance_m)
            self._allowed = simpler if whole.contains(simpler) else self._allowed
            tolerance_m *= 2

    def trespass(self, at: Floats) -> str:
        """Where a point is that the area does not hold, or nothing."""
        point = Point(at)
        if self._allowed.contains(point):
            return ""
        return "in a hole of the fence" if self._gaps.contains(point) else "outside the fence"

    def part_holding(self, points: Floats, last_room_m: float = 0.0) -> Part | None:
        """A convex part about all `points`, and a disc about the last. None if there is none."""
        core = MultiPoint(points.tolist()).convex_hull
        if last_room_m:
            core = core.union(Point(points[-1]).buffer(last_room_m, 2)).convex_hull
        piece = next((each for each in _polygons(self._allowed) if each.contains(core)), None)
        if piece is None or (room_m := piece.boundary.distance(core)) < 0.01:
            return None
        seed = core.buffer(min(_ROOM_M, 0.8 * room_m), 2)
        # Corners a hair apart would give an edge no direction.
        shape = convex_part(piece, seed).convex_hull.simplify(1e-3)
        share = shape.area / self._allowed.area
        corners = _rings(shape)[0]
        return Part(Fence(corners_m=corners, centre_m=_centre(shape, Point(points[0]))), share)

    def part_nearest(self, at: Floats) -> Part | None:
        """A convex part just inside the area, from a point that is not."""
        for depth_m in (_ROOM_M, 0.4):
            if not (core := self._allowed.buffer(-depth_m, 2)).is_empty:
                return self.part_holding(np.array(nearest_points(core, Point(at))[0].coords))
        return None

    def _shape(self, zone: Zone) -> BaseGeometry:
        if zone.radius_m:
            outside = 1 / math.cos(math.pi / 4 / _QUARTER_SIDES) if zone.keep_out else 1.0
            centre = Point(self._placed(zone, zone.rings[0])[0])
            return centre.buffer(zone.radius_m * outside, _QUARTER_SIDES)
        rings = [Polygon(self._placed(zone, [*ring, ring[0]])) for ring in zone.rings]
        if not all(ring.is_valid for ring in rings):
            raise InputError(f"{zone.where}: the outline crosses itself")
        return rings[0].difference(unary_union(rings[1:])) if rings[1:] else rings[0]

    def _placed(self, zone: Zone, line: Line) -> list[tuple[float, float]]:
        corners = [self.plane.to_map(at[1], at[0]) for at in line]
        if max(math.hypot(*corner) for corner in corners) > 2 * MAX_REACH_M:
            raise InputError(f"{zone.where}: the fence is more than 200 km across")
        placed = corners[:1]
        for start, end, corner in zip(line, line[1:], corners[1:], strict=False):
            east, north = math.remainder(end[0] - start[0], 360), end[1] - start[1]
            steps = min(math.ceil(math.hypot(east, north) / _LONGEST_EDGE_DEG), 16)
            shares = (step / steps for step in range(1, steps))
            placed += [self.plane.to_map(start[1] + t * north, start[0] + t * east) for t in shares]
            placed.append(corner)
        return placed


def _common(shapes: list[BaseGeometry]) -> BaseGeometry:
    """PX4 keeps inside all inclusion zones. Zones with nothing in common are separate fields."""
    common = reduce(lambda one, other: one.intersection(other), shapes)
    return unary_union(_polygons(common) if common.area else shapes)


def _drawn(shapes: list[BaseGeometry]) -> BaseGeometry:
    """All the shapes, but one drawn within another is a hole: Google Earth has no other way."""
    within = [
        shape
        for shape in shapes
        if any(other.area > 1.001 * shape.area and other.covers(shape) for other in shapes)
    ]
    return unary_union(shapes).difference(unary_union(within))


def _centre(part: BaseGeometry, vehicle: Point) -> Floats:
    """The centroid; or, as users' range counts from the centre, a deep point near the vehicle."""
    centre = part.centroid
    if centre.distance(vehicle) > _CENTRE_REACH_M:
        depth_m = min(part.boundary.distance(centre) / 2, _CENTRE_REACH_M / 2)
        centre = nearest_points(part.buffer(-depth_m), vehicle)[0]
    return np.array(centre.coords[0])


def _polygons(shape: BaseGeometry) -> list[Polygon]:
    members = getattr(shape, "geoms", [shape])
    return [each for each in members if isinstance(each, Polygon) and not each.is_empty]


def _rings(shape: BaseGeometry) -> list[Floats]:
    """Each outline, anticlockwise, and then its holes, clockwise."""
    polygons = map(orient, _polygons(shape))
    return [np.array(ring.coords) for each in polygons for ring in (each.exterior, *each.interiors)]
