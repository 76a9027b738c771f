"""mock_node alone."""

import math

import numpy as np
import pytest

pytest.importorskip("uav_robust_bf.msg")

import synthetic_logs
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped
from harness import PATIENCE_S, RELIABLE, node_command
from rclpy.duration import Duration
from sensor_msgs.msg import NavSatFix

from uav_robust_bf.msg import BeamWeights, UserReport
from uav_robust_bf.world.globe import TangentPlane


def score(reports):
    return {pair.key: float(pair.value) for r in reports[-1:] for pair in r.status[0].values}


def test_a_seed_gives_one_world(graph):
    tracks = []
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        tracks.append(graph.record(PoseStamped, f"/{name}/pose"))
        graph.start("mock_node", "-r", f"__ns:=/{name}", seed=seed, publish_clock=True)

    def common():
        paths = [
            {(m.header.stamp.sec, m.header.stamp.nanosec): m.pose for m in list(t)} for t in tracks
        ]
        times = set.intersection(*map(set, paths))
        return len(times) >= 20 and [[path[time] for time in times] for path in paths]

    one, again, other = graph.wait_for(common, "poses at the same times")
    assert one == again != other


def test_it_scores_what_users_get_and_not_what_the_message_claims(graph, tmp_path):
    reports = graph.record(DiagnosticArray, "/diagnostics")
    still = {"walk_speed_m_s": 0, "gust_m_s": 0, "wind_m_s": [0, 0]}
    (tmp_path / "patches.yaml").write_text("{grid: {rows: 2, columns: 3}, element: patch}")
    truth = {"array_file": tmp_path / "patches.yaml", "users_m": [0, 0], "users_up_m": [40]}
    places = graph.record(PoseArray, "mock_node/true_users")
    fixes = graph.record(NavSatFix, "fix"), graph.record(UserReport, "user_reports", RELIABLE)
    mock = graph.start("mock_node", noise_dbm=-100, gnss_sigma_m=0.01, **truth, **still)
    # Straight below, 60 m away, six equal weights give 4N²w²(λ/4πd)²/σ².
    weight = math.sqrt(10**0.7 * 1e-13 / 4) * 4 * math.pi * 60 / (299_792_458 / 2.4e9) / 6

    def boast(length):
        return BeamWeights(
            valid_until=(graph.node.get_clock().now() + Duration(seconds=1)).to_msg(),
            elements=6,
            user_ids=["user1"],
            real=[weight] * length,
            imag=[0.0] * 6,
            worst_sinr_db=[10.0],
            target_sinr_db=[10.0],
        )

    graph.repeat(BeamWeights, "beam_weights", lambda: boast(6), 0.1)
    graph.repeat(BeamWeights, "beam_weights", lambda: boast(5), 0.1)
    graph.wait_for(lambda: score(reports).get("ok_slots"), "a score")
    assert score(reports)["sinr_db user1"] == pytest.approx(7, abs=0.01)
    assert score(reports)["ok_slots_met"] == 0
    assert graph.next(places).poses[0].position.z == 40
    vehicle, report = map(graph.next, fixes)
    assert vehicle.altitude - report.fix.altitude == pytest.approx(60, abs=0.1)
    assert "Traceback" not in mock.output


def test_it_plays_logs_moved_to_the_cell(graph, tmp_path):
    flight = synthetic_logs.write_flight(
        tmp_path / "f.ulg", np.arange(40) / 20, yaw=0.5, ned=(700, 300, -4)
    )
    walk = synthetic_logs.walk(1.7e9, 5, east_m=4000)
    (tmp_path / "a.nmea").write_text(synthetic_logs.nmea_text(walk))
    (tmp_path / "b.txt").write_text(synthetic_logs.phone_text(walk), "utf-16")
    poses, reports = (
        graph.record(PoseStamped, "pose"),
        graph.record(UserReport, "user_reports", RELIABLE),
    )
    graph.start(
        "mock_node",
        flight_log=flight,
        gnss_logs=["rover=a.nmea", "b.txt"],
        users_m=[50, 0, -50, 20],
        origin_deg=[-33, 151],
        start_altitude_m=70,
    )
    graph.wait_for(lambda: len(poses) > 50 and len(reports) >= 6, "more than the flight's length")
    at, turn = poses[-1].pose.position, poses[-1].pose.orientation
    assert (at.x, at.y, at.z) == pytest.approx((0, 0, 70))
    assert 2 * math.atan(turn.z / turn.w) == pytest.approx(math.pi / 2 - 0.5, abs=1e-4)
    for report in list(reports):
        place_m = TangentPlane(-33, 151).to_map(report.fix.latitude, report.fix.longitude)
        assert math.dist(place_m, {"rover": (50, 0), "user2": (-50, 20)}[report.user_id]) < 4.1


@pytest.mark.parametrize("parameters", [{"flight_log": "gone.ulg"}, {"gnss_logs": ["a=gone.nmea"]}])
def test_a_missing_log_gives_one_line(graph, parameters):
    mock = graph.start("mock_node", **parameters)
    assert mock.wait(PATIENCE_S) == 2
    assert mock.output.startswith("Error: gone.")
    assert mock.output.count("\n") == 1


def test_it_chooses_loopback_discovery_whatever_the_environment_says(graph):
    poses = graph.record(PoseStamped, "pose")
    graph.run(node_command("mock_node"), ROS_AUTOMATIC_DISCOVERY_RANGE="OFF")
    assert graph.next(poses).header.frame_id == "map"
