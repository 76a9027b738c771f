"""The vehicle as its sensors tell it: pose, α, travel, and where the map lies on the globe."""

import math
from collections import deque
from collections.abc import Mapping

from uav_robust_bf.beamforming.model import Pose
from uav_robust_bf.geo.frames import Vector, pose_from, rotated
from uav_robust_bf.geo.globe import Projection, TangentPlane
from uav_robust_bf.sensing.fixes import ABSURD_RADIUS_M, SIGMAS_99, fix_fault, radius_99_m
from uav_robust_bf.sensing.jitter import JitterEstimator
from uav_robust_bf.sensing.samples import Attitude, Fix, Position
from uav_robust_bf.sensing.settings import SensingSettings
from uav_robust_bf.sensing.stream import Stream, Warn

_FARTHEST_M = 1e7
_TOP_SPEED_M_S = 50.0
_ACCELERATION_M_S2 = 10.0  # a tilt of 45°
_STEP_NOISE_M = 2.0
_SPEED_OVER_S = 0.2
_HISTORY_S = 2.0
_SAME_TIE_M = 0.05
_DEFAULT_HORIZON_S = 0.11  # the time that default_jitter_rad covers


class Vehicle:
    def __init__(
        self,
        settings: SensingSettings,
        blind_axis: Vector | None,
        horizon_s: float,
        names: Mapping[str, str],
        warn: Warn,
    ) -> None:
        self.settings = settings
        self.attitude = Stream[Attitude](names["attitude"], settings.attitude_timeout_s, warn)
        self.position = Stream[Position](names["position"], settings.pose_timeout_s, warn)
        self.origin = Stream[Projection](names["origin"], settings.fix_timeout_s, warn)
        self._axis, self._warn = blind_axis, warn
        self._jitter = JitterEstimator(settings, horizon_s)
        self._path: deque[Position] = deque(maxlen=1000)
        self._tie: TangentPlane | None = None
        self._tie_error_m: float | None = None
        self._tie_slack_m = 0.0
        self._reset_unseen = False

    def clear(self) -> None:
        for part in (self.attitude, self.position, self.origin, self._jitter, self._path):
            part.clear()
        self._tie = None

    def on_attitude(self, sample: Attitude, now_s: float) -> None:
        x, y, z, w = sample.quaternion_xyzw
        self._reset_unseen |= sample.reset
        if not 0.9 < (length := math.hypot(x, y, z, w)) < 1.1:
            self.attitude.refuse("value", "the orientation is missing or not a unit quaternion")
        elif self.attitude.admits(sample.time_s, now_s):
            self.attitude.put(sample, sample.time_s, now_s)
            unit = x / length, y / length, z / length, w / length
            watched = unit if self._axis is None else rotated(unit, self._axis)
            self._jitter.add(sample.time_s, watched, self._reset_unseen)
            self._reset_unseen = False

    def on_position(self, sample: Position, now_s: float) -> None:
        if not math.hypot(*_xyz(sample)) < _FARTHEST_M:
            self.position.refuse("value", "the position is not finite, or is absurd")
            return
        if not self.position.admits(sample.time_s, now_s):
            return
        last = self._path[-1] if self._path else sample
        reach_m = _STEP_NOISE_M + _TOP_SPEED_M_S * (sample.time_s - last.time_s)
        if len(self._path) > 1:
            reach_m = _STEP_NOISE_M + math.hypot(*self.travel_m(sample.time_s))
        if sample.reset_shift_m:
            self._path.clear()
        elif (step_m := math.dist(_xyz(sample), _xyz(last))) > reach_m:
            # Either the map moved or the sample is wrong. The next fix settles where users are.
            self._path.clear()
            self.origin.invalidate(f"awaited, as {self.position.name} jumped by {step_m:.0f} m")
        self.position.put(sample, sample.time_s, now_s)
        self._path.append(sample)
        while len(self._path) > 2 and self._path[1].time_s < sample.time_s - _HISTORY_S:
            self._path.popleft()

    def on_origin(self, projection: Projection | None, now_s: float) -> None:
        if projection is None:
            self.origin.invalidate("the estimator has no global origin")
        else:
            self.origin.put(projection, now_s, now_s)

    def on_fix(self, fix: Fix, now_s: float) -> None:
        """Tie the map to the globe where the vehicle was at the time of its fix."""
        if fault := fix_fault(fix):
            self.origin.refuse("value", fault)
            return
        if not self.origin.admits(fix.time_s, now_s):
            return
        nearest = min(self._path, key=lambda at: abs(at.time_s - fix.time_s), default=None)
        if nearest is None or abs(nearest.time_s - fix.time_s) > self.settings.pose_timeout_s:
            self.origin.refuse("pose", f"{self.position.name} has nothing from the same time")
            return
        error_m = radius_99_m(fix)
        if error_m is None:
            why = "the covariance is unknown or absurd, so vehicle_error_m stands for it"
            self._warn(f"{self.origin.name} covariance", f"{self.origin.name}: {why}")
            error_m = self.settings.vehicle_error_m
        error_m = max(error_m, self.settings.min_vehicle_error_m)
        slack_m = self._speed_m_s()[0] * abs(nearest.time_s - fix.time_s)

        tie = TangentPlane(fix.latitude_deg, fix.longitude_deg, nearest.east_m, nearest.north_m)
        old = self._tie or tie
        moved_m = math.dist(old.to_map(fix.latitude_deg, fix.longitude_deg), _xyz(nearest)[:2])
        # An unchanged tie spares projecting every user again.
        self._tie = old if moved_m < _SAME_TIE_M else tie
        self._tie_error_m, self._tie_slack_m = error_m, slack_m + _SAME_TIE_M
        if moved_m > 2 * (max(error_m, self.settings.vehicle_error_m) + slack_m):
            self.origin.invalidate(f"jumped by {moved_m:.0f} m; the next fix must agree")
        else:
            self.origin.put(self._tie, fix.time_s, now_s)

    def pose(self, now_s: float) -> Pose | None:
        """None without a fresh position. The attitude may be stale, which a setpoint can bear."""
        position, attitude = self.position.fresh(now_s), self.attitude.newest
        if position is None:
            return None
        if self.attitude.fresh(now_s) is None and math.isfinite(position.yaw_rad):
            return Pose(*_xyz(position), position.yaw_rad)
        return pose_from(_xyz(position), attitude.quaternion_xyzw) if attitude else None

    def faults(self, now_s: float) -> str:
        streams = self.attitude, self.position, self.origin
        return "; ".join(filter(None, (stream.fault(now_s) for stream in streams)))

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
        return min(max(error_rad + moving_rad, settings.min_jitter_rad), math.pi)

    def error_m(self, position: Position) -> float:
        """The 99% radius of the vehicle's place on the globe."""
        if self._tie is not None and self._tie_error_m is not None:
            return self._tie_error_m + self._tie_slack_m
        stated_m = SIGMAS_99 * position.sigma_m
        return min(stated_m, ABSURD_RADIUS_M) if stated_m > 0 else self.settings.vehicle_error_m

    def travel_m(self, until_s: float) -> tuple[float, float]:
        """How far the vehicle may get from its newest position: along the ground, and in height."""
        span_s = until_s - self.position.taken_s
        gained_m = _ACCELERATION_M_S2 * span_s * (span_s + _SPEED_OVER_S) / 2
        along_m_s, climb_m_s = self._speed_m_s()
        return along_m_s * span_s + gained_m, climb_m_s * span_s + gained_m / 2

    def _speed_m_s(self) -> tuple[float, float]:
        if len(self._path) < 2:
            return 0.0, 0.0
        new = self._path[-1]
        earlier = (at for at in reversed(self._path) if at.time_s <= new.time_s - _SPEED_OVER_S)
        old = next(earlier, self._path[0])
        span_s = max(new.time_s - old.time_s, 0.01)
        along_m = math.dist(_xyz(new)[:2], _xyz(old)[:2])
        return along_m / span_s, abs(new.up_m - old.up_m) / span_s


def _xyz(position: Position) -> tuple[float, float, float]:
    return position.east_m, position.north_m, position.up_m
