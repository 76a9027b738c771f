"""The stand-in px4_msgs and mavros_msgs, and what happens without any."""

import json
import sys
from pathlib import Path

import pytest

import uav_robust_bf

# Of the real px4_msgs, branch release/1.16.
HASHES = {
    "OffboardControlMode": "e87463f252f320d2f197d1feadd643b8645e5ef53a2b158dccfdf11372e00f9f",
    "TrajectorySetpoint": "9a7deb0cb7db5e52b441169a284b90188c4efdf06b302d55cb1db33ca0358c1a",
    "VehicleAttitude": "9af74ac6c01335f3a8612e3579d4eaa89a9d81550d933ed057f5d6252dc7e50c",
    "VehicleLocalPosition": "690ad535169297241c696494adbd98bbdc45566645026fe7963513a29a1bf144",
    "VehicleStatus": "828bddbb7d4c2aa6ad93757955f6893be1ec5d8f11885ec7715bcdd76b5226c9",
    "VehicleCommand": "1f0ab537807e2e20e04826633ea2c52e5431bea8eb0187152ff23bd07f1dd30b",
    "VehicleLandDetected": "ced22fc1699e2a3746a1fa86aa4b5463b42f5b9c97e7913063365a04d8324901",
    "HomePosition": "2ff6c51249703da18ba1bf5d64a8c46c0dcc5219290c4a5ab6b0bc1ae5d00b34",
    "SensorGps": "ee66c86474c0b31c6fc77453a139b217818a067e29d6837df7075e18fce827d7",
    "VehicleCommandAck": "36038d69f9db90980fb8fe154f27f22dffed0c35e530b32413cf0456aa8a29e2",
}


@pytest.mark.parametrize("name", HASHES)
def test_type_hashes_are_those_of_the_real_messages(ros, name):
    module = pytest.importorskip("px4_msgs")
    share = next(
        p / "share/px4_msgs" for p in Path(module.__file__).parents if (p / "share").is_dir()
    )
    if (share / "msg/SensorCombined.msg").exists():
        pytest.skip("a real px4_msgs is installed")
    if not (description := share / f"msg/{name}.json").exists():
        pytest.skip("this ROS has no type hashes")
    hashes = json.loads(description.read_text())["type_hashes"]
    assert hashes[0] == {
        "type_name": f"px4_msgs/msg/{name}",
        "hash_string": f"RIHS01_{HASHES[name]}",
    }


def test_colcon_finds_no_package_among_them():
    files = [
        p
        for p in Path(uav_robust_bf.__file__).parent.glob("core/toolchain/stand_ins/**/*")
        if p.is_file()
    ]
    assert {path.suffix for path in files} == {".msg", ".srv"}


@pytest.mark.parametrize(
    "node, vehicle", [("offboard_node", "px4"), ("offboard_node", "mavros"), ("bf_node", "px4")]
)
def test_without_the_messages_one_line_says_what_to_install(graph, node, vehicle):
    script = (
        f"import sys; sys.modules['{vehicle}_msgs'] = None;"
        f"from uav_robust_bf.nodes.entry import start; sys.exit(start('{node}'))"
    )
    process = graph.run([sys.executable, "-c", script, "--ros-args", "-p", f"vehicle:={vehicle}"])
    assert process.wait(60) == 2
    (line,) = process.output.splitlines()
    assert f"{vehicle}_msgs is not installed: " in line
