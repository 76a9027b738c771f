"""Position and velocity in the plane, and jumps of the estimate.

The frame is ENU. Horizontal vectors are complex numbers, east + j·north.
"""

from dataclasses import dataclass, replace

from uav_robust_bf.core.frames import wrap_rad
from uav_robust_bf.estimation.samples import Position

FARTHEST_M = 1e7  # more than the Earth's radius, so a larger coordinate is garbage


@dataclass(frozen=True)
class Shift:
    """How far the estimate jumped while the vehicle itself did not move."""

    place_m: complex = 0j
    up_m: float = 0.0
    yaw_rad: float = 0.0

    def __add__(self, other: "Shift") -> "Shift":
        return Shift(
            self.place_m + other.place_m, self.up_m + other.up_m, self.yaw_rad + other.yaw_rad
        )


@dataclass(frozen=True)
class Motion:
    """The vehicle's position, heading and velocity, or a setpoint for them."""

    place_m: complex
    up_m: float
    yaw_rad: float
    velocity_m_s: complex = 0j
    climb_m_s: float = 0.0

    @classmethod
    def of(cls, at: Position) -> "Motion":
        """A sample's motion. An unknown velocity counts as zero."""
        east, north, up = at.velocity_m_s or (0.0, 0.0, 0.0)
        return cls(complex(at.east_m, at.north_m), at.up_m, at.yaw_rad, complex(east, north), up)

    @property
    def is_sane(self) -> bool:
        """Whether it is finite, and small enough that sums of such values stay finite."""
        parts = (self.place_m, self.up_m, self.yaw_rad, self.velocity_m_s, self.climb_m_s)
        return all(abs(part.real) + abs(part.imag) < FARTHEST_M for part in parts)

    def shifted(self, by: Shift) -> "Motion":
        yaw_rad = wrap_rad(self.yaw_rad + by.yaw_rad)
        place_m, up_m = self.place_m + by.place_m, self.up_m + by.up_m
        return replace(self, place_m=place_m, up_m=up_m, yaw_rad=yaw_rad)
