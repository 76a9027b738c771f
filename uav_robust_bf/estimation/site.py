"""Ties the site to the vehicle's estimate: where the map is, and where the vehicle took off.

bf_node and offboard_node each run one, so that neither has to trust the other.
"""

import math
from concurrent.futures import Executor

from uav_robust_bf.estimation.vehicle.ground import GroundEstimator, Source
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.loading import Place
from uav_robust_bf.world.site.settings import SiteSettings
from uav_robust_bf.world.site.tracker import SiteTracker, Takeoff
from uav_robust_bf.world.site.view import SiteView

# A home that moves further than this was set by hand. A judgement: well above a fix's wander.
_HOME_MOVED_M = 15.0


class SiteEstimator:
    """The take-off point is where the vehicle was last seen standing or first rested. Failing that,
    it is the autopilot's home, or the map's origin if `ground_z_m` is set.

    The surface is read for users within `range_m` of the fence's centre too.
    """

    def __init__(self, settings: SiteSettings, executor: Executor, range_m: float = 0.0) -> None:
        self._tracker = SiteTracker(settings, executor, range_m) if settings.has_keep_outs else None
        self._origin: Projection | None = None
        self._first_home_deg: tuple[float, float] | None = None
        self._first, self._stood, self._zero = _Spot(), _Spot(), _Spot((0.0, 0.0))

    @property
    def view(self) -> SiteView | None:
        """The newest view, or None if the settings have only a convex fence in metres."""
        return self._tracker.view if self._tracker else None

    def update(
        self,
        origin: Projection | None,
        vehicle_m: Place | None,
        ground: GroundEstimator,
        fence: Fence,
    ) -> SiteView | None:
        """Return `view`, brought up to date. `fence` is the one in metres, as it lies on the map.

        Without an `origin` the last one stands. `vehicle_m` is None without a trusted position.
        """
        if self._tracker is None:
            return None
        origin = self._origin = origin or self._origin
        if vehicle_m and self._first.place_m is None:
            self._first = _Spot(vehicle_m)
        if vehicle_m and ground.is_stood_on:
            self._stood = _Spot(vehicle_m)
        first, stood, zero = (spot.fixed(origin) for spot in (self._first, self._stood, self._zero))
        home = self._first_home_deg = self._first_home_deg or ground.home_deg
        places = {Source.SET: stood or home or zero, Source.STOOD: stood or home}
        places[Source.RESTED] = first
        is_known = ground.is_certain or ground.source is Source.RESTED
        if ground.source is Source.HOME and origin and home and ground.home_deg:
            # A home that is set by hand may have any altitude, so it says nothing of the ground.
            moved_m = math.dist(origin.to_map(*home), origin.to_map(*ground.home_deg))
            is_known = moved_m < _HOME_MOVED_M
        takeoff = Takeoff(
            places.get(ground.source, home),
            ground.span_m,
            is_known,
            ground.home_deg,
            zero if ground.source is Source.RESTED else None,
        )
        return self._tracker.update(origin, vehicle_m, takeoff, fence)


class _Spot:
    """A point of the map, which is fixed on the globe as soon as the map has an origin."""

    def __init__(self, place_m: Place | None = None) -> None:
        self.place_m = place_m
        self._degrees: tuple[float, float] | None = None

    def fixed(self, origin: Projection | None) -> tuple[float, float] | None:
        if self._degrees is None and origin and self.place_m:
            self._degrees = origin.to_globe(*self.place_m)
        return self._degrees
