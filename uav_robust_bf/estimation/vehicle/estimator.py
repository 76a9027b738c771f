"""The vehicle as its sensors tell it: pose, α, travel, and where the map lies on the globe."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from uav_robust_bf.core.frames import Pose, Vector, pose_from, rotated, unit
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
from uav_robust_bf.estimation.stream import Stream, Warn
from uav_robust_bf.estimation.vehicle.georeference import Georeference
from uav_robust_bf.estimation.vehicle.ground import Ground
from uav_robust_bf.estimation.vehicle.jitter import JitterEstimator
from uav_robust_bf.estimation.vehicle.orientation import NEAR_RAD, OrientationCheck
from uav_robust_bf.world.globe import Projection

_FARTHEST_M = 1e7
_TOP_SPEED_M_S = 50.0
_ACCELERATION_M_S2 = 10.0  # a tilt of 45°
_STEP_NOISE_M = 2.0
_SPEED_OVER_S = 0.2
_HISTORY_S = 2.0
_LONGEST_FIX_LAG_S = 10.0
_NO_JUMP = 0.0, 0.0, 0.0
_DEFAULT_HORIZON_S = 0.11  # the time that default_jitter_rad covers


class Vehicle:
    """Each stream's newest sample has its time on the planner's clock."""

    def __init__(
        self,
        settings: EstimationSettings,
        blind_axis: Vector | None,
        horizon_s: float,
        names: Mapping[str, str],
        warn: Warn,
    ) -> None:
        self.settings = settings
        self.attitude = Stream[Attitude](names["attitude"], settings.attitude_timeout_s, warn)
        self.position = Stream[Position](names["position"], settings.pose_timeout_s, warn)
        self.origin = Stream[Projection](names["origin"], settings.fix_timeout_s, warn)
        self.ground = Ground(settings.ground_z_m)
        self.orientation = OrientationCheck(settings)
        self.has_jumped = False  # the newest position is a step that no second sample bears out yet
        self._axis, self._warn = blind_axis, warn
        self._jitter = JitterEstimator(settings, horizon_s)
        self._path: deque[Position] = deque(maxlen=2000)
        self._speeds_m_s: tuple[float, float] | None = None
        self._tie = Georeference()
        self._compared: Position | None = None
        self._reset_unseen = False
        self._told_m: Vector | None = None

    def clear(self) -> None:
        """Drop every sample. The ground stays, since it cannot be learned again in the air."""
        streams = self.attitude, self.position, self.origin
        for part in (*streams, self.orientation, self._jitter, self._path):
            part.clear()
        self._tie, self._speeds_m_s = Georeference(), None

    def on_attitude(self, sample: Attitude, now_s: float) -> None:
        self._reset_unseen |= sample.reset
        if (quaternion := unit(sample.quaternion_xyzw)) is None:
            self.attitude.refuse("value", "the orientation is missing or not a unit quaternion")
            return
        time_s = self.attitude.admit(sample.time_s, now_s, self.position, sample.held_s)
        if time_s is None:
            return
        self.attitude.put(
            sample if time_s == sample.time_s else replace(sample, time_s=time_s), time_s, now_s
        )
        self.orientation.add(time_s, quaternion)
        watched = quaternion if self._axis is None else rotated(quaternion, self._axis)
        self._jitter.add(time_s, watched, self._reset_unseen)
        self._reset_unseen = False

    def on_position(self, sample: Position, now_s: float) -> complex:
        """Returns how far the estimate jumped along the ground, as east + j·north."""
        if not math.hypot(*_xyz(sample)) < _FARTHEST_M:
            self.position.refuse("value", "the position is not finite, or is absurd")
            return 0j
        if sample.reset_shift_m:  # it counts even if this sample is too late to be used
            (a, b, c), (x, y, z) = self._told_m or _NO_JUMP, sample.reset_shift_m
            self._told_m = a + x, b + y, c + z
            self._path.clear()
        if (time_s := self.position.admit(sample.time_s, now_s, self.attitude)) is None:
            return 0j
        if time_s != sample.time_s:
            sample = replace(sample, time_s=time_s)
        told_m, self._told_m, self.has_jumped = self._told_m, None, False
        east_m, north_m, up_m = told_m or self._untold_jump_m(sample)
        self.position.put(sample, time_s, now_s)
        self._path.append(sample)
        self._speeds_m_s = None
        oldest_s = time_s - _HISTORY_S - self._fix_lag_s()
        while len(self._path) > 2 and self._path[1].time_s < oldest_s:
            self._path.popleft()
        self.ground.add(sample, up_m, self._origin_altitude_m(sample))
        return complex(east_m, north_m)

    def _untold_jump_m(self, sample: Position) -> Vector:
        """A step that no vehicle could make. Its height counts only if the ground may share it."""
        last = self._path[-1] if self._path else sample
        if (step_m := math.dist(_xyz(sample), _xyz(last))) <= _STEP_NOISE_M:
            return _NO_JUMP
        span_s = sample.time_s - last.time_s
        reach_m = _TOP_SPEED_M_S * span_s
        if len(self._path) > 1:
            reach_m = math.hypot(*self._travel_m(span_s))
        if step_m <= _STEP_NOISE_M + reach_m:
            return _NO_JUMP
        # Either the map moved or the sample is wrong. The next fix settles where users are.
        self.has_jumped = True
        self._path.clear()
        self._tie.break_leg()
        self.origin.invalidate(f"awaited, as {self.position.name} jumped by {step_m:.0f} m")
        aloft = last.up_m - self.ground.likeliest_m >= self.settings.min_height_m
        rise_m = sample.up_m - last.up_m
        shared = self._tie.plane and aloft and abs(rise_m) > _STEP_NOISE_M
        return sample.east_m - last.east_m, sample.north_m - last.north_m, rise_m if shared else 0.0

    def _origin_altitude_m(self, position: Position) -> tuple[float, float] | None:
        if math.isfinite(position.origin_sea_m):
            return position.origin_sea_m, 0.0
        datum_m = self._tie.datum_m
        return datum_m and (datum_m[0], datum_m[1] + self.settings.height_error_m)

    def on_origin(self, projection: Projection | None, now_s: float) -> None:
        if projection is None:
            self.origin.invalidate("the estimator has no global origin")
        elif not self.has_jumped:
            self.origin.put(projection, now_s, now_s)

    def on_fix(self, fix: Fix, now_s: float) -> None:
        """Georeference the map to the globe where the vehicle was at the time of its fix."""
        name, settings = self.origin.name, self.settings
        if fault := fix_fault(fix):
            self.origin.refuse("value", fault)
            return
        if (time_s := self.origin.admit(fix.time_s, now_s, None)) is None:
            return
        at = self._position_near(time_s)
        if at is None or abs(at.time_s - time_s) > settings.pose_timeout_s:
            self.origin.refuse("pose", f"{self.position.name} has nothing from the same time")
            return
        if not fix.has_status:
            self._warn(f"{name} status", f"{name}: {NO_STATUS}")
        error_m = radius_99_m(fix)
        if error_m is None:
            why = "the covariance is unknown or absurd, so vehicle_error_m stands for it"
            self._warn(f"{name} covariance", f"{name}: {why}")
            error_m = settings.vehicle_error_m
        error_m = max(error_m, settings.min_vehicle_error_m)
        slack_m = self._speed_m_s()[0] * abs(at.time_s - time_s)
        if (lag_s := self._fix_lag_s()) > _SPEED_OVER_S:  # it may be that late, not just offset
            recent = (each for each in self._path if each.time_s >= time_s - lag_s)
            slack_m += max((math.dist(_xyz(each), _xyz(at)) for each in recent), default=0.0)

        tie = self._tie
        moved_m = tie.move_m(fix, at)
        if jumped := moved_m > 2 * (max(error_m, settings.vehicle_error_m) + slack_m):
            tie.break_leg()
        plane = tie.renew(fix, at, error_m + slack_m, moved_m)
        if jumped or tie.fault:
            why = tie.fault or f"jumped by {moved_m:.0f} m; the next fix must agree"
            self.origin.invalidate(why)
        else:
            self.origin.put(plane, time_s, now_s)
        self.ground.follow(self._origin_altitude_m(at))

    def _fix_lag_s(self) -> float:
        apart_s = abs(self.origin.clock.offset_s - self.position.clock.offset_s)
        return min(apart_s, _LONGEST_FIX_LAG_S) if self.origin.clock.offset_s else 0.0

    def _position_near(self, time_s: float) -> Position | None:
        later = None
        for at in reversed(self._path):
            if at.time_s <= time_s:
                return later if later and later.time_s - time_s < time_s - at.time_s else at
            later = at
        return later

    def contradiction(self, now_s: float) -> str:
        """How the pose contradicts the attitude, or nothing."""
        if self.attitude.fresh(now_s) and self.position.fresh(now_s):
            at = self._position_near(self.attitude.stamp_s)
            if at is not None and at is not self._compared:
                self._compared = at
                claim = at.quaternion_xyzw and unit(at.quaternion_xyzw)
                self.orientation.compare(at.time_s, claim, self._coverable_rad(), now_s)
        fault = self.orientation.fault(now_s)
        return fault and f"{self.attitude.name}: differs from {self.position.name} by {fault}"

    def _coverable_rad(self) -> float:
        """A small difference from the pose is added to α, unless α is fixed."""
        settings = self.settings
        if settings.fixed_jitter_rad is not None:
            return settings.fixed_jitter_rad + settings.heading_error_rad
        return max(NEAR_RAD, settings.attitude_error_rad + settings.heading_error_rad)

    def pose(self, now_s: float) -> Pose | None:
        """None without a fresh position. The attitude may be stale, which a setpoint can bear."""
        position, attitude = self.position.fresh(now_s), self.attitude.newest
        if position is None:
            return None
        doubted = self.attitude.fresh(now_s) is None or self.orientation.fault(now_s)
        if doubted and math.isfinite(position.yaw_rad):
            return Pose(*_xyz(position), position.yaw_rad)
        return pose_from(_xyz(position), attitude.quaternion_xyzw) if attitude else None

    def faults(self, now_s: float) -> str:
        streams = self.attitude, self.position, self.origin
        return "; ".join(filter(None, dict.fromkeys(stream.fault(now_s) for stream in streams)))

    def measured_jitter_rad(self, until_s: float) -> float | None:
        return self._jitter.bound_rad(until_s - self.attitude.taken_s)

    def jitter_rad(self, attitude: Attitude, measured_rad: float | None, until_s: float) -> float:
        """α: the estimator's error, plus the movement until the weights expire."""
        settings = self.settings
        if settings.fixed_jitter_rad is not None:
            return settings.fixed_jitter_rad
        error_rad = max(settings.attitude_error_rad, attitude.error_rad)
        horizons = max((until_s - self.attitude.taken_s) / _DEFAULT_HORIZON_S, 1.0)
        moving_rad = (
            settings.default_jitter_rad * horizons if measured_rad is None else measured_rad
        )
        total_rad = error_rad + self.orientation.apart_rad + moving_rad
        return min(max(total_rad, settings.min_jitter_rad), math.pi)

    def heading_error_rad(self, attitude: Attitude) -> float:
        """Whoever fixes α has overruled the estimator's account of itself, here too."""
        stated_rad = attitude.heading_error_rad if self.settings.fixed_jitter_rad is None else 0.0
        return min(max(stated_rad, self.settings.heading_error_rad), math.pi)

    def error_m(self, position: Position) -> float:
        """The 99% radius of the vehicle's place on the globe."""
        if self._tie.plane is not None:
            return self._tie.error_m
        stated_m = SIGMAS_99 * position.sigma_m
        error_m = min(stated_m, ABSURD_RADIUS_M) if stated_m > 0 else self.settings.vehicle_error_m
        return max(error_m, self.settings.min_vehicle_error_m)

    def up_error_m(self, position: Position) -> float:
        """The 99% bound on its height, as the pose or else the fix states it."""
        stated_m = SIGMAS_99_ONE_AXIS * position.up_sigma_m
        return min(stated_m, ABSURD_RADIUS_M) if stated_m > 0 else self._tie.up_error_m

    def datum_m(self, position: Position) -> tuple[float, float] | None:
        """The altitude of the map's z = 0 as a fix would give it, and its 99% error."""
        if position.origin_ellipsoid_m is not None:
            altitude_m, sigma_m = position.origin_ellipsoid_m
            return altitude_m, SIGMAS_99_ONE_AXIS * sigma_m
        return self._tie.datum_m

    def travel_m(self, until_s: float) -> tuple[float, float]:
        """How far the vehicle may get from its newest position: along the ground, and in height."""
        return self._travel_m(until_s - self.position.taken_s)

    def _travel_m(self, span_s: float) -> tuple[float, float]:
        gained_m = _ACCELERATION_M_S2 * span_s * (span_s + _SPEED_OVER_S) / 2
        along_m_s, climb_m_s = self._speed_m_s()
        return along_m_s * span_s + gained_m, climb_m_s * span_s + gained_m / 2

    def _speed_m_s(self) -> tuple[float, float]:
        if len(self._path) < 2:
            return 0.0, 0.0
        if self._speeds_m_s is None:
            new = self._path[-1]
            since_s = new.time_s - _SPEED_OVER_S
            old = next((at for at in reversed(self._path) if at.time_s <= since_s), self._path[0])
            span_s = max(new.time_s - old.time_s, 0.01)
            along_m = math.dist(_xyz(new)[:2], _xyz(old)[:2])
            self._speeds_m_s = along_m / span_s, abs(new.up_m - old.up_m) / span_s
        return self._speeds_m_s


def _xyz(position: Position) -> Vector:
    return position.east_m, position.north_m, position.up_m
