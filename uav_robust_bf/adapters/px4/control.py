"""Between the offboard controller and PX4's DDS messages, of any release from 1.14 to 1.18."""

import math
from typing import Any

from uav_robust_bf.adapters.px4.fields import ARMED, OFFBOARD
from uav_robust_bf.adapters.px4.state import Px4Adapter
from uav_robust_bf.autopilot.signals import (
    CommandAck,
    ControlHandler,
    ControlInput,
    FailsafeWarning,
    Mode,
    ModeFault,
    Request,
)
from uav_robust_bf.core.frames import ned_from_enu, ned_yaw_from_enu
from uav_robust_bf.estimation.vehicle.motion import Motion

SET_MODE = 176  # MAV_CMD_DO_SET_MODE
# The main mode and the submode of that command, by PX4's px4_custom_mode.h.
CUSTOM_MODES = {
    Request.OFFBOARD: (6.0, 0.0),
    Request.HOLD: (4.0, 3.0),
    Request.RETURN: (4.0, 5.0),
    Request.LAND: (4.0, 6.0),
}

# By `nav_state`.
_STICK_MODES = {0: "Manual", 1: "Altitude", 2: "Position", 6: "Position Slow", 10: "Acro"}
_STICK_MODES |= {15: "Stabilized"}
_MODES = _STICK_MODES | {3: "Mission", 4: "Hold", 5: "Return", 12: "Descend", 13: "Termination"}
_MODES |= {OFFBOARD: "Offboard", 17: "Takeoff", 18: "Land"}
_KINDS = {OFFBOARD: Request.OFFBOARD, 4: Request.HOLD, 5: Request.RETURN}
_KINDS |= dict.fromkeys((12, 18), Request.LAND)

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
_BATTERY_CRITICAL, _BATTERY_EMERGENCY = 2, 3  # BatteryStatus.warning
_RESULTS = ("accepted", "temporarily rejected", "denied", "does not support", "failed")
_IN_PROGRESS = 5  # VehicleCommandAck.result, after those five
_ONBOARD_COMPUTER = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
_UNUSED = [math.nan] * 3


class Px4ControlAdapter:
    """`handlers` is keyed by each topic's plain name. `status` is PX4's newest VehicleStatus."""

    def __init__(self) -> None:
        self.status: Any = None
        self._state = Px4Adapter().handlers
        shared = "vehicle_local_position", "vehicle_land_detected", "home_position"
        self.handlers: dict[str, ControlHandler] = {
            "vehicle_status": self._on_status,
            **{topic: self._state[topic] for topic in shared},
            "failsafe_flags": self._on_failsafe_flags,
            "battery_status": self._on_battery,
            "vehicle_command_ack": self._on_ack,
        }
        self._causes: set[str] | None = None
        self._battery_warnings: dict[object, int] = {}  # the latest, by who reported it

    def _on_status(self, status: Any, now_s: float) -> list[ControlInput]:
        self.status = status
        self._state["vehicle_status"](status, now_s)
        if status.vehicle_type == getattr(status, "VEHICLE_TYPE_FIXED_WING", 2):
            return [ModeFault("the vehicle is flying as a fixed wing, and cannot hover")]
        offboard = status.nav_state == OFFBOARD
        mode = Mode(
            name=_MODES.get(status.nav_state, f"mode {status.nav_state}"),
            offboard=offboard,
            took_off=status.arming_state == ARMED and status.takeoff_time > 0,
            suspended=status.nav_state_user_intention == OFFBOARD and not offboard,
            sticks=status.nav_state in _STICK_MODES,
            failsafe=status.failsafe,
            overruled=status.failsafe_and_user_took_over,
            kind=_KINDS.get(status.nav_state),
        )
        return [mode]

    def _on_failsafe_flags(self, flags: Any, _: float) -> list[ControlInput]:
        """Only a cause that is new foretells a failsafe."""
        causes = {name for name in _CAUSES if getattr(flags, name, False)}
        before, self._causes = causes if self._causes is None else self._causes, causes
        new = [
            FailsafeWarning(action) for name, action in _CAUSES.items() if name in causes - before
        ]
        return [*new, *self._battery_warning("flags", flags.battery_warning)]

    def _on_battery(self, battery: Any, _: float) -> list[ControlInput]:
        return self._battery_warning(battery.id, battery.warning)

    def _battery_warning(self, source: object, level: int) -> list[ControlInput]:
        before, self._battery_warnings[source] = self._battery_warnings.get(source, 0), level
        action = Request.LAND if level == _BATTERY_EMERGENCY else Request.RETURN
        return [FailsafeWarning(action)] if level > before and level >= _BATTERY_CRITICAL else []

    def _on_ack(self, ack: Any, _: float) -> list[ControlInput]:
        """PX4's verdict on a mode request from this vehicle's computer, if `ack` is one."""
        is_ours = self.status and ack.target_system in (0, self.status.system_id)
        if ack.command != SET_MODE or not is_ours or ack.result == _IN_PROGRESS:
            return []
        verb = _RESULTS[ack.result] if ack.result < len(_RESULTS) else "refused"
        text = f"PX4 {verb} the request for offboard mode (result {ack.result})"
        return [CommandAck(ack.result == 0, text)]


# Outgoing stamps stay 0, which PX4 replaces with its own time. Any other could be stale on arrival.
def brake_fields(brake: Motion) -> dict[str, Any]:
    """A TrajectorySetpoint with only a velocity. PX4 would obey a zero, so the rest is NaN."""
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
    """A TrajectorySetpoint with a position and a yaw, and a feed-forward unless it is `resting`."""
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
