"""What passes between the autopilot and the rules.

The frame is ENU. Horizontal vectors are complex numbers: east + j·north.
"""

import cmath
import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, TypeVar

from uav_robust_bf.core.frames import wrap_rad

TICK_S = 0.05
STATUS_TIMEOUT_S = 2.5  # PX4 sends its status and its land detector's verdict at least every second

T = TypeVar("T")


class Request(Enum):
    """The only modes that are ever asked for. The last two only restore a failsafe's action."""

    OFFBOARD = "offboard"
    HOLD = "Hold"
    RETURN = "Return"
    LAND = "Land"


@dataclass(frozen=True)
class Mode:
    """What PX4 is doing."""

    name: str
    offboard: bool
    took_off: bool  # since arming; it may have landed again
    # A failsafe has displaced offboard mode, and PX4 will return to it if it can.
    suspended: bool = False
    sticks: bool = False  # the pilot flies this mode by hand
    failsafe: bool = False
    overruled: bool = False  # the pilot has taken over from a failsafe whose cause remains
    kind: Request | None = None  # if it is one of the modes that can be asked for

    @property
    def in_failsafe(self) -> bool:
        return self.failsafe or self.suspended


@dataclass(frozen=True)
class Motion:
    """The vehicle's position, or a setpoint for it."""

    place_m: complex
    up_m: float
    yaw_rad: float
    velocity_m_s: complex = 0j
    climb_m_s: float = 0.0

    @property
    def is_sane(self) -> bool:
        """Finite, and small enough that sums of such values stay finite."""
        parts = (self.place_m, self.up_m, self.yaw_rad, self.velocity_m_s, self.climb_m_s)
        return all(abs(part.real) + abs(part.imag) < 1e7 for part in parts)

    def shifted(self, by: "Shift") -> "Motion":
        yaw_rad = wrap_rad(self.yaw_rad + by.yaw_rad)
        place_m, up_m = self.place_m + by.place_m, self.up_m + by.up_m
        return replace(self, place_m=place_m, up_m=up_m, yaw_rad=yaw_rad)


@dataclass(frozen=True)
class Shift:
    """How far the estimate jumped while the vehicle did not."""

    place_m: complex = 0j
    up_m: float = 0.0
    yaw_rad: float = 0.0


@dataclass(frozen=True)
class Goal:
    place_m: complex
    yaw_rad: float | None = None  # None keeps the heading

    @property
    def is_finite(self) -> bool:
        return cmath.isfinite(self.place_m) and cmath.isfinite(self.yaw_rad or 0.0)


@dataclass(frozen=True)
class Commands:
    """What to send to PX4 this tick. The default is silence."""

    heartbeat: bool = False
    setpoint: Motion | None = None
    resting: bool = False  # the setpoint is a fixed point, so its velocity is unused
    request: Request | None = None
    retake_hold: bool = False  # a hold point taken before now is somewhere else
    brake: Motion | None = None  # only its velocity is asked for, which cannot start a take-off


class Input(Generic[T]):
    """The newest value from a source, for as long as it is fresh."""

    def __init__(self, source: str, timeout_s: float, hint: str = "") -> None:
        self._source, self._timeout_s = source, timeout_s
        self._value: T | None = None
        self.time_s = -math.inf  # of the newest value
        self._fault = f"nothing on {source}" + (f"; {hint}" if hint else "")

    def put(self, value: T, now_s: float) -> None:
        self._value, self.time_s = value, now_s
        self._fault = f"{self._source} has been quiet for over {self._timeout_s:g} s"

    def reject(self, why: str) -> None:
        """The source spoke, but nothing it has said can be used."""
        self._value, self._fault = None, f"{self._source}: {why}"

    def revise(self, value: T) -> None:
        """Change the value without making it any fresher."""
        self._value = value

    def get(self, now_s: float) -> T | None:
        # A clock that has jumped back says nothing of the age.
        if not 0 <= now_s - self.time_s <= self._timeout_s:
            self._value = None
        return self._value

    @property
    def fault(self) -> str:
        """Why `get` gave None."""
        return self._fault
