"""Checks the vehicle's attitude, position and fix against each other, and bounds their errors."""

import math
from dataclasses import replace

from uav_robust_bf.core.frames import Pose, Vector, pose_from, rotated, unit
from uav_robust_bf.core.notices import Level, Notice, Outbox
from uav_robust_bf.estimation.fixes import (
    ABSURD_RADIUS_M,
    NO_STATUS,
    SIGMAS_99,
    SIGMAS_99_ONE_AXIS,
    fix_fault,
    radius_99_m,
)
from uav_robust_bf.estimation.samples import Attitude, Fix, Position
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.snapshot import ErrorBounds
from uav_robust_bf.estimation.stream import InputStream
from uav_robust_bf.estimation.vehicle.georeference import Georeference
from uav_robust_bf.estimation.vehicle.ground import Source
from uav_robust_bf.estimation.vehicle.history import SPEED_OVER_S
from uav_robust_bf.estimation.vehicle.jitter import JitterEstimator
from uav_robust_bf.estimation.vehicle.motion import FARTHEST_M
from uav_robust_bf.estimation.vehicle.orientation import NEAR_RAD, OrientationCheck
from uav_robust_bf.estimation.vehicle.state import Jump, VehicleState
from uav_robust_bf.world.globe import Projection

_LONGEST_FIX_LAG_S = 10.0  # a judgement: a larger offset of the fixes' stamps is their clock's
_DEFAULT_HORIZON_S = 0.11  # the life of a default slot, for which default_jitter_rad is stated


