"""The area that a fence file allows, in metres on a tangent plane of its own.

Curves and long outlines are approximated only from the inside.
"""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
from shapely.geometry import JOIN_STYLE, MultiPoint, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient
from shapely.ops import nearest_points, unary_union

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.meaning import HOW_TO_MARK, Meaning
from uav_robust_bf.core.files.fences.zones import MAX_RADIUS_M, UNSTATED, Zone, read_zones
from uav_robust_bf.core.files.places.feature import naming
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.fence_area import FenceArea
from uav_robust_bf.world.convex import convex_part
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection, TangentPlane
from uav_robust_bf.world.layout import Layout, lay_out, unmarked
from uav_robust_bf.world.projected import (
    CIRCUMSCRIBED,
    QUARTER_SIDES,
    bounding_boxes,
    least_distances_m,
    project,
)
from uav_robust_bf.world.site.frame import SiteFrame, check_distance

# These two bound the time that the geometry takes. Both are judgements, far above any real site.
_MOST_OPEN_ZONES = 1000  # those that are not forbidden, which are each compared with every other
_MOST_CORNERS_NEARBY = 100_000  # in or near the allowed area
_MOST_LISTED = 12  # zones of each kind; a judgement of what a person reads at start-up
_NEARBY_M = 1000.0  # zones this far beyond the area are listed too, and it covers rough distances
_MOST_CORNERS = 400  # more would make a part slow to find
_ROOM_M = 8.0  # about each point that a part holds, where the area has that much
_CENTRE_REACH_M = 500.0  # a judgement: well within the default max_range_m of the vehicle


@dataclass(frozen=True)
class Part:
    """A convex part of an area."""

    fence: Fence  # on the area's plane
    share: float  # of the area


