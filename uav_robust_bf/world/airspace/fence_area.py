"""The geofence as shapes in the site frame: an area to stay inside, and no-fly zones."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.buildings import polygons_of

# A circle becomes a polygon inside it, at most this far from it: well under any position error.
_CIRCLE_TOLERANCE_M = 0.01


def circle_corners_m(radius_m: float) -> Floats:
    """The corners of a polygon inscribed in a circle about (0, 0), of shape (corners, 2)."""
    sides = 4 * math.ceil(math.pi / 4 * math.sqrt(radius_m / (2 * _CIRCLE_TOLERANCE_M)))
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.column_stack([radius_m * np.cos(angles), radius_m * np.sin(angles)])


def segment(start_m: ArrayLike, end_m: ArrayLike) -> BaseGeometry:
    """A straight line, or a point if its ends are the same."""
    ends = np.array([start_m, end_m], dtype=float)
    return Point(ends[0]) if (ends[0] == ends[1]).all() else LineString(ends)


class FenceArea:
    """An immutable geofence, which may be concave and in several pieces.

    `inside` is the area to stay in. `no_fly_zones` are pairs of a phrase for messages, such as
    "the no-fly zone 'School'", and a shape. Holes in `inside` become no-fly zones too.
    """

    def __init__(
        self, inside: BaseGeometry, no_fly_zones: Sequence[tuple[str, BaseGeometry]] = ()
    ) -> None:
        self.outer = unary_union([Polygon(each.exterior) for each in polygons_of(inside)])
        holes = [("a hole of the fence", hole) for hole in polygons_of(self.outer - inside)]
        self.no_fly_zones = (*no_fly_zones, *holes)
        self._edge = self.outer.boundary
        self._zone_boxes = np.array([shape.bounds for _, shape in self.no_fly_zones]).reshape(-1, 4)

    def zones_in(self, window: Sequence[float]) -> list[tuple[str, BaseGeometry]]:
        """The no-fly zones that may reach into a box, given as west, south, east and north."""
        boxes = self._zone_boxes
        overlaps = (boxes[:, :2] <= window[2:]).all(1) & (boxes[:, 2:] >= window[:2]).all(1)
        return [self.no_fly_zones[index] for index in np.flatnonzero(overlaps)]

    def depth_m(self, point_m: ArrayLike) -> float:
        """How far a point is inside the outer edge. It is negative outside."""
        point = Point(np.asarray(point_m, dtype=float))
        return float(-self.outer.distance(point) or self._edge.distance(point))

    def edge_distance_m(self, line: BaseGeometry) -> float:
        """The least distance from a line to the outer edge, which is 0 if it crosses."""
        return float(self._edge.distance(line))

    def crossings(self, line: BaseGeometry) -> int:
        """How many times a line meets the outer edge."""
        met = self._edge.intersection(line)
        return 0 if met.is_empty else len(getattr(met, "geoms", [met]))
