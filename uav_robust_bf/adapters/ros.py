"""ROS's standard messages: an IMU, a pose and fixes, and what MAVROS adds to them."""

import math
from collections.abc import Callable
from typing import Any

from uav_robust_bf.adapters.imu_covariance import ImuCovariance
from uav_robust_bf.adapters.mavros_home import MavrosHome
from uav_robust_bf.autopilot.signals import STATUS_TIMEOUT_S, Input
from uav_robust_bf.core.frames import unit, yaw_of_quaternion
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.estimation.vehicle.orientation import ImuFrame
from uav_robust_bf.pipeline import Planner

# Takes a message and the time of its arrival.
Handler = Callable[[Any, float], None]

_ABSENT = -1.0  # as the first entry of a covariance
_STATUS_UNKNOWN = -2  # the default from Jazzy on
_LANDED = {1: True, 2: False, 3: False, 4: False}  # by MAVLink's landed state
_REL_ALT_FRESH_S = 0.2


class RosFeed:
    """The vehicle. `handlers` has one for each topic, by its name before any remapping."""

    def __init__(self, planner: Planner) -> None:
        self._planner, settings = planner, planner.settings
        self._frame = ImuFrame(settings.imu_convention, settings.imu_mounting_rad)
        self._header: Any = None  # of the newest good attitude
        self._landed: Input[bool | None] = Input("extended_state", STATUS_TIMEOUT_S)
        self._state: Input[Any] = Input("state", STATUS_TIMEOUT_S)
        self._home, self._covariance = MavrosHome(), ImuCovariance(settings.imu_covariance)
        self._home_up_m = self._last_home_up_m = math.nan  # the first until a pose has taken it
        self._over_home = math.nan, -math.inf  # the height, and when it came
        self.handlers: dict[str, Handler] = {
            "imu/data": self._on_imu,
            "pose": self._on_pose,
            "fix": self._on_fix,
            "mavros/state": self._on_state,
            "mavros/extended_state": self._on_extended_state,
            "mavros/home_position/home": self._on_home,
            "mavros/global_position/rel_alt": self._on_rel_alt,
        }

    def exact_stamp(self, time_s: float) -> Any:
        """The attitude's own stamp, if it was at `time_s`: a float cannot hold its nanoseconds."""
        return self._header.stamp if self._header and _stamp_s(self._header) == time_s else None

    def _on_imu(self, message: Any, now_s: float) -> None:
        planner, q = self._planner, message.orientation
        variances = tuple(message.orientation_covariance[::4].tolist())
        stated = (0.0, 0.0, 0.0, 0.0) if variances[0] == _ABSENT else (q.x, q.y, q.z, q.w)
        tilt_rad, heading_rad, remark = self._covariance.errors_rad(variances)
        planner.caution("imu covariance", remark and f"{planner.vehicle.attitude.name}: {remark}")
        time_s = _time_s(planner, message.header, now_s, planner.vehicle.attitude.name)
        sample = Attitude(time_s, self._frame.to_body(stated), tilt_rad, False, heading_rad)
        planner.on_attitude(sample, now_s)
        if planner.vehicle.attitude.newest is sample:
            self._header = message.header

    def _on_pose(self, message: Any, now_s: float) -> None:
        """A PoseStamped, a PoseWithCovarianceStamped or an Odometry."""
        planner, pose, up_variance_m2 = self._planner, message.pose, 0.0
        stream, expected = planner.vehicle.position, planner.settings.frame_id
        if (frame_id := message.header.frame_id.lstrip("/")) not in ("", expected):
            stream.refuse("frame", f"the frame is {frame_id[:40]!r}, but frame_id is {expected}")
            return
        if hasattr(pose, "covariance"):
            pose, up_variance_m2 = pose.pose, float(pose.covariance[14])
        at, q = pose.position, pose.orientation
        quaternion = unit((q.x, q.y, q.z, q.w))
        home_up_m, before = self._home_up_m, stream.newest
        over_home_m, told_s = self._over_home
        if now_s - told_s <= _REL_ALT_FRESH_S and self._home.counts_from_home(over_home_m):
            home_up_m = at.z - over_home_m
        state = self._state.get(now_s)
        sample = Position(
            _time_s(planner, message.header, now_s, stream.name),
            at.x,
            at.y,
            at.z,
            yaw_rad=yaw_of_quaternion(quaternion) if quaternion else math.nan,
            quaternion_xyzw=quaternion,
            up_sigma_m=math.sqrt(up_variance_m2) if 0 < up_variance_m2 < 1e4 else math.nan,
            landed=True if state and not state.armed else self._landed.get(now_s),
            in_offboard=state and state.mode == "OFFBOARD",
            home_up_m=home_up_m,
        )
        planner.on_position(sample, now_s)
        if planner.vehicle.orientation.is_blind:
            planner.note("pose", f"{stream.name} has no orientation, so nothing checks the IMU's")
        if stream.newest is not before:
            self._home_up_m = math.nan

    def _on_fix(self, message: Any, now_s: float) -> None:
        time_s = _time_s(self._planner, message.header, now_s, self._planner.vehicle.origin.name)
        self._home.altitude_m = message.altitude
        self._planner.on_fix(_fix(message, time_s), now_s)

    def _on_state(self, message: Any, now_s: float) -> None:
        self._state.put(message if message.connected else None, now_s)

    def _on_extended_state(self, message: Any, now_s: float) -> None:
        self._landed.put(_LANDED.get(message.landed_state), now_s)

    def _on_home(self, message: Any, _: float) -> None:
        """A repeat is no news: its z may be from before a new origin."""
        self._home.is_heard = True
        if message.position.z != self._last_home_up_m:
            self._home_up_m = self._last_home_up_m = message.position.z

    def _on_rel_alt(self, message: Any, now_s: float) -> None:
        self._over_home = message.data, now_s


class UserFeed:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner

    def on_report(self, message: Any, now_s: float) -> None:
        target_db = message.sinr_target_db if message.has_sinr_target else None
        self.on_fix(message.user_id, message.fix, now_s, target_db)

    def on_fix(
        self, user_id: str, message: Any, now_s: float, target_db: float | None = None
    ) -> None:
        fix = _fix(message, _time_s(self._planner, message.header, now_s, "user fixes"))
        self._planner.on_report(Report(user_id, fix, target_db), now_s)


def _stamp_s(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def _time_s(planner: Planner, header: Any, now_s: float, name: str) -> float:
    if time_s := _stamp_s(header):
        return time_s
    planner.warn(f"{name} unstamped", f"{name}: no stamp; the arrival stands for it")
    return now_s


def _fix(message: Any, time_s: float) -> Fix:
    """A NavSatFix. One that was never filled in is no fix, whatever its status."""
    east = north = up = math.nan
    across, status = 0.0, message.status.status
    if message.position_covariance_type:
        east, across, north, up = (float(message.position_covariance[at]) for at in (0, 1, 4, 8))
    is_blank = message.latitude == message.longitude == 0 and not (message.altitude and east > 0)
    return Fix(
        time_s,
        message.latitude,
        message.longitude,
        (east, across, north),
        has_fix=(status >= 0 or status == _STATUS_UNKNOWN) and not is_blank,
        altitude_m=message.altitude,
        up_variance_m2=up,
        has_status=status != _STATUS_UNKNOWN,
    )
