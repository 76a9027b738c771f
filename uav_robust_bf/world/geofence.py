"""A convex part of the geofence, which `Scenario.geofence` returns to programs that need one.

Nothing flies by it: placement and guidance use the whole allowed area, through `world.site`.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.zones import MAX_RADIUS_M
from uav_robust_bf.world.fence import Fence, FenceSettings
from uav_robust_bf.world.globe import Projection

if TYPE_CHECKING:
    from uav_robust_bf.world.area import Area
    from uav_robust_bf.world.site.frame import SiteFrame

Place = tuple[float, float]

_GOAL_ROOM_M = 3.5  # about a goal that the part holds: a judgement, over offboard_node's margin


class Geofence:
    """The geofence that the settings define, from a file or in metres. No method raises.

    `problem` says why the vehicle is not known to be inside, or is "".
    """

    def __init__(self, settings: FenceSettings, system: str = "") -> None:
        self._outer, self._has_file = settings.fence(), bool(settings.fence_file)
        self.problem = ""
        self.area: Area | None = None
        if settings.fence_file:
            try:
                from uav_robust_bf.world import area  # A circle has no need of Shapely.

                self.area = area.Area(Path(settings.fence_file), system)
                self.problem = "fence_file: the map has no place on the globe yet"
            except Exception as error:
                self.problem = _problem(error)

    def update(
        self, projection: Projection | None, vehicle_m: Place, goal_m: Place | None = None
    ) -> Fence | None:
        """Return a convex part on the map that holds the vehicle and, if it can, the goal.

        From outside the allowed area it is the nearest part. None means that there is a `problem`.
        """
        if not self._has_file:
            return self._outer
        if self.area is None or projection is None:
            return None
        try:
            frame = self.area.place_on(projection, self._outer.outline_m(), vehicle_m)
            return self._part(self.area, frame, vehicle_m, goal_m)
        except Exception as error:
            self.problem = _problem(error)
            return None

    def _part(
        self, area: "Area", frame: "SiteFrame", vehicle_m: Place, goal_m: Place | None
    ) -> Fence:
        """Raises InputError."""
        vehicle = frame.to_site(vehicle_m)
        trespass, part = area.trespass(vehicle), None
        self.problem = trespass and f"the vehicle is {trespass}"
        if area.layout.assumed and not area.encloses(vehicle):
            raise InputError(area.unconfirmed)
        if goal_m and not trespass and math.hypot(*goal_m) < MAX_RADIUS_M:
            part = area.part_holding(frame.to_site([vehicle_m, goal_m]), _GOAL_ROOM_M)
        if not trespass:
            part = part or area.part_holding(vehicle[None])
        if (part := part or area.part_nearest(vehicle)) is None:
            raise InputError("leaves no room to fly")
        corners, centre, *outlines = map(
            frame.to_map, (part.fence.corners_m, part.fence.centre_m, *area.outlines)
        )
        return Fence(self._outer.radius_m, corners, centre, tuple(outlines), part.share < 0.995)


def _problem(error: Exception) -> str:
    if isinstance(error, InputError | ImportError):
        return f"fence_file: {error}"
    return f"fence_file: its shapes could not be combined: {error!r:.200}"  # Shapely's own errors
