"""The region that the vehicle can reach at its flight level, and shortest routes across it.

A shortest path among polygons bends only at their corners, and only where it is tangent to them.
The search is A* over that reduced visibility graph. An edge is tested for visibility only when the
search takes it from the queue, so most edges are never tested.
"""

import heapq
import math
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree
from shapely.geometry import Point, Polygon
from shapely.geometry.polygon import orient
from shapely.ops import nearest_points
from shapely.prepared import prep

from uav_robust_bf.core.numeric import Complexes, Flags, Floats
from uav_robust_bf.world.airspace.fence_area import segment
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.buildings import polygons_of

# Points and legs this close to the region count as in it, so that those on its edge do. It is well
# within the room that `Airspace.free_space` leaves.
_EDGE_TOLERANCE_M = 0.005
# To find the nearest point of the region, its edge is cut into pieces of this length, or into about
# this many if they would be more. The answer is at worst half a piece too far away.
_PIECE_M, _MOST_PIECES = 2.0, 20_000
# How many pieces of the free space to try to enter, nearest first, from a start that is in none.
_ENTRY_TRIES = 4


class Reachable:
    """The connected region that a vehicle can reach from `start_m`, keeping `margin_m` clear.

    A start that is within the margin, or outside the fence, first flies straight to the region.
    `region` is empty if the start is in a keep-out or there is no such way, and `problem` then says
    why. This is immutable and picklable. Making one is too slow for a control loop.
    """

    def __init__(self, airspace: Airspace, start_m: ArrayLike, margin_m: float) -> None:
        self.airspace, self.margin_m = airspace, margin_m
        self.start_m: Floats = np.array(start_m, dtype=float)
        self.region, self._entry_m, self.problem = Polygon(), self.start_m, ""
        if airspace.allows(start_m, start_m, margin_m):
            self._enter(list(polygons_of(airspace.free_space(margin_m))))
        if self.region.is_empty:
            where = airspace.why_forbidden(start_m)
            self.problem = f"the vehicle is {where}" if where else (
                f"there is no room to fly {margin_m:.3g} m clear of the fence and the keep-outs"
            )  # fmt: skip
            return
        self._padded = self.region.buffer(_EDGE_TOLERANCE_M, 1)
        rings = [
            np.asarray(ring.coords) @ [1, 1j]
            for ring in (self.region.exterior, *self.region.interiors)
        ]
        self._corners = np.hstack([_reflex_corners(ring) for ring in rings])
        self._pieces = _cut_up(rings, max(_PIECE_M, self.region.length / _MOST_PIECES))
        self._piece_index = cKDTree(_pairs(self._pieces.mean(axis=0)))

    def contains(self, points_m: ArrayLike) -> Flags:
        """Which points of shape (..., 2) are in the region."""
        points = np.asarray(points_m, dtype=float)
        if self.region.is_empty:
            return np.zeros(points.shape[:-1], dtype=bool)
        return _contains(self._padded, points.reshape(-1, 2)).reshape(points.shape[:-1])

    def nearest(self, points_m: ArrayLike) -> Floats:
        """The nearest point of the region to each finite point of shape (..., 2).

        If the region is empty, that is the start.
        """
        points = np.array(points_m, dtype=float)
        if self.region.is_empty:
            return np.broadcast_to(self.start_m, points.shape).copy()
        outside = ~self.contains(points)
        first, last = self._pieces[:, self._piece_index.query(points[outside])[1]]
        share = np.clip(((points[outside] @ [1, 1j] - first) / (last - first)).real, 0, 1)
        points[outside] = _pairs(first + share * (last - first))
        return points

    def route(self, goal_m: ArrayLike) -> Floats | None:
        """The waypoints of a shortest route, from the start to the goal, of shape (waypoints, 2).

        None if the goal is not in the region.
        """
        goal = np.asarray(goal_m, dtype=float)
        if not self.contains(goal):
            return None
        if not self._corners.size and self.airspace.allows(self.start_m, goal, self.margin_m):
            return np.array([self.start_m, goal])  # A convex region needs no separate entry.
        path = self._search(complex(*self._entry_m), complex(*goal))
        if not path:
            return None
        entry = [] if (self._entry_m == self.start_m).all() else [complex(*self.start_m)]
        waypoints = _pairs(np.array(entry + path))
        # The region came from offset polygons. Check the result against the keep-outs themselves.
        is_clear = all(self.airspace.allows(*leg, self.margin_m) for leg in pairwise(waypoints))
        return waypoints if is_clear else None

    def _enter(self, pieces: list[Polygon]) -> None:
        """Take the nearest piece of the free space that the start can fly straight to."""
        start = Point(self.start_m)
        for piece in sorted(pieces, key=start.distance)[:_ENTRY_TRIES]:
            entry_m = np.array(nearest_points(piece, start)[0].coords[0])
            if self.airspace.allows(self.start_m, entry_m, self.margin_m):
                self.region, self._entry_m = orient(piece), entry_m
                return

    def _search(self, start: complex, goal: complex) -> list[complex]:
        """The points of a shortest path within the region, as east + j·north."""
        corners, before, after = self._corners
        points = np.append(corners, [goal, start])
        goal_index, start_index = len(corners), len(corners) + 1
        to_go = np.abs(points - goal)
        region, came_from = prep(self._padded), {start_index: start_index}
        is_open = np.ones(len(corners), dtype=bool)
        queue: list[tuple[float, float, int, int]] = []
        index, flown = start_index, 0.0
        while index != goal_index:
            rays = corners - points[index]
            worth_trying = is_open.copy()
            if index != start_index:
                worth_trying &= _is_tangent(rays, before, after)
                worth_trying &= _is_tangent(rays, before[index], after[index])
            for other in [*np.flatnonzero(worth_trying).tolist(), goal_index]:
                length = flown + abs(points[other] - points[index])
                heapq.heappush(queue, (length + to_go[other], length, other, index))
            while index in came_from:
                if not queue:
                    return []
                _, flown, other, parent = heapq.heappop(queue)
                if other not in came_from and region.contains(
                    segment(*_pairs(points[[parent, other]]))
                ):
                    index = other
            came_from[index] = parent
            is_open[index : index + 1] = False
        path = [goal_index]
        while path[-1] != start_index:
            path.append(came_from[path[-1]])
        return list(points[path[::-1]])


