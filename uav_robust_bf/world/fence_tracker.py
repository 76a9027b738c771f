"""The fence, kept where it is on the ground while the map moves."""

from uav_robust_bf.world.fence import Fence, FenceSettings
from uav_robust_bf.world.geofence import Geofence
from uav_robust_bf.world.globe import Projection

_NEAR_M = 2.0  # from further out, the straight way back in could cross a hole


class FenceTracker:
    """A fence in degrees follows the origin. One in metres is about the origin at take-off."""

    def __init__(self, settings: FenceSettings) -> None:
        self.keeper = Geofence(settings)
        self.fence: Fence | None = self.keeper.fence
        self.obstacle = self.keeper.problem  # why no goal may be flown to, or nothing
        self.dispute = ""  # why the origin is in doubt, or nothing
        self._in_metres = None if settings.fence_file else settings.fence()
        self._origin: Projection | None = None
        self._zero_m = 0j  # where the metres count from

    @property
    def problem(self) -> str:
        """Why the vehicle is not known to be inside a file's fence, or nothing."""
        return "" if self._in_metres else self.dispute or self.keeper.problem

    def on_origin(self, origin: Projection) -> None:
        old, self._origin = self._origin, origin
        if old and old != origin:
            self._move(complex(*origin.to_map(*old.to_globe(*_pair(self._zero_m)))))

    def on_shift(self, by_m: complex) -> None:
        """With no origin to tell a new map from a corrected estimate, any jump is a new map."""
        if self._origin is None:
            self._move(self._zero_m + by_m)

    def on_parked(self) -> None:
        self._move(0j)

    def update(self, vehicle_m: complex, goal_m: complex | None, stop_m: complex | None) -> None:
        """Choose the part of a file's fence to fly in. `stop_m` is where braking would end."""
        if self._in_metres is None:
            here = _pair(vehicle_m)
            goal, stop = (None if at is None else _pair(at) for at in (goal_m, stop_m))
            self.fence = self.keeper.update(self._origin, here, goal, stop)
            near = self.fence is not None and self.fence.clearance_m(here) > -_NEAR_M
            self.obstacle = self.dispute if near else self.problem

    def _move(self, zero_m: complex) -> None:
        if self._in_metres and zero_m != self._zero_m:
            self._zero_m, self.fence = zero_m, self._in_metres.moved(*_pair(zero_m))


def _pair(place_m: complex) -> tuple[float, float]:
    return place_m.real, place_m.imag
