"""How a node's process starts and ends."""

import signal
import sys

import pytest

pytest.importorskip("uav_robust_bf.msg")

from harness import PATIENCE_S
from std_msgs.msg import Empty

from uav_robust_bf.errors import InputError
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.ros.beams.settings import BfSettings
from uav_robust_bf.ros.parameters.overrides import read_overrides, settle, sim_time

TROUBLED_NODE = """
import sys, time
from rclpy.node import Node
from std_msgs.msg import Empty
from uav_robust_bf.ros.runtime import run

def make():
    node = Node("troubled")
    node.create_subscription(Empty, "raise", lambda _: 1 / 0, 1)
    node.create_subscription(Empty, "hang", lambda _: print("hung") or time.sleep(600), 1)
    return node

sys.exit(run(make))
"""


@pytest.mark.parametrize("node", ["bf_node", "offboard_node", "mock_node"])
def test_a_misspelt_key_gives_one_line_and_status_2(graph, tmp_path, node):
    path = tmp_path / "site.yaml"
    path.write_bytes(f"{node}:\r\n  ros__parameters:\r\n    frame_di: map\r\n".encode("utf-16"))
    process = graph.start(node, "--params-file", path)
    assert process.wait(PATIENCE_S) == 2
    assert process.output == f"Error: {path}: frame_di: unknown key (did you mean frame_id?)\n"


@pytest.mark.parametrize("rule", ["sinr_db:=high", "use_sim_time:=maybe", "elements:=[1", "slot_s"])
def test_a_bad_value_on_the_command_line_is_named(rule):
    with pytest.raises(InputError, match=rule.partition(":")[0]) as refusal:
        overrides, _ = read_overrides([("-p", rule)], "/bf_node", BfSettings)
        settle(BfSettings, overrides), sim_time(overrides)
    assert "\n" not in str(refusal.value)


def test_repeated_signals_still_give_status_0(graph):
    process = graph.start("bf_node")
    graph.next(graph.record(BeamWeights, "beam_weights"))

    def has_ended():
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGTERM)
        return process.poll() is not None

    graph.wait_for(has_ended, "the node to end")
    assert process.returncode == 0
    assert "Traceback" not in process.output


def test_a_node_outlives_a_failing_callback_and_a_signal_ends_a_stuck_one(graph):
    process = graph.run([sys.executable, "-c", TROUBLED_NODE])
    graph.repeat(Empty, "raise", Empty, 0.1)
    graph.wait_for(lambda: "ZeroDivisionError" in process.output, "the error to be logged")
    graph.repeat(Empty, "hang", Empty, 0.1)
    graph.wait_for(lambda: "hung" in process.output, "the next callback")
    assert process.stop(signal.SIGTERM) == 0
