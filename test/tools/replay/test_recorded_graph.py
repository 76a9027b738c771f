"""A bag of what the real nodes sent over DDS replays to the statuses that they published."""

import time

import pytest
from replaying import replay
from rosbags.rosbag2 import StoragePlugin, Writer
from synthetic_bags import store

# On a loaded machine the recorder hears things late, which these keep from changing a status.
PARAMETERS = {
    "attitude_timeout_s": 10.0,
    "pose_timeout_s": 10.0,
    "fix_timeout_s": 60.0,
    "fixed_jitter_rad": 0.1,
    "fixed_radius_m": 15.0,
}


def test_the_nodes_bag_replays_to_the_same_statuses(graph, tmp_path, monkeypatch):
    from geometry_msgs.msg import PoseStamped
    from harness import BEST_EFFORT
    from sensor_msgs.msg import Imu, NavSatFix

    from uav_robust_bf.msg import BeamWeights, UserReport

    kinds = {"/imu/data": Imu, "/pose": PoseStamped, "/fix": NavSatFix}
    kinds |= {"/user_reports": UserReport, "/beam_weights": BeamWeights}
    heard = {topic: [] for topic in kinds}

    def recorder(topic):
        return lambda data: heard[topic].append((time.time_ns(), data))

    for topic, kind in kinds.items():
        graph.node.create_subscription(kind, topic, recorder(topic), BEST_EFFORT, raw=True)
    weights = graph.record(BeamWeights, "/beam_weights")
    graph.start("bf_node", **PARAMETERS)
    graph.wait_for(lambda: len(heard["/beam_weights"]) > 3, "slots with no input")
    graph.start("mock_node", publish_clock=False)
    graph.wait_for(lambda: min(map(len, heard.values())) > 6, "every input")
    first = len(weights)
    graph.wait_for(lambda: sum(m.status == m.OK for m in weights[first:]) >= 15, "service")

    with Writer(tmp_path / "bag", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic, messages in {topic: list(each) for topic, each in heard.items()}.items():
            kind = f"{kinds[topic].__module__.split('.')[0]}/msg/{kinds[topic].__name__}"
            connection = writer.add_connection(topic, kind, typestore=store())
            for arrival_ns, data in messages:
                writer.write(connection, arrival_ns, data)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.yaml").write_text(f"bf_node: {{ros__parameters: {PARAMETERS}}}")
    summary, columns = replay("bag", "--params-file=p.yaml")

    ours, theirs = columns["status"], columns["published_status"]
    assert ours[0] == theirs[0] == "stale_input"
    assert list(ours[theirs == "ok"][-10:]) == ["ok"] * 10
    published = summary["schemes"]["published"]
    assert len(published["users"]) == 3
    assert published["met_share"] == pytest.approx(1, abs=0.2)
