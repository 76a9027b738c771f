"""Between PX4's messages, of any release from 1.14 to 1.18, and this package's values."""

import math
from typing import Any

from uav_robust_bf.flight.resets import ResetCounts
from uav_robust_bf.flight.signals import Mode, Motion, Request, Shift
from uav_robust_bf.geo.frames import (
    enu_from_ned,
    enu_yaw_from_ned,
    ned_from_enu,
    ned_yaw_from_enu,
)
from uav_robust_bf.geo.globe import Px4Sphere
from uav_robust_bf.sensing.heading import Heading, heading_from_px4
from uav_robust_bf.sensing.jitter import estimator_error_rad

ARMED = 2
OFFBOARD = 14
SET_MODE = 176
# The main mode and submode of SET_MODE, which are not `nav_state` numbers.
CUSTOM_MODES = {Request.OFFBOARD: (6.0, 0.0), Request.HOLD: (4.0, 3.0)}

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


def mode_of(status: Any, landed: bool) -> Mode:
    offboard = status.nav_state == OFFBOARD
    return Mode(
        name=_MODES.get(status.nav_state, f"mode {status.nav_state}"),
        offboard=offboard,
        airborne=status.arming_state == ARMED and status.takeoff_time > 0 and not landed,
        suspended=status.nav_state_user_intention == OFFBOARD and not offboard,
        sticks=status.nav_state in _STICK_MODES,
    )


def is_fixed_wing(status: Any) -> bool:
    return bool(status.vehicle_type == getattr(status, "VEHICLE_TYPE_FIXED_WING", 2))


def position_fault(local: Any) -> str:
    """Why a VehicleLocalPosition cannot be used, or nothing."""
    if flags := [flag for flag in ("xy_valid", "z_valid") if not getattr(local, flag)]:
        return f"PX4 says the position is invalid ({' and '.join(flags)} false)"
    return "" if motion_of(local).is_sane else "the position is not finite"


def motion_of(local: Any) -> Motion:
    """A VehicleLocalPosition in ENU. An unknown velocity counts as none."""
    east, north, up = enu_from_ned((local.x, local.y, local.z))
    velocity = [
        v if math.isfinite(v) else 0.0 for v in enu_from_ned((local.vx, local.vy, local.vz))
    ]
    return Motion(
        complex(east, north),
        up,
        enu_yaw_from_ned(local.heading),
        complex(*velocity[:2]) if local.v_xy_valid else 0j,
        velocity[2] if local.v_z_valid else 0.0,
    )


def resets_of(local: Any) -> ResetCounts:
    east, north, up = enu_from_ned((*local.delta_xy, local.delta_z))
    return ResetCounts(
        (local.xy_reset_counter, local.z_reset_counter, local.heading_reset_counter),
        Shift(complex(east, north), up, -local.delta_heading),
    )


def origin_of(local: Any) -> Px4Sphere | None:
    if local.xy_global and abs(local.ref_lat) <= 90 and abs(local.ref_lon) <= 180:
        return Px4Sphere(local.ref_lat, local.ref_lon)
    return None


def attitude_error_rad(local: Any) -> float:
    """The estimator's bound on its own error. 1.14 gives none."""
    return estimator_error_rad(getattr(local, "heading_var", 0.0), getattr(local, "tilt_var", 0.0))


def heading_of(local: Any) -> Heading | None:
    """None without the gyros' own heading, which 1.14 lacks."""
    return heading_from_px4(
        local.heading,
        getattr(local, "unaided_heading", 0.0),
        local.heading_reset_counter,
        local.delta_heading,
        complex(local.vy, local.vx) if local.v_xy_valid else None,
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
def setpoint_fields(setpoint: Motion, resting: bool) -> dict[str, Any]:
    """Every field of a TrajectorySetpoint. PX4 would obey a zero, so unused ones are NaN."""
    place, velocity = setpoint.place_m, setpoint.velocity_m_s
    feed_forward = ned_from_enu((velocity.real, velocity.imag, setpoint.climb_m_s))
    return {
        "position": list(ned_from_enu((place.real, place.imag, setpoint.up_m))),
        "velocity": _UNUSED if resting else list(feed_forward),
        "acceleration": _UNUSED,
        "jerk": _UNUSED,
        "yaw": ned_yaw_from_enu(setpoint.yaw_rad),
        "yawspeed": math.nan,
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
