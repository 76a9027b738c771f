"""The adapter for PX4's own messages, of any release from 1.14 to 1.18, live or from a ULog."""

import math
from typing import Any

from uav_robust_bf.adapters.px4 import fields
from uav_robust_bf.adapters.px4.resets import ResetDecoder
from uav_robust_bf.core.frames import ros_quaternion_from_px4
from uav_robust_bf.core.notices import Level, Notice
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.fixes import SIGMAS_99, place_deg
from uav_robust_bf.estimation.samples import Attitude, Handler, InputFault, Origin, Position, Sample
from uav_robust_bf.estimation.vehicle.heading import GYRO_DRIFT_RAD_S, Px4Heading
from uav_robust_bf.estimation.vehicle.jitter import estimator_error_rad
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.world.globe import Px4Sphere

_NOTABLE_DRIFT_RAD = 0.15  # three times what is left after a leg of 30 m in SITL
_RECEIVER_FRESH_S = 3.0  # two lost fixes from a receiver at 1 Hz
# How far the filter's position may be from the receiver's with nothing wrong: several times PX4's
# default GNSS delay of 0.11 s, and the antenna's offset with some rounding.
_RECEIVER_LAG_S, _NEAR_M = 0.5, 2.0
_LONGEST_HELD_S = 60.0  # beyond this, `timestamp` and `timestamp_sample` are on two clocks


class _Stamps:
    """One topic's times. A bridge that leaves them at zero, or at one value, states none."""

    def __init__(self) -> None:
        self._first_us: int | None = None
        self._has_run = False

    def times_s(self, message: Any) -> tuple[float, float] | None:
        """When the sample was taken, and for how long PX4 then held it."""
        sent_us = int(message.timestamp)
        taken_us = int(getattr(message, "timestamp_sample", 0)) or sent_us
        is_stuck = taken_us == self._first_us and not self._has_run
        self._has_run |= self._first_us not in (None, taken_us)
        self._first_us = self._first_us or taken_us or None
        if is_stuck or not taken_us:
            return None
        held_s = (sent_us - taken_us) / 1e6
        return taken_us / 1e6, held_s if 0 < held_s < _LONGEST_HELD_S else 0.0


