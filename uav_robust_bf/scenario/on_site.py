"""Puts a scenario on its site: the fence file, the terrain and the buildings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scenario.entries import UserEntry
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.sight.region import UserDisc, regions_of
from uav_robust_bf.world.site.settings import SiteSettings

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import SiteView


def open_site(
    settings: SiteSettings,
    problem: BeamformingProblem,
    start: Pose,
    plane: TangentPlane | None,
    fence: Fence,
    max_range_m: float,
    crs: str,
) -> SiteView:
    """Read as much of the site as the fence, the start and the users in range need.

    The ground at the map's origin is at the problem's `ground_z_m`. Raises InputError.
    """
    from uav_robust_bf.world.site.loading import load_site
    from uav_robust_bf.world.site.view import SiteView

    start_m, centre_m = (start.east_m, start.north_m), fence.centre_m.tolist()
    ranges_m = [math.dist(place_m, centre_m) for place_m in (start_m, (0, 0))]
    for user in problem.users:
        if (away_m := math.dist((user.east_m, user.north_m), centre_m)) <= max_range_m:
            ranges_m.append(away_m + user.radius_m)
    site = load_site(settings, plane, settings.fence(), start_m, max(ranges_m), crs)
    view = SiteView.of_scenario(site, plane)
    if view.problem:
        raise InputError(f"{view.problem}, which is where z = 0; choose another origin")
    offset_m = view.frame.height_offset_m - problem.ground_z_m
    return replace(view, frame=replace(view.frame, height_offset_m=offset_m))


def stand_users(
    problem: BeamformingProblem,
    entries: Sequence[UserEntry],
    view: SiteView,
    uses_raster_datum: bool,
) -> tuple[BeamformingProblem, SightLines]:
    """The problem with each user at its heights on the site, and the users' sight lines.

    With `uses_raster_datum`, an `elevation_m` is in the terrain's own datum. An elevation is a
    measurement that may be wrong by tens of metres, so the ground under it is covered too.
    """
    frame, discs = view.frame, []
    for user, entry in zip(problem.users, entries, strict=True):
        own_m, error_m = None, entry.height_error_m + problem.height_error_m
        if uses_raster_datum and entry.elevation_m is not None:
            own_m = entry.elevation_m
        elif entry.up_m is not None or entry.elevation_m is not None:
            own_m = frame.site_height_m(problem.up_m(user))
        span_m = None if own_m is None else (own_m - error_m, own_m + error_m)
        east_m, north_m = frame.to_site((user.east_m, user.north_m)).tolist()
        discs.append(UserDisc(user.id, east_m, north_m, user.radius_m, span_m, entry.up_m is None))

    regions, users = regions_of(view.surface, discs), []
    for user, entry, region in zip(problem.users, entries, regions, strict=True):
        if math.isnan(region.low_m):  # It is reported as blocked, so its height is never used.
            users.append(user)
            continue
        error_m = (region.high_m - region.low_m) / 2
        error_m += 0.0 if region.disc.own_height_m else entry.height_error_m
        up_m = frame.map_up_m((region.low_m + region.high_m) / 2)
        users.append(replace(user, up_m=up_m, height_error_m=error_m))
    line = LineOfSight(view.surface, problem.array.wavelength_m)
    sight = SightLines(line, frame, {region.disc.id: region for region in regions})
    return replace(problem, users=tuple(users)), sight
