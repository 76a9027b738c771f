"""Places the geofence on the map, and keeps it there as the vehicle and the map's origin move.

A fence file may be concave and have holes, while the search and the path need a convex region. So
one convex part is flown, and is kept until the vehicle leaves it or a goal lies beyond it. Two
nodes need not hold the same part: a goal chosen in one node's part is in straight sight of the
vehicle, so the other finds a part that holds both.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.meaning import HOW_TO_MARK
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.fence import Fence, FenceSettings
from uav_robust_bf.world.globe import Projection

if TYPE_CHECKING:
    from uav_robust_bf.world.area import Area, Part

Place = tuple[float, float]

_GOAL_ROOM_M = 3.0  # between the path's margin and the search's
# The file's plane is fitted to the map linearly, over `_STEP_M`, and again once the vehicle has
# moved `_REFIT_M`. Both are judgements: the Earth's curvature hardly shows at these lengths.
_STEP_M = 100.0
_REFIT_M = 2000.0
_FARTHEST_M = 3e5  # a fence may be 200 km across, so one beyond this is for somewhere else


class Geofence:
    """The geofence that the settings define, from a file or in metres. No method raises.

    Without a `fence_file`, `fence` is the circle or polygon and never changes. With one, `fence`
    is None until it is placed on the map. `problem` says why the vehicle is not known to be
    inside, and `note` how much of the fence is flown; either may be empty.
    """

    def __init__(self, settings: FenceSettings, system: str = "") -> None:
        self._outer = settings.fence()
        self.fence: Fence | None = None if settings.fence_file else self._outer
        self.problem = self.note = ""
        self.area: Area | None = None
        self._part: Part | None = None
        self._projection: Projection | None = None
        # On the map, a point p of the area's plane is p @ _linear + _offset_m.
        self._linear, self._offset_m = np.eye(2), np.zeros(2)
        self._fitted_m = (0.0, 0.0)
        if settings.fence_file:
            self._read(settings.fence_file, system)

    def _read(self, name: str, system: str) -> None:
        try:
            from uav_robust_bf.world.area import Area

            self.area = Area(Path(name), system)
            self.problem = "fence_file: the map has no place on the globe yet"
        except Exception as error:
            self.problem = _problem(error)

    def describe(self) -> list[str]:
        """Return lines that list what a `fence_file` was taken to allow and to forbid.

        There are at most four, and none without a readable file. Far zones are left out of the
        list once they are known: for a file with only no-fly zones, after the first `update`.
        """
        return [f"fence_file: {line}" for line in self.area.describe()] if self.area else []

    def update(
        self,
        projection: Projection | None,
        vehicle_m: Place,
        goal_m: Place | None = None,
        stop_m: Place | None = None,
    ) -> Fence | None:
        """Return the fence to fly in now, which is the same object while nothing changes.

        A part that is taken up for the sake of `goal_m` also holds `stop_m`, where braking would
        end. Without a `projection`, the last one stands.
        """
        projection = projection or self._projection
        if self.area is None or projection is None or not _is_finite(vehicle_m):
            return self.fence
        is_stale = projection != self._projection or math.dist(vehicle_m, self._fitted_m) > _REFIT_M
        if is_stale and not self._fit(self.area, projection, vehicle_m):
            return None
        held = [vehicle_m] + ([stop_m] if stop_m and _is_finite(stop_m) else [])
        is_held = self.fence is not None and self.fence.clearance_m(vehicle_m) >= 0
        trespass = "" if is_held else self.area.trespass(self._on_plane([vehicle_m])[0])
        self.problem = trespass and f"the vehicle is {trespass}"
        if trespass and self._part is None and self._is_unconfirmed(self.area, vehicle_m):
            return None

        part = None
        if goal_m and _is_finite(goal_m) and not trespass and not (is_held and self._has(goal_m)):
            part = self.area.part_holding(self._on_plane([*held, goal_m]), _GOAL_ROOM_M + 0.5)
        if part is None and not is_held and not trespass:
            points = self._on_plane(held)
            part = self.area.part_holding(points) or self.area.part_holding(points[:1])
        if part is None and self._part is None:
            part = self.area.part_nearest(self._on_plane(held)[0])
        if part is not None:
            self._part = part
            self._draw(self.area)
        elif self.fence is None:
            self.problem = "fence_file: leaves no room to fly"
        return self.fence

    def _is_unconfirmed(self, area: "Area", vehicle_m: Place) -> bool:
        """Never lead the vehicle into an area that is only assumed to be allowed."""
        if not area.layout.assumed or area.encloses(self._on_plane([vehicle_m])[0]):
            return False
        self.problem = (
            f"fence_file: {area.layout.assumed}: is not marked as allowed or forbidden, and the "
            f"vehicle is outside it; {HOW_TO_MARK}"
        )
        return True

    def _has(self, goal_m: Place) -> bool:
        return self.fence is not None and bool(self.fence.clearance_m(goal_m) >= _GOAL_ROOM_M)

    def _on_plane(self, places_m: list[Place] | Floats) -> Floats:
        return np.asarray((np.asarray(places_m) - self._offset_m) @ np.linalg.inv(self._linear))

    def _fit(self, area: "Area", projection: Projection, vehicle_m: Place) -> bool:
        """Place the area on the map. A linear fit about the vehicle keeps the part convex."""
        nearest_m = 0.0 if area.outlines else area.centre_on(*projection.to_globe(*vehicle_m))
        on_map = vehicle_m + _STEP_M * np.array([[0, 0], [1, 0], [0, 1]])
        on_plane = np.array([area.plane.to_map(*projection.to_globe(*at)) for at in on_map])
        steps, away_m = (
            (on_plane[1:] - on_plane[0]) / _STEP_M,
            max(math.hypot(*on_plane[0]), nearest_m),
        )
        if not (away_m < _FARTHEST_M and 0.5 < np.linalg.det(steps) < 2):
            self.fence, self._projection, self.note = None, None, ""
            self.problem = (
                f"fence_file: is {away_m / 1e3:,.0f} km from the vehicle; "
                "are its latitude and longitude swapped?"
            )
            return False
        self._linear = np.linalg.inv(steps)
        self._offset_m = on_map[0] - on_plane[0] @ self._linear
        self._projection, self._fitted_m = projection, vehicle_m
        if not area.outlines:
            try:
                area.bound(self._on_plane(self._outer.outline_m()))
            except Exception as error:
                self.area, self.problem = None, _problem(error)
                return False
        self._draw(area)
        return True

    def _draw(self, area: "Area") -> None:
        if self._part is not None:
            own, share = self._part.fence, self._part.share
            corners, centre, *outlines = (
                points @ self._linear + self._offset_m
                for points in (own.corners_m, own.centre_m, *area.outlines)
            )
            is_part = share < 0.995
            self.fence = Fence(self._outer.radius_m, corners, centre, tuple(outlines), is_part)
            self.note = f"flying a convex part of the fence: {share:.0%} of its area" * is_part


def _problem(error: Exception) -> str:
    if isinstance(error, InputError | ImportError):
        return f"fence_file: {error}"
    return f"fence_file: its shapes could not be combined: {error!r:.200}"  # Shapely's own errors


def _is_finite(place_m: Place) -> bool:
    """Return whether a position is a number, and no larger than a place on Earth can be."""
    return abs(place_m[0]) + abs(place_m[1]) < 1e8
