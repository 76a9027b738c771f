"""Checks of the installed block, which test_in_gnuradio.py runs on GNU Radio's own Python."""

import runpy
import sys
import time
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pmt
import zmq
from gnuradio import analog, blocks, digital, gr
from uav_bf_radio import beamformer
from uav_bf_radio.beamformer import Beamformer
from uav_bf_radio.wire import Frame, encode

T0 = 1_800_000_000_250_000_000


def streams(_):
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


def stall(_):
    """After the block has lost a second, it ends the burst and starts a new one at a new time."""
    clock = SimpleNamespace(lost_ns=0, sleep=time.sleep)
    clock.time_ns = lambda: time.time_ns() + clock.lost_ns
    beamformer.time = clock
    block, graph = Beamformer(["a"], 2, 1e5, 30, address=""), gr.top_block()
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), block)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)

    def offsets(sink, key):
        return [tag.offset for tag in sink.tags() if str(tag.key) == key]

    graph.start()
    for bursts in (1, 2, 3):
        while min(len(offsets(sink, "tx_time")) for sink in sinks) < bursts:
            time.sleep(0.01)
        clock.lost_ns += 10**9 * (bursts < 3)
    graph.stop()
    graph.wait()
    for sink in sinks:
        starts = offsets(sink, "tx_time")
        assert offsets(sink, "tx_eob")[:2] == [start - 1 for start in starts[1:3]], "no tx_eob"
        assert offsets(sink, "tx_sob") == starts and starts[0] == 0
        times_s = [sum(pmt.to_python(t.value)) for t in sink.tags() if str(t.key) == "tx_time"]
        assert all(earlier < later for earlier, later in pairwise(times_s))


def uncorrelated(path):
    """The example's streams are uncorrelated, even if all users' packets start at one sample."""
    users, heads = ["user1", "user2", "user3"], [blocks.vector_sink_c() for _ in range(3)]
    inputs = gr.hier_block2("inputs", gr.io_signature(3, 3, 8), gr.io_signature(0, 0, 0))
    for port, sink in enumerate(heads):
        inputs.connect((inputs, port), blocks.head(gr.sizeof_gr_complex, 400_000), sink)
    runpy.run_path(path)["flowgraph"](inputs, users, None, 0).run()
    streams = []
    for sink in heads:
        samples = np.array(sink.data())
        starts = [tag.offset for tag in sink.tags() if str(tag.key) == "packet_len"][:300]
        streams.append(np.concatenate([samples[start : start + 1200] for start in starts]))
    correlation = np.abs(np.corrcoef(streams) - np.eye(3)).max()
    assert correlation < 0.02, f"correlated by {correlation:.3f}"


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
    assert not {"uav_robust_bf", "rclpy", "cvxpy"} & set(sys.modules)