class Px4Adapter:
    """`handlers` is keyed by each topic's plain name. Only the first two topics are needed.

    The others make no samples of their own. They add to the next position, or check it.
    """

    def __init__(self, gyro_drift_rad_s: float = GYRO_DRIFT_RAD_S) -> None:
        self.handlers: dict[str, Handler] = {
            "vehicle_attitude": self._on_attitude,
            "vehicle_local_position": self._on_local_position,
            "vehicle_status": self._on_status,
            "vehicle_land_detected": self._on_land_detected,
            "home_position": self._on_home,
            "vehicle_gps_position": self._on_receiver,
            "vehicle_global_position": self._on_global_position,
        }
        self._heading, self._resets = Px4Heading(gyro_drift_rad_s), ResetDecoder()
        self._attitude_stamps, self._position_stamps = _Stamps(), _Stamps()
        self._attitude_resets: int | None = None
        self._tilt_error_rad = self._heading_error_rad = 0.0
        self._unflown, self._offboard = Expiring[bool](), Expiring[bool]()
        self._landed, self._touching = Expiring[bool](), Expiring[bool]()
        self._home: Any = None
        self._home_deg: tuple[float, float] | None = None
        self._last: tuple[Motion, Px4Sphere | None] | None = None
        self._datum_m: tuple[float, float] | None = None
        self._receiver_sigma_m, self._receiver_s = 0.0, -math.inf
        self._astray_m = 0.0  # how far the position is from the receiver's, if that is too far

    def attitude(self, message: Any, time_s: float, held_s: float = 0.0) -> Attitude:
        """A VehicleAttitude that was taken at `time_s`."""
        reset = self._attitude_resets not in (None, message.quat_reset_counter)
        self._attitude_resets = message.quat_reset_counter
        quaternion = ros_quaternion_from_px4(message.q)
        self._heading.on_attitude(time_s, quaternion, reset)
        heading_rad = self._heading_error_rad + self._heading.drift_rad
        return Attitude(time_s, quaternion, self._tilt_error_rad, reset, heading_rad, held_s)

    def position(self, local: Any, time_s: float, now_s: float) -> Position | None:
        """A VehicleLocalPosition. None if it is invalid, or shows half of a new origin."""
        self._tilt_error_rad = estimator_error_rad(getattr(local, "tilt_var", 0.0))
        self._heading_error_rad = estimator_error_rad(getattr(local, "heading_var", 0.0))
        if heading := fields.heading_of(local):
            self._heading.on_heading(time_s, heading)
        if fields.position_fault(local):
            return None
        motion = fields.motion_of(local)
        shift = self._resets.shift(motion, time_s, fields.resets_of(local))
        if self._resets.is_torn:
            return None
        if shift and self._datum_m:
            self._datum_m = self._datum_m[0] - shift.up_m, self._datum_m[1]
        sigma_m = float(local.eph)
        if abs(now_s - self._receiver_s) > _RECEIVER_FRESH_S:
            self._astray_m = 0.0
        elif not sigma_m > self._receiver_sigma_m:  # the filter takes its errors for white noise
            sigma_m = self._receiver_sigma_m
        sea_m = float(local.ref_alt) if local.z_global else math.nan
        landed, (home_up_m, home_is_local) = self._landed.get(now_s), self._home_up_m(sea_m)
        sees_ground = self._last is None and 0 < local.dist_bottom < math.inf
        self._last = motion, fields.origin_of(local)
        return Position(
            time_s,
            motion.place_m.real,
            motion.place_m.imag,
            motion.up_m,
            sigma_m,
            reset_shift_m=(shift.place_m.real, shift.place_m.imag, shift.up_m) if shift else None,
            yaw_rad=motion.yaw_rad,
            reset_turn_rad=shift.yaw_rad if shift else 0.0,
            up_sigma_m=float(local.epv),
            velocity_m_s=(motion.velocity_m_s.real, motion.velocity_m_s.imag, motion.climb_m_s),
            flags_resets=True,
            landed=self._unflown.get(now_s) if landed is None else landed,
            touching=self._touching.get(now_s),
            in_offboard=self._offboard.get(now_s),
            home_up_m=home_up_m,
            home_is_local=home_is_local,
            home_deg=self._home_deg,
            below_up_m=motion.up_m - float(local.dist_bottom) if sees_ground else math.nan,
            origin_sea_m=sea_m,
            origin_ellipsoid_m=self._datum_m,
        )

    def _on_attitude(self, message: Any, now_s: float) -> list[Sample]:
        if times_s := self._attitude_stamps.times_s(message):
            return [self.attitude(message, *times_s)]
        why = "PX4's attitude has no stamps, so a delay cannot be seen"
        return [self.attitude(message, now_s), Notice("stamps", why, Level.NOTE)]

    def _on_local_position(self, message: Any, now_s: float) -> list[Sample]:
        time_s, _ = self._position_stamps.times_s(message) or (now_s, 0.0)
        position = self.position(message, time_s, now_s)
        fault = "" if position else fields.position_fault(message)
        if not position and not fault:
            return []
        samples: list[Sample] = [
            Origin(fields.origin_of(message)),
            position or InputFault("position", "invalid", fault, voids=True),
        ]
        if (drift_rad := self._heading.drift_rad) > _NOTABLE_DRIFT_RAD:
            why = f"PX4's heading has drifted {drift_rad:.2f} rad from its gyros, so the beams are"
            samples.append(Notice("heading", f"{why} wider; fly 30 m out and back to correct it"))
        if self._astray_m:
            why = f"PX4's position is {self._astray_m:.0f} m from its receiver's"
            samples.append(Notice("receiver", f"{why}, so the discs are wider"))
        return samples

    def _home_up_m(self, sea_m: float) -> tuple[float, bool]:
        """A home's altitude survives a new origin. Its z does not, and so is used only once."""
        home = self._home
        if home and home.valid_alt and math.isfinite(sea_m):
            return float(home.alt - sea_m), False
        self._home = None
        return (-float(home.z), True) if getattr(home, "valid_lpos", False) else (math.nan, False)

    def _on_status(self, status: Any, now_s: float) -> list[Sample]:
        """`takeoff_time` stays set after a landing, until the vehicle is disarmed."""
        armed = status.arming_state == fields.ARMED
        if armed and hasattr(status, "takeoff_time"):
            self._unflown.put(not status.takeoff_time, now_s)
        elif armed or status.arming_state == fields.DISARMED:
            self._unflown.put(not armed, now_s)
        if hasattr(status, "nav_state"):
            self._offboard.put(status.nav_state == fields.OFFBOARD, now_s)
        return []

    def _on_land_detected(self, message: Any, now_s: float) -> list[Sample]:
        self._landed.put(bool(message.landed), now_s)
        stages = "ground_contact", "maybe_landed", "landed"
        self._touching.put(any(getattr(message, stage, False) for stage in stages), now_s)
        return []

    def _on_home(self, home: Any, _: float) -> list[Sample]:
        self._home = None if getattr(home, "manual_home", False) else home
        if getattr(self._home, "valid_hpos", False):
            self._home_deg = place_deg(home.lat, home.lon)
        return []

    def _on_receiver(self, message: Any, now_s: float) -> list[Sample]:
        receiver = fields.receiver_of(message)
        if receiver is None or self._last is None:
            return []
        motion, origin = self._last
        self._receiver_sigma_m, self._receiver_s, self._astray_m = receiver.sigma_m, now_s, 0.0
        self._take_altitude(receiver.altitude_m, receiver.up_sigma_m, motion)
        if origin and receiver.degrees:
            apart_m = abs(complex(*origin.to_map(*receiver.degrees)) - motion.place_m)
            lag_m = _RECEIVER_LAG_S * abs(motion.velocity_m_s)
            if apart_m > SIGMAS_99 * receiver.sigma_m + lag_m + _NEAR_M:
                self._astray_m = apart_m
                self._receiver_sigma_m += apart_m / SIGMAS_99
        return []

    def _on_global_position(self, message: Any, now_s: float) -> list[Sample]:
        is_silent = abs(now_s - self._receiver_s) > _RECEIVER_FRESH_S
        if self._last and is_silent and getattr(message, "alt_valid", True):
            self._take_altitude(message.alt_ellipsoid, message.epv, self._last[0])
        return []

    def _take_altitude(self, altitude_m: float, sigma_m: float, motion: Motion) -> None:
        if 0 < abs(altitude_m) < math.inf and 0 <= sigma_m < 1e3:
            self._datum_m = float(altitude_m - motion.up_m), float(sigma_m)
