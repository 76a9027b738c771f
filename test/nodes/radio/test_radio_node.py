"""radio_node between DDS and a plain ZeroMQ reader."""

import json
import re

import numpy as np
import pytest
import zmq

pytest.importorskip("uav_robust_bf.msg")

from rclpy.duration import Duration

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.radio.setup import publish_setup


def test_it_forwards_weights_and_takes_up_a_calibration_as_it_runs(graph, tmp_path):
    path, real = tmp_path / "calibration.yaml", [1.0, 2.0, 3.0, 4.0]

    def weights():
        now = graph.node.get_clock().now()
        message = BeamWeights(elements=2, user_ids=["b", "a"], real=real, imag=[0.0] * 4)
        message.target_sinr_db = [12.0, 7.5]
        message.header.stamp = now.to_msg()
        message.valid_until = (now + Duration(seconds=30)).to_msg()
        return message

    publish_setup(graph.node, Array(2), 0.0)
    graph.repeat(BeamWeights, "beam_weights", weights, 0.05)
    node = graph.start("radio_node", address="tcp://127.0.0.1:*", calibration_file=path)
    address = graph.wait_for(lambda: re.search(r"tcp://127\.0\.0\.1:\d+", node.output))[0]
    rival = graph.start("radio_node", "-r", "__ns:=/rival", address=address)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(address)

        def next_with(status):
            def heard():
                while socket.poll(0):
                    if (frame := json.loads(socket.recv()))["status"] == status:
                        return frame
                return None

            return graph.wait_for(heard, status)

        assert "no calibration" in next_with("UNCALIBRATED")["reason"]
        path.write_text(
            "made_at: 2020-01-01T00:00:00Z\ncarrier_hz: 2.4e9\n"
            f"gain_db: [0, 20]\nphase_rad: [0, {np.pi}]\n"
        )
        frame = next_with("OK")
        assert (frame["format"], frame["version"]) == ("uav-bf-weights", 1)
        assert frame["user_ids"] == ["b", "a"] and frame["target_sinr_db"] == [12, 7.5]
        assert frame["until_ns"] - frame["start_ns"] == 30 * 10**9
        assert np.allclose(frame["real"], [[1, 2], [-0.3, -0.4]])

        path.write_text("gain_db: [")
        graph.wait_for(lambda: "the old calibration stays" in node.output)
        real[0] = float("nan")
        next_with("MALFORMED")
        real[0] = 1.0
        assert next_with("OK")["real"] == frame["real"]
    assert rival.wait(60) == 2 and "cannot publish on" in rival.output
    assert node.stop() == 0
