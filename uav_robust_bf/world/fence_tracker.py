"""Keeps a fence in metres where it is on the ground while the map moves."""

from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection


class FenceTracker:
    """`fence` is the given circle or polygon, about the map's origin as that was at take-off."""

    def __init__(self, fence: Fence) -> None:
        self.fence = self._at_zero = fence
        self.origin: Projection | None = None
        self._zero_m = 0j  # where the metres count from

    def on_origin(self, origin: Projection) -> None:
        old, self.origin = self.origin, origin
        if old and old != origin:
            self._move(complex(*origin.to_map(*old.to_globe(self._zero_m.real, self._zero_m.imag))))

    def on_shift(self, by_m: complex) -> None:
        """With no origin to tell a new map from a corrected estimate, any jump is a new map."""
        if self.origin is None:
            self._move(self._zero_m + by_m)

    def on_parked(self) -> None:
        self._move(0j)

    def _move(self, zero_m: complex) -> None:
        if zero_m != self._zero_m:
            self._zero_m, self.fence = zero_m, self._at_zero.moved(zero_m.real, zero_m.imag)
