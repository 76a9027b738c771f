"""Where a scenario's vehicle can fly, its route to a goal, and what the pilot must be told."""

from __future__ import annotations

from typing import TYPE_CHECKING

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.search import FENCE_MARGIN_M
from uav_robust_bf.scenario.model import Scenario, site_of
from uav_robust_bf.world.sight.on_map import pilot_link_warning

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import ReachableRegion, Region

Route = tuple[tuple[float, float], ...]


class FlightPlan:
    """The flight from a scenario's start, at the start's altitude."""

    def __init__(self, scenario: Scenario) -> None:
        self._fence, self._view, start = scenario.geofence(), site_of(scenario), scenario.pose()
        self._start_m, self._up_m = (start.east_m, start.north_m), start.altitude_m
        self._region: ReachableRegion | None = None
        self._warnings: list[str] = []
        if self._view and (why := self._view.why_hold(self._start_m, self._up_m)):
            self._warnings.append(f"at the start, {why}")

    def area(self) -> Region | None:
        """The places that may be a goal, or None if the vehicle must stay where it is."""
        if (view := self._view) is None:
            return self._fence
        from uav_robust_bf.world.airspace.keep_outs import Kind

        region = view.reachable(self._start_m, self._up_m)
        keep_out = region.airspace.keep_out_at(region.site_start_m)
        if region.problem and (keep_out is None or keep_out.kind is Kind.NO_FLY_ZONE):
            # A plan's start is often just a default, so it need not be a legal place to be.
            inside_m = self._fence.pull_inside(self._start_m, FENCE_MARGIN_M)
            if not (inner := view.reachable(inside_m, self._up_m)).problem:
                self._warnings.append(
                    "the route begins at a place inside the fence, not at the start"
                )
                region = inner
        if region.problem:
            self._warnings.append(
                "there is nowhere to fly from the start, so the pose is the start"
            )
            return None
        self._region = region
        return region

    def route(self, goal: Pose) -> Route | None:
        """The waypoints from the start to a goal in the area, or None if there is no way."""
        goal_m = goal.east_m, goal.north_m
        if self._region is None or goal_m == self._start_m:
            return tuple(dict.fromkeys((self._start_m, goal_m)))
        if (route_m := self._region.route(goal_m)) is None:
            self._warnings.append("no route to the best pose was found, so the pose is the start")
            return None
        waypoints = [(east_m, north_m) for east_m, north_m in route_m.round(9).tolist()]
        return (*waypoints[:-1], goal_m)

    def warnings(self, goal: Pose) -> list[str]:
        """What is wrong with the start, and with the way home from the goal."""
        if (view := self._view) is None:
            return []
        goal_m = goal.east_m, goal.north_m
        link = pilot_link_warning(view, goal_m, self._up_m)
        return [*self._warnings, *view.way_home(goal_m, self._up_m), *filter(None, [link])]
