"""Checks of the installed block, which test_in_gnuradio.py runs on GNU Radio's own Python."""

import runpy
import sys
import time

import numpy as np
import pmt
import zmq
from gnuradio import analog, blocks, digital, gr
from uav_bf_radio.beamformer import Beamformer
from uav_bf_radio.wire import Frame, encode

T0 = 1_800_000_000_250_000_000


def streams():
    """Two users take turns with a gap between, and then the weights end."""
    block = Beamformer(["a", "b"], 2, 1e6, 30, address="", start_ns=T0)
    turns = [(10, 20_001, "a"), (20_000, 33_333, "ba"), (40_000, 50_000, "b")]
    for start, until, users in turns:
        weights = np.array([[{"a": 1, "b": 0}[u], {"a": 0, "b": 1j}[u]] for u in users]).T
        block.submit(encode(Frame(T0 + 1000 * start, T0 + 1000 * until, tuple(users), weights)))
    graph, ramp = gr.top_block(), np.arange(1, 40_000) / 2**16
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        graph.connect(blocks.vector_source_c(ramp.tolist()), (block, port))
        graph.connect((block, port), blocks.head(gr.sizeof_gr_complex, 60_000), sink)
    graph.run()
    expected = np.zeros((2, 60_000), complex)
    expected[0, 10:33_333] = ramp[:33_323]
    expected[1, np.r_[20_000:33_333, 40_000:50_000]] = 1j * ramp[:23_333]
    assert np.array_equal([sink.data() for sink in sinks], expected)
    for sink in sinks:
        (tag,) = sink.tags()
        assert (tag.offset, str(tag.key)) == (0, "tx_time")
        assert pmt.to_python(tag.value) == (1_800_000_000, 0.25)


def example(path):
    """The example's packets, on the clock and over ZeroMQ, reach the stock OFDM receiver."""
    socket = zmq.Context.instance().socket(zmq.PUB)
    socket.bind("tcp://127.0.0.1:*")
    address, users = socket.last_endpoint.decode(), ["near", "far"]
    block = Beamformer(users, 2, 1e5, 30, address=address, packet_tag="packet_len")
    air, heard, sent = blocks.add_cc(), blocks.vector_sink_b(), blocks.vector_sink_c()
    graph = runpy.run_path(path)["flowgraph"](block, users, air, 2)
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1e-3), (air, 2))
    graph.connect(air, digital.ofdm_rx(scramble_bits=True), heard)
    graph.connect(air, sent)
    weights, began_s = np.array([[0.1, 0.1], [0.1, -0.1]]) + 0j, time.time()  # the second cancels
    graph.start()
    while bytes(heard.data()).count(b"Hello, far") < 20:
        now_ns = time.time_ns()
        frame = Frame(now_ns + 10**8, now_ns + 10**9, ("far", "near"), weights, sent_ns=now_ns)
        socket.send(encode(frame))
        time.sleep(0.1)
    graph.stop()
    graph.wait()
    assert b"near" not in bytes(heard.data())
    samples = np.array(sent.data())
    assert len(samples) <= 1e5 * (time.time() - began_s + 0.05)
    assert 0.035 < np.mean(np.abs(samples[abs(samples) > 0.01]) ** 2) < 0.045  # (0.1 + 0.1)²
    assert began_s < sum(pmt.to_python(sent.tags()[0].value)) < time.time()


if __name__ == "__main__":
    streams()
    example(sys.argv[1])
    assert not {"uav_robust_bf", "rclpy", "cvxpy"} & set(sys.modules)
