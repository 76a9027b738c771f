"""A subscription that hands each message on with the time of its arrival."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.subscription import SubscriptionEventCallbacks


def listen(node: Node, kind: type, topic: str, qos: Any, take: Callable[[Any, float], None]) -> Any:
    """Without rclpy's default QoS warnings, which each poll pays for and best effort never has."""
    clock = node.get_clock()
    return node.create_subscription(
        kind,
        topic,
        lambda message: take(message, clock.now().nanoseconds / 1e9),
        qos,
        event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
    )
