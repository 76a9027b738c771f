"""Where the ground is in the map, and whether the vehicle may be standing on it.

In offboard mode any setpoint above a landed vehicle is a take-off, and PX4's status does not show
a landing. Without the land detector, a hover after a descent looks just like one, and is taken
for one until the vehicle has climbed or travelled.
"""

from uav_robust_bf.autopilot.signals import Input, Motion, Shift

_DETECTOR_TIMEOUT_S = 2.5  # PX4 sends it every second
_STILL_M_S = 0.4
_SETTLING_S = 0.5  # PX4's own detector takes longer to call a landing
_CLEAR_M, _STILL_CLEAR_M = 3.0, 1.5  # above the ground: to take control, and to keep it
_TOUCH_DOWN_M = 1.0  # PX4's height estimate is about this far off after a flight
_HIGH_M = 15.0  # a vehicle first seen lower may have landed on a rise
_DESCENT_M, _LOWER_M = 1.0, 0.3
_CLIMB_M, _TRAVEL_M = 2.0, 10.0
_FOLLOWING_M = 1.0


class Ground:
    """`level_m` is where the vehicle took off, or else its home. Otherwise it is not `is_known`.

    A guess at the level may keep the vehicle from flying, but is never flown by.
    """

    def __init__(self) -> None:
        self.level_m = 0.0
        self.landed: Input[bool] = Input("the land detector", _DETECTOR_TIMEOUT_S)
        self.is_known = False
        self._over_home_m: float | None = None
        self._peak_m: float | None = None  # since it was last known to fly
        self._rest: Motion | None = None  # where it may have landed
        self._sank_s = float("-inf")

    def on_motion(self, motion: Motion, shift: Shift | None, now_s: float, parked: bool) -> None:
        """`parked` means that PX4 is known not to have taken off."""
        if shift:
            self._shift(shift)
        if motion.climb_m_s < -_STILL_M_S:
            self._sank_s = now_s
        landed = parked or self.landed.get(now_s)
        if landed and (parked or not self.is_known) and abs(motion.climb_m_s) < _STILL_M_S:
            self.level_m, self.is_known = motion.up_m, True
        if landed is not None:
            self._settle(motion, landed)
        elif self._peak_m is None:
            self._settle(motion, motion.up_m - self.level_m < _HIGH_M)
        elif self._rest is None:
            self._peak_m = max(self._peak_m, motion.up_m)
            self._rest = motion if motion.up_m < self._peak_m - _DESCENT_M else None
        elif (rise_m := motion.up_m - self._rest.up_m) < -_LOWER_M:
            self._rest = motion
        elif rise_m > _CLIMB_M or abs(motion.place_m - self._rest.place_m) > _TRAVEL_M:
            self._settle(motion, False)

    def on_home(self, up_m: float, lost_track: bool = False) -> None:
        """Home's height in the map. `lost_track` means that a jump may have gone unseen."""
        if not self.is_known:
            self.level_m, self.is_known = up_m, True
        elif lost_track and self._over_home_m is not None:
            self.level_m = up_m + self._over_home_m
        self._over_home_m = self.level_m - up_m

    def on_first_clearance(self, clearance_m: float, motion: Motion) -> None:
        """With no range finder, EKF2 counts this from where it last stood, whatever the origin."""
        if 0 < clearance_m < 1e4 and not self.is_known:
            self.level_m = motion.up_m - clearance_m
        if 0 < clearance_m < _CLEAR_M:
            self._settle(motion, True)

    def on_unflagged_jump(self, motion: Motion) -> None:
        """It may hide a descent."""
        self._settle(motion, True)

    def on_setpoint(self, setpoint: Motion, motion: Motion) -> None:
        """A vehicle that follows the setpoint's height is flying."""
        self._settle(motion, abs(setpoint.up_m - motion.up_m) > _FOLLOWING_M)

    def is_near(self, motion: Motion) -> bool:
        return motion.up_m - self.level_m < _CLEAR_M

    def was_sinking(self, now_s: float) -> bool:
        """Lately enough to count, as MAVROS tells of a new mode up to a second after it began."""
        return abs(now_s - self._sank_s) < _DETECTOR_TIMEOUT_S

    def is_touching_down(self, motion: Motion, was_landing: bool, now_s: float) -> bool:
        """Whether the vehicle is all but on the ground, so that it should stay there."""
        height_m = motion.up_m - self.level_m
        landing = was_landing and self.was_sinking(now_s)
        return -_CLEAR_M < height_m < (_CLEAR_M if landing else _TOUCH_DOWN_M)

    def doubt(self, motion: Motion, now_s: float, in_control: bool) -> str:
        """Why an armed vehicle that has taken off may be down again, or nothing."""
        low = motion.up_m - self.level_m < (_STILL_CLEAR_M if in_control else _CLEAR_M)
        since_sinking_s = abs(now_s - self._sank_s)
        if landed := self.landed.get(now_s):
            return "the vehicle is not airborne: PX4 says that it has landed"
        if landed is not None:
            landing = low and not in_control and since_sinking_s < _DETECTOR_TIMEOUT_S
            return "the vehicle may be touching down" if landing else ""
        sinking = since_sinking_s < _SETTLING_S
        if low or (self._rest and not sinking and not in_control):
            cure = f"climb to {_CLEAR_M:g} m" if low else f"climb {_CLIMB_M:g} m"
            return f"the vehicle may not be airborne, and no land detector is heard; {cure} first"
        return ""

    def _settle(self, motion: Motion, may_be_down: bool) -> None:
        self._peak_m, self._rest = motion.up_m, motion if may_be_down else None

    def _shift(self, by: Shift) -> None:
        self.level_m += by.up_m
        if self._peak_m is not None:
            self._peak_m += by.up_m
        if self._rest:
            self._rest = self._rest.shifted(by)
