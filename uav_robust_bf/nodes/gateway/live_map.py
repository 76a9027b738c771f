"""Mounts the live map on the gateway's server, and subscribes it to what it shows."""

from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from uav_robust_bf.gateway.live_map.site import PREFIX, LiveMap
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.msg import AirspaceMap, ServiceState, SiteMap
from uav_robust_bf.nodes.gateway.settings import GatewayNodeSettings
from uav_robust_bf.nodes.links import NEWEST, RECENT, RELIABLE_LATCHED

# The diagnostics that the page shows, by the end of their name, with the page's word for each.
_SHOWN = {"control": "Flight control", "weights": "Radio"}


def mount_live_map(node: Node, gateway: Gateway, settings: GatewayNodeSettings) -> str:
    """Return the page's path, or "" if there is none. Raises InputError for a bad token."""
    if gateway.http is None:
        return ""
    if not (settings.map_token or gateway.http.address.is_loopback):
        node.get_logger().warning(
            "The live map is off, because http_address can be reached from the network and "
            "map_token is not set."
        )
        return ""
    page = LiveMap(gateway, settings)
    gateway.http.mount(PREFIX, page.pages(), settings.map_token, "map_token")
    for name, kind, topic, qos in (
        ("state", ServiceState, "service_state", NEWEST),
        ("site", SiteMap, "site_map", RELIABLE_LATCHED),
        ("airspace", AirspaceMap, "airspace_map", RELIABLE_LATCHED),
    ):
        node.create_subscription(kind, topic, partial(page.on_message, name), qos)
    namespace = node.get_namespace().rstrip("/")

    def on_diagnostics(message: Any) -> None:
        for status in message.status:  # every vehicle shares this topic
            name = _SHOWN.get(status.name.rpartition(": ")[2])
            if name and status.hardware_id.rpartition("/")[:2] == (namespace, "/"):
                page.on_node_status(name, ord(status.level), status.message)

    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, RECENT)
    return f"{PREFIX}/"
