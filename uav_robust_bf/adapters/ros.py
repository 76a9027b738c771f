"""The adapters for ROS's standard messages, and for what MAVROS adds to them."""

import math
from collections import deque
from typing import Any

from uav_robust_bf.adapters.imu_covariance import ImuCovariance
from uav_robust_bf.core.frames import Vector, unit, yaw_of_quaternion
from uav_robust_bf.core.notices import Level, Notice
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.fixes import place_deg
from uav_robust_bf.estimation.samples import (
    Attitude,
    Fix,
    Handler,
    InputFault,
    Position,
    Report,
    Sample,
)
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.vehicle.orientation import ImuFrame

_ABSENT = -1.0  # as the first entry of a covariance, by sensor_msgs/Imu
_STATUS_UNKNOWN = -2  # NavSatStatus's default from Jazzy on
_LANDED = {1: True, 2: False, 3: False, 4: False}  # by MAVLink's MAV_LANDED_STATE
_REL_ALT_FRESH_S = 0.2  # at PX4's default top climb rate, the height changes by 0.6 m in this time
# The geoid lies between 107 m under the ellipsoid and 86 m over it. The rest allows for the climb
# between two messages.
_MOST_GEOID_M = 120.0


class PoseAdapter:
    """Makes positions and fixes. `handlers` is keyed by each topic's name before any remapping.

    A pose in any frame but `frame_id` is refused, unless that is None. MAVROS's topics make no
    samples of their own, and add to the next position.
    """

    def __init__(self, frame_id: str | None) -> None:
        self.names = {kind: kind for kind in ("attitude", "position", "origin")}  # for warnings
        self.velocity_m_s: Vector | None = None  # for the next positions, if the caller knows it
        self.handlers: dict[str, Handler] = {
            "pose": self._on_pose,
            "fix": self._on_fix,
            "mavros/state": self._on_state,
            "mavros/extended_state": self._on_extended_state,
            "mavros/home_position/home": self._on_home,
            "mavros/global_position/rel_alt": self._on_rel_alt,
        }
        self._frame_id = frame_id
        self._state, self._landed = Expiring[Any](), Expiring[bool | None]()
        self._rel_alt_m = Expiring[float](timeout_s=_REL_ALT_FRESH_S)
        self._altitude_m = math.nan  # of the newest fix
        self._home_z_m: float | None = None  # of the newest home
        self._home_deg: tuple[float, float] | None = None
        self._is_home_new = False

    def _on_pose(self, message: Any, now_s: float) -> list[Sample]:
        """A PoseStamped, a PoseWithCovarianceStamped or an Odometry."""
        frame_id, pose, up_variance_m2 = message.header.frame_id.lstrip("/"), message.pose, 0.0
        if self._frame_id is not None and frame_id not in ("", self._frame_id):
            why = f"the frame is {frame_id[:40]!r}, but frame_id is {self._frame_id}"
            return [InputFault("position", "frame", why)]
        if hasattr(pose, "covariance"):
            pose, up_variance_m2 = pose.pose, float(pose.covariance[14])
        at, q = pose.position, pose.orientation
        quaternion = unit((q.x, q.y, q.z, q.w))
        state, landed = self._state.get(now_s), self._landed.get(now_s)
        home_up_m, home_is_local = self._home_up_m(at.z, now_s)
        time_s, samples = _time_of(message, now_s, self.names["position"])
        position = Position(
            time_s,
            at.x,
            at.y,
            at.z,
            yaw_rad=yaw_of_quaternion(quaternion) if quaternion else math.nan,
            quaternion_xyzw=quaternion,
            up_sigma_m=math.sqrt(up_variance_m2) if 0 < up_variance_m2 < 1e4 else math.nan,
            velocity_m_s=self.velocity_m_s,
            landed=True if state and not state.armed else landed,
            touching=landed,
            in_offboard=state and state.mode == "OFFBOARD",
            home_up_m=home_up_m,
            home_is_local=home_is_local,
            home_deg=self._home_deg,
        )
        return [*samples, position]

    def _home_up_m(self, up_m: float, now_s: float) -> tuple[float, bool]:
        """While PX4 has no home, `rel_alt` is the height above sea level.

        So it counts only if a home has been heard, or if it is too small to be such a height.
        """
        rel_alt_m, is_new, self._is_home_new = self._rel_alt_m.get(now_s), self._is_home_new, False
        if rel_alt_m is not None:
            is_small = self._altitude_m and _MOST_GEOID_M < self._altitude_m - rel_alt_m < 1e4
            if self._home_z_m is not None or is_small:
                return up_m - rel_alt_m, False
        return (
            (self._home_z_m, True) if is_new and self._home_z_m is not None else (math.nan, False)
        )

    def _on_fix(self, message: Any, now_s: float) -> list[Sample]:
        self._altitude_m = message.altitude
        time_s, samples = _time_of(message, now_s, self.names["origin"])
        return [*samples, _fix(message, time_s)]

    def _on_state(self, message: Any, now_s: float) -> list[Sample]:
        self._state.put(message if message.connected else None, now_s)
        return []

    def _on_extended_state(self, message: Any, now_s: float) -> list[Sample]:
        self._landed.put(_LANDED.get(message.landed_state), now_s)
        return []

    def _on_home(self, message: Any, _: float) -> list[Sample]:
        """A repeat is no news, as its z may be from before a new origin."""
        if self._home_z_m is None:
            self._rel_alt_m.reject("it may be from before PX4 had a home")
        self._is_home_new |= message.position.z != self._home_z_m
        self._home_z_m = message.position.z
        if geo := getattr(message, "geo", None):
            self._home_deg = place_deg(geo.latitude, geo.longitude)
        return []

    def _on_rel_alt(self, message: Any, now_s: float) -> list[Sample]:
        self._rel_alt_m.put(message.data, now_s)
        return []


