"""Stands the users on a site's terrain, or on its roofs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uav_robust_bf.core.notices import Notice
from uav_robust_bf.estimation.snapshot import UserEstimate
from uav_robust_bf.estimation.users.heights import Span
from uav_robust_bf.world.sight.region import UserDisc, height_warnings, regions_of
from uav_robust_bf.world.site.view import SiteView


def stand_on_surface(
    users: Sequence[UserEstimate],
    radii_m: Sequence[Span],
    own_heights_m: Mapping[str, Span],
    site: SiteView,
    error_m: float,
    covers_ground: bool,
) -> tuple[tuple[UserEstimate, ...], list[Notice]]:
    """The users with their regions and their heights, and warnings about those heights.

    `radii_m` are each user's own radius in this slot and at a report's usual age. `own_heights_m`
    are in the map, and `error_m` is how far the site's heights may be off there. With
    `covers_ground`, a user whose fix is high up may be on the ground all the same.
    """
    frame, discs = site.frame, []
    places_m = frame.to_site(np.reshape([(user.east_m, user.north_m) for user in users], (-1, 2)))
    for user, (east_m, north_m), (radius_m, _) in zip(users, places_m, radii_m, strict=True):
        own_m = own_heights_m.get(user.id)
        own_m = own_m and (frame.site_height_m(own_m[0]), frame.site_height_m(own_m[1]))
        discs.append(UserDisc(user.id, east_m, north_m, radius_m, own_m, covers_ground))
    regions, stood = regions_of(site.surface, discs), []
    for user, region, (_, steady_m) in zip(users, regions, radii_m, strict=True):
        heights_m = frame.map_up_m(region.low_m) - error_m, frame.map_up_m(region.high_m) + error_m
        # A user without terrain data is reported as blocked, so its height is never used.
        known_m = heights_m if math.isfinite(sum(heights_m)) else None
        stood.append(replace(user, heights_m=known_m, region=region, steady_own_radius_m=steady_m))
    in_range = [region for user, region in zip(users, regions, strict=True) if not user.exclusion]
    warnings = " ".join(height_warnings(site.surface, in_range))
    return tuple(stood), [Notice("user height", warnings)] if warnings else []
