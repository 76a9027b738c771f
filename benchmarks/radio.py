"""Compares the block's throughput with that of GNU Radio's `multiply_matrix_cc`.

The measurement runs in a second process, on GNU Radio's own Python.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

USERS, ELEMENTS, SAMPLES, RATE_HZ = 3, 6, 10_000_000, 1e6


def measure():
    """Samples per CPU-second of a flowgraph with each block, in the best of three runs."""
    import numpy as np
    from gnuradio import blocks, gr
    from uav_bf_radio.beamformer import Beamformer
    from uav_bf_radio.wire import Frame, encode

    rng, ids = np.random.default_rng(0), tuple(map(str, range(USERS)))
    weights = 0.1 * np.exp(2j * np.pi * rng.random((ELEMENTS, USERS)))

    def ours():
        block = Beamformer(ids, ELEMENTS, RATE_HZ, 30, address="", start_ns=0)
        for start_ns in range(0, round(SAMPLES / RATE_HZ * 1e9) + 1, 10**8):  # ten slots a second
            block.submit(encode(Frame(start_ns, start_ns + 11 * 10**7, ids, weights)))
        return block

    def rate(block):
        graph, size = gr.top_block(), gr.sizeof_gr_complex
        sink = blocks.null_sink(size)
        for port in range(USERS):
            source = blocks.vector_source_c(np.exp(2j * np.pi * rng.random(4096)).tolist(), True)
            graph.connect(source, blocks.head(size, SAMPLES), (block, port))
        for port in range(ELEMENTS):
            graph.connect((block, port), (sink, port))
        started_s = time.process_time()
        graph.run()
        return SAMPLES / (time.process_time() - started_s)

    runs = [(rate(ours()), rate(blocks.multiply_matrix_cc(weights.tolist()))) for _ in range(3)]
    return np.max(runs, axis=0).tolist()


def report():
    """A list of (target, measured, whether it is met); empty without GNU Radio."""
    from uav_robust_bf.radio import install

    try:
        python = install.find_gnuradio().python
    except install.NoGnuRadioError as error:
        print(f"\nThe radio block was not measured: {error}")
        return []
    with tempfile.TemporaryDirectory() as folder:
        install.install_block(Path(folder), Path(folder))
        env = install.environment(Path(folder))
        env.pop("OPENBLAS_NUM_THREADS", None)  # as a user's flowgraph runs
        printed = subprocess.check_output([python, __file__, "--measure"], env=env)
    ours, stock = json.loads(printed.splitlines()[-1])
    target = f"The radio block, {USERS} × {ELEMENTS}, reaches a third of `multiply_matrix_cc`"
    measured = f"{ours / stock:.2f}: {ours / 1e6:.0f} and {stock / 1e6:.0f} MS a CPU-second"
    return [(target, measured, ours >= stock / 3)]


if __name__ == "__main__":
    print(json.dumps(measure()) if "--measure" in sys.argv else report())
