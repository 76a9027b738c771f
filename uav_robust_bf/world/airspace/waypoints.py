"""Follows a route by naming the next waypoint, which is always in a clear straight line."""

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.site.frame import SiteFrame

# How much of the route's margin may be used up. These are judgements. A waypoint is taken up once
# the leg to it uses no more than the first, which lets the vehicle round a corner without stopping.
# It is given up only when the leg uses more than the second, so that noise cannot lose it again. A
# leg of the route that uses more than the third could leave the vehicle waiting at its start.
_ADVANCE_M, _KEEP_M, _ROUTE_M = 1.0, 2.5, 0.5


class RouteFollower:
    """The progress along `waypoints_m`, of shape (waypoints, 2), planned with `margin_m`.

    The margin must be over 2.5 m, as the straight line to a waypoint may use up that much of it.
    """

    def __init__(self, waypoints_m: Floats, margin_m: float) -> None:
        self._waypoints_m, self._margin_m = waypoints_m, margin_m
        self._next, self._is_lost = 1, False

    @property
    def remaining_m(self) -> Floats:
        """The waypoints from the next one to the goal."""
        return self._waypoints_m[self._next :]

    def next_waypoint(
        self, airspace: Airspace, vehicle_m: ArrayLike, frame: SiteFrame | None = None
    ) -> Floats | None:
        """The point to fly straight to, checked against the `airspace` as it is at present.

        It only ever moves on along the route. None means that the route is lost for good, because
        the vehicle is off it or the keep-outs have changed. Hold, and plan a new one. With a
        `frame`, the vehicle and the waypoints are on the map.
        """
        if self._is_lost:
            return None
        margin_m, frame = self._margin_m, frame or SiteFrame()
        vehicle_m, waypoints_m = frame.to_site(vehicle_m), frame.to_site(self._waypoints_m)
        while len(ahead_m := waypoints_m[self._next :]) > 1:
            if not airspace.is_clear(vehicle_m, ahead_m[1], margin_m - _ADVANCE_M):
                break
            self._next += 1
        is_at_corner = len(ahead_m) > 1 and np.hypot(*(ahead_m[0] - vehicle_m)) < margin_m
        self._is_lost = not airspace.allows(vehicle_m, ahead_m[0], margin_m - _KEEP_M) or (
            is_at_corner and not airspace.is_clear(ahead_m[0], ahead_m[1], margin_m - _ROUTE_M)
        )
        return None if self._is_lost else self.remaining_m[0]
