"""Publishes and subscribes to beam_setup, the latched topic that states what bf_node assumes."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.msg import BeamSetup
from uav_robust_bf.radio.setup import Setup, setup_of

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def publish_setup(node: Node, array: Array, lead_s: float) -> None:
    """Publish once what the weights assume of `array`. Late subscribers still get it."""
    setup = setup_of(array, lead_s)
    message = BeamSetup(
        elements=int(setup.elements),
        carrier_hz=float(setup.carrier_hz),
        fingerprint=list(setup.fingerprint),
        response_error=float(setup.response_error),
        lead_s=float(setup.lead_s),
    )
    node.create_publisher(BeamSetup, "beam_setup", _LATCHED).publish(message)


def follow_setup(node: Node, take: Callable[[Setup], None]) -> None:
    """Call `take` with each setup that is published."""

    def on_setup(m: Any) -> None:
        take(Setup(m.elements, m.carrier_hz, tuple(m.fingerprint), m.response_error, m.lead_s))

    node.create_subscription(BeamSetup, "beam_setup", on_setup, _LATCHED)
