"""How a node's process starts and ends."""

import signal
import sys

import pytest

pytest.importorskip("uav_robust_bf.msg")

from diagnostic_msgs.msg import DiagnosticArray
from harness import PATIENCE_S, node_command
from rclpy.time import Time
from std_msgs.msg import Empty

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.beamforming.settings import BfSettings
from uav_robust_bf.nodes.parameters.overrides import read_overrides, settle, sim_time

TROUBLED_NODE = """
import sys, time
from rclpy.node import Node
from std_msgs.msg import Empty
from uav_robust_bf.nodes.runtime import run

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


def test_the_antenna_the_lead_and_the_kernel_show_in_what_is_published(graph, repo_dir):
    antenna = repo_dir / "examples" / "patch_4x4.yaml"
    command = node_command("bf_node", array_file=antenna, lead_s=2, slot_s=0.2)
    process = graph.run(command, UAV_BF_KERNEL="twin")
    reports = graph.record(DiagnosticArray, "/diagnostics")
    slot = graph.next(graph.record(BeamWeights, "beam_weights"))
    start, stop = (
        Time.from_msg(at).nanoseconds / 1e9 for at in (slot.header.stamp, slot.valid_until)
    )
    assert slot.elements == 16 and stop - start == pytest.approx(0.22, abs=1e-3)
    values = {each.key: each.value for part in graph.next(reports).status for each in part.values}
    assert (
        values["kernel"] == "NumPy reference"
        and process.output.count("slow reference solves;") == 1
    )
    assert "ideal row" in graph.set_parameter("bf_node", "scheme", "paper").reason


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