class Area:
    """The allowed area of a fence file. Points are in metres east and north on `plane`.

    A file with only forbidden zones has no outer edge, and so no `outlines`, until `place_on`
    gives it one. Only the forbidden zones near the allowed area are ever projected.
    """

    def __init__(self, path: Path, system: str = "") -> None:
        """Read the file. `system` is that of projected GeoJSON. Raises InputError."""
        zones, ignored = read_zones(path, system)
        self._path, self.layout = path, Layout()
        self._forbidden = [zone for zone in zones if zone.meaning is Meaning.FORBIDDEN]
        self._boxes = bounding_boxes(self._forbidden)
        others = [zone for zone in zones if zone.meaning is not Meaning.FORBIDDEN]
        longitude, latitude = (others or zones)[0].corners[0][:2]
        self.plane = TangentPlane(latitude, longitude)
        self.outlines: tuple[Floats, ...] = ()
        self._far_zones = 0
        with naming(path):
            unstated = [zone for zone in others if zone.meaning in UNSTATED]
            is_spread = any(least_distances_m(bounding_boxes(unstated), self.plane) > MAX_RADIUS_M)
            if len(unstated) > _MOST_OPEN_ZONES or (is_spread and len(unstated) > 1):
                raise unmarked(unstated[0])
            if len(others) > _MOST_OPEN_ZONES:
                raise InputError(f"more than {_MOST_OPEN_ZONES:,} shapes are not no-fly zones")
            _check_corners(others)
            if others:
                self.layout = lay_out(others, self.plane)
        self.layout.ignored += ignored
        if self.layout.outer is not None:
            self._allow(self.layout.outer)

    def describe(self) -> list[str]:
        """Return lines that list what was taken as allowed, as forbidden, and as neither."""
        layout = self.layout
        forbidden = [f"{zone.label} ({zone.reason})" for zone in self._forbidden] + layout.forbidden
        allowed = layout.allowed or ["the fence_radius_m circle, as the file has only no-fly zones"]
        lines = [_listed("allowed", allowed), _listed("forbidden", forbidden or ["nothing"])]
        if self._far_zones:
            lines.append(f"forbidden, but far from the allowed area: {self._far_zones:,} zones")
        return lines + [_listed("ignored", layout.ignored)] * bool(layout.ignored)

    @property
    def unconfirmed(self) -> str:
        """What to tell the user if the vehicle is outside an area that is only assumed allowed."""
        return (
            f"{self.layout.assumed}: is not marked as allowed or forbidden, and the vehicle is "
            f"outside it; {HOW_TO_MARK}"
        )

    def place_on(
        self, projection: Projection, circle_m: Floats, vehicle_m: tuple[float, float]
    ) -> SiteFrame:
        """Return the conversion between a map and `plane`. Raises InputError.

        A file with only forbidden zones gets the map's outline `circle_m`, (N, 2), as its outer
        edge, and a plane at the vehicle.
        """
        if not self.outlines:
            self.plane = TangentPlane(*projection.to_globe(*vehicle_m))
            check_distance(float(least_distances_m(self._boxes, self.plane).min()))
        frame = SiteFrame.fit(projection, self.plane, vehicle_m)
        if not self.outlines:
            self._allow(Polygon(frame.to_site(circle_m)))
        return frame

    def fence_area(self) -> FenceArea:
        """Return the whole area with its no-fly zones. It must have an outer edge."""
        names = (f"the no-fly zone {zone.label}" for zone in self._forbidden)
        zones = [*zip(names, self._zones, strict=True)]
        zones += [("a hole of the fence", hole) for hole in self.layout.holes]
        return FenceArea(self._outer, [zone for zone in zones if not zone[1].is_empty])

    def encloses(self, at: Floats) -> bool:
        """Return whether a point is within the outer edge, be it in a hole or not."""
        return bool(self._filled.contains(Point(at)))

    def _nearby_zones(self, outer: BaseGeometry) -> list[BaseGeometry]:
        """Project the forbidden zones that may touch `outer`, and forget the others."""
        reach_m = float(np.hypot(*np.vstack(_rings(outer)).T).max()) + _NEARBY_M
        away_m = least_distances_m(self._boxes, self.plane)
        swapped_m = least_distances_m(self._boxes[:, [1, 0, 3, 2, 4]], self.plane)
        for zone in compress(self._forbidden, (away_m > 2 * MAX_RADIUS_M) & (swapped_m <= reach_m)):
            raise InputError(f"{zone.label}: its latitude and longitude seem to be swapped")
        near = list(compress(self._forbidden, away_m <= reach_m))
        _check_corners(near)
        shapes = [project(zone, self.plane, CIRCUMSCRIBED, reach_m) for zone in near]
        self._far_zones += len(self._forbidden) - len(near)
        self._forbidden, self._boxes = near, self._boxes[away_m <= reach_m]
        return shapes

    def _allow(self, outer: BaseGeometry) -> None:
        with naming(self._path):
            self._outer, self._zones = outer, self._nearby_zones(outer)
            holes = unary_union(self._zones + self.layout.holes)
            whole = outer.difference(holes)
            if whole.buffer(-0.5, 2).is_empty:
                raise InputError(f"leaves no room to fly; {'. '.join(self.describe()[:2])}")
        self.outlines = tuple(_rings(whole))
        self._filled = unary_union([Polygon(each.exterior) for each in _polygons(outer)])
        self._gaps = self._filled.difference(outer).union(holes)
        self._allowed, tolerance_m = whole, 0.05
        while sum(map(len, _rings(self._allowed))) > _MOST_CORNERS and tolerance_m < 5:
            shrunk = whole.buffer(-1.1 * tolerance_m, 2, join_style=JOIN_STYLE.mitre)
            simpler = shrunk.simplify(tolerance_m)
            self._allowed = simpler if whole.contains(simpler) else self._allowed
            tolerance_m *= 2

    def trespass(self, at: Floats) -> str:
        """Return where a forbidden point lies, in words, or "" if the point is allowed."""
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
        return Part(
            Fence(corners_m=corners, centre_m=central_point_m(shape, Point(points[0]))), share
        )

    def part_nearest(self, at: Floats) -> Part | None:
        """A convex part just inside the area, from a point that is not."""
        for depth_m in (_ROOM_M, 0.4):
            if not (core := self._allowed.buffer(-depth_m, 2)).is_empty:
                return self.part_holding(np.array(nearest_points(core, Point(at))[0].coords))
        return None


def _check_corners(zones: list[Zone]) -> None:
    rings = (ring for zone in zones for polygon in zone.polygons for ring in polygon)
    circles = sum(len(zone.circles) for zone in zones)
    if sum(map(len, rings)) + 4 * QUARTER_SIDES * circles > _MOST_CORNERS_NEARBY:
        raise InputError(
            f"more than {_MOST_CORNERS_NEARBY:,} corners lie in or near the allowed area; "
            "simplify the outlines, or allow a smaller area"
        )


def _listed(kind: str, entries: list[str]) -> str:
    more = len(entries) - _MOST_LISTED
    return f"{kind}: {'; '.join(entries[:_MOST_LISTED])}" + f"; and {more:,} more" * (more > 0)


def central_point_m(part: BaseGeometry, vehicle: Point) -> Floats:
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
