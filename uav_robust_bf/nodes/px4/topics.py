"""Publishers and subscriptions on PX4's topics, as the installed px4_msgs names them."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from uav_robust_bf.nodes.links import NEWEST, interfaces
from uav_robust_bf.nodes.px4.settings import TOPICS, Px4Names

MISMATCH = "is the uXRCE-DDS agent running, and does px4_msgs match the firmware's version?"


class Px4Topics:
    """Raises InputError without px4_msgs."""

    def __init__(self, node: Node, settings: Px4Names) -> None:
        self._node, self._settings = node, settings
        self._messages = interfaces("px4_msgs.msg")

    def kind(self, name: str) -> Any:
        """The topic's message class, or None if a trimmed px4_msgs lacks it."""
        return getattr(self._messages, TOPICS[name][1], None)

    def path(self, name: str) -> str:
        """The full name, after any remapping."""
        return str(self._node.resolve_topic_name(self._unresolved(name)))

    def subscribe(self, name: str, callback: Callable[[Any], None], qos: Any = NEWEST) -> None:
        self._node.create_subscription(self.kind(name), self._unresolved(name), callback, qos)

    def publisher(self, name: str, qos: Any = NEWEST) -> Callable[..., None]:
        """A function that publishes a message with the fields given."""
        kind = self.kind(name)
        publisher = self._node.create_publisher(kind, self._unresolved(name), qos)
        return lambda **fields: publisher.publish(kind(**fields))

    def look_alikes(self, name: str) -> str:
        """Says so if PX4 publishes the topic under another version or namespace instead."""
        if self._node.count_publishers(self.path(name)):
            return ""
        found = [
            topic
            for topic, _ in self._node.get_topic_names_and_types()
            if f"/fmu/out/{name}" in topic and self._node.count_publishers(topic)
        ]
        return f"PX4 publishes {', '.join(sorted(found)[:4])} instead" if found else ""

    def _unresolved(self, name: str) -> str:
        return self._settings.px4_topic(name, self.kind(name))
