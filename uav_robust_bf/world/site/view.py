"""A site as seen from the map at one moment. Arguments and results here are in the map frame."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.keep_outs import Kind
from uav_robust_bf.world.airspace.routes import Reachable
from uav_robust_bf.world.airspace.way_home import way_home, worst
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.frame import SiteFrame
from uav_robust_bf.world.site.loading import Site
from uav_robust_bf.world.surface import Surface

# A route keeps this far from the fence and the keep-outs, besides the position's error. It is 3 m
# more than offboard_node enforces, which leaves room to round corners.
ROUTE_MARGIN_M = 5.0
# From this far outside a fence file, the vehicle is flown back in. A hover wanders less. From
# further out the file may be the wrong one, so the vehicle holds.
_NEAR_FENCE_M = 2.0
# A chosen goal stays good while it is this near the reachable region, whose edge moves with the
# position's error.
_GOAL_TOLERANCE_M = 2.0
FAR_OUTSIDE = "the vehicle is too far outside the fence for the obstacles around it to be known"


@dataclass(frozen=True, eq=False)
class SiteView:
    """An immutable view. If there is a `problem`, the vehicle must hold, and the rest may be unset.

    `home_m` is the take-off point in the site frame, if it is known. The vehicle's height above it
    may be `height_doubt_m` more or less than `frame` says, which happens after an estimator reset.
    `return_m` is the autopilot's home in the site frame, if it has been heard.
    """

    site: Site | None = None
    frame: SiteFrame = field(default_factory=SiteFrame)
    home_m: tuple[float, float] | None = None
    height_doubt_m: float = 0.0
    problem: str = ""
    is_pending: bool = False  # The problem is only that the origin or the files are awaited.
    return_m: tuple[float, float] | None = None

    @classmethod
    def of_scenario(cls, site: Site, projection: Projection | None) -> "SiteView":
        """The view from a map whose origin is home, and whose z = 0 is the ground there."""
        frame, zero_m = SiteFrame(), (0.0, 0.0)
        if site.plane and projection:
            frame = SiteFrame.fit(projection, site.plane, zero_m)
        frame = frame.with_takeoff(site.keep_outs.surface, zero_m, 0.0)
        problem = "" if frame.knows_heights else "terrain_file has no data at the map's origin"
        return cls(site, frame, frame.origin_m, problem=problem)

    @property
    def surface(self) -> Surface:
        return self._site.keep_outs.surface

    @cached_property
    def file_fence(self) -> Fence | None:
        """A fence file's outlines, for display, on a circle that holds them all."""
        if self.site is None or self.site.area is None:
            return None
        centre_m, *rings = map(self.frame.to_map, (self.site.centre_m, *self.site.area.outlines))
        radius_m = float(np.hypot(*(np.vstack(rings) - centre_m).T).max())
        return Fence(radius_m, (), centre_m, tuple(rings))

    @cached_property
    def roof_warning(self) -> str:
        """A warning if the take-off point lies inside a building's footprint, or else ""."""
        if self.problem or self.home_m is None or (buildings := self.surface.buildings) is None:
            return ""
        roofs_m = buildings.roofs_m[buildings.touching(self.home_m, 0.0)]
        if (
            not (height_m := roofs_m.max(initial=-math.inf) - self.surface.ground_m(self.home_m))
            > 0
        ):
            return ""
        return (
            f"The take-off point is inside a building's footprint. If it is on the roof, every "
            f"height is counted {height_m:.0f} m too low, so beams may miss and max_height_m may "
            "be broken. Take off from the ground."
        )

    def airspace(self, *ups_m: float) -> Airspace:
        """The free space, in the site frame, at all heights between these heights of the map."""
        low_m, high_m = (self.frame.site_height_m(end(ups_m)) for end in (min, max))
        doubt_m = self.height_doubt_m
        return Airspace(self._site.keep_outs, low_m - doubt_m, high_m + doubt_m)

    def why_hold(self, vehicle_m: ArrayLike, up_m: float) -> str:
        """Why a vehicle here must not be sent anywhere, for the pilot, or ""."""
        if self.problem:
            return self.problem
        airspace, area = self.airspace(up_m), self._site.area
        at_m = self.frame.to_site(vehicle_m)
        is_outside = airspace.keep_outs.fence.depth_m(at_m) < -_NEAR_FENCE_M
        if area and is_outside:
            is_assumed = area.layout.assumed
            return (
                f"fence_file: {area.unconfirmed}"
                if is_assumed
                else "the vehicle is outside the fence"
            )
        keep_out = airspace.keep_out_at(at_m)
        if is_outside and keep_out and keep_out.kind is Kind.NO_DATA:
            return FAR_OUTSIDE  # The file may have data here, but it is sampled only for the fence.
        return f"the vehicle is {keep_out.where}" if keep_out else ""

    def way_home(self, places_m: ArrayLike, up_m: float) -> list[str]:
        """Warnings about a Return from one place, or from any of several, of shape (N, 2).

        There are none while home is unknown.
        """
        if self.problem or (home_m := self.return_m or self.home_m) is None:
            return []
        keep_outs, level_m = self._site.keep_outs, self.airspace(up_m).low_m
        starts_m = self.frame.to_site(places_m).reshape(-1, 2)
        return worst([way_home(keep_outs, at, level_m, home_m) for at in starts_m]).warnings

    def reachable(
        self, start_m: ArrayLike, up_m: float, error_m: float = 0.0, slack_m: float = 0.0
    ) -> "ReachableRegion":
        """Where a vehicle can go from here, with this position error and this slack in height."""
        at_m = self.frame.to_site(start_m)
        airspace = self.airspace(up_m).widened(at_m, slack_m)
        return ReachableRegion(self.frame, airspace, at_m, error_m)

    @property
    def _site(self) -> Site:
        if self.site is None:
            raise ValueError(f"the site is not loaded: {self.problem}")
        return self.site


