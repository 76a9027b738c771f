"""Starts bf_node with a mock, with a vehicle's own ROS topics, or with PX4."""

import sys
from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.toolchain.loopback import loopback_variables
from uav_robust_bf.nodes.layout import LAUNCH_ARGUMENTS, nodes_for, on_the_mocks_ground

PACKAGE = "uav_robust_bf"


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, choices=choices, description=meaning)
        for name, default, choices, meaning in LAUNCH_ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_nodes)])


def start_nodes(context):
    given = context.launch_configurations
    params_file = (
        Path(given["params_file"]).expanduser().absolute() if given["params_file"] else None
    )
    wants_rviz, wants_radio, wants_gateway = (
        given[switch].lower() == "true" for switch in ("rviz", "radio", "gateway")
    )
    specs = nodes_for(given["vehicle"], given["scheme"], wants_radio, wants_gateway)
    try:
        if wants_rviz and "rviz2" not in get_packages_with_prefixes():
            raise InputError("rviz:=true needs the package rviz2, which is not installed")
        settings = {spec.name: spec.settings(params_file, given["namespace"]) for spec in specs}
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

    # No vehicle on the network may hear the mock, or the setpoints that bf_node gives the mock.
    common = {
        "namespace": given["namespace"] or None,
        "additional_env": loopback_variables() if given["vehicle"] == "mock" else None,
        "output": "screen",
    }
    clock = {"use_sim_time": True} if given["use_sim_time"].lower() == "true" else {}
    specs = on_the_mocks_ground(specs, settings)
    nodes = [_node(spec, params_file, clock, common) for spec in specs]
    if wants_rviz:
        view = Path(get_package_share_directory(PACKAGE), "config", "bf.rviz")
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(view)],
                parameters=[clock] if clock else None,
                **common,
            )
        )
    return nodes


def _node(spec, params_file, clock, common):
    """Only the mock's end stops the rest: offboard_node must outlive bf_node to hand back."""
    is_mock = spec.name == "mock_node"
    parameters = spec.parameters | clock | ({"publish_clock": True} if is_mock and clock else {})
    return Node(
        package=PACKAGE,
        executable=spec.name,
        name=spec.name,
        parameters=[str(params_file), parameters] if params_file else [parameters],
        remappings=list(spec.remappings.items()),
        on_exit=Shutdown(reason="mock_node ended") if is_mock else None,
        **common,
    )
