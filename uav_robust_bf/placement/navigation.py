"""Leads the vehicle to its goal round a site's keep-outs, one waypoint at a time.

Routes are planned in a worker, and the next waypoint is checked again in every slot. Places are in
the map frame.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.estimation.snapshot import ErrorBounds
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.waypoints import RouteFollower
from uav_robust_bf.world.site.view import ReachableRegion, SiteView

Place = tuple[float, float]

# Routes are planned for this much higher and lower than the level, besides the height's error. The
# level trails the vehicle by up to 2 m, and offboard_node wants 1 m more.
_HEIGHT_SLACK_M = 3.0
_UNKNOWN_ERROR_M = 3.0  # the default of vehicle_error_m, for use until there is an estimate
# A goal within a margin is moved out of it, by at most the margin and this. The free space keeps up
# to half a metre more than the margin.
_SNAP_M = 1.0
_REPLAN_S = 1.0  # a judgement, which bounds the work for a goal that cannot be reached


@dataclass(frozen=True)
class _Plan:
    goal_m: Place
    level_m: float
    region: ReachableRegion
    route_m: Floats | None = None
    failure: str = ""


class Navigator:
    """`failure` says why the last goal that was planned for cannot be reached, or is ""."""

    def __init__(self, executor: Executor) -> None:
        self.failure = ""
        self._searches = BackgroundSearch[_Plan](executor)
        self._plan: _Plan | None = None
        self._follower: RouteFollower | None = None
        self._errors_m = _UNKNOWN_ERROR_M, _UNKNOWN_ERROR_M

    @property
    def route_m(self) -> tuple[Place, ...]:
        """The waypoints from the next one to the goal."""
        return tuple(map(tuple, self._follower.remaining_m.tolist())) if self._follower else ()

    def on_bounds(self, bounds: ErrorBounds) -> None:
        """The position's error is rounded up, so that its noise does not outdate each route."""
        low_m, high_m = bounds.ground_m
        self._errors_m = math.ceil(bounds.position_error_m), (high_m - low_m) / 2

    def region(self, site: SiteView, vehicle: Pose, level_m: float) -> ReachableRegion:
        """Where the vehicle can go at the map's height `level_m`."""
        error_m, slack_m = self._errors_m[0], _HEIGHT_SLACK_M + self._errors_m[1]
        return site.reachable((vehicle.east_m, vehicle.north_m), level_m, error_m, slack_m)

    def forget(self) -> None:
        self._searches.discard()
        self._plan = self._follower = None
        self.failure = ""

    def next_waypoint(
        self, site: SiteView, vehicle: Pose, goal: Pose, now_s: float
    ) -> Place | None:
        """The point to fly straight to, or None if the vehicle must wait where it is.

        The goal's altitude is the level to plan for.
        """
        goal_m, at_m = (goal.east_m, goal.north_m), (vehicle.east_m, vehicle.north_m)
        if self._plan and self._plan.goal_m != goal_m:
            self.forget()
        self._collect(goal_m)
        plan = self._plan
        is_outdated = plan is None or plan.level_m != goal.altitude_m or self._follower is None
        if is_outdated or (plan and plan.region.error_m < self._errors_m[0]):
            self._plan_again(site, vehicle, goal, now_s)
        if not (self._plan and self._follower):
            return None
        planned, actual = self._plan.region.airspace, site.airspace(vehicle.altitude_m)
        if self._plan.level_m != goal.altitude_m:  # The old route serves until there is a new one.
            planned = actual
        band = min(planned.low_m, actual.low_m), max(planned.high_m, actual.high_m)
        waypoint_m = self._follower.next_waypoint(
            Airspace(actual.keep_outs, *band), at_m, site.frame
        )
        if waypoint_m is None:
            self._follower = None
            return None
        return float(waypoint_m[0]), float(waypoint_m[1])

    def _plan_again(self, site: SiteView, vehicle: Pose, goal: Pose, now_s: float) -> None:
        """A clear straight line needs no search, so the vehicle does not have to wait for one."""
        if not self._searches.is_due(now_s, _REPLAN_S if self.failure else 0.0):
            return
        region = self.region(site, vehicle, goal.altitude_m)
        plan = _Plan((goal.east_m, goal.north_m), goal.altitude_m, region)
        ends_m = np.array([(vehicle.east_m, vehicle.north_m), plan.goal_m])
        start_m, end_m = site.frame.to_site(ends_m)
        if region.airspace.is_clear(start_m, end_m, region.margin_m):
            self._adopt(replace(plan, route_m=ends_m))
        else:
            self._searches.start(partial(_searched, plan), now_s)
            self._collect(plan.goal_m)

    def _collect(self, goal_m: Place) -> None:
        if (plan := self._searches.collect()) and plan.goal_m == goal_m:
            self._adopt(plan)

    def _adopt(self, plan: _Plan) -> None:
        self._plan, self.failure, self._follower = plan, plan.failure, None
        if plan.route_m is not None:
            self._follower = RouteFollower(plan.route_m, plan.region.margin_m)


def _searched(plan: _Plan) -> _Plan:
    """The plan with its route, or with the reason that there is none."""
    region = plan.region
    if where := region.airspace.why_forbidden(region.frame.to_site(plan.goal_m)):
        return replace(plan, failure=f"there the vehicle would be {where}")
    try:
        route_m = region.route(plan.goal_m, tolerance_m=region.margin_m + _SNAP_M)
    except Exception as error:  # The vehicle holds, and the beams go on.
        return replace(plan, failure=f"the search for a route failed: {error!r:.200}")
    if route_m is None:
        failure = region.problem or "at this height there is no way there round the keep-outs"
        return replace(plan, failure=failure)
    return replace(plan, route_m=route_m)
