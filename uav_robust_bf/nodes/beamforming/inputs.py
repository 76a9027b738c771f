"""bf_node's subscriptions to standard topics. `adapters.ros` reads the messages."""

import contextlib
import importlib
import re
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from uav_robust_bf.adapters.link_reports import on_link_report
from uav_robust_bf.adapters.ros import RosAdapter, on_user_fix, on_user_report
from uav_robust_bf.estimation.samples import Handler, InputFault, InputKind
from uav_robust_bf.nodes.beamforming.listening import listen
from uav_robust_bf.nodes.links import NEWEST, RELIABLE_LATCHED
from uav_robust_bf.pipeline import Planner

_LOOK_S = 0.5  # between looks at a silent topic's type; a judgement, as graph queries are slow
_IMU, _FIX = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix"
_REPORT = "uav_robust_bf/msg/UserReport"
_LINK_REPORT = "uav_robust_bf/msg/LinkReport"
_POSES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
_FROM_MAVROS = {
    "state": ("mavros_msgs/msg/State", NEWEST),
    "extended_state": ("mavros_msgs/msg/ExtendedState", NEWEST),
    "home_position/home": ("mavros_msgs/msg/HomePosition", RELIABLE_LATCHED),
    "global_position/rel_alt": ("std_msgs/msg/Float64", NEWEST),
}


class _Input:
    """One topic. DDS lets a node have one type on it, so it follows its publishers' type."""

    def __init__(
        self, node: Node, planner: Planner, topic: str, qos: Any, take: Handler, *kinds: str
    ) -> None:
        self._planner = planner
        self._node, self._topic, self._qos, self._take = node, topic, qos, take
        self._kinds, self._heard = kinds, False
        self._subscription = self._subscribe(_message_class(kinds[0]))
        self.name = str(self._subscription.topic_name)

    def _subscribe(self, kind: type) -> Any:
        return listen(self._node, kind, self._topic, self._qos, self._on_message)

    def _on_message(self, message: Any, now_s: float) -> None:
        self._heard = True
        self._planner.ingest(self._take(message, now_s), now_s)

    def look(self) -> str:
        """If it is silent, takes up another type that will do, or names one that will not."""
        heard, self._heard = self._heard, False
        if heard:
            return ""
        found = {each.topic_type for each in self._node.get_publishers_info_by_topic(self.name)}
        usable = [kind for name in self._kinds if name in found and (kind := _message_class(name))]
        if found and not usable:
            wanted = " or ".join(name.rpartition("/")[2] for name in self._kinds)
            return f"its type is {', '.join(sorted(found)):.120}, but must be {wanted}"
        if usable and self._subscription.msg_type not in usable:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe(usable[0])
        return ""


class VehicleInputs:
    """`imu/data`, `pose` and `fix`. If `pose` is MAVROS's, also what it says of the ground."""

    def __init__(self, node: Node, planner: Planner) -> None:
        self._node, self._planner, self.adapter = node, planner, RosAdapter(planner.settings)
        take = self.adapter.handlers
        imu = _Input(node, planner, "imu/data", _best_effort(10), take["imu/data"], _IMU)
        pose = _Input(node, planner, "pose", _best_effort(5), take["pose"], *_POSES)
        fix = _Input(node, planner, "fix", _best_effort(2), take["fix"], _FIX)
        self._inputs: dict[InputKind, _Input] = {"attitude": imu, "position": pose, "origin": fix}
        self.topics = self.adapter.names = {kind: each.name for kind, each in self._inputs.items()}
        if mavros := re.fullmatch(r"(.*)/local_position/(pose|pose_cov|odom)", pose.name):
            for leaf, (kind, qos) in _FROM_MAVROS.items():
                if _message_class(kind):
                    _Input(node, planner, f"{mavros[1]}/{leaf}", qos, take[f"mavros/{leaf}"], kind)
        node.create_timer(_LOOK_S, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _look(self) -> None:
        for kind, each in self._inputs.items():
            if why := each.look():
                self._planner.ingest([InputFault(kind, "type", why)], _now_s(self._node))


class UserInputs:
    """`user_reports`, `link_reports`, and the plain fixes on `user_fix_topics`."""

    def __init__(self, node: Node, planner: Planner, fix_topics: tuple[str, ...]) -> None:
        self._node, self._planner = node, planner
        self._inputs = [
            _Input(node, planner, "user_reports", _best_effort(256), on_user_report, _REPORT),
            _Input(node, planner, "link_reports", _best_effort(256), on_link_report, _LINK_REPORT),
            *(
                _Input(node, planner, topic, _best_effort(2), partial(on_user_fix, topic), _FIX)
                for topic in fix_topics
            ),
        ]
        node.create_timer(4 * _LOOK_S, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _look(self) -> None:
        faults = [f"{each.name}: {why}" for each in self._inputs if (why := each.look())]
        self._planner.ingest(
            [InputFault("users", "type", "; ".join(faults[:2]))], _now_s(self._node)
        )


def _now_s(node: Node) -> float:
    return float(node.get_clock().now().nanoseconds / 1e9)


def _best_effort(depth: int) -> QoSProfile:
    """It matches every publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def _message_class(name: str) -> Any:
    """None if its package is not installed."""
    package, _, kind = name.split("/")
    with contextlib.suppress(ImportError):
        return getattr(importlib.import_module(f"{package}.msg"), kind, None)
    return None
