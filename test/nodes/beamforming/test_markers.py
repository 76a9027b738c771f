import math
import subprocess
import sys

import numpy as np
import pytest
import yaml

pytest.importorskip("visualization_msgs.msg")

from builtin_interfaces.msg import Time
from closed_loop import GLOBE, Bench
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.beamforming.model import Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.nodes.beamforming.markers import markers
from uav_robust_bf.nodes.beamforming.site_markers import site_markers
from uav_robust_bf.scenario import load_scenario
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.solving import solve
from uav_robust_bf.world.fence import Fence

BLANK = Snapshot(0, 1, 0)


def on_the_wire(decision, fence):
    sent = markers(decision, fence, "map", Time(sec=5))
    return deserialize_message(serialize_message(sent), MarkerArray).markers


def named(scene, name):
    return [marker for marker in scene if marker.ns == name]


@pytest.fixture(scope="module")
def scene():
    users = [
        {"id": "wést\n", "east_m": -150, "north_m": 40},
        {"id": "east", "east_m": 60, "north_m": -120},
        {"id": "far", "east_m": 50_000, "north_m": 0},
    ]
    plan = solve(load_scenario({"users": users, "ground_z_m": -5}), hold=True)
    state = plan.slots[0], plan.pose, plan.cell
    decision = Decision(BLANK, Status.OK, "", 0, *state, unserved=plan.unserved, setpoint=plan.pose)
    return on_the_wire(decision, Fence(corners_m=[[0, 0], [9, 0], [0, 9]]))


def test_the_scene_replaces_the_last_and_expires(scene):
    assert scene[0].action == Marker.DELETEALL
    assert len({(marker.ns, marker.id) for marker in scene}) == len(scene)
    assert all(marker.header.frame_id == "map" and marker.lifetime.sec for marker in scene[1:])
    assert len(named(scene, "fence")[0].points) == 4


def test_users_are_discs_with_their_state(scene):
    disc = named(scene, "users")[0]
    assert (disc.pose.position.x, disc.pose.position.y, disc.scale.x) == (-150, 40, 40)
    labels = [marker.text for marker in named(scene, "labels")]
    assert labels == [r"w\xe9st\n 10.0 dB", "east 10.0 dB", "far unserved"]


def test_each_beam_points_at_its_user_and_covers_it(scene):
    for k, place in enumerate([(-150, 40, -5), (60, -120, -5)]):
        lobe, tiles = named(scene, "beams")[k], named(scene, "coverage")[k]
        tip_m = min(math.dist((p.x, p.y, p.z), place) for p in lobe.points)
        assert tip_m < 0.3 * math.dist((0, 0, 100), place)
        assert min(math.dist((p.x, p.y, p.z), place) for p in tiles.points) < tiles.scale.x


def test_a_grids_beams_reach_users_on_a_hill(repo_dir):
    scenario = load_scenario(repo_dir / "examples/hill.yaml")
    cell, pose = scenario.cell(), scenario.pose()
    places = [(user.east_m, user.north_m, user.up_m) for user in cell.users]
    weights = 2e-6 * np.linalg.pinv(channels(cell.array, pose, places))
    beams = Slot(cell.users, weights, (10.0,) * len(places), True)
    scene = on_the_wire(Decision(BLANK, Status.OK, "", 0, beams, pose, cell, setpoint=pose), None)
    for k, place in enumerate(places):
        lobe, tiles = named(scene, "beams")[k], named(scene, "coverage")[k]
        tip_m = min(math.dist((p.x, p.y, p.z), place) for p in lobe.points)
        assert tip_m < 0.3 * math.dist((0, 0, pose.altitude_m), place)
        assert min(math.dist((p.x, p.y, p.z), place) for p in tiles.points) < tiles.scale.x
        assert named(scene, "users")[k].pose.position.z == place[2]


def test_a_fence_shows_its_holes():
    ring = np.array([[0, 0], [9, 0], [0, 9], [0, 0]], float)
    fence = Fence(corners_m=ring[:3], outlines_m=(20 * ring, ring + 20))
    scene = on_the_wire(Decision(BLANK, Status.STALE_INPUT, ""), fence)
    assert [marker.points[1].x for marker in named(scene, "fence")] == [180, 29]


def test_a_site_shows_its_surface_its_keep_outs_the_route_and_who_is_in_sight(tmp_path):
    shed = rectangle(-60, 40, -40, 60), {"building": "yes", "height": 9}
    bench = Bench(
        {"near": (-80.0, -30.0), "behind": (165.0, 0.0)},
        terrain_file=write_terrain(tmp_path, GLOBE, mesa_m),
        buildings_file=write_shapes(tmp_path / "shed.geojson", GLOBE, [shed]),
        ground_z_m=0.0,
        fence_radius_m=250,
    )
    bench.pose = Pose(altitude_m=50)
    bench.planner.placement.pin(190, 5)
    decision = bench.run(0.5)[-1]
    scene = on_the_wire(decision, decision.fence)
    assert len(named(scene, "route")[0].points) == len(decision.route) + 1 > 2
    ends = [named(scene, name)[0].points[1].x for name in ("in sight", "blocked")]
    assert ends == pytest.approx([-80, 165], abs=0.1)
    assert "behind blocked" in [marker.text for marker in named(scene, "labels")]

    sent = serialize_message(site_markers(decision.snapshot.site, 50.0, "map"))
    _, relief, roofs, keep_outs = deserialize_message(sent, MarkerArray).markers
    assert max(point.z for point in relief.points) == pytest.approx(60)
    assert {round(point.z) for point in roofs.points} == {0, 9}
    assert all(43 < math.dist((p.x, p.y, p.z), (100, 0, 50)) < 48 for p in keep_outs.points)


def test_stale_input_shows_its_status_and_no_beams():
    scene = on_the_wire(Decision(BLANK, Status.STALE_INPUT, "pose"), Fence(600))
    assert [marker.ns for marker in scene] == ["clear", "fence", "status"]
    assert scene[-1].text == "STALE_INPUT"


def test_markers_need_no_matplotlib():
    code = "import sys, uav_robust_bf.nodes.beamforming.markers; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_rviz_listens_in_its_own_namespace(repo_dir):
    manager = yaml.safe_load((repo_dir / "config/bf.rviz").read_text())["Visualization Manager"]
    assert [d["Topic"]["Value"] for d in manager["Displays"] if "Topic" in d] == [
        "markers",
        "site_markers",
    ]
    assert manager["Global Options"]["Fixed Frame"] == "map"
