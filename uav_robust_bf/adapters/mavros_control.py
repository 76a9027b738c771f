"""Works out what MAVROS does not show: whose autopilot it is, its resets and its origin.

No ROS import.
"""

import math
import re
from typing import Any

from uav_robust_bf.adapters.mavros_home import MavrosHome
from uav_robust_bf.adapters.px4_resets import Resets
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import Mode, Motion, Request
from uav_robust_bf.world.globe import Px4Sphere

MODE_NAMES = {
    Request.OFFBOARD: "OFFBOARD",
    Request.HOLD: "AUTO.LOITER",
    Request.RETURN: "AUTO.RTL",
    Request.LAND: "AUTO.LAND",
}
FAILSAFE = 5  # MAV_STATE_CRITICAL; the states above it are worse

# MAVROS picks its names for modes by the autopilot's make.
_ONLY_PX4 = re.compile(r"(ALTCTL|POSCTL|OFFBOARD|STABILIZED|RATTITUDE)\b|AUTO\.")
_ANY_MAKE = re.compile(r"(MANUAL|ACRO)\Z|C?MODE\(")
_STICK_MODES = ("MANUAL", "ACRO", "STABILIZED", "ALTCTL", "POSCTL")
_GAP_S = 0.5
_SAME_ORIGIN_M, _DISPUTE_M = 0.5, 5.0
_RETIE_S = 1.0


def event_id(name: str) -> int:
    """The id of one of PX4's events: the low 24 bits of its name's 32-bit FNV-1a hash."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return value % 2**24


# The events with which PX4 announces a failsafe. Their fifth byte of arguments is its action.
_FAILSAFE_EVENTS = {
    event_id(f"commander_failsafe_enter{ending}")
    for ending in ("", "_hold", "_generic", "_generic_hold", "_autopilot_disengaged")
}
_ACTIONS = {5: Request.HOLD, 6: Request.RETURN, 7: Request.LAND, 8: Request.LAND}


class Feed:
    """Gives `rules` no mode, so that nothing is sent, until the autopilot is known to be PX4."""

    def __init__(self, rules: OffboardController) -> None:
        self._rules = rules
        self._resets = Resets()
        self._is_px4 = self._lost_track = False
        self.home = MavrosHome()
        self._pose: tuple[Motion, float] | None = None
        self._origin: Px4Sphere | None = None
        # In flight the origin moves only with a jump or in a gap. At other times a fix is wrong.
        self._may_retie, self._unsettled_s = True, 0.0

    def on_state(self, state: Any, now_s: float) -> None:
        name, undecided = state.mode[:40], _ANY_MAKE.match(state.mode)
        self._is_px4 = state.connected and bool(
            _ONLY_PX4.match(name) or (undecided and self._is_px4)
        )
        self._may_retie |= not state.armed
        if self._is_px4:
            self._rules.on_mode(_mode_of(state), now_s)
        elif not state.connected:
            self._rules.mode.reject("MAVROS is not connected to the autopilot")
        else:
            cure = "choose Position or Hold to show that it is" if undecided else "no other will do"
            self._rules.mode.reject(
                f"nothing is sent, as mode {name!r} does not show that the autopilot is PX4; {cure}"
            )

    def on_event(self, event: Any, now_s: float) -> None:
        """Events come at once, whereas the mode comes once a second and hides a takeover."""
        if event.px4_id in _FAILSAFE_EVENTS and (action := _ACTIONS.get(int(event.arguments[4]))):
            self._rules.guard.on_warning(action, now_s, announced=True)

    def on_pose(self, motion: Motion, taken_s: float, now_s: float) -> None:
        if not motion.is_sane:
            self._rules.on_position_lost("the pose is not finite")
            return
        gap = self._pose is not None and abs(taken_s - self._pose[1]) > _GAP_S
        self._lost_track |= gap
        self._pose = motion, taken_s
        shift = self._resets.shift(motion, taken_s, None)
        self._rules.on_motion(motion, shift, now_s)
        if shift or gap:
            self._may_retie, self._unsettled_s = True, taken_s
        if shift:
            self._rules.on_unflagged_jump(motion)
        if shift and self._origin:  # a new origin, unless the next fix says otherwise
            before_m = motion.place_m - shift.place_m
            self._tie(self._origin.to_globe(before_m.real, before_m.imag), motion.place_m)

    def on_fix(self, latitude_deg: float, longitude_deg: float, taken_s: float) -> None:
        on_globe = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180
        if not (self._pose and on_globe and (latitude_deg or longitude_deg)):
            return
        (motion, then_s), degrees = self._pose, (latitude_deg, longitude_deg)
        if abs(taken_s - then_s) > _GAP_S:
            return
        place_m = motion.place_m + motion.velocity_m_s * (taken_s - then_s)
        if self._may_retie:
            self._tie(degrees, place_m)
            self._may_retie = abs(taken_s - self._unsettled_s) < _RETIE_S
        disputed = self._apart_m(degrees, place_m) > _DISPUTE_M
        self._rules.bounds.dispute = "fence_file: MAVROS's fix and pose disagree" * disputed

    def on_height(self, over_home_m: float, now_s: float) -> None:
        if (motion := self._rules.motion.get(now_s)) and self.home.counts_from_home(over_home_m):
            self._rules.ground.on_home(motion.up_m - over_home_m, self._lost_track)
            self._lost_track = False

    def _apart_m(self, degrees: tuple[float, float], place_m: complex) -> float:
        return abs(complex(*self._origin.to_map(*degrees)) - place_m) if self._origin else math.inf

    def _tie(self, degrees: tuple[float, float], place_m: complex) -> None:
        """Find the origin about which `degrees` lies at `place_m`."""
        if self._apart_m(degrees, place_m) < _SAME_ORIGIN_M:
            return
        origin = Px4Sphere(*degrees)
        for _ in range(3):  # north differs a little from place to place
            error_m = complex(*origin.to_map(*degrees)) - place_m
            origin = Px4Sphere(*origin.to_globe(error_m.real, error_m.imag))
        self._origin = origin
        self._rules.bounds.on_origin(origin)


def _mode_of(state: Any) -> Mode:
    offboard, failsafe = state.mode == MODE_NAMES[Request.OFFBOARD], state.system_status >= FAILSAFE
    return Mode(
        name=state.mode,
        offboard=offboard,
        took_off=state.armed,
        # MAVROS does not show the mode that PX4 would return to, so any failsafe counts.
        suspended=failsafe and not offboard,
        sticks=state.mode in _STICK_MODES,
        failsafe=failsafe,
        kind=next((kind for kind, name in MODE_NAMES.items() if name == state.mode), None),
    )
