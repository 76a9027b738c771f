"""Judges whether an armed vehicle that has taken off may be on the ground again.

In offboard mode any setpoint above a landed vehicle is a take-off, and PX4's status does not show
a landing. Without the land detector, a hover after a descent looks just like a landing, and is
taken for one until the vehicle has climbed or travelled.
"""

import math

from uav_robust_bf.estimation.expiring import STATUS_TIMEOUT_S
from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift

_SINKING_M_S = 0.4  # under PX4's landing speed of 0.7 m/s, and over the noise of a hover
_SETTLING_S = 0.5  # PX4's own detector takes longer than this to call a landing
_TOUCH_DOWN_M = 1.0  # a barometric height is about this far off after a flight
# The rest are judgements, each well beyond such an error. The least height above the ground for
# taking control, and for keeping it:
_CLEAR_M, _STILL_CLEAR_M = 3.0, 1.5
_HIGH_M = 15.0  # a vehicle that is first seen lower may have landed on a rise
_DESCENT_M, _LOWER_M = 1.0, 0.3  # a descent that may end in a landing, and each further step of it
_CLIMB_M, _TRAVEL_M = 2.0, 10.0  # either shows that the vehicle is flying again
_FOLLOWING_M = 1.0  # a vehicle this near to its height setpoint is flying


class LandingDetector:
    """Combines PX4's land detector, where it is heard, with the vehicle's height history."""

    def __init__(self) -> None:
        self.contact: bool | None = None  # PX4's verdict; None while it is not heard
        self.height_m = 0.0  # above the best guess at the ground
        self._peak_m: float | None = None  # the highest since it was last known to fly
        self._rest: Motion | None = None  # where it may have landed
        self._sank_s = -math.inf

    def add(self, at: Position, ground_m: float, shift: Shift | None, now_s: float) -> None:
        motion = Motion.of(at)
        self.contact, self.height_m = at.touching, at.up_m - ground_m
        if shift and self._peak_m is not None:
            self._peak_m += shift.up_m
            self._rest = self._rest and self._rest.shifted(shift)
        if motion.climb_m_s < -_SINKING_M_S:
            self._sank_s = now_s
        if at.landed or at.touching is not None:
            self.restart(motion, bool(at.landed or at.touching))
        elif self._peak_m is None:
            is_just_over_ground = at.up_m - at.below_up_m < _CLEAR_M
            self.restart(motion, self.height_m < _HIGH_M or is_just_over_ground)
        elif self._rest is None:
            self._peak_m = max(self._peak_m, motion.up_m)
            self._rest = motion if motion.up_m < self._peak_m - _DESCENT_M else None
        elif (rise_m := motion.up_m - self._rest.up_m) < -_LOWER_M:
            self._rest = motion
        elif rise_m > _CLIMB_M or abs(motion.place_m - self._rest.place_m) > _TRAVEL_M:
            self.restart(motion, False)

    def restart(self, motion: Motion, may_be_down: bool) -> None:
        """Forget the height history, and go on from this verdict."""
        self._peak_m, self._rest = motion.up_m, motion if may_be_down else None

    def on_setpoint(self, setpoint: Motion, motion: Motion) -> None:
        self.restart(motion, abs(setpoint.up_m - motion.up_m) > _FOLLOWING_M)

    @property
    def is_near_ground(self) -> bool:
        return self.height_m < _CLEAR_M

    def was_sinking(self, now_s: float) -> bool:
        """Lately enough to count, as MAVROS reports a new mode up to a second after it began."""
        return abs(now_s - self._sank_s) < STATUS_TIMEOUT_S

    def is_touching_down(self, was_landing: bool, now_s: float) -> bool:
        """Whether the vehicle is all but on the ground. `was_landing` is about its last mode."""
        landing = was_landing and self.was_sinking(now_s)
        return -_CLEAR_M < self.height_m < (_CLEAR_M if landing else _TOUCH_DOWN_M)

    def doubt(self, now_s: float, in_control: bool) -> str:
        """Why the vehicle may be on the ground, or "" if it is airborne."""
        low = self.height_m < (_STILL_CLEAR_M if in_control else _CLEAR_M)
        if self.contact:
            return "the vehicle is not airborne: PX4 says that it has landed"
        if self.contact is not None:
            landing = low and not in_control and self.was_sinking(now_s)
            return "the vehicle may be touching down" if landing else ""
        sinking = abs(now_s - self._sank_s) < _SETTLING_S
        if low or (self._rest and not sinking and not in_control):
            cure = f"climb to {_CLEAR_M:g} m" if low else f"climb {_CLIMB_M:g} m"
            return f"the vehicle may not be airborne, and no land detector is heard; {cure} first"
        return ""
