"""Line of sight for poses in the map frame and users by id, as scheduling and placement need it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.sight.check import MOST_CLIMB_M, LineOfSight, Sight
from uav_robust_bf.world.sight.links import WALL_GAP_M, Verdict
from uav_robust_bf.world.sight.region import Region, UserDisc, regions_of
from uav_robust_bf.world.site.frame import SiteFrame

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import SiteView

# The pilot's radio is not ours to know, so its link is judged at 2.4 GHz, the most usual band.
_PILOT_WAVELENGTH_M = 0.125


class Named(Protocol):
    """Anything with a user's id."""

    @property
    def id(self) -> str: ...


@dataclass(frozen=True, eq=False)
class SightLines:
    """The users' regions, by id, with how far the vehicle may be from a pose that is given.

    It may be `drift_m` to any side, and `height_error_m` higher or lower.
    """

    line: LineOfSight
    frame: SiteFrame
    regions: Mapping[str, Region]
    drift_m: float = 0.0
    height_error_m: float = 0.0

    def widened(self, vehicle_m: float, users_m: float = 0.0) -> SightLines:
        """The same, with more room for the vehicle to drift and for the users to walk."""
        regions = self.regions
        if users_m:
            discs = [replace(r.disc, radius_m=r.disc.radius_m + users_m) for r in regions.values()]
            regions = dict(zip(regions, regions_of(self.line.surface, discs), strict=True))
        return replace(self, regions=regions, drift_m=self.drift_m + vehicle_m)

    def in_sight(self, users: Iterable[Named], places_m: Floats, altitude_m: float) -> Flags:
        """Which users are in sight from each of the places (N, 2), as (N, users)."""
        level_m = np.full(len(places_m), self.frame.site_height_m(altitude_m))
        vehicles_m = np.column_stack([self.frame.to_site(places_m), level_m])
        regions = [self.regions[user.id] for user in users]
        return self.line.in_sight(regions, vehicles_m, self.drift_m, self.height_error_m)

    def check(self, users: Iterable[Named], pose: Pose) -> dict[str, Sight]:
        """The verdicts on those of the users who are not in sight from a pose, by id."""
        regions = [self.regions[user.id] for user in users]
        found = self.line.check(regions, self._on_site(pose), self.drift_m, self.height_error_m)
        return {r.disc.id: it for r, it in zip(regions, found, strict=True) if not it.is_clear}

    def blocked(self, users: Iterable[Named], pose: Pose) -> frozenset[str]:
        """The ids of the users who are not in sight from a pose."""
        return frozenset(self.check(users, pose))

    def advice(
        self, blocked: Mapping[str, Sight], pose: Pose, ceiling_m: float | None
    ) -> dict[str, str]:
        """For each blocked user whom a climb might help, a phrase that says how high to go.

        `ceiling_m` is `max_height_m`. This takes about a millisecond for each user.
        """
        vehicle_m, found = self._on_site(pose), {}
        height_m = vehicle_m[2] - self.line.surface.ground_m(vehicle_m[:2])
        for name, sight in blocked.items():
            if sight.verdict not in (Verdict.BUILDING, Verdict.GROUND):
                continue
            errors_m = self.drift_m, self.height_error_m
            climb_m = self.line.climb_to_see_m(self.regions[name], vehicle_m, *errors_m)
            if climb_m is None:
                found[name] = f"not in sight even from {MOST_CLIMB_M:,.0f} m higher"
                continue
            altitude_m = math.ceil(pose.altitude_m + climb_m)
            found[name] = f"in sight from an altitude of {altitude_m} m ({climb_m:.0f} m higher)"
            if ceiling_m is not None and height_m + climb_m > ceiling_m:
                found[name] += ", which is above max_height_m"
        return found

    def _on_site(self, pose: Pose) -> Floats:
        place_m = self.frame.to_site((pose.east_m, pose.north_m))
        return np.append(place_m, self.frame.site_height_m(pose.altitude_m))


def blocked_reason(sight: Sight, advice: str = "") -> str:
    """Why a user is unserved. Programs may rely on its first word."""
    return f"blocked: {sight.cause}" + (f"; {advice}" if advice else "")


def pilot_link_warning(view: SiteView, goal_m: ArrayLike, up_m: float) -> str:
    """A warning if a goal of the map is out of sight of the take-off point, or else "".

    A take-off point inside a footprint is taken to be on its roof.
    """
    if view.problem or view.home_m is None or not (view.surface.terrain or view.surface.buildings):
        return ""
    surface, pilot = view.surface, UserDisc("pilot", *view.home_m, 0.0)
    if surface.buildings and (under := surface.buildings.touching(view.home_m, WALL_GAP_M)):
        roof_m = float(surface.buildings.roofs_m[under].max())
        pilot = replace(pilot, own_height_m=(roof_m, roof_m))
    vehicle_m = np.append(view.frame.to_site(goal_m), view.frame.site_height_m(up_m))
    line = LineOfSight(surface, _PILOT_WAVELENGTH_M)
    (sight,) = line.check(regions_of(surface, [pilot]), vehicle_m)
    if sight.verdict not in (Verdict.BUILDING, Verdict.GROUND):
        return ""
    return (
        f"The goal is out of sight of the take-off point, which is {sight.cause}. "
        "The pilot may lose the radio link there."
    )
