"""What offboard_node's two links to PX4, uXRCE-DDS and MAVROS, have in common."""

import importlib
import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from uav_robust_bf.autopilot.signals import Commands, ControlHandler
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import pose_from

if TYPE_CHECKING:  # bf_node uses this module too, and has no need of OSQP
    from uav_robust_bf.autopilot.controller import OffboardController

Now = Callable[[], float]

# Best effort and volatile matches every publisher, and never delivers a sample from the past.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RECENT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# What PX4 offers. It also delivers the last sample of a topic that is sent only on change.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
# What MAVROS offers for its home. Only a reliable reader is sure to get the stored sample.
RELIABLE_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_REMEDIES = {
    "px4_msgs": "build the branch of github.com/PX4/px4_msgs that matches your firmware, such as "
    "release/1.16, in your workspace, and source it",
    "mavros_msgs": "install MAVROS, as in: apt install ros-$ROS_DISTRO-mavros",
}


class Link(Protocol):
    """A way to reach PX4. It feeds `controller` from the topics, and sends its commands."""

    controller: "OffboardController"

    def send(self, commands: Commands) -> None: ...

    def advice(self) -> str:
        """What the ROS graph suggests is wrong, or ""."""


def relay(link: Link, handler: ControlHandler, now: Now) -> Callable[[Any], None]:
    """A subscription's callback, which passes each message through `handler` to the controller."""

    def callback(message: Any) -> None:
        now_s = now()
        link.send(link.controller.ingest(handler(message, now_s), now_s))

    return callback


def interfaces(module: str) -> ModuleType:
    """Import a module such as `px4_msgs.msg`, or raise an InputError that says what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{package} is not installed: {_REMEDIES[package]}") from None


def rivals(node: Any, topic: str) -> str:
    """Says so if another node publishes setpoints too. PX4 would obey each in turn."""
    path = node.resolve_topic_name(topic)
    return f"another node also publishes {path}" if node.count_publishers(path) > 1 else ""


def stamp_s(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def yaw_of(orientation: Any) -> float | None:
    """A geometry_msgs Quaternion's yaw. None if it was left at zero, NaN if it is not finite."""
    parts = (orientation.x, orientation.y, orientation.z, orientation.w)
    length = math.hypot(*parts)
    if length < 1e-6:
        return None
    if not math.isfinite(length):
        return math.nan
    return pose_from((0, 0, 0), [part / length for part in parts]).yaw_rad
