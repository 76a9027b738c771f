"""bf.launch.py under the real `ros2 launch`, wherever that is installed."""

import os
import signal
import sys
from pathlib import Path

import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("ros2launch", reason="ros2 launch comes only with a ROS 2 installation")

from harness import PATIENCE_S
from rcl_interfaces.srv import GetParameters

from uav_robust_bf.msg import BeamWeights

LAUNCH = ["ros2", "launch", "uav_robust_bf", "bf.launch.py"]


def parameter(graph, node, name):
    request = GetParameters.Request(names=[name])
    return graph.call(GetParameters, f"{node}/get_parameters", request).values[0]


def test_the_graph_checks_pass_under_launch_testing(graph):
    pytest.importorskip("launch_testing")
    script = Path(__file__).with_name("under_launch.py")
    run = graph.run([sys.executable, "-m", "launch_testing.launch_test", script])
    assert run.wait(10 * PATIENCE_S) == 0


def test_the_default_is_the_mock_which_can_also_be_the_clock(graph):
    slots = graph.record(BeamWeights, "/beam_weights")
    launch = graph.run([*LAUNCH, "scheme:=paper", "use_sim_time:=true"])
    slot = graph.next(slots, lambda slot: slot.user_ids, "weights")
    assert slot.scheme == "paper"
    assert slot.valid_until.sec < 1000
    os.killpg(launch.pid, signal.SIGINT)  # as Ctrl-C does
    assert launch.wait(PATIENCE_S) == 0
    assert launch.output.count("finished cleanly") == 2


@pytest.mark.parametrize(
    ("vehicle", "attitude"), [("px4", "fmu/out/vehicle_attitude"), ("mavros", "mavros/imu/data")]
)
def test_both_flight_nodes_get_the_namespace_and_the_fence(graph, tmp_path, vehicle, attitude):
    pytest.importorskip(f"{vehicle}_msgs")
    path = tmp_path / "my site.yaml"
    path.write_bytes("bf_node:\r\n  ros__parameters: {fence_radius_m: 8e1}\r\n".encode("utf-16"))
    slots = graph.record(BeamWeights, "/px4_1/beam_weights")
    graph.run([*LAUNCH, f"vehicle:={vehicle}", "namespace:=px4_1", f"params_file:={path.name}"])
    assert f"/px4_1/{attitude}" in graph.next(slots).reason
    for node in ("/px4_1/bf_node", "/px4_1/offboard_node"):
        assert parameter(graph, node, "fence_radius_m").double_value == 80
    assert parameter(graph, "/px4_1/offboard_node", "vehicle").string_value == vehicle
    assert "mock_node" not in graph.node.get_node_names()


def test_the_radio_node_is_started_on_request(graph, tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("radio_node:\n  ros__parameters: {address: 'tcp://127.0.0.1:*'}\n")
    graph.run([*LAUNCH, "vehicle:=ros", "radio:=true", "namespace:=uav1", f"params_file:={path}"])
    assert parameter(graph, "/uav1/radio_node", "address").string_value == "tcp://127.0.0.1:*"


def test_the_gateway_is_started_on_request_and_shares_its_roster(graph, tmp_path):
    (roster := tmp_path / "team.yaml").write_text("users: [{id: ann, device: otter}]")
    values = "{roster_file: team.yaml, http_address: '127.0.0.1:0'}"
    (path := tmp_path / "site.yaml").write_text(f"gateway_node:\n  ros__parameters: {values}\n")
    graph.run([*LAUNCH, "vehicle:=ros", "gateway:=true", f"params_file:={path}"])
    for node in ("/gateway_node", "/bf_node"):
        assert parameter(graph, node, "roster_file").string_value == str(roster)


def test_rviz_is_started_in_the_namespace_with_the_shipped_view(graph, tmp_path):
    for name in ("share/ament_index/resource_index/packages/rviz2", "lib/rviz2/rviz2"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text('#!/bin/sh\ntest -f "$2" && echo "rviz2 got $*"\n')
        (tmp_path / name).chmod(0o755)
    prefixes = f"{tmp_path}:{graph.env['AMENT_PREFIX_PATH']}"
    launch = graph.run(
        [*LAUNCH, "vehicle:=ros", "rviz:=true", "namespace:=uav1"], AMENT_PREFIX_PATH=prefixes
    )
    graph.wait_for(lambda: "bf.rviz --ros-args -r __ns:=/uav1" in launch.output, "RViz")


@pytest.mark.parametrize(
    ("content", "words"),
    [("/**:\n  ros__parameters: {sinr_bd: 3}\n", "sinr_bd: unknown key"), (None, "cannot be read")],
)
def test_a_bad_file_starts_nothing_and_gives_status_2(graph, tmp_path, content, words):
    path = tmp_path / "site.yaml"
    if content:
        path.write_text(content)
    launch = graph.run([*LAUNCH, f"params_file:={path}"])
    assert launch.wait(PATIENCE_S) == 2
    (line,) = (
        line for line in launch.output.splitlines() if not line.startswith("[INFO] [launch]")
    )
    assert line.startswith(f"Error: {path}: {words}")
