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
        found = self._searches.collect()
        if found is not None and _gist(found) != _gist(self.warnings):
            self.warnings = found
        if self._searches.is_due(now_s, _PERIOD_S):
            some_m = route_m[:: 1 + len(route_m) // _MOST_WAYPOINTS]
            places_m = [(vehicle.east_m, vehicle.north_m), *some_m, *route_m[-1:]]
            job = partial(_warnings, site, places_m, vehicle.altitude_m)
            self._searches.start(job, now_s)


def _gist(warnings: tuple[str, ...]) -> list[str]:
    """The warnings without the obstacle's distance, which changes with each step of the vehicle."""
    return [warning.partition(", which is behind")[0] for warning in warnings]


def _warnings(site: SiteView, places_m: list[Place], up_m: float) -> tuple[str, ...]:
    try:
        found = *site.way_home(places_m, up_m), pilot_link_warning(site, places_m[-1], up_m)
    except Exception as error:  # The beams go on.
        return (f"The way home could not be checked: {error!r:.200}",)
    return tuple(filter(None, found))
