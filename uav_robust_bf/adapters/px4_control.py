"""Between offboard control and PX4's messages, of any release from 1.14 to 1.18. No ROS import."""

import math
from typing import Any

from uav_robust_bf.adapters import px4_fields
from uav_robust_bf.adapters.px4_resets import Resets
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import Mode, Motion, Request
from uav_robust_bf.core.frames import ned_from_enu, ned_yaw_from_enu

ARMED = 2
OFFBOARD = 14
SET_MODE = 176
# The main mode and submode of SET_MODE, which are not `nav_state` numbers.
CUSTOM_MODES = {
    Request.OFFBOARD: (6.0, 0.0),
    Request.HOLD: (4.0, 3.0),
    Request.RETURN: (4.0, 5.0),
    Request.LAND: (4.0, 6.0),
}
_KINDS = {OFFBOARD: Request.OFFBOARD, 4: Request.HOLD, 5: Request.RETURN}
_KINDS |= dict.fromkeys((12, 18), Request.LAND)
_BATTERY_CRITICAL, _BATTERY_EMERGENCY = 2, 3
# The causes in FailsafeFlags, each with the action to restore if PX4 has not shown its own. Return
# is PX4's default for most. The geofence's is Hold, and without a position it can only land.
_CAUSES = {
    "geofence_breached": Request.HOLD,
    "manual_control_signal_lost": Request.RETURN,
    "gcs_connection_lost": Request.RETURN,
    "battery_low_remaining_time": Request.RETURN,
    "battery_unhealthy": Request.RETURN,
    "wind_limit_exceeded": Request.RETURN,
    "flight_time_limit_exceeded": Request.RETURN,
    "position_accuracy_low": Request.RETURN,
    "local_position_accuracy_low": Request.RETURN,
    "fd_imbalanced_prop": Request.RETURN,
    "fd_motor_failure": Request.RETURN,
    "navigator_failure": Request.LAND,
    "global_position_invalid": Request.LAND,
}

_STICK_MODES = {
    0: "Manual",
    1: "Altitude",
    2: "Position",
    6: "Position Slow",
    10: "Acro",
    15: "Stabilized",
}
_MODES = _STICK_MODES | {
    3: "Mission",
    4: "Hold",
    5: "Return",
    12: "Descend",
    13: "Termination",
    OFFBOARD: "Offboard",
    17: "Takeoff",
    18: "Land",
}
_RESULTS = ("accepted", "temporarily rejected", "denied", "does not support", "failed")
_IN_PROGRESS = 5
_ONBOARD_COMPUTER = 191
_UNUSED = [math.nan] * 3


class Feed:
    """Passes PX4's messages on to `rules`."""

    def __init__(self, rules: OffboardController) -> None:
        self.status: Any = None
        self._rules, self._resets = rules, Resets()
        self._home_m = math.nan  # above sea level; its own `z` ignores a new origin
        self._causes: set[str] | None = None
        self._battery_warnings: dict[object, int] = {}  # the latest, by who told of it

    def on_status(self, status: Any, now_s: float) -> None:
        self.status = status
        if status.vehicle_type == getattr(status, "VEHICLE_TYPE_FIXED_WING", 2):
            self._rules.mode.reject("the vehicle is flying as a fixed wing, and cannot hover")
        else:
            self._rules.on_mode(mode_of(status), now_s)

    def on_failsafe_flags(self, flags: Any, now_s: float) -> None:
        """Only a cause that is new foretells a failsafe."""
        causes = {name for name in _CAUSES if getattr(flags, name, False)}
        before, self._causes = causes if self._causes is None else self._causes, causes
        for name, action in _CAUSES.items():
            if name in causes - before:
                self._rules.guard.on_warning(action, now_s)
        self._on_battery_warning("flags", flags.battery_warning, now_s)

    def on_battery(self, battery: Any, now_s: float) -> None:
        self._on_battery_warning(battery.id, battery.warning, now_s)

    def _on_battery_warning(self, source: object, level: int, now_s: float) -> None:
        before, self._battery_warnings[source] = self._battery_warnings.get(source, 0), level
        if level > before and level >= _BATTERY_CRITICAL:
            action = Request.LAND if level == _BATTERY_EMERGENCY else Request.RETURN
            self._rules.guard.on_warning(action, now_s)

    def on_land(self, land: Any, now_s: float) -> None:
        self._rules.ground.landed.put(
            land.landed or land.maybe_landed or land.ground_contact, now_s
        )

    def on_home(self, home: Any) -> None:
        self._home_m = home.alt if home.valid_alt and not home.manual_home else math.nan

    def on_position(self, local: Any, now_s: float) -> None:
        if fault := px4_fields.position_fault(local):
            self._rules.on_position_lost(fault)
            return
        motion, taken_s = px4_fields.motion_of(local), local.timestamp_sample / 1e6 or now_s
        shift = self._resets.shift(motion, taken_s, px4_fields.resets_of(local))
        if self._resets.torn:
            return
        if math.isinf(self._rules.motion.time_s):
            self._rules.ground.on_first_clearance(local.dist_bottom, motion)
        self._rules.on_motion(motion, shift, now_s)
        if origin := px4_fields.origin_of(local):
            self._rules.bounds.on_origin(origin)
        if local.z_global and abs(home_m := self._home_m - local.ref_alt) < 1e5:
            self._rules.ground.on_home(home_m)

    def on_ack(self, ack: Any) -> None:
        if self.status and (answer := answer_of(ack, self.status.system_id)):
            self._rules.on_answer(*answer)


