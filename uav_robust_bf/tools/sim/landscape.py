"""The true terrain and buildings of a simulation. Places and heights are in the map frame."""

from collections.abc import Mapping

import numpy as np

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.world.globe import Projection, TangentPlane
from uav_robust_bf.world.sight.links import ANTENNA_HEIGHT_M, WALL_GAP_M
from uav_robust_bf.world.sight.rays import ray_is_blocked
from uav_robust_bf.world.site.frame import SiteFrame
from uav_robust_bf.world.site.settings import SurfaceSettings
from uav_robust_bf.world.surface import load_surface

Place = tuple[float, float]


class Landscape:
    """The surface within `radius_m` of the map's origin, where the ground is at `ground_z_m`.

    Raises InputError.
    """

    def __init__(
        self, settings: SurfaceSettings, globe: Projection, radius_m: float, ground_z_m: float = 0.0
    ) -> None:
        plane, zero_m = TangentPlane(*globe.to_globe(0.0, 0.0)), (0.0, 0.0)
        files = settings.terrain_file, settings.buildings_file
        self._surface = load_surface(*files, plane, zero_m, radius_m, settings.terrain_unit)
        frame = SiteFrame.fit(globe, plane, zero_m)
        self._frame = frame.with_takeoff(self._surface, zero_m, ground_z_m)
        if not self._frame.knows_heights:
            raise InputError("terrain_file: has no data at origin_deg")

    def antenna_up_m(self, place_m: Place) -> float:
        """The height of the antenna of a user who stands here. It is NaN without terrain data."""
        ground_m = float(self._surface.ground_m(self._frame.to_site(place_m)))
        return self._frame.map_up_m(ground_m) + ANTENNA_HEIGHT_M

    def can_stand_at(self, place_m: Place) -> bool:
        """Whether this is outdoors, and on known ground."""
        buildings = self._surface.buildings
        if buildings and buildings.touching(self._frame.to_site(place_m), WALL_GAP_M):
            return False
        return bool(np.isfinite(self.antenna_up_m(place_m)))

    def height_over_surface_m(self, pose: Pose) -> float:
        """How high the vehicle is above the ground or the roof that is straight below it."""
        at_m, buildings = self._frame.to_site((pose.east_m, pose.north_m)), self._surface.buildings
        roofs_m = buildings.roofs_m[buildings.touching(at_m, 0.0)] if buildings else ()
        top_m = max([float(self._surface.ground_m(at_m)), *roofs_m])
        return float(self._frame.site_height_m(pose.altitude_m) - top_m)

    def blocked(
        self, pose: Pose, places_m: Mapping[str, Place], ups_m: Mapping[str, float]
    ) -> frozenset[str]:
        """The users whose straight ray to the vehicle meets the ground or a building."""
        vehicle_m = self._on_site((pose.east_m, pose.north_m), pose.altitude_m)
        return frozenset(
            user
            for user, place_m in places_m.items()
            if ray_is_blocked(self._surface, self._on_site(place_m, ups_m[user]), vehicle_m)
        )

    def _on_site(self, place_m: Place, up_m: float) -> tuple[float, float, float]:
        east_m, north_m = self._frame.to_site(place_m).tolist()
        return east_m, north_m, self._frame.site_height_m(up_m)