@dataclass(frozen=True, eq=False)
class ReachableRegion:
    """The region in which placement searches. It answers as a circular `Fence` would.

    The slow geometry is done at the first query, so that it falls to the worker that asks.
    """

    frame: SiteFrame
    airspace: Airspace
    site_start_m: Floats
    error_m: float  # of the vehicle's position
    is_circle = True

    @property
    def margin_m(self) -> float:
        return ROUTE_MARGIN_M + self.error_m

    @cached_property
    def on_site(self) -> Reachable:
        return Reachable(self.airspace, self.site_start_m, self.margin_m)

    @property
    def problem(self) -> str:
        """Why there is nowhere to go, or "". The start is then the region's only point."""
        return self.on_site.problem

    @property
    def centre_m(self) -> Floats:
        """The centre of a circle that holds the region."""
        return self.frame.to_map(self._box_m.mean(axis=0))

    @property
    def radius_m(self) -> float:
        return max(math.dist(*self._box_m) / 2, 1.0)

    def pull_inside(self, points: ArrayLike, margin_m: float = 0.0) -> Floats:
        """The nearest reachable points. The region has its own margin, so `margin_m` is unused."""
        return self.frame.to_map(self.on_site.nearest(self.frame.to_site(points)))

    def clearance_m(self, points: ArrayLike) -> Floats:
        """A number for each point, which is negative if it is too far out to serve as a goal."""
        away_m = self.pull_inside(points) - np.asarray(points, dtype=float)
        return np.asarray(_GOAL_TOLERANCE_M - np.hypot(away_m[..., 0], away_m[..., 1]))

    def route(self, goal_m: ArrayLike, tolerance_m: float = _GOAL_TOLERANCE_M) -> Floats | None:
        """The waypoints (N, 2) from the start to a goal, or None if it cannot be reached.

        A goal up to `tolerance_m` outside the region gives way to the nearest point inside it.
        """
        if self.clearance_m(goal_m) < _GOAL_TOLERANCE_M - tolerance_m:
            return None
        route_m = self.on_site.route(self.on_site.nearest(self.frame.to_site(goal_m)))
        return None if route_m is None else self.frame.to_map(route_m)

    @property
    def _box_m(self) -> Floats:
        region = self.on_site.region
        return np.reshape([self.site_start_m] * 2 if region.is_empty else region.bounds, (2, 2))


# What placement keeps to: a convex fence in metres, or the reachable part of a site.
Region = Fence | ReachableRegion
