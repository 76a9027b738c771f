"""The conversion between a node's map frame and the fixed site frame.

Terrain, buildings and fence files stay put in the site frame. The map frame moves whenever PX4
changes its origin or resets its estimator, so a node fits a new `SiteFrame` when that happens.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.globe import Projection, TangentPlane
from uav_robust_bf.world.surface import Surface

# Fit again when the vehicle is this far from where the frame was fitted. The tests hold the fit's
# error at this distance to 5 cm.
REFIT_DISTANCE_M = 2000.0

# The finite difference of the fit: long enough that rounding in degrees does not matter.
_STEP_M = 100.0
# A fence may be 200 km across, so a site that is further away than this is somewhere else.
_FARTHEST_M = 3e5


@dataclass(frozen=True)
class SiteFrame:
    """An affine map of east and north, and an offset of heights. The default changes nothing.

    The map's point (e, n) lies at `origin_m` + e·`east_axis` + n·`north_axis` in the site frame.
    `height_offset_m` is the site's height of the map's z = 0, and is NaN while that is unknown.
    Points have the shape (..., 2).
    """

    origin_m: tuple[float, float] = (0.0, 0.0)
    east_axis: tuple[float, float] = (1.0, 0.0)
    north_axis: tuple[float, float] = (0.0, 1.0)
    height_offset_m: float = 0.0

    @classmethod
    def fit(cls, projection: Projection, site: TangentPlane, near_m: ArrayLike) -> "SiteFrame":
        """The frame of a map with this `projection`, exact at the map's point `near_m`.

        Its heights are unknown until `with_takeoff`. Raises InputError if the site is far away.
        """
        on_map = np.asarray(near_m, dtype=float) + _STEP_M * np.array([[0, 0], [1, 0], [0, 1]])
        on_site = np.array([site.to_map(*projection.to_globe(*point)) for point in on_map])
        axes = (on_site[1:] - on_site[0]) / _STEP_M
        check_distance(math.hypot(*on_site[0]))
        if not 0.5 < np.linalg.det(axes) < 2:
            raise InputError("cannot be placed on the map, whose origin is not valid")
        origin, east, north = np.vstack([on_site[0] - on_map[0] @ axes, axes]).tolist()
        return cls(tuple(origin), tuple(east), tuple(north), math.nan)

    def with_takeoff(self, surface: Surface, takeoff_m: ArrayLike, up_m: float) -> "SiteFrame":
        """This frame, with the ground at the take-off point taken to be the terrain there.

        `takeoff_m` and `up_m` are that point in the map. Heights stay unknown if the terrain has no
        data there.
        """
        ground_m = float(surface.ground_m(self.to_site(takeoff_m)))
        return replace(self, height_offset_m=ground_m - up_m)

    @property
    def knows_heights(self) -> bool:
        return math.isfinite(self.height_offset_m)

    def to_site(self, map_points_m: ArrayLike) -> Floats:
        return np.asarray(np.asarray(map_points_m, dtype=float) @ self._axes + self.origin_m)

    def to_map(self, site_points_m: ArrayLike) -> Floats:
        from_origin_m = np.asarray(site_points_m, dtype=float) - self.origin_m
        return np.asarray(from_origin_m @ np.linalg.inv(self._axes))

    def site_height_m(self, map_up_m: float) -> float:
        return map_up_m + self.height_offset_m

    def map_up_m(self, site_height_m: float) -> float:
        return site_height_m - self.height_offset_m

    @property
    def _axes(self) -> Floats:
        return np.array([self.east_axis, self.north_axis])


def check_distance(away_m: float) -> None:
    """Raise InputError if a file that is this far from the vehicle must be for somewhere else."""
    if not away_m < _FARTHEST_M:
        raise InputError(
            f"is {away_m / 1e3:,.0f} km from the vehicle; are its latitude and longitude swapped?"
        )
