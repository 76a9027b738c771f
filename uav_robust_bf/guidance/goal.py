"""The goal that guidance steers for."""

import cmath
from dataclasses import dataclass

from uav_robust_bf.estimation.vehicle.motion import Shift


@dataclass(frozen=True)
class Goal:
    """A place in the map, as east + j·north, and the yaw to have there."""

    place_m: complex
    yaw_rad: float | None = None  # None keeps the heading

    @property
    def is_finite(self) -> bool:
        return cmath.isfinite(self.place_m) and cmath.isfinite(self.yaw_rad or 0.0)

    def shifted(self, by: Shift) -> "Goal":
        yaw_rad = None if self.yaw_rad is None else self.yaw_rad + by.yaw_rad
        return Goal(self.place_m + by.place_m, yaw_rad)
