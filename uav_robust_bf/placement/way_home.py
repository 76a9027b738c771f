"""Watches, in a worker, whether a Return or the pilot's radio link would meet an obstacle."""

from concurrent.futures import Executor
from functools import partial

from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.navigation import Place
from uav_robust_bf.world.sight.on_map import pilot_link_warning
from uav_robust_bf.world.site.view import SiteView

_PERIOD_S = 2.0  # a judgement: at the default speed the vehicle moves 6 m in this time
_MOST_WAYPOINTS = 8  # of a route, besides its ends. Those round one corner are close together.


class WayHomeMonitor:
    """`warnings` are about a Return from the vehicle's place, or from the rest of its route."""

    def __init__(self, executor: Executor) -> None:
        self.warnings: tuple[str, ...] = ()
        self._searches = BackgroundSearch[tuple[str, ...]](executor)

    def clear(self) -> None:
        self.warnings = ()
        self._searches.discard()

    def update(
        self, site: SiteView, vehicle: Pose, route_m: tuple[Place, ...], now_s: float
    ) -> None:
        if (found := self._searches.collect()) is not None:
            self.warnings = found
        if self._searches.is_due(now_s, _PERIOD_S):
            some_m = route_m[:: 1 + len(route_m) // _MOST_WAYPOINTS]
            places_m = [(vehicle.east_m, vehicle.north_m), *some_m, *route_m[-1:]]
            job = partial(_warnings, site, places_m, vehicle.altitude_m)
            self._searches.start(job, now_s)


def _warnings(site: SiteView, places_m: list[Place], up_m: float) -> tuple[str, ...]:
    link = pilot_link_warning(site, places_m[-1], up_m)
    return tuple(filter(None, (*site.way_home(places_m, up_m), link)))
