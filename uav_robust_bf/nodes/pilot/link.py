"""Sends status texts to the ground station. It can send nothing else, and it reads nothing."""

import socket
import time
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from rclpy.node import Node

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.gateway.addresses import parse_address
from uav_robust_bf.nodes.links import interfaces
from uav_robust_bf.nodes.pilot.announcer import Announcer, Condition
from uav_robust_bf.nodes.pilot.settings import PilotSettings

_ONBOARD_COMPUTER = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
_LOG_EVERY_S = 30.0  # a judgement, for a network that stays down


class PilotLink:
    """Uses `mavlink_address` if it is set, or else the MAVROS in the namespace `mavros`, if any.

    Raises InputError.
    """

    def __init__(self, node: Node, settings: PilotSettings, mavros: str = "") -> None:
        self._node, self._announcer = node, Announcer()
        self._sender: _UdpSender | _MavrosSender | None = None
        if settings.mavlink_address:
            self._sender = _UdpSender(settings)
        elif mavros:
            self._sender = _MavrosSender(node, mavros)

    def update(self, conditions: Mapping[str, Condition]) -> None:
        """Send those of the present conditions that are news. It never blocks."""
        if self._sender is None or not self._sender.is_ready():
            return
        for condition in self._announcer.due(conditions, time.monotonic()):
            try:
                self._sender.send(condition)
            except OSError as error:
                self._announcer = Announcer()  # so that whatever still holds is tried again
                self._node.get_logger().warning(
                    f"mavlink_address: a status text was not sent: {error.strerror}",
                    throttle_duration_sec=_LOG_EVERY_S,
                )


def mavros_behind(node: Node, topic: str) -> str:
    """The namespace of the MAVROS to which `topic` is remapped, or "" if there is none to use."""
    namespace, found, _ = node.resolve_topic_name(topic).rpartition("/mavros/")
    return f"{namespace}/mavros" if found and find_spec("mavros_msgs") else ""


class _UdpSender:
    def __init__(self, settings: PilotSettings) -> None:
        try:
            from pymavlink.dialects.v20 import common  # it is slow to load, and seldom needed

            address = parse_address(settings.mavlink_address, "udp")
            found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
        except ImportError:
            raise InputError("mavlink_address needs pymavlink: pip install pymavlink") from None
        except OSError as error:
            cause = f"cannot find {settings.mavlink_address}: {error.strerror}"
            raise InputError(printable(f"mavlink_address: {cause}")) from None
        # Autopilots and ground stations listen on IPv4, which has the lower family number.
        family, kind, _, _, resolved = min(found, key=lambda each: each[0])
        self._address: tuple[Any, ...] = resolved
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)
        self._mavlink = common.MAVLink(self, settings.mavlink_system_id, _ONBOARD_COMPUTER)

    def is_ready(self) -> bool:
        return True

    def send(self, condition: Condition) -> None:
        self._mavlink.statustext_send(int(condition.severity), condition.text.encode("ascii"))

    def write(self, packet: bytes) -> None:
        """pymavlink calls this with each packet."""
        self._socket.sendto(packet, self._address)


class _MavrosSender:
    def __init__(self, node: Node, namespace: str) -> None:
        self._node, self._kind = node, interfaces("mavros_msgs.msg").StatusText
        self._publisher = node.create_publisher(self._kind, f"{namespace}/statustext/send", 10)

    def is_ready(self) -> bool:
        """A text that is published before MAVROS subscribes would be lost."""
        return bool(self._publisher.get_subscription_count())

    def send(self, condition: Condition) -> None:
        message = self._kind(severity=int(condition.severity), text=condition.text)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