def _reflex_corners(ring: Complexes) -> Complexes:
    """The corners that jut into the region, which lies on the left of the closed `ring`.

    The three rows are each corner, the way to the corner before, and the way to the one after.
    """
    corners = ring[:-1]
    before, after = np.roll(corners, 1) - corners, np.roll(corners, -1) - corners
    return np.array([corners, before, after])[:, (after * before.conj()).imag > 0]


def _is_tangent(rays: Complexes, before: Complexes, after: Complexes) -> Flags:
    """Whether a line through a corner leaves both of the corner's edges on one side."""
    return np.asarray((before * rays.conj()).imag * (after * rays.conj()).imag >= -1e-6)


def _cut_up(rings: list[Complexes], longest_m: float) -> Complexes:
    """The rings' edges in short pieces. The two rows are where each starts and ends."""
    pieces: list[tuple[complex, complex]] = []
    for first, last in (edge for ring in rings for edge in pairwise(ring.tolist())):
        count = math.ceil(abs(last - first) / longest_m)
        pieces += pairwise(first + (last - first) * k / max(count, 1) for k in range(count + 1))
    return np.array(pieces).T


def _pairs(points: Complexes) -> Floats:
    return np.column_stack([points.real, points.imag])


def _contains(polygon: Polygon, points: Floats) -> Flags:
    if hasattr(shapely, "contains_xy"):
        return np.asarray(shapely.contains_xy(polygon, *points.T))
    from shapely.vectorized import contains  # Shapely 1.8

    return np.asarray(contains(polygon, *points.T))
