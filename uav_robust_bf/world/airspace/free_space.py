"""The free space at a flight level: the inside of the fence, less the keep-outs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import Point
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from uav_robust_bf.world.airspace.fence_area import segment
from uav_robust_bf.world.airspace.keep_outs import SEARCH_RANGE_M, KeepOut, KeepOuts, Kind

# Distances that differ by less than this differ only by rounding.
_ROUNDING_M = 1e-7
# Coordinates beyond this are not on Earth, and would overflow the geometry.
_FARTHEST_M = 1e8
# What `widened` falls back on. With the same steps for all, asking for more never gives less.
_LESSER_SLACKS_M = (4.0, 2.0, 1.0, 0.5, 0.25)
# `free_space` drops corners that matter less than this. It is a judgement, which trades a little
# room for the speed of the route search.
_SIMPLIFY_M = 0.1
# GEOS draws a quarter circle with this many chords, but may make one chord 1.5 times as long as the
# rest. Growing the radius by this factor keeps even that chord outside the true circle.
_QUARTER_CHORDS = 8
_CHORD_FACTOR = 1 / math.cos(0.75 * math.pi / 2 / _QUARTER_CHORDS)


@dataclass(frozen=True, eq=False)
class Airspace:
    """Where the vehicle may be at every level from `low_m` to `high_m`.

    Making one costs nothing, and each query looks only at the keep-outs near it, so a control loop
    can use a new one at every step. If a level is NaN and heights matter, nothing is free.
    """

    keep_outs: KeepOuts
    low_m: float
    high_m: float

    def widened(self, point_m: ArrayLike, slack_m: float) -> "Airspace":
        """This airspace for up to `slack_m` lower and higher, so that the height may wander.

        Each way, it takes less slack if the whole of it would put `point_m` in a keep-out.
        """
        airspace = self
        if self.keep_outs.depend_on_level:
            slacks_m = [slack_m, *(less_m for less_m in _LESSER_SLACKS_M if less_m < slack_m)]
            for down, up in ((1, 0), (0, 1)):
                low_m, high_m = airspace.low_m, airspace.high_m
                bands = (
                    replace(self, low_m=low_m - down * each_m, high_m=high_m + up * each_m)
                    for each_m in slacks_m
                )
                airspace = next((band for band in bands if not band.keep_out_at(point_m)), airspace)
        return airspace

    def keep_out_at(self, point_m: ArrayLike) -> KeepOut | None:
        """The keep-out that a point is in, if any. The fence's outer edge does not count."""
        point = Point(np.asarray(point_m, dtype=float))
        nearby = self._near(point_m, point_m, 0.0)
        return next((each for each in nearby if each.clearance_m(point) <= 0), None)

    def why_forbidden(self, point_m: ArrayLike) -> str:
        """Words that complete "The vehicle is ..." at a forbidden point, or else nothing."""
        if not _is_on_earth(point_m):
            return "at no valid position"
        if self.keep_outs.fence.depth_m(point_m) < 0:
            return "outside the fence"
        keep_out = self.keep_out_at(point_m)
        return keep_out.where if keep_out else ""

    def clearance_m(
        self, start_m: ArrayLike, end_m: ArrayLike | None = None, up_to_m: float = SEARCH_RANGE_M
    ) -> float:
        """The least distance from a point, or a straight leg, to a keep-out or the fence.

        It is 0 or less if any of the leg is forbidden. A larger distance than `up_to_m` is given as
        `up_to_m`.
        """
        end_m = start_m if end_m is None else end_m
        if not _is_on_earth(start_m, end_m):
            return -math.inf
        fence, leg = self.keep_outs.fence, segment(start_m, end_m)
        least_m = min(up_to_m, fence.depth_m(start_m), fence.edge_distance_m(leg))
        nearby = self._near(start_m, end_m, up_to_m)
        return min([least_m, *(each.clearance_m(leg) for each in nearby)])

    def is_clear(self, start_m: ArrayLike, end_m: ArrayLike, margin_m: float) -> bool:
        """Whether all of a straight leg keeps a positive `margin_m` from keep-outs and fence."""
        return self.clearance_m(start_m, end_m, margin_m) >= margin_m

    def allows(self, start_m: ArrayLike, end_m: ArrayLike, margin_m: float) -> bool:
        """Whether a vehicle at `start_m` may fly straight to `end_m`: see `why_blocked`."""
        return not self.why_blocked(start_m, end_m, margin_m)

    def why_blocked(self, start_m: ArrayLike, end_m: ArrayLike, margin_m: float) -> str:
        """Where a straight leg would take the vehicle that it may not go, or else nothing.

        The leg must stay `margin_m` from every keep-out and from the fence. If it starts closer to
        one of them, it must come no closer to that one. It may lead back in from outside the fence,
        but no leg is allowed from inside a keep-out.
        """
        if not _is_on_earth(start_m, end_m):
            return "at no valid position"
        start, leg = segment(start_m, start_m), segment(start_m, end_m)
        for each in self._near(start_m, end_m, margin_m):
            least_m = each.clearance_m(leg)
            if least_m <= 0 or (
                least_m < margin_m - _ROUNDING_M and least_m < each.clearance_m(start) - _ROUNDING_M
            ):
                return each.where
        fence = self.keep_outs.fence
        if (depth_m := fence.depth_m(start_m)) > 0:
            least_m = fence.edge_distance_m(leg)
            is_allowed = least_m > 0 and least_m >= min(depth_m, margin_m) - _ROUNDING_M
        else:
            end_depth_m = fence.depth_m(end_m)
            is_allowed = end_depth_m >= depth_m - _ROUNDING_M
            is_allowed &= fence.crossings(leg) <= (depth_m == 0 or end_depth_m >= 0)
        return "" if is_allowed else "outside the fence"

    def why_level_blocked(
        self, start_m: ArrayLike, end_m: ArrayLike, level_m: float, margin_m: float
    ) -> str:
        """Where a climb or a descent to `level_m` would take a vehicle on this leg, or nothing.

        Only the keep-outs that grow in that direction count, and they must stay `margin_m` away.
        """
        kinds = (Kind.CEILING,) if level_m > self.high_m else (Kind.HIGH_GROUND, Kind.BUILDING)
        leg, there = segment(start_m, end_m), replace(self, low_m=level_m, high_m=level_m)
        for each in there._near(start_m, end_m, margin_m):
            if each.kind in (*kinds, Kind.NO_DATA) and each.clearance_m(leg) < margin_m:
                return each.where
        return ""

    def all_keep_outs(self, margin_m: float = 0.0) -> list[KeepOut]:
        """Every keep-out that comes within `margin_m` of the fenced area."""
        outer = self.keep_outs.fence.outer
        low, high = np.reshape(outer.bounds, (2, 2))
        nearby = self._near((low + high) / 2, (low + high) / 2, math.dist(low, high) / 2 + margin_m)
        return [each for each in nearby if each.clearance_m(outer) <= margin_m]

    def free_space(self, margin_m: float) -> BaseGeometry:
        """Polygons in which every point is at least `margin_m` from all keep-outs and the fence.

        Their edges keep up to half a metre more than that. This looks at the whole site, so it is
        too slow for a control loop.
        """
        inside = _grown(self.keep_outs.fence.outer, -margin_m)
        blocked = [
            _grown(each.shape, each.margin_m + margin_m) for each in self.all_keep_outs(margin_m)
        ]
        return inside.difference(unary_union(blocked)).simplify(_SIMPLIFY_M / 2)

    def _near(self, start_m: ArrayLike, end_m: ArrayLike, range_m: float) -> list[KeepOut]:
        ends_m = np.array([start_m, end_m], dtype=float)
        return self.keep_outs.near(ends_m, range_m, self.low_m, self.high_m)


def _grown(shape: BaseGeometry, distance_m: float) -> BaseGeometry:
    """A shape grown, or shrunk, by at least `distance_m`, with room to simplify its outline."""
    padded_m = distance_m * _CHORD_FACTOR + math.copysign(_SIMPLIFY_M, distance_m)
    return shape.buffer(padded_m, _QUARTER_CHORDS)


def _is_on_earth(*points_m: ArrayLike) -> bool:
    """False for NaN too."""
    return bool((np.abs(np.asarray(points_m, dtype=float)) < _FARTHEST_M).all())
