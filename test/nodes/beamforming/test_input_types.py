"""Publishers whose type is not the usual one."""

import pytest

pytest.importorskip("uav_robust_bf.msg")

import feeder
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from uav_robust_bf.msg import BeamWeights


def test_each_kind_of_pose_works_and_any_other_type_is_named(graph):
    node = graph.start("bf_node", "-r", "pose:=estimate", user_fix_topics=["phone"])
    slots = graph.record(BeamWeights, "beam_weights")

    def publish(kind, topic, until):
        publisher = graph.node.create_publisher(kind, topic, 10)

        def send_and_look():
            message = kind()
            message.header.stamp = graph.node.get_clock().now().to_msg()
            if hasattr(message, "pose"):
                message.pose.pose = feeder.pose().pose
            publisher.publish(message)
            return slots and until(slots[-1])

        graph.wait_for(send_and_look, f"the answer to {kind.__name__}")
        graph.node.destroy_publisher(publisher)

    with feeder.Feeder(graph, "") as drivers:
        drivers.silent = {"user_reports"}
        for kind in (Odometry, PoseWithCovarianceStamped):
            publish(kind, "estimate", lambda slot: slot.status == BeamWeights.NO_USERS)
            graph.next(slots, lambda slot: "/estimate" in slot.reason, "the pose to go stale")
        publish(PointStamped, "estimate", lambda slot: "msg/PointStamped, but" in slot.reason)
        publish(PointStamped, "phone", lambda _: "/phone: its type is geometry" in node.output)
        drivers.silent = set()
        publish(Odometry, "estimate", lambda slot: slot.user_ids == ["ann"])
    assert "Traceback" not in node.output and node.output.count("a perfect array") == 1
