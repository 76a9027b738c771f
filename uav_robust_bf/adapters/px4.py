"""PX4's estimate as samples, with what its other topics add to it or hold against it."""

import math
from collections.abc import Callable
from typing import Any

from uav_robust_bf.adapters import px4_fields
from uav_robust_bf.adapters.px4_resets import Resets
from uav_robust_bf.autopilot.signals import STATUS_TIMEOUT_S, Input, Motion
from uav_robust_bf.core.frames import ros_quaternion_from_px4
from uav_robust_bf.estimation.fixes import SIGMAS_99
from uav_robust_bf.estimation.samples import Attitude, Position
from uav_robust_bf.estimation.vehicle.heading import Px4Heading
from uav_robust_bf.estimation.vehicle.jitter import estimator_error_rad
from uav_robust_bf.world.globe import Px4Sphere

_DISARMED, _ARMED = 1, 2
_OFFBOARD = 14
_RECEIVER_FRESH_S = 3.0
_RECEIVER_LAG_S = 0.5
_NEAR_M = 2.0


class Px4Estimate:
    """`handlers` take the optional topics, each as a message and the time of its arrival."""

    def __init__(self, gyro_drift_rad_s: float) -> None:
        self.heading = Px4Heading(gyro_drift_rad_s)
        self.astray_m = 0.0  # how far the position is from the receiver's, if that is too far
        self.handlers: dict[str, Callable[[Any, float], None]] = {
            "vehicle_status": self._on_status,
            "vehicle_land_detected": self._on_land_detected,
            "home_position": self._on_home,
            "vehicle_gps_position": self._on_receiver,
            "vehicle_global_position": self._on_global_position,
        }
        self._resets = Resets()
        self._attitude_resets: int | None = None
        self._tilt_error_rad = self._heading_error_rad = 0.0
        self._unflown: Input[bool] = Input("vehicle_status", STATUS_TIMEOUT_S)
        self._offboard: Input[bool] = Input("vehicle_status", STATUS_TIMEOUT_S)
        self._landed: Input[bool] = Input("vehicle_land_detected", STATUS_TIMEOUT_S)
        self._home: Any = None
        self._last: tuple[Motion, Px4Sphere | None] | None = None
        self._datum_m: tuple[float, float] | None = None
        self._receiver_sigma_m, self._receiver_s = 0.0, -math.inf

    def attitude(self, message: Any, time_s: float, held_s: float = 0.0) -> Attitude:
        reset = self._attitude_resets not in (None, message.quat_reset_counter)
        self._attitude_resets = message.quat_reset_counter
        quaternion = ros_quaternion_from_px4(message.q)
        self.heading.on_attitude(time_s, quaternion, reset)
        heading_rad = self._heading_error_rad + self.heading.drift_rad
        return Attitude(time_s, quaternion, self._tilt_error_rad, reset, heading_rad, held_s)

    def position(self, local: Any, time_s: float, now_s: float) -> Position | None:
        """None if `px4_fields.position_fault` finds one, or it shows half of a new origin."""
        self._tilt_error_rad = estimator_error_rad(getattr(local, "tilt_var", 0.0))
        self._heading_error_rad = estimator_error_rad(getattr(local, "heading_var", 0.0))
        if heading := px4_fields.heading_of(local):
            self.heading.on_heading(time_s, heading)
        if px4_fields.position_fault(local):
            return None
        motion = px4_fields.motion_of(local)
        shift = self._resets.shift(motion, time_s, px4_fields.resets_of(local))
        if self._resets.torn:
            return None
        if shift and self._datum_m:
            self._datum_m = self._datum_m[0] - shift.up_m, self._datum_m[1]
        sigma_m = float(local.eph)
        if abs(now_s - self._receiver_s) > _RECEIVER_FRESH_S:
            self.astray_m = 0.0
        elif not sigma_m > self._receiver_sigma_m:  # the filter takes its errors for white noise
            sigma_m = self._receiver_sigma_m
        sea_m = float(local.ref_alt) if local.z_global else math.nan
        landed = self._landed.get(now_s)
        sees_ground = self._last is None and 0 < local.dist_bottom < math.inf
        position = Position(
            time_s,
            motion.place_m.real,
            motion.place_m.imag,
            motion.up_m,
            sigma_m,
            (shift.place_m.real, shift.place_m.imag, shift.up_m) if shift else None,
            motion.yaw_rad,
            shift.yaw_rad if shift else 0.0,
            up_sigma_m=float(local.epv),
            landed=self._unflown.get(now_s) if landed is None else landed,
            home_up_m=self._home_up_m(sea_m),
            below_up_m=motion.up_m - float(local.dist_bottom) if sees_ground else math.nan,
            in_offboard=self._offboard.get(now_s),
            origin_sea_m=sea_m,
            origin_ellipsoid_m=self._datum_m,
        )
        self._last = motion, px4_fields.origin_of(local)
        return position

    def _home_up_m(self, sea_m: float) -> float:
        """A home's altitude survives a new origin, and its z does not."""
        if home := self._home:
            if home.valid_alt and math.isfinite(sea_m):
                return float(home.alt - sea_m)
            self._home = None
            return -float(home.z) if getattr(home, "valid_lpos", False) else math.nan
        return math.nan

    def _on_status(self, status: Any, now_s: float) -> None:
        """`takeoff_time` stays set after a landing, until the vehicle is disarmed."""
        armed = status.arming_state == _ARMED
        if armed and hasattr(status, "takeoff_time"):
            self._unflown.put(not status.takeoff_time, now_s)
        elif armed or status.arming_state == _DISARMED:
            self._unflown.put(not armed, now_s)
        if hasattr(status, "nav_state"):
            self._offboard.put(status.nav_state == _OFFBOARD, now_s)

    def _on_land_detected(self, message: Any, now_s: float) -> None:
        self._landed.put(bool(message.landed), now_s)

    def _on_home(self, home: Any, _: float) -> None:
        self._home = None if getattr(home, "manual_home", False) else home

    def _on_receiver(self, message: Any, now_s: float) -> None:
        receiver = px4_fields.receiver_of(message)
        if receiver is None or self._last is None:
            return
        motion, origin = self._last
        self._receiver_sigma_m, self._receiver_s, self.astray_m = receiver.sigma_m, now_s, 0.0
        self._take_altitude(receiver.altitude_m, receiver.up_sigma_m, motion)
        if origin and receiver.degrees:
            apart_m = abs(complex(*origin.to_map(*receiver.degrees)) - motion.place_m)
            lag_m = _RECEIVER_LAG_S * abs(motion.velocity_m_s)
            if apart_m > SIGMAS_99 * receiver.sigma_m + lag_m + _NEAR_M:
                self.astray_m = apart_m
                self._receiver_sigma_m += apart_m / SIGMAS_99

    def _on_global_position(self, message: Any, now_s: float) -> None:
        silent = abs(now_s - self._receiver_s) > _RECEIVER_FRESH_S
        if self._last and silent and getattr(message, "alt_valid", True):
            self._take_altitude(message.alt_ellipsoid, message.epv, self._last[0])

    def _take_altitude(self, altitude_m: float, sigma_m: float, motion: Motion) -> None:
        if 0 < abs(altitude_m) < math.inf and 0 <= sigma_m < 1e3:
            self._datum_m = float(altitude_m - motion.up_m), float(sigma_m)
