"""The package's nodes. No node's code is loaded until it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from uav_robust_bf.core.schema import Schema


class Home(NamedTuple):
    """Where a node's code is."""

    package: str  # holds node.py and settings.py
    settings: str  # the class in settings.py


NODES = {
    "bf_node": Home("uav_robust_bf.nodes.beamforming", "BfSettings"),
    "offboard_node": Home("uav_robust_bf.nodes.offboard", "OffboardSettings"),
    "radio_node": Home("uav_robust_bf.nodes.radio", "RadioNodeSettings"),
    "gateway_node": Home("uav_robust_bf.nodes.gateway", "GatewayNodeSettings"),
    "mock_node": Home("uav_robust_bf.nodes.mock", "MockSettings"),
}


def settings_of(node: str) -> "type[Schema]":
    """The settings class of the node with this default name."""
    home = NODES[node]
    schema: type[Schema] = getattr(import_module(f"{home.package}.settings"), home.settings)
    return schema
