"""Repeats the gateway's latest reports for a subscriber that starts late."""

import time
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_robust_bf.gateway.service import Gateway

# Time for a new subscriber to discover the publisher in turn, which takes milliseconds on a LAN.
_LOOK_S = 0.5


class LateSubscribers:
    """Without it, a bf_node that restarts would wait minutes for a slow phone's next report.

    A durable publisher would not help, because bf_node's subscription has to match every publisher.
    """

    def __init__(self, node: Node, publisher: Any, gateway: Gateway) -> None:
        self._publisher, self._gateway = publisher, gateway
        self._count, self._counted_s = 0, time.time()
        self._missed_s: float | None = None  # a new subscriber has missed what was sent before this
        node.create_timer(_LOOK_S, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _look(self) -> None:
        if self._missed_s is not None:
            self._gateway.repeat_reports(self._missed_s)
        count = self._publisher.get_subscription_count()
        self._missed_s = self._counted_s if count > self._count else None
        self._count, self._counted_s = count, time.time()