def mode_of(status: Any) -> Mode:
    offboard = status.nav_state == OFFBOARD
    return Mode(
        name=_MODES.get(status.nav_state, f"mode {status.nav_state}"),
        offboard=offboard,
        took_off=status.arming_state == ARMED and status.takeoff_time > 0,
        suspended=status.nav_state_user_intention == OFFBOARD and not offboard,
        sticks=status.nav_state in _STICK_MODES,
        failsafe=status.failsafe,
        overruled=status.failsafe_and_user_took_over,
        kind=_KINDS.get(status.nav_state),
    )


def answer_of(ack: Any, system_id: int) -> tuple[bool, str] | None:
    """PX4's verdict on a mode request from this vehicle's computer, if `ack` is one."""
    if ack.command != SET_MODE or ack.target_system not in (0, system_id):
        return None
    if ack.result == _IN_PROGRESS:
        return None
    verb = _RESULTS[ack.result] if ack.result < len(_RESULTS) else "refused"
    return ack.result == 0, f"PX4 {verb} the request for offboard mode (result {ack.result})"


# Outgoing stamps stay 0, which PX4 replaces with its own time. Any other could be stale on arrival.
def brake_fields(brake: Motion) -> dict[str, Any]:
    """Every field of a TrajectorySetpoint. PX4 would obey a zero, so unused ones are NaN."""
    velocity = brake.velocity_m_s
    return {
        "position": _UNUSED,
        "velocity": list(ned_from_enu((velocity.real, velocity.imag, brake.climb_m_s))),
        "acceleration": _UNUSED,
        "jerk": _UNUSED,
        "yaw": math.nan,
        "yawspeed": math.nan,
    }


def setpoint_fields(setpoint: Motion, resting: bool) -> dict[str, Any]:
    place, fields = setpoint.place_m, brake_fields(setpoint)
    return fields | {
        "position": list(ned_from_enu((place.real, place.imag, setpoint.up_m))),
        "velocity": _UNUSED if resting else fields["velocity"],
        "yaw": ned_yaw_from_enu(setpoint.yaw_rad),
    }


def command_fields(request: Request, status: Any) -> dict[str, Any]:
    """The fields of a VehicleCommand for the vehicle that sent `status`."""
    main_mode, submode = CUSTOM_MODES[request]
    return {
        "command": SET_MODE,
        "param1": 1.0,  # the mode is a custom one
        "param2": main_mode,
        "param3": submode,
        "target_system": status.system_id,
        "target_component": status.component_id,
        "source_system": status.system_id,
        "source_component": _ONBOARD_COMPUTER,
        "from_external": True,
    }
