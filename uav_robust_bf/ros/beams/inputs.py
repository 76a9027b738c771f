"""bf_node's standard inputs: messages in, the planner's samples out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix

from uav_robust_bf.msg import UserReport
from uav_robust_bf.planner.planner import Planner
from uav_robust_bf.ros.autopilot import stamp_s, yaw_of
from uav_robust_bf.sensing.samples import Attitude, Fix, Position, Report

_ABSENT = -1.0  # as the first entry of a covariance


class _Inputs:
    def __init__(self, node: Node, planner: Planner) -> None:
        self._node, self._planner = node, planner

    def _listen(
        self, kind: type, topic: str, depth: int, take: Callable[[Any, float], None]
    ) -> str:
        """Best effort matches every publisher. Returns the topic's full name."""

        def on_message(message: Any) -> None:
            take(message, self._node.get_clock().now().nanoseconds / 1e9)

        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return str(self._node.create_subscription(kind, topic, on_message, qos).topic_name)

    def _time_s(self, header: Any, now_s: float, name: str) -> float:
        if time_s := stamp_s(header):
            return time_s
        self._planner.warn(f"{name} unstamped", f"{name}: no stamp; the arrival stands for it")
        return now_s


class VehicleInputs(_Inputs):
    """`imu/data`, `pose` and `fix`."""

    def __init__(self, node: Node, planner: Planner, frame_id: str) -> None:
        super().__init__(node, planner)
        self._frame_id = frame_id
        self._header: Any = None  # of the newest good attitude
        self.topics = {
            "attitude": self._listen(Imu, "imu/data", 10, self._on_imu),
            "position": self._listen(PoseStamped, "pose", 5, self._on_pose),
            "origin": self._listen(NavSatFix, "fix", 2, self._on_fix),
        }

    def exact_stamp(self, time_s: float) -> Any:
        """The attitude's own stamp, if it was at `time_s`: a float cannot hold its nanoseconds."""
        return self._header.stamp if self._header and stamp_s(self._header) == time_s else None

    def _on_imu(self, message: Any, now_s: float) -> None:
        q = message.orientation
        absent = message.orientation_covariance[0] == _ABSENT
        time_s = self._time_s(message.header, now_s, self.topics["attitude"])
        sample = Attitude(time_s, (0.0, 0.0, 0.0, 0.0) if absent else (q.x, q.y, q.z, q.w))
        self._planner.on_attitude(sample, now_s)
        if self._planner.vehicle.attitude.newest is sample:
            self._header = message.header

    def _on_pose(self, message: Any, now_s: float) -> None:
        if (frame_id := message.header.frame_id.lstrip("/")) not in ("", self._frame_id):
            why = f"the frame is {frame_id[:40]!r}, but frame_id is {self._frame_id}"
            self._planner.vehicle.position.refuse("frame", why)
            return
        at, yaw_rad = message.pose.position, yaw_of(message.pose.orientation)
        yaw_rad = math.nan if yaw_rad is None else yaw_rad
        time_s = self._time_s(message.header, now_s, self.topics["position"])
        self._planner.on_position(Position(time_s, at.x, at.y, at.z, yaw_rad=yaw_rad), now_s)

    def _on_fix(self, message: Any, now_s: float) -> None:
        time_s = self._time_s(message.header, now_s, self.topics["origin"])
        self._planner.on_fix(_fix(message, time_s), now_s)


class UserInputs(_Inputs):
    """`user_reports`, and the plain fixes on `user_fix_topics`."""

    def __init__(self, node: Node, planner: Planner, fix_topics: tuple[str, ...]) -> None:
        super().__init__(node, planner)
        self._listen(UserReport, "user_reports", 256, self._on_report)
        for topic in fix_topics:
            self._listen(NavSatFix, topic, 2, partial(self._report, topic, None))

    def _on_report(self, message: Any, now_s: float) -> None:
        target_db = message.sinr_target_db if message.has_sinr_target else None
        self._report(message.user_id, target_db, message.fix, now_s)

    def _report(self, user_id: str, target_db: float | None, message: Any, now_s: float) -> None:
        fix = _fix(message, self._time_s(message.header, now_s, "user fixes"))
        self._planner.on_report(Report(user_id, fix, target_db), now_s)


def _fix(message: Any, time_s: float) -> Fix:
    known = message.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN
    east, across, north = (float(message.position_covariance[at]) for at in (0, 1, 4))
    covariance = (east, across, north) if known else (math.nan, 0.0, math.nan)
    return Fix(time_s, message.latitude, message.longitude, covariance, message.status.status >= 0)