class RosAdapter(PoseAdapter):
    """All that bf_node needs of a vehicle: it adds a sensor_msgs/Imu to the pose and the fix."""

    def __init__(self, settings: EstimationSettings) -> None:
        super().__init__(settings.frame_id)
        self.handlers["imu/data"] = self._on_imu
        self._frame = ImuFrame(settings.imu_convention, settings.imu_mounting_rad)
        self._covariance, self._remark = ImuCovariance(settings.imu_covariance), ""
        self._stamps: deque[Any] = deque(maxlen=8)

    def exact_stamp(self, time_s: float) -> Any:
        """A recent message's own stamp, if it was `time_s`: a float cannot hold the nanoseconds."""
        return next((stamp for stamp in reversed(self._stamps) if _seconds(stamp) == time_s), None)

    def _on_imu(self, message: Any, now_s: float) -> list[Sample]:
        q, variances = message.orientation, tuple(message.orientation_covariance[::4].tolist())
        stated = (0.0, 0.0, 0.0, 0.0) if variances[0] == _ABSENT else (q.x, q.y, q.z, q.w)
        tilt_rad, heading_rad, remark = self._covariance.errors_rad(variances)
        time_s, samples = _time_of(message, now_s, name := self.names["attitude"])
        if remark != self._remark:
            self._remark = remark
            samples.append(Notice("covariance", remark and f"{name}: {remark}", Level.CAUTION))
        self._stamps.append(message.header.stamp)
        return [
            *samples,
            Attitude(time_s, self._frame.to_body(stated), tilt_rad, False, heading_rad),
        ]


def on_user_report(message: Any, now_s: float) -> list[Sample]:
    """The handler for a UserReport."""
    target_db = message.sinr_target_db if message.has_sinr_target else None
    return on_user_fix(message.user_id, message.fix, now_s, target_db)


def on_user_fix(
    user_id: str, message: Any, now_s: float, target_db: float | None = None
) -> list[Sample]:
    """The handler for one user's NavSatFix, once `user_id` is bound."""
    time_s, samples = _time_of(message, now_s, "user fixes")
    return [*samples, Report(user_id, _fix(message, time_s), target_db)]


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def _time_of(message: Any, now_s: float, name: str) -> tuple[float, list[Sample]]:
    """A message's stamp. If it has none, its arrival and a warning."""
    if time_s := _seconds(message.header.stamp):
        return time_s, []
    return now_s, [Notice(f"{name} unstamped", f"{name}: no stamp; the arrival stands for it")]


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
