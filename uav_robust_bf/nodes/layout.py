"""Which nodes run for each kind of vehicle, for the launch file and the demo. Imports no ROS."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uav_robust_bf.core.schema import Schema
from uav_robust_bf.nodes.parameters.catalogue import settings_of
from uav_robust_bf.nodes.parameters.overrides import Override, read_overrides, settle, sim_time

_SWITCH = ["true", "false", "True", "False"]
# Each with its name, default, choices and meaning.
LAUNCH_ARGUMENTS = [
    ("vehicle", "mock", ["mock", "ros", "px4", "mavros"], "mock, ros, px4 or mavros."),
    ("scheme", "", None, "exact or paper. Empty leaves it to params_file, or exact."),
    ("params_file", "", None, "Parameters for every node."),
    ("namespace", "", None, "Of every node and topic, PX4's included."),
    ("rviz", "false", _SWITCH, "Also start RViz."),
    ("use_sim_time", "false", _SWITCH, "Follow /clock, which the mock then publishes."),
    ("radio", "false", _SWITCH, "Also start radio_node."),
    ("gateway", "false", _SWITCH, "Also start gateway_node, for phones and the live map."),
]

_FROM_MAVROS = {
    "imu/data": "mavros/imu/data",
    "pose": "mavros/local_position/pose",
    "fix": "mavros/global_position/global",
}


@dataclass(frozen=True)
class NodeSpec:
    """One node to start. Its `parameters` win over those of the user's file."""

    name: str
    parameters: dict[str, object]
    remappings: dict[str, str] = field(default_factory=dict)

    def settings(self, params_file: Path | None, namespace: str = "") -> Schema:
        """What the node will run with. Raises InputError, before anything has been started."""
        schema = settings_of(self.name)
        full_name = "/" + f"{namespace.strip('/')}/{self.name}".lstrip("/")
        options = [("--params-file", str(params_file))] if params_file else []
        overrides, _ = read_overrides(options, full_name, schema)
        sim_time(overrides)
        return settle(schema, overrides | {k: Override(v, "") for k, v in self.parameters.items()})


def nodes_for(
    vehicle: str, scheme: str = "", radio: bool = False, gateway: bool = False
) -> list[NodeSpec]:
    """bf_node, then whatever else `vehicle` needs, then radio_node and gateway_node if wanted."""
    beamformer = NodeSpec(
        "bf_node",
        {"vehicle": "px4" if vehicle == "px4" else "ros"} | ({"scheme": scheme} if scheme else {}),
        _FROM_MAVROS if vehicle == "mavros" else {},
    )
    nodes = [beamformer]
    if vehicle == "mock":
        nodes.append(NodeSpec("mock_node", {"vehicle": "ros"}))
    elif vehicle != "ros":
        nodes.append(NodeSpec("offboard_node", {"vehicle": vehicle}))
    if radio:
        nodes.append(NodeSpec("radio_node", {}))
    if gateway:
        nodes.append(NodeSpec("gateway_node", {"vehicle": "ros" if vehicle == "mock" else vehicle}))
    return nodes


def on_the_mocks_ground(specs: list[NodeSpec], settings: Mapping[str, Any]) -> list[NodeSpec]:
    """The nodes, with bf_node told where the mock's ground is if a site's files need that.

    The mock's `ros` vehicle starts in the air and has no home, so bf_node cannot learn it.
    `settings` are each node's, by its name.
    """
    mock, beamformer = settings.get("mock_node"), settings["bf_node"]
    is_needed = beamformer.has_surface and beamformer.ground_z_m is None
    if not (is_needed and mock and mock.vehicle == "ros"):
        return specs
    ground = {"ground_z_m": mock.ground_z_m}
    return [
        replace(spec, parameters=spec.parameters | ground) if spec.name == "bf_node" else spec
        for spec in specs
    ]