class VehicleEstimator:
    """The vehicle's three inputs, each with its newest sample on the planner's clock.

    `blind_axis` is the body axis about which a rotation does not change the array's response, if
    there is one. `horizon_s` is the time from a sample until its weights expire.
    """

    def __init__(
        self, settings: EstimationSettings, blind_axis: Vector | None, horizon_s: float
    ) -> None:
        self.settings = settings
        self.attitude = InputStream[Attitude]("attitude", settings.attitude_timeout_s)
        self.position = InputStream[Position]("position", settings.pose_timeout_s)
        self.origin = InputStream[Projection]("origin", settings.fix_timeout_s)
        self.state = VehicleState(settings.ground_z_m)
        self.is_suspect = False  # the newest position is a step that no second sample bears out
        self._orientation = OrientationCheck(settings)
        self._axis, self._outbox = blind_axis, Outbox()
        self._jitter = JitterEstimator(settings, horizon_s)
        self._georeference = Georeference()
        self._compared: Position | None = None
        self._attitude_was_reset = False
        self._unused_home: Position | None = None  # came with a position that was refused

    def clear(self) -> None:
        """Drop every sample. The ground stays, since it cannot be learned again in the air."""
        streams = self.attitude, self.position, self.origin
        for part in (*streams, self._orientation, self._jitter, self.state.history):
            part.clear()
        self._georeference = Georeference()

    def drain_notices(self) -> tuple[Notice, ...]:
        boxes = self.attitude.outbox, self.position.outbox, self.origin.outbox, self._outbox
        return tuple(notice for box in boxes for notice in box.drain())

    def on_attitude(self, sample: Attitude, now_s: float) -> None:
        self._attitude_was_reset |= sample.reset
        if (quaternion := unit(sample.quaternion_xyzw)) is None:
            self.attitude.refuse("value", "the orientation is missing or not a unit quaternion")
            return
        time_s = self.attitude.admit(sample.time_s, now_s, self.position, sample.held_s)
        if time_s is None:
            return
        sample = sample if time_s == sample.time_s else replace(sample, time_s=time_s)
        self.attitude.put(sample, time_s, now_s)
        self._orientation.add(time_s, quaternion)
        watched = quaternion if self._axis is None else rotated(quaternion, self._axis)
        self._jitter.add(time_s, watched, self._attitude_was_reset)
        self._attitude_was_reset = False

    def on_position(self, sample: Position, now_s: float) -> Jump | None:
        """Returns the estimate's jump since the last good position, if there was one."""
        if sample.home_is_local:  # such a home is sent only once
            self._unused_home = sample
        if not math.hypot(*sample.xyz_m) < FARTHEST_M:
            self.position.refuse("value", "the position is not finite, or is absurd")
            return None
        self.state.note_reset(sample)
        if (time_s := self.position.admit(sample.time_s, now_s, self.attitude)) is None:
            return None
        if time_s != sample.time_s:
            sample = replace(sample, time_s=time_s)
        if self._unused_home and math.isnan(sample.home_up_m):
            sample = replace(sample, home_up_m=self._unused_home.home_up_m, home_is_local=True)
        last, state, self._unused_home = self.position.newest, self.state, None
        height_m = last.up_m - state.ground.likeliest_m if last else 0.0
        is_aloft = bool(self._georeference.plane) and height_m >= self.settings.min_height_m
        state.history.extra_s = self._fix_lag_s()
        jump = state.update(sample, now_s, self._origin_altitude_m(), is_aloft)
        self.position.put(sample, time_s, now_s)
        self.is_suspect = jump is not None and not jump.is_flagged
        if jump and self.is_suspect:  # the map moved or the sample is wrong; the next fix decides
            self._georeference.break_leg()
            step_m = math.hypot(abs(jump.shift.place_m), jump.shift.up_m)
            self.origin.invalidate(f"awaited, as {self.position.name} jumped by {step_m:.0f} m")
        return jump

    def on_origin(self, projection: Projection | None, now_s: float) -> None:
        if projection is None:
            self.origin.invalidate("the estimator has no global origin")
        elif not self.is_suspect:
            self.origin.put(projection, now_s, now_s)

    def on_fix(self, fix: Fix, now_s: float) -> None:
        """Place the map on the globe, by where the vehicle was in it at the time of its fix."""
        name, settings, history = self.origin.name, self.settings, self.state.history
        if fault := fix_fault(fix):
            self.origin.refuse("value", fault)
            return
        if (time_s := self.origin.admit(fix.time_s, now_s, None)) is None:
            return
        at = history.nearest(time_s)
        if at is None or abs(at.time_s - time_s) > settings.pose_timeout_s:
            self.origin.refuse("pose", f"{self.position.name} has nothing from the same time")
            return
        if not fix.has_status:
            self._outbox.add(f"{name} status", f"{name}: {NO_STATUS}")
        error_m = radius_99_m(fix)
        if error_m is None:
            why = "the covariance is unknown or absurd, so vehicle_error_m stands for it"
            self._outbox.add(f"{name} covariance", f"{name}: {why}")
            error_m = settings.vehicle_error_m
        error_m = max(error_m, settings.min_vehicle_error_m)
        slack_m = history.speeds_m_s()[0] * abs(at.time_s - time_s)
        if (lag_s := self._fix_lag_s()) > SPEED_OVER_S:  # it may be that late, and not just offset
            recent = (each for each in history.samples if each.time_s >= time_s - lag_s)
            slack_m += max((math.dist(each.xyz_m, at.xyz_m) for each in recent), default=0.0)

        georeference = self._georeference
        moved_m = georeference.move_m(fix, at)
        if jumped := moved_m > 2 * (max(error_m, settings.vehicle_error_m) + slack_m):
            georeference.break_leg()
        plane = georeference.renew(fix, at, error_m + slack_m, moved_m)
        if jumped or georeference.fault:
            why = georeference.fault or f"jumped by {moved_m:.0f} m; the next fix must agree"
            self.origin.invalidate(why)
        else:
            self.origin.put(plane, time_s, now_s)
        self.state.ground.follow_origin(self._origin_altitude_m())

    def contradiction(self, now_s: float) -> str:
        """How the pose's own orientation contradicts the attitude, or ""."""
        check, settings = self._orientation, self.settings
        if self.attitude.fresh(now_s) and self.position.fresh(now_s):
            at = self.state.history.nearest(self.attitude.stamp_s)
            if at is not None and at is not self._compared:
                self._compared = at
                # A small difference is added to α. If α is fixed, it must cover it as it is.
                most_rad = max(NEAR_RAD, settings.attitude_error_rad + settings.heading_error_rad)
                if settings.fixed_jitter_rad is not None:
                    most_rad = settings.fixed_jitter_rad + settings.heading_error_rad
                claim = at.quaternion_xyzw and unit(at.quaternion_xyzw)
                check.compare(at.time_s, claim, most_rad, now_s)
                if check.is_blind and not at.flags_resets:  # PX4 has one estimator for both
                    why = f"{self.position.name} has no orientation, so nothing checks the IMU's"
                    self._outbox.add("pose", why, Level.NOTE)
        fault = check.fault(now_s)
        return fault and f"{self.attitude.name}: differs from {self.position.name} by {fault}"

    def pose(self, now_s: float) -> Pose | None:
        """None without a fresh position. The attitude may be stale, which a setpoint can bear."""
        position, attitude = self.position.fresh(now_s), self.attitude.newest
        if position is None:
            return None
        doubted = self.attitude.fresh(now_s) is None or self._orientation.fault(now_s)
        if doubted and math.isfinite(position.yaw_rad):
            return Pose(*position.xyz_m, position.yaw_rad)
        return pose_from(position.xyz_m, attitude.quaternion_xyzw) if attitude else None

    def faults(self, now_s: float) -> str:
        """Why inputs are stale, or "" if all three are fresh."""
        streams = self.attitude, self.position, self.origin
        return "; ".join(filter(None, dict.fromkeys(stream.fault(now_s) for stream in streams)))

    def too_low(self, pose: Pose) -> str:
        """Why the vehicle counts as being under min_height_m, or ""."""
        ground, error_m = self.state.ground, self.settings.height_error_m
        height_m, least_m = pose.altitude_m - ground.top_m, self.settings.min_height_m
        if height_m >= least_m:
            return ""
        doubt = ground.doubt(error_m)
        if height_m < -least_m:
            doubt = doubt or "is the pose's z down, or ground_z_m wrong?"
        if abs(ground.top_m) > error_m:
            doubt = doubt or f"the ground is at z = {ground.top_m:.0f} m ({ground.source.value})"
        return f"{height_m:.1f} m up, and min_height_m is {least_m:g}; {doubt}".removesuffix("; ")

    def measured_jitter_rad(self, until_s: float) -> float | None:
        return self._jitter.bound_rad(until_s - self.attitude.taken_s)

    def bounds(self, attitude: Attitude, at: Position, until_s: float) -> ErrorBounds:
        """The errors of these two fresh samples, with the movement from them until `until_s`."""
        settings, measured_rad = self.settings, self.measured_jitter_rad(until_s)
        self._say_what_is_assumed()
        # Whoever fixes α has overruled the source's account of its own errors.
        jitter_rad, heading_rad = settings.fixed_jitter_rad, 0.0
        if jitter_rad is None:
            horizons = max((until_s - self.attitude.taken_s) / _DEFAULT_HORIZON_S, 1.0)
            moving_rad = measured_rad
            if moving_rad is None:
                moving_rad = settings.default_jitter_rad * horizons
            error_rad = max(settings.attitude_error_rad, attitude.error_rad)
            total_rad = error_rad + self._orientation.apart_rad + moving_rad
            jitter_rad = min(max(total_rad, settings.min_jitter_rad), math.pi)
            heading_rad = attitude.heading_error_rad
        stated_m = SIGMAS_99_ONE_AXIS * at.up_sigma_m
        up_m = min(stated_m, ABSURD_RADIUS_M) if stated_m > 0 else self._georeference.up_error_m
        (low_m, high_m), error_m = self.state.ground.span_m, settings.height_error_m + up_m
        return ErrorBounds(
            jitter_rad,
            min(max(heading_rad, settings.heading_error_rad), math.pi),
            (low_m - error_m, high_m + error_m),
            self._position_error_m(at),
            *self.state.history.travel_m(until_s - self.position.taken_s),
            is_measured=measured_rad is not None or settings.fixed_jitter_rad is not None,
        )

    def datum_m(self, position: Position) -> tuple[float, float] | None:
        """The altitude of the map's z = 0 as a GNSS fix would give it, and its 99% error."""
        if position.origin_ellipsoid_m is not None:
            altitude_m, sigma_m = position.origin_ellipsoid_m
            return altitude_m, SIGMAS_99_ONE_AXIS * sigma_m
        return self._georeference.datum_m

    def _say_what_is_assumed(self) -> None:
        ground, clock, name = self.state.ground, self.attitude.clock, self.attitude.name
        if doubt := ground.doubt(self.settings.height_error_m):
            self._outbox.add("ground", doubt)
        why = f"the take-off ground is unknown: {ground.source.value}; ground_z_m can set it"
        is_guess = ground.source in (Source.BELOW, Source.ASSUMED)
        self._outbox.add("ground source", why if is_guess else "", Level.CAUTION)
        if clock.may_be_late:
            why = f"is {clock.offset_s:.1f} s behind, which is taken for its clock and not a delay"
            self._outbox.add("clock offset", f"{name} {why}")
        elif clock.offset_s:
            why = "has another clock, so only a delay beyond the least seen is known"
            self._outbox.add("other clock", f"{name} {why}", Level.NOTE)

    def _position_error_m(self, position: Position) -> float:
        if self._georeference.plane is not None:
            return self._georeference.error_m
        stated_m = SIGMAS_99 * position.sigma_m
        error_m = min(stated_m, ABSURD_RADIUS_M) if stated_m > 0 else self.settings.vehicle_error_m
        return max(error_m, self.settings.min_vehicle_error_m)

    def _origin_altitude_m(self) -> tuple[float, float] | None:
        datum_m = self._georeference.datum_m
        return datum_m and (datum_m[0], datum_m[1] + self.settings.height_error_m)

    def _fix_lag_s(self) -> float:
        apart_s = abs(self.origin.clock.offset_s - self.position.clock.offset_s)
        return min(apart_s, _LONGEST_FIX_LAG_S) if self.origin.clock.offset_s else 0.0
